"""What `ici="auto"` detects with once a pattern's channel estimate is steady."""

import numpy as np

from ... import _kernels
from ..._ring import SymbolRing
from ...engine._detectors import AutoDetector
from ...engine._interfaces import Detector
from ...engine._method import Method
from ...estimation._interface import Channel, Spread
from ._decoder import PatternDecoder

_NARROW_BELOW_ICI = 10**-2.5  # Three bins then hold all that there is of a cell.


class SettlingMethod(Method):
    """The method "auto" for one lock, with one stream."""

    def __init__(self, decoder: PatternDecoder) -> None:
        super().__init__("auto")
        self._decoder = decoder

    def detector(self, ring: SymbolRing, constellation: object) -> Detector:
        return SettlingDetector(ring, self._decoder)


class SettlingDetector(AutoDetector):
    """Once soft cells are cancelled, one bin decides most cells beyond doubt. The local detector
    gets only the others."""

    def __init__(self, ring: SymbolRing, decoder: PatternDecoder) -> None:
        super().__init__(ring)
        self._decoder, self._settling_width = decoder, 1

    def prepare(self, spread: Spread, rough_first: bool) -> None:
        super().prepare(spread, rough_first)
        narrow = spread.ici < _NARROW_BELOW_ICI
        self._settling_width = 1 if narrow else _kernels.native.MAX_HALF_WIDTH

    def detect(self, rows: np.ndarray, channel: Channel, max_effort: bool) -> None:
        if max_effort and self._decoder.can_settle(rows):
            self._decoder.settle(rows, channel, self._settling_width)
        else:
            super().detect(rows, channel, max_effort)

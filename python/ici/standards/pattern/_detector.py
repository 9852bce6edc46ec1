"""What `ici="auto"` detects with once a pattern's channel estimate is steady."""

import numpy as np

from ... import _kernels
from ..._ring import SymbolRing
from ...engine._detectors import AutoDetector
from ...engine._interfaces import Detector
from ...engine._method import Method
from ...estimation._interface import Channel, Spread
from ...estimation._pattern_estimator import PatternEstimator
from ._decoder import LEAN, Code

_ITERATIONS = 4  # They cost far less than the pass that they spare.
_NARROW_BELOW_ICI = 10**-2.5  # Three bins then hold all that there is of a cell.


class SettlingMethod(Method):
    """The method "auto" for one lock, with one stream and a known constellation."""

    def __init__(self, code: Code, estimator: PatternEstimator) -> None:
        super().__init__("auto")
        self._code, self._estimator = code, estimator

    def detector(self, ring: SymbolRing, constellation: object) -> Detector:
        return SettlingDetector(ring, self._code, self._estimator)


class SettlingDetector(AutoDetector):
    """Once soft cells are cancelled, one bin decides most cells beyond doubt. The local detector
    gets only the others, and iterates on them unless the soft cells are a decoder's."""

    def __init__(self, ring: SymbolRing, code: Code, estimator: PatternEstimator) -> None:
        super().__init__(ring)
        self._code, self._estimator = code, estimator
        self._wide = False

    def prepare(self, spread: Spread, rough_first: bool) -> None:
        super().prepare(spread, rough_first)
        self._wide = spread.ici >= _NARROW_BELOW_ICI

    def detect(self, rows: np.ndarray, channel: Channel, max_effort: bool) -> None:
        ring, code = self._ring, self._code
        if not (max_effort and self._estimator.is_steady and ring.decided[rows].all()):
            super().detect(rows, channel, max_effort)
            return
        assert code.constellation
        code.data.settle(
            code.constellation,
            rows,
            ring.grid_rows(rows),
            ring.store,
            channel,
            LEAN * self._estimator.leverage[rows, 0],
            half_width=_kernels.native.MAX_HALF_WIDTH if self._wide else 1,
            iterations=1 if code.decoder else _ITERATIONS,
        )

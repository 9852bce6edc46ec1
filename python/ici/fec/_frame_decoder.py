"""`qam.demap`, deinterleaving and `convolutional.decode` in one, for frames of a fixed shape."""

import numpy as np

from .. import _kernels
from . import convolutional
from ._constellation import SQUARE_BITS


class FrameDecoder:
    """For frames of `bit_count` bits, whose coded bit n is bit `positions[n]` of the cells.

    All the index work is done once, which makes this several times faster than its parts.
    """

    def __init__(
        self, constellation: str, rate: str, bit_count: int, positions: np.ndarray
    ) -> None:
        self._bit_count, self._margin = bit_count, convolutional._MARGIN_STEPS[rate]
        self._bits_per_cell = SQUARE_BITS[constellation]
        self._sent = convolutional._sent(bit_count + convolutional._MEMORY, rate).view(np.int8)
        self._places = np.zeros(self._sent.shape, np.intp)
        self._places[self._sent > 0] = positions

    def __call__(self, cells: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The bits of one frame. A NaN or an infinite variance is an erasure."""
        native, gap = _kernels.native, convolutional._GAP_STEPS
        precisions = 1 / np.maximum(np.broadcast_to(variances, np.shape(cells)), 1e-20)
        llrs = native.demap_square(self._bits_per_cell, np.ravel(cells), precisions.ravel())
        stream = np.full((len(self._sent) + 2 * gap, 2), native.LLR_LIMIT, np.int8)
        stream[gap:-gap] = llrs.take(self._places) * self._sent
        bits = np.empty(len(stream), np.uint8)
        native.decode_hard(stream, [(0, len(bits))], self._margin, bits)
        return bits[gap : gap + self._bit_count]

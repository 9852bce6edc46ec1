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
        self, cells: int, constellation: str, rate: str, bit_count: int, positions: np.ndarray
    ) -> None:
        self._bit_count, self._margin = bit_count, convolutional._MARGIN_STEPS[rate]
        bits_per_cell = SQUARE_BITS[constellation]
        sent = convolutional._sent(bit_count + convolutional._MEMORY, rate).ravel()
        places = np.full(len(sent), bits_per_cell * cells)  # What stands for a punctured LLR.
        places[sent] = positions % bits_per_cell * cells + positions // bits_per_cell
        self._llr_count = len(places)
        self._map = _kernels.native.CellMaps(
            bits_per_cell, cells, np.ones((1, cells)), np.zeros((1, cells)), places[None]
        )

    def __call__(self, cells: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The bits of one frame. A NaN or an infinite variance is an erasure."""
        native, gap = _kernels.native, convolutional._GAP_STEPS
        precisions = 1 / np.maximum(np.broadcast_to(variances, np.shape(cells)), 1e-20)
        stream = np.full((self._llr_count // 2 + 2 * gap, 2), native.LLR_LIMIT, np.int8)
        arrays = (np.reshape(each, (1, 1, -1)) for each in (cells, precisions))
        self._map.demap([0], [0], *arrays, stream[gap:-gap].reshape(1, -1))
        bits = np.empty(len(stream), np.uint8)
        native.decode_hard(stream, [(0, len(bits))], self._margin, bits)
        return bits[gap : gap + self._bit_count]

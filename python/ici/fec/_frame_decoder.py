"""`qam.demap`, deinterleaving and `convolutional.decode` in one, for frames of a fixed shape."""

import numpy as np

from .. import _kernels
from . import convolutional
from .qam import bits_per_cell


class FrameDecoder:
    """For frames of `bit_count` bits, whose coded bit n is bit `positions[n]` of the cells.

    All the index work is done once, which makes this several times faster than its parts.
    """

    def __init__(
        self, cells: int, constellation: str, rate: str, bit_count: int, positions: np.ndarray
    ) -> None:
        self._bits_per_cell, self._bit_count = bits_per_cell(constellation), bit_count
        self._margin = convolutional._MARGIN_STEPS[rate]
        sent = convolutional._sent(bit_count + convolutional._MEMORY, rate)
        self._sources = np.full(sent.shape, self._bits_per_cell * cells)  # The 0 after the LLRs.
        self._sources[sent] = positions

    def __call__(self, cells: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The bits of one frame. A NaN or an infinite variance is an erasure."""
        native = _kernels.native
        precisions = 1 / np.maximum(np.broadcast_to(variances, np.shape(cells)), 1e-20)
        llrs = native.demap_frame(np.ravel(cells), precisions.ravel(), self._bits_per_cell)

        # Sure zeros on both sides hold the frame's ends in state 0.
        gap = 2 * convolutional._MEMORY
        stream = np.full((len(self._sources) + 2 * gap, 2), native.LLR_LIMIT, np.int8)
        stream[gap:-gap] = llrs.take(self._sources)
        bits = np.empty(len(stream), np.uint8)
        native.decode_hard(stream, [(0, len(bits))], self._margin, bits)
        return bits[gap : gap + self._bit_count]

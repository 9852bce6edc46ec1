"""`qam.demap`, deinterleaving and `convolutional.decode` in one, for frames of a fixed shape."""

import numpy as np

from .. import _kernels
from . import convolutional
from .qam import bits_per_cell

_ROW_CELLS = 8192  # The demapping kernel numbers a row's bits with 16 bits.


class FrameDecoder:
    """For frames of `bit_count` bits, whose coded bit n is bit `positions[n]` of the cells.

    All the index work is done once, which makes this several times faster than its parts.
    """

    def __init__(
        self, cells: int, constellation: str, rate: str, bit_count: int, positions: np.ndarray
    ) -> None:
        bits, rows = bits_per_cell(constellation), cells // _ROW_CELLS + 1
        width = cells // rows + 1  # So there is a spare cell, whose LLRs are 0.
        self._shape, self._cells, self._bit_count = (rows, width), cells, bit_count
        self._row_llrs, self._margin = bits * width, convolutional._MARGIN_STEPS[rate]
        in_cell_order = np.arange(bits * width, dtype=np.uint16).reshape(bits, width).T
        no_pilots = np.ones((1, width), np.float32), np.zeros((1, width), np.float32)
        self._mapper = _kernels.native.CellMapper(
            bits, width, *no_pilots, in_cell_order.reshape(1, -1)
        )
        sent = convolutional._sent(bit_count + convolutional._MEMORY, rate)
        self._sources = np.full(sent.shape, bits * cells)
        self._sources[sent] = positions

    def __call__(self, cells: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The bits of one frame. A NaN or an infinite variance is an erasure."""
        native = _kernels.native
        estimates, precisions = np.zeros(self._shape, np.complex64), np.zeros(self._shape, "f4")
        estimates.ravel()[: self._cells] = np.ravel(cells)
        precisions.ravel()[: self._cells] = 1 / np.maximum(np.ravel(variances), 1e-20)
        llrs = np.empty((len(estimates), self._row_llrs), np.int8)
        self._mapper.demap(estimates, precisions, llrs, np.arange(len(llrs)))

        # Sure zeros on both sides hold the frame's ends in state 0.
        gap = 2 * convolutional._MEMORY
        stream = np.full((len(self._sources) + 2 * gap, 2), native.LLR_LIMIT, np.int8)
        stream[gap:-gap] = llrs.take(self._sources)
        bits = np.empty(len(stream), np.uint8)
        native.decode_hard(stream, [(0, len(bits))], self._margin, bits)
        return bits[gap : gap + self._bit_count]

"""DVB-T's inner code between LLRs and bits, for symbols held in a ring of rows."""

from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from ... import _kernels
from ..._grid import Pattern
from ..._ring import SymbolRing
from ...engine._delivery import BitErrors
from ...fec.convolutional import _GENERATORS, _MARGIN_STEPS, _MEMORY, _sent
from . import _waveform as dvbt

_SAMPLED_STEPS = 8400  # A whole number of every rate's puncturing periods.
_TAP_SHIFTS = [
    2 * delay + output
    for output, generator in enumerate(_GENERATORS)
    for delay in range(_MEMORY + 1)
    if generator >> _MEMORY - delay & 1
]


class InnerDecoder:
    """The code runs on across symbols, so decoding a row also reads the ends of its neighbours.

    Row 0 follows the last.
    """

    def __init__(self, mode: dvbt.Mode, ring: SymbolRing) -> None:
        self._ring, self._mode, rows = ring, mode, ring.size
        self._steps, self._margin = mode.bits_per_symbol, _MARGIN_STEPS[mode.code_rate]
        self._maps = _cell_maps(mode, ring.grid)
        period = Fraction(mode.code_rate).numerator
        self._inverse = _kernels.native.CodeInverse(_sent(period, mode.code_rate))
        # Each stream has a margin at both ends, where the ring's far end is repeated.
        self._stream = np.zeros((rows * self._steps + 2 * self._margin, 2), np.int8)
        self._posterior_stream = np.zeros(self._stream.shape, np.int8)
        self._bit_stream = np.zeros(len(self._stream), np.uint8)
        inside = slice(self._margin, -self._margin)
        self._llrs = self._stream[inside].reshape(rows, -1)
        self._posterior = self._posterior_stream[inside].reshape(rows, -1)
        self.bits = self._bit_stream[inside].reshape(rows, -1)

    def demap(self, rows: np.ndarray) -> np.ndarray:
        """Turn the rows' cells into LLRs. Returns their information, in bits a coded bit."""
        ring = self._ring
        lines = ring.grid_rows(rows)
        return 1 - self._maps.demap(rows, lines, ring.estimates, ring.precisions, self._llrs)

    def remap(self, rows: np.ndarray, decoded: bool) -> None:
        """Turn the rows' LLRs, as `decode_soft` left them or as they came, into soft cells."""
        ring, llrs = self._ring, self._posterior if decoded else self._llrs
        self._maps.remap(rows, ring.grid_rows(rows), llrs, ring.means, ring.variances)

    def sent_llrs(self, rows: np.ndarray) -> np.ndarray:
        """In nats, without the punctured ones."""
        sent = _sent(self._steps, self._mode.code_rate).ravel()
        return self._llrs[rows][:, sent] / np.float32(_kernels.native.LLR_UNITS_PER_NAT)

    def bit_errors(self, row: int) -> BitErrors:
        """Encode the start of a decoded row again, and compare that with its LLRs."""
        # As whole numbers, with X and Y of step n in bits 2n and 2n + 1: far fewer calls to NumPy.
        steps = min(self._steps, _SAMPLED_STEPS)
        llrs = self._llrs[row, : 2 * steps]
        inputs, coded = _as_number(self.bits[row, :steps].astype("<u2").view(np.uint8)), 0
        for shift in _TAP_SHIFTS:
            coded ^= inputs << shift
        heard = _as_number(llrs) >> 2 * _MEMORY  # Erased and punctured ones are zero.
        wrong = (coded ^ _as_number(llrs < 0)) >> 2 * _MEMORY & heard
        sent = _sent_count(steps, self._mode.code_rate)
        return BitErrors(wrong.bit_count() + (sent - heard.bit_count()) / 2, sent)

    def erase(self, rows: np.ndarray) -> None:
        """Forget the rows' LLRs, as far as their neighbours read them."""
        self._llrs[rows, : 2 * self._margin] = 0

    def decode_hard(self, rows: np.ndarray) -> None:
        ranges, outputs = self._ranges(rows), (self._margin, self._bit_stream)
        error_free = self._inverse.decode(self._stream, ranges, *outputs)
        _kernels.native.decode_hard(self._stream, ranges[~error_free], *outputs)

    def decode_soft(self, rows: np.ndarray) -> np.ndarray:
        """Decode and keep the coded bits' posteriors; returns the bit error rates to expect."""
        errors = _kernels.native.decode_soft(
            self._stream, self._ranges(rows), self._margin, self._bit_stream, self._posterior_stream
        )
        return errors / self._steps

    def _ranges(self, rows: np.ndarray) -> np.ndarray:
        margin = self._margin
        self._stream[:margin] = self._stream[-2 * margin : -margin]
        self._stream[-margin:] = self._stream[margin : 2 * margin]
        return margin + self._steps * (rows[:, None] + [0, 1])


def _as_number(values: np.ndarray) -> int:
    """With bit n set where value n is not zero."""
    return int.from_bytes(np.packbits(values, bitorder="little").tobytes(), "little")


@cache
def _sent_count(steps: int, code_rate: str) -> int:
    return int(np.count_nonzero(_sent(steps, code_rate)[_MEMORY:]))


def _cell_maps(mode: dvbt.Mode, grid: Pattern) -> Any:
    bits, rate = mode.bits_per_cell, Fraction(mode.code_rate)
    words = np.arange(2 * dvbt.BIT_BLOCK)  # They hold whole puncturing periods.
    sent = _sent(int(len(words) * bits * rate), mode.code_rate).ravel()
    sources = np.full(len(sent), -1)
    sources[sent] = (8 * words[:, None] + dvbt.DEMULTIPLEXER[bits]).ravel()
    cells = grid.from_lowest(grid.data), grid.from_lowest(grid.pilots[:, 0].real)
    order, rotations = dvbt.interleaved_carriers(mode), dvbt.BIT_ROTATIONS[:bits]
    return _kernels.native.CellMaps(grid.carriers, *cells, order, rotations, sources)

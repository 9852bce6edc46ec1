"""TI blocks that are decoded together: their cells, their codewords, and how each has fared."""

from typing import Any, NamedTuple

import numpy as np

from ... import _kernels
from ..._ring import SymbolRing
from ...engine._delivery import BitErrors
from ._codes import fec_code
from ._interleavers import cell_shifts, fec_block
from ._plp import Plp
from ._waveform import CellMap

_COUNT = 2  # The field of a slice.


class LdpcEffort(NamedTuple):
    iterations: int  # With 0, soft cells come from the demapper alone.
    least_progress: float = 0  # The share by which the failed checks must fall, an iteration.


class PlpKernels:
    """What all the groups of a PLP share."""

    def __init__(self, ring: SymbolRing, cell_map: CellMap, plp: Plp) -> None:
        self.ring, self.plp, self.block = ring, plp, fec_block(plp)
        self.code = fec_code(plp.code_rate, plp.short)
        bins = [cell_map.bins(row).astype(np.uint16) for row in range(ring.grid.period)]
        self.bins = _kernels.native.FrameBins(np.concatenate(bins))
        self._spare: list[np.ndarray] = []

    def lend(self, blocks: int) -> np.ndarray:
        """Room for received and soft cells. It is used again, as fresh pages cost more than the
        deinterleaving does."""
        while self._spare:
            if (cells := self._spare.pop()).shape[1] >= blocks:
                return cells
        return np.zeros((2, blocks + 1, self.plp.block_cells), np.uint64)

    def take_back(self, cells: np.ndarray) -> None:
        self._spare.append(cells)


class BlockGroup:
    """`sizes` are the FEC blocks in each TI block. `place` says where the cells lie."""

    def __init__(self, kernels: PlpKernels, sizes: tuple[int, ...]) -> None:
        self._kernels, self.sizes, self._ring = kernels, sizes, kernels.ring
        count, shifts = sum(sizes), cell_shifts(kernels.plp.block_cells)
        self.cells = count * kernels.plp.block_cells
        self._shifts = np.concatenate([shifts[:size] for size in sizes])
        self._storage: Any = None
        self._slices = np.zeros((0, 7), np.int64)  # With symbols' numbers for rows.
        self._passes = np.zeros(0, int)  # Which of its symbol's passes each slice was read after.

        self.words = np.zeros((count, kernels.code.information_bits // 8), np.uint8)
        self.corrected_bits = np.full(count, -1)  # Or -1 for a codeword that has not passed.
        self.failed_checks = np.zeros(count, int)
        self.variances = np.ones(count)  # Of each codeword's soft cells.
        self.iterations = 0
        self.tries = 0
        self.failures: list[int] = []  # The failed checks after each try of all its codewords.
        self.settled = False  # No more will be tried.
        self._encoded = np.zeros(count, bool)
        self._abandoned = False  # And so without soft cells.

    @property
    def symbols(self) -> np.ndarray:
        """Their numbers, ascending, once for each slice."""
        return self._slices[:, 0]

    @property
    def placed(self) -> int:
        return int(self._slices[:, _COUNT].sum())

    @property
    def failed(self) -> np.ndarray:
        return np.flatnonzero(self.corrected_bits < 0)

    def place(self, slices: np.ndarray, first_symbol: int) -> None:
        """Add the slices of the frame that begins with this symbol."""
        self._slices = np.vstack([self._slices, slices])
        self.symbols[-len(slices) :] += first_symbol
        self._passes = np.pad(self._passes, (0, len(slices)))

    def withdraw(self, first_symbol: int) -> None:
        """Forget the slices from this symbol on."""
        kept = self.symbols < first_symbol
        self._slices, self._passes = self._slices[kept], self._passes[kept]

    def read(self, end_symbol: int) -> bool:
        """Take what is newly detected of the symbols before this one. Returns whether all of the
        group's cells are in."""
        ring, symbols = self._ring, self.symbols
        passes = ring.passes[symbols % ring.size]
        new = (symbols >= ring.first) & (symbols < end_symbol) & (passes > self._passes)
        if new.any():
            self._kernels.bins.deinterleave(ring.store, self._in_ring(new), self._arrays()[0])
            self._passes[new] = passes[new]
        return self.placed == self.cells and bool(self._passes.all())

    def has_missed_cells(self, end_symbol: int) -> bool:
        """Did a symbol before this one go unread?"""
        return not self._passes[self.symbols < end_symbol].all()

    def decode(self, chosen: np.ndarray, effort: LdpcEffort) -> None:
        received, soft = self._arrays()
        results = self._kernels.block.decode(
            chosen, received, self._shifts, *effort, self.words, soft
        )
        corrected, iterations, self.failed_checks[chosen], self.variances[chosen] = results.T
        self.corrected_bits[chosen] = corrected
        self.iterations += int(iterations.sum())

    def abandon(self) -> None:
        """Let the codewords fail untried."""
        self.settled = self._abandoned = True

    def write_soft_cells(self, symbols: np.ndarray) -> None:
        """To the ring's means and variances. Codewords that have passed are known cells."""
        if self._abandoned:
            self._abandoned = False
            self.decode(self.failed, LdpcEffort(0))
        soft, passed = self._arrays()[1], self.corrected_bits >= 0
        chosen = np.flatnonzero(passed & ~self._encoded)
        self._kernels.block.encode(chosen, self.words, self._shifts, soft)
        self._encoded = passed
        slices = self._in_ring(np.isin(self.symbols, symbols))
        self._kernels.bins.interleave(soft, slices, self._ring.store)

    def bit_errors(self) -> BitErrors:
        """Of one codeword that has passed; they all see the same channel."""
        kernels, passed = self._kernels, int(self.corrected_bits.argmax())
        if self.corrected_bits[passed] < 0:
            return BitErrors()
        errors = kernels.block.bit_errors(passed, self._arrays()[0], self._shifts, self.words)
        return BitErrors(errors, kernels.plp.block_cells * kernels.plp.bits_per_cell)

    def release(self) -> None:
        if self._storage is not None:
            self._kernels.take_back(self._storage)
            self._storage = None

    def _arrays(self) -> np.ndarray:
        if self._storage is None:
            self._storage = self._kernels.lend(len(self.words))
        return self._storage[:, : len(self.words)]

    def _in_ring(self, chosen: np.ndarray) -> np.ndarray:
        slices = self._slices[chosen]
        slices[:, 0] %= self._ring.size
        return slices

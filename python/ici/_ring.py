"""The engine's working memory: a sliding run of symbols, and all that is known of each."""

import numpy as np

from . import _kernels
from ._grid import Pattern


class SymbolRing:
    """Symbol n is in row n mod `size`, and has row n mod `grid.period` of the grid.

    Symbols `first` to `end` - 1 are unfinished; those from `oldest` on are kept for the estimator.
    Bins are in the order of `Pattern.from_lowest`. `store` has the kernels that work on the arrays.
    """

    def __init__(self, grid: Pattern, antennas: int, size: int, first: int = 0) -> None:
        self.grid, self.antennas, self.size = grid, antennas, size
        self.oldest = self.first = self.end = first
        # A long frame has few kinds of row, and the store keeps each kind once.
        occupied = grid.data | grid.unknown
        kinds: dict[bytes, int] = {}
        like = [
            kinds.setdefault(grid.pilots[row].tobytes() + occupied[row].tobytes(), row)
            for row in range(grid.period)
        ]
        distinct, self._layouts = np.unique(like, return_inverse=True)
        self._pilots = grid.from_lowest(grid.pilots[distinct])
        self._occupied = grid.from_lowest(occupied[distinct])
        self.store = store = _kernels.native.SymbolStore(
            size,
            antennas,
            grid.streams,
            grid.carriers,
            self._pilots[:, 0],
            self._occupied,
        )

        # (rows, antennas, bins): the FFT's output, and the same less the leakage of `means`.
        self.received: np.ndarray = store.received
        self.cleaned: np.ndarray = store.cleaned  # For one stream, and where `cancelled`.
        # F D F^H of `received`, where `has_ramped`. Whoever changes `received` clears that.
        self.ramped: np.ndarray = store.ramped
        self.has_ramped: np.ndarray = store.has_ramped.view(bool)
        # (rows, 4, antennas, streams, bins): A_p as the window sees it, for p below `orders`.
        self.channel: np.ndarray = store.channel
        self.orders: np.ndarray = store.orders
        # (rows, streams, bins): the detector's unbiased, extrinsic cells and inverse variances.
        self.estimates: np.ndarray = store.estimates
        self.precisions: np.ndarray = store.precisions
        # (rows, streams, bins): the decoder's soft cells, pilots included, where `cancelled`.
        self.means: np.ndarray = store.means
        self.variances: np.ndarray = store.variances
        self.cancelled: np.ndarray = store.cancelled.view(bool)
        self.decided: np.ndarray = store.decided.view(bool)  # And not by `store.cancel_linearly`.
        # (antennas, bins): noise beyond the white, and so what a bin counts in a measurement.
        self.excess_noise: np.ndarray = store.excess_noise
        self.weights: np.ndarray = store.weights
        self.notched = np.zeros(grid.fft_size, bool)  # The bins that the front end has cut out.

        self.shifts: np.ndarray = store.shifts  # The delay at which each FFT window begins.
        self.positions = np.zeros(size)  # Of each symbol's useful part in the input, at delay 0.
        self.passes = np.zeros(size, int)  # How often each was detected.
        # What the neighbouring symbols are thought to have left in a row; `received` is without it.
        self._isi = np.zeros(self.received.shape, np.complex64)
        self._has_isi = np.zeros(size, bool)

    def clear(self, first: int) -> None:
        """Begin again at this symbol, which costs far less than new memory does."""
        self.oldest = self.first = self.end = first
        self.excess_noise[:], self.weights[:] = 0, 1
        self.notched = np.zeros_like(self.notched)
        self.restart(np.arange(self.size), 0)

    def rows(self, first: int, end: int) -> np.ndarray:
        return np.arange(first, end) % self.size

    @property
    def run(self) -> np.ndarray:
        """The rows of all the symbols that it holds, oldest first."""
        return self.rows(self.oldest, self.end)

    def indices(self, rows: np.ndarray) -> np.ndarray:
        """Where these rows stand in the run."""
        return (rows - self.oldest) % self.size

    def symbols(self, rows: np.ndarray) -> np.ndarray:
        """The numbers of these rows' symbols."""
        return self.oldest + self.indices(rows)

    def grid_rows(self, rows: np.ndarray) -> np.ndarray:
        return self.symbols(rows) % self.grid.period

    def admit(self, positions: np.ndarray, shift: int) -> np.ndarray:
        """Make room for new symbols. Returns their rows, whose `received` the caller fills."""
        rows = self.rows(self.end, self.end + len(positions))
        self.end += len(rows)
        assert self.end - self.oldest <= self.size
        self.restart(rows, shift)
        self.positions[rows] = positions
        return rows

    def restart(self, rows: np.ndarray, shift: int) -> None:
        """Forget all of these symbols but where they lie. Their windows now begin at `shift`."""
        self.store.restart(rows, self._layouts[self.grid_rows(rows)], shift)
        self.passes[rows], self._has_isi[rows] = 0, False

    def take_off_isi(self, rows: np.ndarray, isi: np.ndarray) -> None:
        """Subtract it from the rows' bins, in place of what was subtracted before."""
        for row, new in zip(rows, isi, strict=True):
            change = new - self._isi[row] if self._has_isi[row] else new
            self.received[row] -= change
            self.cleaned[row] -= change
            self._isi[row] = new
        self._has_isi[rows], self.has_ramped[rows] = True, False

    def as_received(self, row: int) -> np.ndarray:
        """A row's bins with no interference between symbols taken off."""
        return self.received[row] + self._isi[row] if self._has_isi[row] else self.received[row]

    def capacities(self, rows: np.ndarray) -> np.ndarray:
        """In nats a cell, from a sample of each row's precisions."""
        carriers = self.grid.carriers
        step = 6 * (carriers // 1536) + 1  # So that it meets no more pilots than its share.
        return np.log(1 + self.precisions[rows, 0, :carriers:step]).mean(axis=1)

    def priors(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cells' means and variances, (rows, streams, bins), before anything is decoded."""
        layouts = self._layouts[self.grid_rows(rows)]
        means = self._pilots[layouts]
        variances = np.empty(means.shape, np.float32)
        variances[:] = self._occupied[layouts, None]
        return means, variances

    def soft_cells(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`means` and `variances` where there has been feedback, and the priors elsewhere."""
        means, variances = self.priors(rows)
        fed = self.decided[rows]
        means[fed], variances[fed] = self.means[rows[fed]], self.variances[rows[fed]]
        return means, variances

    def cancel(self, rows: np.ndarray) -> None:
        """Put the rows' soft cells to use."""
        if self.grid.streams == 1:
            self.store.cancel(rows)
        self.cancelled[rows] = self.decided[rows] = True

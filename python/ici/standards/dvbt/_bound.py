"""A bound for experiments, not a receiver: it is told what was sent."""

import numpy as np

from ... import _fft
from ..._ring import SymbolRing
from ...engine._lock import Lock
from ...estimation._interface import Estimator
from ...sync._symbol_clock import SymbolClock
from ._decoder import DvbtDecoder
from ._receiver import DvbtReceiver
from ._waveform import Mode


class KnownSymbolsBound(DvbtReceiver):
    """Estimates the channel and cancels the ICI with the sent cells, then decodes as usual.

    `sent_samples` is the transmitter's output from the first sample of a symbol, and the input
    must line up with it to within half a symbol throughout.
    """

    def __init__(self, sent_samples: np.ndarray, mode: Mode, antennas: int = 1) -> None:
        super().__init__(antennas)
        whole = len(sent_samples) // mode.symbol_samples * mode.symbol_samples
        symbols = np.asarray(sent_samples)[:whole].reshape(-1, mode.symbol_samples)
        self._useful = symbols[:, mode.prefix_samples :]
        self.max_passes = 1

    def _make_lock(self, clock: SymbolClock, listener: Lock | None = None) -> Lock:
        lock = super()._make_lock(clock, listener)
        lock.decoder = _KnownSymbols(lock.ring, lock.estimator, self._useful)
        return lock


class _KnownSymbols(DvbtDecoder):
    def __init__(self, ring: SymbolRing, estimator: Estimator, useful: np.ndarray) -> None:
        super().__init__(ring)
        self._estimator, self._useful = estimator, useful

    def admit(self, rows: np.ndarray) -> None:
        super().admit(rows)
        if self.listening:
            return
        ring, grid, estimator = self._ring, self._ring.grid, self._estimator
        rows = ring.rows(ring.first, ring.end)
        symbols = np.rint((ring.positions[rows] - grid.prefix_samples) / grid.symbol_samples)
        useful = self._useful[np.clip(symbols.astype(int), 0, len(self._useful) - 1)]
        cells = grid.from_lowest(_fft.forward(useful))
        first_pilot = grid.pilots[0, 0, grid.lowest_carrier]  # It sets scale and phase.
        ring.means[rows, 0] = cells * (first_pilot / cells[:, :1])
        ring.variances[rows] = 0
        for _ in range(2):
            channel = estimator.estimate(rows, estimator.orders_needed())
            ring.store.set_channel(rows, channel.taps, channel.delays)
            ring.cancel(rows)
            estimator.measure(rows, data_aided=True)

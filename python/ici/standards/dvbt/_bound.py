"""A bound for experiments, not a receiver: it is told what was sent."""

from dataclasses import replace

import numpy as np

from ... import _fft
from . import _waveform as dvbt
from ._front_end import FrontEnd
from ._iteration import Effort, Iteration
from ._receiver import DvbtReceiver


class KnownSymbolsBound(DvbtReceiver):
    """Estimates the channel and cancels the ICI with the sent cells, then decodes as usual.

    `sent_samples` is the transmitter's output from the first sample of a symbol, and the input
    must line up with it to within half a symbol throughout.
    """

    def __init__(self, sent_samples: np.ndarray, mode: dvbt.Mode, antennas: int = 1) -> None:
        super().__init__(antennas)
        self._sent, self._sent_mode = np.asarray(sent_samples), mode

    def _make_iteration(self, front: FrontEnd, mode: dvbt.Mode) -> Iteration:
        return _KnownSymbols(front, self._sent_mode, self._sent)


class _KnownSymbols(Iteration):
    def __init__(self, front: FrontEnd, mode: dvbt.Mode, sent: np.ndarray) -> None:
        super().__init__(front, mode)
        whole = len(sent) // mode.symbol_samples * mode.symbol_samples
        self._useful = sent[:whole].reshape(-1, mode.symbol_samples)[:, mode.prefix_samples :]

    def decode(self, count: int, effort: Effort) -> np.ndarray:
        front, mode = self.front, self.mode
        rows = front.rows(front.first, front.end)
        symbols = np.rint((front.positions[rows] - mode.prefix_samples) / mode.symbol_samples)
        useful = self._useful[np.clip(symbols.astype(int), 0, len(self._useful) - 1)]
        cells = np.roll(_fft.forward(useful), mode.carriers // 2, axis=1)
        first_pilot = dvbt.PILOT_AMPLITUDE * front.layout.signs[0]  # It sets scale and phase.
        front.store.means[rows] = cells * (first_pilot / cells[:, :1])
        front.store.variances[rows] = 0
        for _ in range(2):
            taps = front.estimator.estimate(
                front.run, front.indices(rows), front.estimator.orders_needed()
            )
            front.store.set_channel(rows, *taps)
            front.store.cancel(rows)
            front.estimator.measure(rows, data_aided=True)
        return super().decode(count, replace(effort, passes=1))

"""From samples to spectra with a channel estimate, for as long as one lock holds."""

import numpy as np

from ... import _kernels
from ...estimation._pilot_comb import PilotComb, delay_shift, power_over_floor
from ...estimation._scattered import ScatteredPilotEstimator
from ...sync._sample_buffer import SampleBuffer
from ...sync._slips import has_slip
from ...sync._symbol_clock import SymbolClock

# Symbols a batch, by FFT size: enough to hide Python's overhead, few enough for a short delay.
BATCH_SYMBOLS = {2048: 64, 8192: 32}
# The smoother sees this many symbols on each side of the batch that is being finished.
HISTORY_SYMBOLS, LOOKAHEAD_SYMBOLS = 12, 8
_MISSES_TO_LOSE_LOCK = 6  # Unusable symbols in a row.
_SURVEY_INTERVAL = 8  # In batches, once the profile has settled.
_CALM_BATCHES = 3  # For which timing and Doppler go unwatched in a channel that stands still.
_TIMING_SYMBOLS = 8  # Of each batch, for the timing loop and for spotting new echoes.


class FrontEnd:
    """Holds a sliding run of symbols. Symbol n is in row n mod `size` of the store.

    Symbols `first` to `end` - 1 are unfinished; those from `oldest` are kept for the smoother.
    """

    def __init__(self, clock: SymbolClock, comb: PilotComb, antennas: int) -> None:
        self.clock, self.layout, self._comb = clock, comb.layout, comb
        self.batch = BATCH_SYMBOLS[clock.fft_size]
        self.size = HISTORY_SYMBOLS + self.batch + LOOKAHEAD_SYMBOLS
        tps_signs = np.zeros(clock.fft_size, np.float32)
        tps_signs[self.layout.tps] = self.layout.signs[self.layout.tps]
        self.store = _kernels.native.SymbolStore(
            self.size, antennas, self.layout.carriers, self.layout.pilot_cells, tps_signs
        )
        self._shifts = np.zeros(self.size, np.int32)
        self.estimator = ScatteredPilotEstimator(self.store, self._shifts, comb, clock.prefix)
        self.positions = np.zeros(self.size)  # Of each symbol's useful part in the input.
        self.oldest = self.first = self.end = clock.symbol
        self.lost_at: int | None = None  # The input index from which to search again.
        self.fell_silent = False  # In the last batch; missing samples are filled with zeros.
        self._heard = False
        self._batches = 0
        self._calm, self._rest, self._calm_misfit = False, 0, np.zeros(antennas)
        self._any_usable = False
        self._reference: np.ndarray | None = None

    def rows(self, first: int, end: int) -> np.ndarray:
        return np.arange(first, end) % self.size

    def indices(self, rows: np.ndarray) -> np.ndarray:
        """Where these rows stand in the run."""
        return (rows - self.oldest) % self.size

    @property
    def run(self) -> np.ndarray:
        return self.rows(self.oldest, self.end)

    @property
    def room(self) -> int:
        """How many symbols the next batch takes."""
        return self.first + self.batch + LOOKAHEAD_SYMBOLS - self.end

    def take(self, buffer: SampleBuffer, count: int, struggling: bool) -> np.ndarray:
        """Demodulate and measure `count` symbols; returns their rows. It may find the lock lost."""
        clock, estimator = self.clock, self.estimator
        rows = self.rows(self.end, self.end + count)
        if not count:
            return rows
        clock.demodulate(buffer.storage, buffer.origin, self.store.received, rows)
        self.store.restart(rows)
        self._shifts[rows] = clock.window_offset
        self.positions[rows] = clock.position + clock.period * np.arange(count)
        clock.advance(count)
        self.end += count

        if estimator.profile is None:
            self._survey(rows)
        else:
            estimator.measure_anew(rows)
        heard = [self._heard, *estimator.heard(rows).tolist()]
        self._heard, self.fell_silent = heard[-1], b"\1\0" in bytes(heard)
        self._check_lock()
        self._calm = self._is_calm(rows, struggling)
        if not self._calm and self.end > self.first:
            # Symbols after a gap would pass for a new echo, and hide the loss of lock.
            if self.lost_at is None and count >= _TIMING_SYMBOLS and estimator.usable(rows)[-1]:
                self._watch_echoes(rows)
            estimator.learn_doppler(self.run, recheck=struggling)
        return rows

    def retire(self, count: int, failing: bool) -> None:
        """Finish the oldest `count` symbols, and steer by what the run has shown."""
        doppler = self.estimator.doppler
        # Now that interference is cancelled, weaker echoes show.
        interval = 2 if failing else _SURVEY_INTERVAL << self._calm
        if self._batches < 3 or self._batches % interval == 0:
            self._survey(self.rows(self.oldest, self.first + count))
        self._batches += 1
        if not self._calm:
            doppler.remember()
            self.clock.steer_carrier(doppler.centroid, doppler.variance)
        self.first += count
        self.oldest = max(self.oldest, self.first - HISTORY_SYMBOLS)

    def slipped(self) -> bool:
        """Did a few samples go missing within the run?"""
        pilots = self.layout.continual
        gains = self._comb.check_gains(self.estimator.symbols(self.run), slice(len(pilots)))
        return has_slip(gains, pilots, self.clock.fft_size)

    def _is_calm(self, rows: np.ndarray, struggling: bool) -> bool:
        """May the statistics rest? A new echo, a drift or motion would show in the pilots' fit."""
        estimator = self.estimator
        misfit = estimator.noise[rows].max(axis=0) / (estimator.power[rows].mean(axis=0) + 1e-30)
        if self._rest > 0 and not struggling and np.all(misfit < 1.3 * self._calm_misfit):
            self._rest -= 1
            return True
        steady = self._batches > 3 and estimator.orders_needed() == 1
        self._rest, self._calm_misfit = _CALM_BATCHES * steady, misfit
        return False

    def _check_lock(self) -> None:
        """Cut the run short where the signal is lost."""
        rows = self.rows(self.first, self.end)
        usable = self.estimator.usable(rows)
        if not self._any_usable:
            if not usable.any():
                self.lost_at, self.end = int(self.positions[rows[-1]]), self.first
                return
            self._any_usable = True
            usable[: usable.argmax()] = True  # A signal may begin anywhere in the first batch.
        cut = usable.tobytes().find(bytes(_MISSES_TO_LOSE_LOCK))
        if cut >= 0:
            self.lost_at = int(self.positions[rows[cut]]) - self.clock.prefix
            self.end = self.first + cut

    def _watch_echoes(self, rows: np.ndarray) -> None:
        """Steer the clock so that the echoes stay put, and survey at once if there is a new one."""
        sample = rows[np.linspace(0, len(rows) - 1, _TIMING_SYMBOLS).astype(int)]
        power, _ = power_over_floor(self._comb.responses(self.estimator.symbols(sample)))
        power = power.mean(axis=(0, 1))
        signal = max(power.sum() - len(power), 1.0)

        if self._reference is None:
            self._reference = power / signal
        late = float(np.clip(delay_shift(power, self._reference, 16), -3, 3))
        self.clock.steer_timing(late, self.batch * (1 + self._rest))
        self._reference += 0.1 * (power / signal - self._reference)

        assert self.estimator.profile
        known = self.estimator.profile.power.reshape(-1, len(power)).sum(axis=0)
        unexpected = np.maximum(power - 4 - signal * (10 * known + 1e-5), 0).sum()
        if unexpected > 0.03 * len(power):
            self._survey(rows)

    def _survey(self, rows: np.ndarray) -> None:
        if profile := self.estimator.survey(self.run, rows):
            self.clock.window_offset = round(profile.window_offset(self.clock.prefix))

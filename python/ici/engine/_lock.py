"""One lock on a signal: the stages that live from an acquisition until the signal is lost."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _kernels
from .._ring import SymbolRing
from ..estimation._interface import Estimator, Steering
from ..estimation._overlap import isi_share
from ..sync._sample_buffer import SampleBuffer
from ..sync._symbol_clock import SymbolClock
from ._detectors import OneBinDetector
from ._interfaces import Decoder, Detector, Payload
from ._isi import NOTICEABLE_ISI
from ._loop import Effort, Need, iterate
from ._meter import Meter
from ._method import Method
from ._status import Symbols

# A symbol's passes times the channel's orders times the antennas. Less is cheaper on one core.
_HEAVY_WORK = 2.6
_LONG_ECHOES = 0.025  # A delay spread of this share of the symbol about doubles the work.
_CALM_BATCHES = 6  # Reception is calm after so many in a row that lost nothing.
_GROWTH_BATCHES = 2  # Batches then grow by their usual length, and again after so many more.
_UPSET_MISFIT = 2.0  # Over the previous batch's. An interferer, an echo or a gap may have begun.
_WINDOW_SLACK_SAMPLES = 16  # An FFT window may reach this far beyond the input's ends.

# The last of them only lend their pilots. With fewer, fast channels lose packets.
LOW_DELAY_LOOKAHEAD = 4


class Batching(NamedTuple):
    """The decoder's longest batch, and how many symbols the estimator sees before and after one.

    While reception is calm, batches grow by up to `extension`. That spreads Python's cost.
    """

    longest: int
    history: int = 12
    lookahead: int = 8
    extension: int = 0

    def ring(self, clock: SymbolClock, antennas: int) -> SymbolRing:
        return SymbolRing(clock.grid, antennas, sum(self), clock.symbol)


class Settings(NamedTuple):
    """What the user has chosen; it may change between batches."""

    method: Method
    max_orders: int
    max_passes: int
    # Called with each finished batch's rows, before anything else changes them.
    on_finished: Callable[["Lock", np.ndarray], None] | None = None


@dataclass
class Batch:
    """What one batch of symbols gave."""

    position: int  # The input index up to which symbols are finished.
    last: bool = False  # The signal is lost, or the input has ended.
    payload: Payload | None = None  # None if no symbol was finished.
    gap: bool = False  # Samples or symbols were missing, though the lock held.


class Lock:
    """`estimator` and `decoder` work on `ring`, which `batching` made for `clock`.

    `decoder` may be replaced between batches. A burst sets `end_symbol`, the number of the first
    symbol that is not its own.
    """

    def __init__(
        self,
        clock: SymbolClock,
        batching: Batching,
        ring: SymbolRing,
        estimator: Estimator,
        decoder: Decoder,
        sample_rate_hz: float,
    ) -> None:
        self.clock, self.start = clock, replace(clock)
        self.ring, self.estimator, self.decoder = ring, estimator, decoder
        self.meter = Meter(clock, ring, estimator, sample_rate_hz)
        self.end_symbol: int | None = None
        self.need: Need | None = None  # A standard may set it.
        # Batches shorter than this are too few symbols to learn from, and too many to pay for it.
        # The estimator's statistics, the clock and the meter then wait for as many, in `tidy`.
        self.update_symbols = 0
        self.misses_to_lose = 6  # Unusable symbols in a row; a long interleaver bridges more.
        self.delivering = False  # The latest batch had something intact.
        self.has_delivered = False
        self.alive_at = int(clock.position)  # Where signalling or a payload was last read.
        self.lost_at: int | None = None  # The input index from which to search again.
        self._batching = batching
        self._detector: tuple[Method, object, Detector] | None = None
        self._heavy = self._heard = self._any_usable = self._takes_ramp = False
        # The ends of the symbols that were learned from, metered, and retired from the estimator.
        self._first_symbol = self._learned_end = self._metered_end = self._retired_end = ring.first
        self._damage_to_meter = self._damage_to_retire = self._slipped = self._untidy = False
        self._history = batching.history
        self._rest: Callable[[], Steering] | None = None
        self._calm_batches, self._misfit = 0, np.zeros(ring.antennas)

    @property
    def _extension(self) -> int:
        steps = max(self._calm_batches - _CALM_BATCHES + _GROWTH_BATCHES, 0) // _GROWTH_BATCHES
        return min(steps * self._batching.longest, self._batching.extension)

    @property
    def _batch_symbols(self) -> int:
        return self.decoder.batch_symbols(self.ring.first) + self._extension

    @property
    def room(self) -> int:
        """How many more symbols the next batch takes."""
        ring = self.ring
        end = ring.first + self._batch_symbols + self._batching.lookahead
        return max((end if self.end_symbol is None else min(end, self.end_symbol)) - ring.end, 0)

    def has_batch(self, end: int) -> bool:
        """Do the samples before `end` hold a whole batch?"""
        return self.clock.symbols_before(end - 2 * _kernels.native.DEMODULATOR_REACH) >= self.room

    def rewound(self, earliest: int) -> SymbolClock:
        """A clock at the first symbol after `earliest`, with the offsets learned so far."""
        learned = self.clock
        clock = replace(
            self.start,
            frequency=learned.frequency,
            clock_offset=learned.clock_offset,
            window_offset=learned.window_offset,
        )
        clock.rewind(earliest - _WINDOW_SLACK_SAMPLES)
        return clock

    def step(self, buffer: SampleBuffer, end: int, settings: Settings) -> Batch:
        """Take the next batch; a short one, cut off by `end`, finishes every symbol."""
        clock, room = self.clock, self.room
        count = min(room, clock.symbols_before(end + _WINDOW_SLACK_SAMPLES))
        _kernels.native.use_helper_thread(self._heavy)
        ring = self.ring
        rows = ring.admit(clock.positions(count), clock.window_offset)
        ramped = ring.ramped if self._takes_ramp else None
        clock.demodulate(buffer.pieces, buffer.origin, ring.received, rows, ramped)
        ring.has_ramped[rows] = self._takes_ramp
        if count:
            self.estimator.admit(rows)
        if count and self._batching.extension and self._is_upset(rows):
            # The statistics must catch up, so the extension waits for a batch of its own.
            room, self._calm_batches = room - self._extension, 0
            ring.end -= max(count - room, 0)
            rows = rows[:room]
        clock.advance(len(rows))
        return self._work(rows, count < room, settings, buffer)

    def tidy(self, buffer: SampleBuffer) -> bool:
        """Make the updates that short batches put off; returns whether any might have been due.

        It must come between two steps, best once the payload has left, and changes `has_batch`.
        """
        if not self._untidy:
            return False
        ring, self._untidy, due = self.ring, False, self.update_symbols
        rest, self._rest = self._rest, None
        for waiting, update in (
            (due * bool(rest), lambda: self._steer(rest() if rest else Steering())),
            (ring.end - self._learned_end, lambda: self._learn(buffer)),
            (ring.first - self._metered_end, lambda: self._read_meter(ring.first)),
            (ring.first - self._retired_end, lambda: self._retire(ring.first)),
        ):
            if waiting >= due:
                update()
                due = self.update_symbols * 5 // 4  # The others wait for another turn if they can.
        self._forget()
        return True

    def step_bins(self, received: np.ndarray, settings: Settings) -> Batch:
        """As `step`, given up to `room` symbols' bins in the ring's order."""
        ended = len(received) < self.room
        numbers = self.ring.end + np.arange(len(received))
        grid = self.ring.grid
        rows = self.ring.admit(grid.starts(numbers) + grid.prefixes[0], 0)
        self.ring.received[rows] = received
        if len(rows):
            self.estimator.admit(rows)
        return self._work(rows, ended, settings)

    def symbols(self, rows: np.ndarray) -> Symbols:
        """Copies of what the ring holds of finished rows."""
        ring, grid = self.ring, self.ring.grid
        grid_rows, orders = ring.grid_rows(rows), ring.orders[rows]
        channel = grid.to_fft_order(ring.channel[rows, : orders.max()]) * grid.active
        channel[np.arange(orders.max()) >= orders[:, None]] = 0
        estimator = self.estimator
        white = estimator.noise[rows] if estimator.needs_data else ring.store.white_noise(rows)
        noise = white.astype(np.float32)[..., None] + ring.excess_noise
        precisions = grid.to_fft_order(ring.precisions[rows])
        known = grid.data[grid_rows, None] & (precisions > 1e-19)
        return Symbols(
            grid_rows,
            np.rint(ring.positions[rows]).astype(np.int64),
            grid.to_fft_order(ring.received[rows]),
            channel,
            grid.to_fft_order(noise),
            np.where(known, grid.to_fft_order(ring.estimates[rows]), 0),
            np.divide(1, precisions, out=np.full_like(precisions, np.inf), where=known),
        )

    def _work(
        self, new: np.ndarray, ended: bool, settings: Settings, buffer: SampleBuffer | None = None
    ) -> Batch:
        ring, estimator, decoder = self.ring, self.estimator, self.decoder
        ended |= ring.end == self.end_symbol
        fell_silent = len(new) > 0 and self._falls_silent(new)
        if len(new):
            self._check_lock()
            is_first = self._learned_end == self._first_symbol
            if ring.end > ring.first and (is_first or not self.update_symbols):
                self._learn(buffer)
        batch = Batch(self.alive_at, last=ended or self.lost_at is not None)
        count = ring.end - ring.first if batch.last else self._batch_symbols
        if count <= 0:
            return batch
        rows = ring.rows(ring.first, ring.first + count)
        batch.position = int(ring.positions[rows[-1]])

        decoder.admit(new)
        detector, effort = self._plan(settings)
        self.meter.least_orders = min(estimator.orders_needed(), effort.orders)
        iterate(ring, estimator, detector, decoder, count, effort)
        payload = batch.payload = decoder.finish(rows)
        if settings.on_finished:
            settings.on_finished(self, rows)
        work = ring.passes[rows] @ ring.orders[rows] * ring.antennas
        long_echoes = estimator.spread().delay_spread_samples > _LONG_ECHOES * ring.grid.fft_size
        bearable = _HEAVY_WORK * count * (2 if self._extension else 1)  # Then nobody is waiting.
        self._heavy = bool(work * (1 + long_echoes) > bearable)
        self._takes_ramp = detector.takes_ramp and bool(ring.orders[rows[-1]] > 1)
        calm = payload.intact and not payload.damaged
        self._calm_batches = (self._calm_batches + 1) * calm
        self.delivering = payload.intact
        self.has_delivered |= payload.intact
        if payload.intact or payload.signalled:
            self.alive_at = batch.position
        self._damage_to_meter |= payload.damaged
        self._damage_to_retire |= payload.damaged
        finished_end = ring.first + count
        if not self.update_symbols or batch.last or payload.lost:
            self._read_meter(finished_end)
        if payload.lost and not batch.last:
            self.lost_at, batch.last = int(ring.positions[rows[0]]) - self.clock.prefix, True
        if not batch.last:
            if not self.update_symbols:
                self._retire(finished_end)
            ring.first, self._untidy = finished_end, self.update_symbols > 0
            self._history = self._batching.history + max(self.update_symbols - count, 0)
            self._forget()
        batch.gap, self._slipped = fell_silent or self._slipped, False
        return batch

    def _forget(self) -> None:
        ring = self.ring
        needed = ring.first - self._history, self._learned_end, self._metered_end, self._retired_end
        ring.oldest = max(ring.oldest, min(needed))

    def _read_meter(self, end: int) -> None:
        rows = self.ring.rows(self._metered_end, end)
        self.meter.measure(rows, self.decoder, self._damage_to_meter)
        self._metered_end, self._damage_to_meter = end, False

    def _retire(self, end: int) -> None:
        rows = self.ring.rows(self._retired_end, end)
        self._steer(steering := self.estimator.retire(rows, self._damage_to_retire))
        self._slipped |= steering.slipped
        self._retired_end, self._damage_to_retire = end, False

    def _plan(self, settings: Settings) -> tuple[Detector, Effort]:
        method, constellation = settings.method, self.decoder.constellation
        if self.decoder.listening:
            return OneBinDetector(self.ring), Effort(1, 1, False)
        if not self._detector or self._detector[:2] != (method, constellation):
            self._detector = method, constellation, method.detector(self.ring, constellation)
        limits = settings.max_orders, settings.max_passes
        effort = method.effort(*limits, self.estimator.needs_data)
        return self._detector[2], effort._replace(need=self.need)

    def _is_upset(self, rows: np.ndarray) -> bool:
        """Do the pilots of some new symbol fit much worse than any of the batch before?"""
        noise, power = self.estimator.noise[rows], self.estimator.power[rows]
        before, self._misfit = self._misfit, noise.max(axis=0) / (power.mean(axis=0) + 1e-30)
        return bool((self._misfit > _UPSET_MISFIT * before).any())

    def _falls_silent(self, rows: np.ndarray) -> bool:
        """In these new symbols, as the input does where missing samples are filled with zeros."""
        heard = np.append(self._heard, self.ring.received[rows, :, :4].any(axis=(1, 2)))
        self._heard = heard[-1]
        return bool(np.any(heard[:-1] & ~heard[1:]))

    def _learn(self, buffer: SampleBuffer | None) -> None:
        ring = self.ring
        # Symbols after a gap would pass for a new echo, and hide the loss of lock.
        whole = ring.rows(
            self._learned_end, ring.end if self.lost_at is None else self._learned_end
        )
        self._steer(self.estimator.learn(whole, struggling=not self.delivering))
        if buffer is not None and self._move_windows(buffer):
            self.estimator.learn(whole, struggling=True)  # The clock has had its steering.
        self._learned_end = ring.end

    def _move_windows(self, buffer: SampleBuffer) -> bool:
        """Demodulate again the undetected symbols whose windows a new echo has spoilt, if any."""
        ring, clock = self.ring, self.clock
        rows = ring.rows(ring.first, ring.end - 1)  # A later window of the last may lack samples.
        rows = rows[(ring.shifts[rows] != clock.window_offset) & (ring.passes[rows] == 0)]
        if not len(rows):
            return False
        starts = np.append(ring.shifts[rows], clock.window_offset)[:, None]
        isi = isi_share(*self.estimator.paths(), starts, ring.grid)
        rows = rows[isi[:-1] > 1.5 * isi[-1] + NOTICEABLE_ISI]
        if len(rows):
            ring.restart(rows, clock.window_offset)
            where = ring.positions[rows]
            clock.demodulate(buffer.pieces, buffer.origin, ring.received, rows, positions=where)
            self.estimator.admit(rows)
        return len(rows) > 0

    def _check_lock(self) -> None:
        """Cut the run short where the signal is lost."""
        ring = self.ring
        rows = ring.rows(ring.first, ring.end)
        usable = self.estimator.usable(rows)
        if not self._any_usable:
            if not usable.any():
                self.lost_at, ring.end = int(ring.positions[rows[-1]]), ring.first
                return
            self._any_usable = True
            usable[: usable.argmax()] = True  # A signal may begin anywhere in the first batch.
        misses = np.convolve(~usable, np.ones(self.misses_to_lose, int))[: len(rows)]
        if misses.max() == self.misses_to_lose:
            cut = int(misses.argmax()) + 1 - self.misses_to_lose
            self.lost_at = int(ring.positions[rows[cut]]) - self.clock.prefix
            ring.end = ring.first + cut

    def _steer(self, steering: Steering) -> None:
        clock, self._rest = self.clock, steering.rest or self._rest
        if steering.late_samples is not None:
            clock.steer_timing(steering.late_samples, steering.over_symbols)
        if steering.window_offset is not None:
            clock.window_offset = steering.window_offset
        if steering.follow_carrier:
            spread = self.estimator.spread()
            clock.steer_carrier(spread.doppler_centroid, spread.doppler_variance)

"""One lock on a signal: the stages that live from an acquisition until the signal is lost."""

from dataclasses import dataclass, replace

import numpy as np

from ... import _kernels
from ...estimation._pilot_comb import PilotComb
from ...sync._sample_buffer import SampleBuffer
from ...sync._symbol_clock import SymbolClock
from . import _waveform as dvbt
from ._front_end import LOOKAHEAD_SYMBOLS, FrontEnd
from ._iteration import Effort, Iteration
from ._meter import Meter
from ._tps import Parameters, TpsReader

# A symbol's passes times the channel's orders times the antennas. Less is cheaper on one core.
_HEAVY_WORK = 2.6
_WINDOW_SLACK_SAMPLES = 16  # An FFT window may reach this far beyond the input's ends.


@dataclass
class Batch:
    """What one batch of symbols gave."""

    position: int  # The input index up to which symbols are finished.
    last: bool = False  # The signal is lost, or the input has ended.
    announced: Parameters | None = None
    packets: np.ndarray | None = None
    flagged: int = 0
    corrected_bits: int = 0
    gap: bool = False  # Samples or symbols were missing, though the lock held.


class Lock:
    """Only reads TPS until it is given an `iteration`; then it also decodes."""

    def __init__(self, clock: SymbolClock, comb: PilotComb, antennas: int, rate_hz: float) -> None:
        self.start = replace(clock)
        self.front = FrontEnd(clock, comb, antennas)
        self.meter = Meter(self.front, rate_hz)
        self.iteration: Iteration | None = None
        self.delivering = False  # The latest batch had an intact packet.
        self.has_delivered = False
        self.alive_at = int(clock.position)  # Where TPS or a packet was last read.
        self._heavy = False
        self._tps = TpsReader()
        self._outer = _kernels.native.OuterDecoder()

    def mode(self, constellation: str, code_rate: str) -> dvbt.Mode:
        """The mode with the FFT size and guard that were measured."""
        size, prefix = self.start.fft_size, self.start.prefix
        return dvbt.Mode(f"{size // 1024}k", f"1/{size // prefix}", constellation, code_rate)

    def has_batch(self, end: int) -> bool:
        """Do the samples before `end` hold a whole batch?"""
        reach = 2 * _kernels.native.DEMODULATOR_REACH
        return self.front.clock.symbols_before(end - reach) >= self.front.room

    def rewound(self, earliest: int) -> SymbolClock:
        """A clock at the first symbol after `earliest`, with the offsets learned so far."""
        learned = self.front.clock
        clock = replace(
            self.start,
            frequency=learned.frequency,
            clock_offset=learned.clock_offset,
            window_offset=learned.window_offset,
        )
        room = clock.position + clock.window_offset + _WINDOW_SLACK_SAMPLES - earliest
        clock.advance(-max(int(room // clock.period), 0))
        return clock

    def step(self, buffer: SampleBuffer, end: int, effort: Effort) -> Batch:
        """Take the next batch; a short one, cut off by `end`, finishes every symbol."""
        front = self.front
        count = min(front.room, front.clock.symbols_before(end + _WINDOW_SLACK_SAMPLES))
        ended = count < front.room
        _kernels.native.use_helper_thread(self._heavy)
        new = front.take(buffer, count, struggling=not self.delivering)
        batch = Batch(self.alive_at, last=ended or front.lost_at is not None)
        rows = front.rows(front.first, front.end - (0 if batch.last else LOOKAHEAD_SYMBOLS))
        if not len(rows):
            return batch
        batch.position = int(front.positions[rows[-1]])
        if self.iteration:
            self.iteration.admit(new)
            self._deliver(batch, self.iteration.decode(len(rows), effort))
            work = self.iteration.passes[rows] @ front.store.orders[rows] * len(buffer.storage)
            self._heavy = bool(work > _HEAVY_WORK * len(rows))
            # Close paths that fade can look like a slip, so it counts only if it cost packets.
            batch.gap |= front.fell_silent or (batch.flagged > 0 and front.slipped())
        else:
            front.store.set_channel(
                rows, *front.estimator.estimate(front.run, front.indices(rows), 1)
            )
        batch.announced = self._tps.read(front.store.signs[rows], front.first)
        if batch.announced or self.delivering:
            self.alive_at = batch.position
        self.meter.measure(rows, self.iteration)
        if self.has_delivered and not self.delivering and not batch.last:
            # A fade, or a gap that left the pilots in place. A new search settles either.
            front.lost_at, batch.last = int(front.positions[rows[0]]) - front.clock.prefix, True
        if not batch.last:
            front.retire(len(rows), failing=batch.flagged > 0)
        return batch

    def _deliver(self, batch: Batch, bits: np.ndarray) -> None:
        outer = self._outer
        corrected, slips = outer.corrected_bits, outer.slips
        batch.packets = packets = outer.decode(bits)
        batch.flagged = int(np.count_nonzero(packets[:, 1] & 0x80))
        batch.corrected_bits = outer.corrected_bits - corrected
        batch.gap = outer.slips > slips
        self.delivering = batch.flagged < len(packets)
        self.has_delivered |= self.delivering

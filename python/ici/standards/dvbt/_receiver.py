"""The DVB-T receiver's lock states.

It searches until it finds symbols and pilots. It then follows them without decoding until TPS
names the mode, and goes back to decode from the start, so the wait costs no packets.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ... import _kernels
from ..._blas import single_threaded_blas
from ..._checks import whole_number
from ...estimation._pilot_comb import PilotComb
from ...sync._sample_buffer import SampleBuffer
from ...sync._symbol_clock import SymbolClock
from . import _acquisition as acquisition
from . import _waveform as dvbt
from ._front_end import FrontEnd
from ._iteration import Effort, Iteration
from ._lock import Batch, Lock
from ._status import Snapshot, Status
from ._tps import Parameters

ICI_MODES = ("auto", "dfe", "off")
_LOCKS = ("searching", "symbols", "tps", "packets")
_PIECE_SAMPLES = 1 << 18  # A long input is taken in pieces, which bounds the buffer.
# A lock that yields neither TPS nor a packet for 0.3 s is dropped; a mode is trusted as long.
_PATIENCE_SAMPLES = 2_800_000
_LOOK_BACK_SAMPLES = 100_000  # A signal may have begun this long before the block that showed it.
_GAP_SIGNS_SAMPLES = 450_000  # The longest batch.
_MARGIN_SAMPLES = 20_000  # Kept before the oldest position in use, for windows and interpolation.


class DvbtReceiver:
    """EN 300 744 from samples at the standard's elementary rate to transport packets.

    `ici` is "auto" (iterate with the decoder where a symbol needs it), "dfe" (decision feedback
    without the decoder) or "off" (one tap). `order` caps the order P of the channel model.
    `sample_rate_hz` only scales the status. `ici` and `max_passes` may be set while it runs.
    The output does not depend on how the input is divided between calls.
    """

    def __init__(
        self,
        antennas: int = 1,
        ici: str = "auto",
        *,
        sample_rate_hz: float = dvbt.SAMPLE_RATE_HZ,
        order: int | None = None,
    ) -> None:
        limit, highest = _kernels.native.MAX_ANTENNAS, _kernels.native.MAX_ORDERS - 1
        self._antennas = whole_number("antennas", antennas, 1, limit)
        self._max_orders = 1 + whole_number(
            "order", highest if order is None else order, 0, highest
        )
        if not 0 < sample_rate_hz < np.inf:
            raise ValueError(f"sample_rate_hz must be positive, not {sample_rate_hz!r}")
        self._rate_hz = sample_rate_hz
        self.ici = ici
        self.max_passes = 8
        self._combs = cache(PilotComb)
        self.reset()

    @property
    def ici(self) -> str:
        return self._ici

    @ici.setter
    def ici(self, ici: str) -> None:
        if ici not in ICI_MODES:
            raise ValueError(f"ici must be one of {', '.join(ICI_MODES)}, not {ici!r}")
        self._ici = ici

    @property
    def max_passes(self) -> int:
        """The most detection passes that a batch may take."""
        return self._max_passes

    @max_passes.setter
    def max_passes(self, passes: int) -> None:
        self._max_passes = whole_number("max_passes", passes, 1)

    def reset(self) -> None:
        """Forget the signal and the counts."""
        self.status = Status()
        self._buffer = SampleBuffer(self._antennas)
        self._skipped = 0  # Input samples that never entered the buffer.
        self._lock: Lock | None = None
        self._search_at = 0  # Where the next block to search begins.
        self._search_floor = 0  # Samples before it have been decoded or let go.
        self._locked_at = 0
        self._clock_offset = 0.0  # Of the last lock that delivered.
        self._false_alarms = 0
        self._mode_expires = -1
        self._gap_counted_until = -1
        self._output: list[np.ndarray] = []

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Take samples shaped (n,) or (antennas, n); return packets shaped (packets, 188)."""
        samples = np.atleast_2d(samples)
        if samples.ndim != 2 or len(samples) != self._antennas:
            raise ValueError(f"samples must have shape ({self._antennas}, n), not {samples.shape}")
        for first in range(0, samples.shape[1], _PIECE_SAMPLES):
            self._buffer.append(samples[:, first : first + _PIECE_SAMPLES])
            self._work(self._buffer.end, final=False)
        return self._collect()

    def flush(self) -> np.ndarray:
        """The input has ended: return the packets that are still inside."""
        end = self._buffer.end
        self._buffer.append(np.zeros((self._antennas, _MARGIN_SAMPLES), np.complex64))
        self._work(end, final=True)
        self._lock = None
        self._update(samples=end + self._skipped)
        self._skipped -= _MARGIN_SAMPLES
        self._search_at = self._search_floor = self._buffer.end
        return self._collect()

    def skip(self, count: int) -> np.ndarray:
        """Declare `count` samples missing from the input; returns packets as `process` does."""
        count = whole_number("count", count, 0)
        if count:
            self._count_gap(self._buffer.end, min(count, _PIECE_SAMPLES))
        if count <= _PIECE_SAMPLES:
            return self.process(np.zeros((self._antennas, count), np.complex64))
        packets = self.flush()
        self._skipped += count
        return packets

    def snapshot(self) -> Snapshot | None:
        """Constellations and the delay-Doppler map of the latest batch, if there is one."""
        return self._lock.meter.snapshot() if self._lock else None

    def _work(self, end: int, final: bool) -> None:
        while self._ready(end, final):
            with single_threaded_blas():
                if self._lock:
                    self._follow(self._lock, end)
                else:
                    self._search()

    def _ready(self, end: int, final: bool) -> bool:
        if self._lock:
            return final or self._lock.has_batch(end)
        return self._search_at + acquisition.BLOCK_SAMPLES <= end

    def _search(self) -> None:
        start = self._search_at
        self._search_at += acquisition.BLOCK_SAMPLES
        block = np.ascontiguousarray(self._buffer.between(start, self._search_at))
        clock = None
        if symbols := acquisition.find_symbols(block):
            match, gain = symbols
            clock = acquisition.find_pilots(
                block, match, gain, self._combs(match.fft_size), self._clock_offset
            )
        if clock:
            clock.position += start
            self._false_alarms = 0
            self._lock, self._locked_at = self._make_lock(clock), int(clock.position)
            self._update(lock="symbols", inverted=clock.mirrored)
            return
        # Another OFDM signal passes the cheap test every time, so it is looked at less often.
        self._false_alarms = self._false_alarms + 1 if symbols else 0
        self._search_at += acquisition.BLOCK_SAMPLES * (self._false_alarms > 3)
        self._buffer.release(self._search_at - _LOOK_BACK_SAMPLES - _MARGIN_SAMPLES)
        self._update(samples=start + acquisition.BLOCK_SAMPLES + self._skipped)

    def _follow(self, lock: Lock, end: int) -> None:
        orders = 1 if self.ici == "off" else self._max_orders
        batch = lock.step(self._buffer, end, Effort(orders, self.max_passes, self.ici == "auto"))
        self._update(**lock.meter.readings)
        if batch.packets is not None:
            self._deliver(lock, batch, batch.packets)
        if batch.announced:
            self._announce(lock, batch.announced)

        mode = self.status.mode
        if mode and not lock.iteration and self._mode_holds(lock, mode, batch):
            earliest = max(self._search_floor, int(lock.start.position) - _LOOK_BACK_SAMPLES)
            self._lock = self._make_lock(lock.rewound(earliest))
            self._lock.iteration = self._make_iteration(self._lock.front, mode)
        elif batch.last or batch.position - lock.alive_at > _PATIENCE_SAMPLES:
            self._drop(lock, ended=batch.last and lock.front.lost_at is None)
        elif lock.iteration or (batch.announced and batch.announced.hierarchical):
            self._search_floor = batch.position
            self._buffer.release(batch.position - _MARGIN_SAMPLES)
            lock.start = replace(lock.front.clock)

    def _deliver(self, lock: Lock, batch: Batch, packets: np.ndarray) -> None:
        self._output.append(packets)
        self._mode_expires = lock.alive_at + _PATIENCE_SAMPLES
        if lock.delivering:
            self._clock_offset = lock.front.clock.clock_offset
        if batch.gap:
            self._count_gap(batch.position)
        status = self.status
        self._update(
            lock="packets" if lock.delivering else "tps",
            samples=max(batch.position + self._skipped, status.samples),
            packets=status.packets + len(packets),
            flagged_packets=status.flagged_packets + batch.flagged,
            corrected_bits=status.corrected_bits + batch.corrected_bits,
        )

    def _announce(self, lock: Lock, announced: Parameters) -> None:
        mode = lock.mode(announced.constellation, announced.code_rate)
        warning = (
            f"TPS announces guard {announced.guard}, but the symbols have guard {mode.guard}; "
            "using the measured one"
        )
        if announced.guard != mode.guard and warning not in self.status.warnings:
            self._update(warnings=(*self.status.warnings, warning))
        if announced.cell_id is not None:
            self._update(cell_id=announced.cell_id)
        # TPS runs a super-frame ahead of a change, so the old mode stays while it delivers.
        if lock.delivering:
            return
        self._update(lock="tps", mode=mode, hierarchical=announced.hierarchical)
        if announced.hierarchical:
            lock.iteration = None
        elif lock.iteration and lock.iteration.mode != mode:
            lock.iteration = self._make_iteration(lock.front, mode)

    def _mode_holds(self, lock: Lock, mode: dvbt.Mode, batch: Batch) -> bool:
        """TPS has just named the mode, or this is the signal that was lost a moment ago."""
        if self.status.hierarchical or not lock.meter.readings:
            return False
        same_symbols = lock.mode(mode.constellation, mode.code_rate) == mode
        return bool(batch.announced) or (same_symbols and lock.start.position < self._mode_expires)

    def _make_lock(self, clock: SymbolClock) -> Lock:
        return Lock(clock, self._combs(clock.fft_size), self._antennas, self._rate_hz)

    def _make_iteration(self, front: FrontEnd, mode: dvbt.Mode) -> Iteration:
        return Iteration(front, mode)

    def _drop(self, lock: Lock, ended: bool) -> None:
        """Search again from where the signal was lost. At the input's end the status stands."""
        lost_at = lock.front.lost_at
        resume = int(lock.front.clock.position) if lost_at is None else lost_at
        # Moving on by at least a symbol keeps a lock that fails at once from repeating for ever.
        self._search_at = self._search_floor = max(resume, self._locked_at + int(lock.start.period))
        self._buffer.release(self._search_at - _MARGIN_SAMPLES)
        self._lock = None
        if ended:
            return
        if lock.has_delivered:
            self._count_gap(resume)
            self._gap_counted_until = resume  # The next lock shows no sign of this gap.
        self._update(lock="searching", **dict.fromkeys(lock.meter.readings))

    def _count_gap(self, position: int, length: int = 0) -> None:
        """The signs of one gap may come in successive batches, and count once."""
        if position > self._gap_counted_until or length:
            self._update(gaps=self.status.gaps + 1)
            self._gap_counted_until = position + length + _GAP_SIGNS_SAMPLES

    def _update(self, **fields: Any) -> None:
        if "lock" in fields:
            fields["best_lock"] = max(fields["lock"], self.status.best_lock, key=_LOCKS.index)
        self.status = replace(self.status, **fields)

    def _collect(self) -> np.ndarray:
        output, self._output = self._output, []
        return np.concatenate([np.empty((0, dvbt.PACKET_BYTES), np.uint8), *output])

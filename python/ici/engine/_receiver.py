"""What every receiver does: search, follow a lock, and search again when it is lost."""

from collections import deque
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from .. import _kernels
from .._blas import single_threaded_blas
from .._checks import whole_number
from ..sync._sample_buffer import SampleBuffer
from ._delivery import BitErrors, Delivery
from ._interference import NotchLog
from ._lock import Batch, Lock, Settings
from ._method import Ici, Method
from ._status import Snapshot, Status, Symbols

_PIECE_SAMPLES = 1 << 18  # A long input is taken in pieces, which bounds the buffer.
_MAX_PASSES = 8
_KEPT_DELIVERIES = 2048  # More than the longest rewind gives, in the shortest batches.

Output = TypeVar("Output")


class Receiver(Generic[Output]):
    """A standard gives `_search`, `_follow` and `_collect`, and may change the lengths below.

    Positions are indices into `_buffer`; the input's own are `_skipped` further on.
    """

    _LOCKS: ClassVar[tuple[str, ...]]  # The values of Status.lock, from "searching" on.
    _block_samples: int  # What `_search` needs from `_search_at` on.
    # A lock that yields neither signalling nor a payload for this long is dropped.
    _patience_samples: float = 2_800_000
    _look_back_samples = (
        100_000  # A signal may have begun this long before the block that shows it.
    )
    _gap_signs_samples = 450_000  # The longest batch.
    _margin_samples = 20_000  # Kept before the oldest position in use, for windows.

    def __init__(self, antennas: int, ici: Ici, sample_rate_hz: float, order: int | None) -> None:
        limit, highest = _kernels.native.MAX_ANTENNAS, _kernels.native.MAX_ORDERS - 1
        self._antennas = whole_number("antennas", antennas, 1, limit)
        self._max_orders = 1 + whole_number(
            "order", highest if order is None else order, 0, highest
        )
        if not (isinstance(sample_rate_hz, Real) and 0 < sample_rate_hz < np.inf):
            raise ValueError(f"sample_rate_hz must be positive, not {sample_rate_hz!r}")
        self._rate_hz: float = sample_rate_hz
        self.ici = ici
        self.max_passes = _MAX_PASSES
        self.on_symbols = None
        self.reset()

    @property
    def ici(self) -> Ici:
        """How ICI is cancelled."""
        return self._method.ici

    @ici.setter
    def ici(self, ici: Ici) -> None:
        self._method = Method(ici)

    @property
    def max_passes(self) -> int:
        """The most detection passes that a batch may take."""
        return self._max_passes

    @max_passes.setter
    def max_passes(self, passes: int) -> None:
        self._max_passes = whole_number("max_passes", passes, 1)

    @property
    def on_symbols(self) -> Callable[[Symbols], None] | None:
        """If set, it is called with each decoded batch's channel, cells and LLRs."""
        return self._on_symbols

    @on_symbols.setter
    def on_symbols(self, function: Callable[[Symbols], None] | None) -> None:
        if function is not None and not callable(function):
            raise ValueError(f"on_symbols must be a callable or None, not {function!r}")
        self._on_symbols = function

    def reset(self) -> None:
        """Forget the signal and the counts."""
        self.status = Status()
        self._buffer = SampleBuffer(self._antennas)
        self._skipped = 0  # Input samples that never entered the buffer.
        self._lock: Lock | None = None
        self._search_at = 0  # Where the next block to search begins.
        self._search_floor = 0  # Samples before it have been decoded or let go.
        self._locked_at = 0
        self._gap_counted_until = -1
        self._notches = NotchLog()  # A front end fills it.
        self._deliveries: deque[Delivery] = deque(maxlen=_KEPT_DELIVERIES)  # A survey takes them.
        self._booked_until_s: float | None = None  # If the next packets follow without a break.

    def process(self, samples: np.ndarray) -> Output:
        """Take samples shaped (n,) or (antennas, n); return what they complete."""
        samples = np.atleast_2d(samples)
        if samples.ndim != 2 or len(samples) != self._antennas:
            raise ValueError(f"samples must have shape ({self._antennas}, n), not {samples.shape}")
        if samples.dtype.kind not in "cfiu":
            raise ValueError(f"samples must be numbers, not {samples.dtype}")
        return self._take(samples, lasting=False)

    def _take(self, samples: np.ndarray, lasting: bool) -> Output:
        """`lasting` samples are as `SampleBuffer.append` wants them, and are not copied."""
        for first in range(0, samples.shape[1], _PIECE_SAMPLES):
            piece = samples[:, first : first + _PIECE_SAMPLES]
            self._buffer.append(piece if lasting else piece.astype(np.complex64, order="C"))
            self._work(self._buffer.end, final=False)
        return self._collect()

    def flush(self) -> Output:
        """The input has ended: return what is still inside."""
        end = self._buffer.end
        self._buffer.append(np.zeros((self._antennas, self._margin_samples), np.complex64))
        self._work(end, final=True)
        self._lock = None
        self._update(samples=end + self._skipped)
        self._skipped -= self._margin_samples
        self._search_at = self._search_floor = self._buffer.end
        self._buffer.release(self._search_at - self._look_back_samples - self._margin_samples)
        return self._collect()

    def skip(self, count: int) -> Output:
        """Declare `count` samples missing from the input; returns what `process` does."""
        count = whole_number("count", count, 0)
        if count:
            self._count_gap(self._buffer.end, min(count, _PIECE_SAMPLES))
        if count <= _PIECE_SAMPLES:
            return self.process(np.zeros((self._antennas, count), np.complex64))
        output = self.flush()
        self._skipped += count
        return output

    def snapshot(self) -> Snapshot | None:
        """Constellations and the delay-Doppler map of the latest batch, if there is one."""
        return self._lock.meter.snapshot() if self._lock else None

    def _search(self, block: np.ndarray, start: int) -> Lock | None:
        """Look for the signal in samples (antennas, n) that begin at the position `start`.

        `_search_at` already stands at the block's end, and may be moved.
        """
        raise NotImplementedError

    def _follow(self, lock: Lock, batch: Batch) -> None:
        """Take a batch's payload and update the status. It may put another lock in `_lock`."""
        raise NotImplementedError

    def _collect(self) -> Output:
        """What `_follow` has gathered since the last call."""
        raise NotImplementedError

    def _may_rewind(self, lock: Lock) -> bool:
        """Might the samples since `lock.start` be decoded again, once signalling is read?"""
        return lock.decoder.listening

    def _can_search(self, end: int, final: bool) -> bool:
        """A standard that can use a short block at the input's end says so here."""
        return self._search_at + self._block_samples <= end

    def _symbols(self, lock: Lock, rows: np.ndarray) -> Symbols:
        """For `on_symbols`; a standard adds the LLRs."""
        return lock.symbols(rows)

    def _settings(self) -> Settings:
        return Settings(self._method, self._max_orders, self._max_passes, self._show_symbols)

    def _show_symbols(self, lock: Lock, rows: np.ndarray) -> None:
        if self._on_symbols and not lock.decoder.listening:
            symbols = self._symbols(lock, rows)
            self._on_symbols(replace(symbols, start_samples=symbols.start_samples + self._skipped))

    def _work(self, end: int, final: bool) -> None:
        while (final or self._lock.has_batch(end)) if self._lock else self._can_search(end, final):
            with single_threaded_blas():
                if not self._lock:
                    self._search_block(end)
                elif not self._lock.tidy(self._buffer):
                    self._step(self._lock, end)

    def _tidy(self) -> None:
        """Do now, while no output waits, what would otherwise hold up the next batch."""
        if self._lock:
            self._lock.tidy(self._buffer)

    def _search_block(self, end: int) -> None:
        start, self._booked_until_s = self._search_at, None
        stop = self._search_at = min(start + self._block_samples, end)
        self._lock = self._search(self._buffer.between(start, stop), start)
        if self._lock:
            self._locked_at = int(self._lock.clock.position)
            self._update(lock=self._LOCKS[1], inverted=self._lock.clock.mirrored)
        else:
            self._buffer.release(self._search_at - self._look_back_samples - self._margin_samples)
            self._update(samples=stop + self._skipped)

    def _step(self, lock: Lock, end: int) -> None:
        if self._notches:
            clock, ring = lock.clock, lock.ring
            span = np.array([ring.oldest - ring.end - 1, lock.room]) * clock.period
            ring.notched = self._notches.notched(clock, *span + clock.position + self._skipped)
        batch = lock.step(self._buffer, end, self._settings())
        self._update(**lock.meter.readings)
        if batch.payload and not lock.decoder.listening:
            self._update(samples=max(batch.position + self._skipped, self.status.samples))
            if batch.gap:
                self._count_gap(batch.position)
        self._follow(lock, batch)
        if self._lock is not lock:
            return
        if batch.last or batch.position - lock.alive_at > self._patience_samples:
            self._drop(lock, ended=batch.last and lock.lost_at is None)
        elif not self._may_rewind(lock):
            self._search_floor = batch.position
            self._buffer.release(batch.position - self._margin_samples)
            lock.start = replace(lock.clock)

    def _drop(self, lock: Lock, ended: bool) -> None:
        """Search again from where the signal was lost. If it only `ended`, the status stands."""
        resume = int(lock.clock.position) - lock.clock.prefix * ended
        resume = resume if lock.lost_at is None else lock.lost_at
        # Moving on by at least a symbol keeps a lock that fails at once from repeating for ever.
        self._search_at = self._search_floor = max(resume, self._locked_at + int(lock.start.period))
        self._buffer.release(self._search_at - self._margin_samples)
        self._lock = None
        if ended:
            return
        if lock.has_delivered:
            self._count_gap(resume)
            self._gap_counted_until = resume  # The next lock shows no sign of this gap.
        unknown = {name: getattr(Status, name) for name in lock.meter.readings}
        self._update(lock="searching", **unknown)

    def _book(
        self,
        packets: np.ndarray,
        end: float,
        *,
        packet_samples: float,
        wait_samples: float,
        corrected_bits: int,
        before_inner: BitErrors,
    ) -> None:
        """Note that these transport packets were on the air up to the position `end`."""
        end_s, packets_per_s = (end + self._skipped) / self._rate_hz, self._rate_hz / packet_samples
        start_s = self._booked_until_s or end_s - len(packets) / packets_per_s
        self._booked_until_s = end_s if len(packets) else None
        flagged, wait_s = np.flatnonzero(packets[:, 1] & 0x80), wait_samples / self._rate_hz
        counts = flagged, len(packets), packets_per_s, wait_s, corrected_bits, before_inner
        self._deliveries.append(Delivery(start_s, end_s, *counts))

    def _count_gap(self, position: int, length: int = 0) -> None:
        """The signs of one gap may come in successive batches, and count once."""
        if position > self._gap_counted_until or length:
            self._update(gaps=self.status.gaps + 1)
            self._gap_counted_until = position + length + self._gap_signs_samples

    def _warn(self, warning: str) -> None:
        if warning not in self.status.warnings:
            self._update(warnings=(*self.status.warnings, warning))

    def _update(self, **fields: Any) -> None:
        if "lock" in fields:
            fields["best_lock"] = max(fields["lock"], self.status.best_lock, key=self._LOCKS.index)
        self.status = copy(self.status)  # A tenth of what `replace` costs, several times a batch.
        vars(self.status).update(fields)

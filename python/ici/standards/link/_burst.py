"""The base of receivers whose frames start with a preamble: buffering, search and lock."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..._blas import single_threaded_blas
from ..._checks import whole_number
from ...engine._status import Constellations
from ...sync._preamble import Hit, PreambleFinder
from ...sync._samples import DcTracker, centred, energy, oscillator
from ._delivery import LOCKS, Delivery
from ._framing import SEQUENCE_PERIOD, Frame
from ._status import LinkStatus

MAX_ANTENNAS = 6

_FRAMES_TO_UNLOCK = 4

_T = TypeVar("_T")
Waiting = Generator[None, None, _T]  # A computation that pauses until more samples have come.


class BurstReceiver:
    """Looks for preambles, and hands each to a subclass's `_receive`.

    Every frame is found and decoded by itself, so there is nothing to regain after a break. The
    search reads the input at positions that depend only on the signal, never on its chunks.

    `frame_samples` is the length of a frame, or a typical one. If `back_to_back`, a frame whose
    preamble has faded away is still tried where it should follow a good one.
    """

    def __init__(
        self,
        finder: PreambleFinder,
        frame_samples: int,
        antennas: int,
        sample_rate_hz: float,
        *,
        back_to_back: bool = True,
        sequence_period: int = SEQUENCE_PERIOD,
    ) -> None:
        self.antennas = whole_number("antennas", antennas, 1, MAX_ANTENNAS)
        if not 0 < sample_rate_hz < math.inf:
            raise ValueError(f"sample_rate_hz must be above 0, not {sample_rate_hz!r}")
        self.sample_rate_hz = sample_rate_hz
        self.observer: Callable[[Constellations], None] | None = None  # Called for every frame.
        self._finder, self._frame_samples = finder, frame_samples
        self._back_to_back, self._sequence_period = back_to_back, sequence_period
        self.reset()

    def _receive(self, hit: Hit) -> Waiting[tuple[list[Frame | None], int]]:
        """Decode the frame at `hit`, whose samples come from `yield from self._frame(...)`.

        Returns each stream's frame, None where the CRC failed, and the samples that it spans.
        """
        raise NotImplementedError

    def _measure(self) -> dict[str, Any]:
        """Estimates for `status` from the latest frame. Called only on demand, and with lock."""
        return {}

    def reset(self) -> None:
        """Return to the state of a new receiver."""
        self._delivery = Delivery(self._sequence_period)
        self._lock = self._best_lock = "searching"
        self._inverted = False
        self._dc = DcTracker(self.antennas)
        self._sample_count = 0
        self._packets: list[bytes] = []
        self._restart()

    def process(self, samples: np.ndarray) -> list[bytes]:
        """Take complex samples, (n,) or (antennas, n); return the packets that they complete."""
        samples = np.atleast_2d(samples)
        if samples.ndim != 2 or len(samples) != self.antennas or samples.dtype.kind not in "cf":
            raise ValueError(
                f"samples must be complex and shaped ({self.antennas}, n), "
                f"not {samples.dtype} {samples.shape}"
            )
        self._sample_count += samples.shape[1]
        return self._advance(samples.astype(np.complex64))

    def skip(self, count: int) -> list[bytes]:
        """Declare that this many samples are missing here. A short gap is bridged by the code."""
        count = whole_number("count", count, 0, 1 << 62)
        if count:
            self._delivery.mark_gap()
        return self._advance(self._filler(min(count, 2 * self._frame_samples), np.nan))

    def flush(self) -> list[bytes]:
        """The input has ended: return the packets that are still held. More input may follow."""
        packets, end = [], self._end
        while self._position < end:
            packets += self._advance(self._filler(self._wanted - self._end, 0))
        self._restart()
        return packets

    @property
    def status(self) -> LinkStatus:
        """The lock, the estimates for the latest frame, and the counts."""
        locked = self._lock != "searching"
        return LinkStatus(
            lock=self._lock,
            best_lock=self._best_lock,
            inverted=self._inverted,
            samples=self._sample_count,
            **self._delivery.counts(),
            **(self._measure() if locked else {}),
        )

    def _frame(self, hit: Hit, first: int, count: int) -> Waiting[np.ndarray]:
        """`count` samples from `hit.start + first` on, at a moderate level and in tune.

        DC, the carrier offset and any inversion are undone. Missing samples are NaN.
        """
        samples = yield from self._read(hit.start + first, count)
        if self._dc.offsets is not None:
            samples = samples - self._dc.offsets
        tuned = centred(samples) * oscillator(-hit.offset / self._finder.fft_size, count)
        if not math.isfinite(energy(samples)):
            tuned[~np.isfinite(samples)] = np.nan
        return tuned.conj() if hit.inverted else tuned

    def _filler(self, count: int, value: float) -> np.ndarray:
        return np.full((self.antennas, count), value, np.complex64)

    def _restart(self) -> None:
        # Positions count from the stream's start, before which there is silence.
        self._margin = 3 * self._finder.symbol_samples
        self._buffer, self._first = self._filler(self._margin + 1, 0), -self._margin - 1
        self._chunks: list[np.ndarray] = []
        self._end = self._wanted = 0
        self._position = -self._finder.symbol_samples
        self._search = self._searching()

    def _advance(self, samples: np.ndarray) -> list[bytes]:
        if samples.size:
            self._chunks.append(samples)
            self._end += samples.shape[1]
        if self._end >= self._wanted:
            stale = max(self._position - self._margin - self._first, 0)
            self._buffer = np.concatenate([self._buffer, *self._chunks], axis=1)[:, stale:]
            self._first += stale
            self._chunks = []
            with single_threaded_blas():
                next(self._search)
        packets, self._packets = self._packets, []
        return packets

    def _read(self, start: int, count: int) -> Waiting[np.ndarray]:
        if start + count > self._end:
            self._wanted = start + count
            yield
        return self._buffer[:, start - self._first :][:, :count]

    def _searching(self) -> Waiting[None]:
        symbol = self._finder.symbol_samples
        expected: Hit | None = None
        last_seen = 0
        while True:
            first = self._position - symbol
            block = yield from self._read(first, self._frame_samples + 3 * symbol)
            self._dc.update(block[:, max(-first, 0) :])
            following = None
            for start, offset in self._finder.candidates(block):
                samples = yield from self._read(first + start, self._finder.preamble_samples)
                if hit := self._finder.confirm(samples, offset):
                    expected = None
                    last_seen = first + start if hit.sure else last_seen
                    following = yield from self._try(replace(hit, start=first + start + hit.start))
                    if following:
                        break
            if expected and self._back_to_back:
                following = yield from self._try(expected)
            expected = following
            if following:
                last_seen = following.start
                self._position = following.start - symbol // 2
            else:
                self._position += self._frame_samples
                if self._position > last_seen + _FRAMES_TO_UNLOCK * self._frame_samples:
                    self._lock = "searching"

    def _try(self, hit: Hit) -> Waiting[Hit | None]:
        """Receive a frame. If any CRC holds, returns where the next frame would be."""
        frames, length = yield from self._receive(hit)
        decoded = any(frame is not None for frame in frames)
        if decoded or hit.sure:
            self._packets += self._delivery.deliver(frames)
            self._lock = "frames" if decoded else "preamble"
            self._best_lock = max(self._best_lock, self._lock, key=LOCKS.index)
            self._inverted = hit.inverted
        return replace(hit, start=hit.start + length, sure=False) if decoded else None

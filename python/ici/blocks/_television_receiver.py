"""The DVB-T and DVB-T2 receivers as GNU Radio blocks."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pmt

from .._arguments import public
from .._checks import flag
from ..engine._method import Ici
from ..engine._status import Snapshot
from ..standards._standard import Standard
from ..standards._television import STANDARDS, TelevisionReceiver
from ._adapters import stacked
from ._effort import Governor
from ._stream import StreamBlock
from ._timestamps import GapFinder

# The status is read at fixed places in the signal, so that it does not depend on the scheduler.
TICKS_PER_SECOND = 50
_TICKS_PER_MESSAGE = 5
_RADIO_BACKLOG_SAMPLES = 1 << 21  # Rides out acquisition and a busy moment.
_BATCH_IN_BACKLOG_S = 0.125  # For longer batches the backlog is a multiple of that.
_CALL_SAMPLES = 1 << 18
_SAME_RATE = 1e-6


def low_delay_piece_s(elementary_rate_hz: float) -> float:
    """How much input to take at once: four 2K symbols, but no less than repays a call's cost."""
    return max(8192 / elementary_rate_hz, 0.0035)


class television_receiver(StreamBlock):
    """Receives whichever of `standards` the channel holds; the public blocks below take one."""

    def __init__(
        self,
        standards: Sequence[Standard],
        antennas: int,
        ici: Ici,
        sample_rate_hz: float | None,
        bandwidth_hz: float,
        offset_hz: float,
        realtime: bool,
        constellations: bool = False,
        low_delay: bool = False,
        **options: Any,
    ) -> None:
        self._low_delay = options["low_delay"] = flag("low_delay", low_delay)
        self._television = TelevisionReceiver(
            standards, antennas, ici, sample_rate_hz, bandwidth_hz, offset_hz, **options
        )
        self._antennas, self._realtime, self._constellations = antennas, realtime, constellations
        self._most_passes = self._television.receiver.max_passes
        self._set_rate(self._television.input_rate_hz)
        # Samples go on coming while a batch is decoded.
        longest_batch_s = max(standard.batch_s for standard in standards)
        backlog = _RADIO_BACKLOG_SAMPLES * math.ceil(longest_batch_s / _BATCH_IN_BACKLOG_S)
        # Hooks for `gr-ici rx`. The first gets the status after each tick.
        self._on_tick: Callable[[Any], None] = lambda status: None
        self._on_packets: Callable[[np.ndarray], None] = lambda packets: self._emit(0, packets)
        self._on_samples: Callable[[int, np.ndarray], None] = lambda position, samples: None
        self._select: Callable[[np.ndarray], np.ndarray] = lambda packets: packets
        self._marked_gaps: Sequence[tuple[int, int]] = ()  # A recording's; it may grow.
        self._start_counting()
        super().__init__(
            type(self).__name__,
            [np.complex64] * antennas,
            [np.uint8, np.complex64, np.complex64] if constellations else [np.uint8],
            ["status"],
            backlog_items=backlog if realtime else 0,
            call_items=_CALL_SAMPLES,
        )
        if low_delay:
            piece_s = low_delay_piece_s(standards[0].elementary_rate_hz(bandwidth_hz))
            self._pause_s = min(0.8 * piece_s, self._pause_s)
            self._television.set(_live=True)

    @property
    def status(self) -> Any:
        with self._lock:
            return self._television.status

    @property
    def notes(self) -> list[str]:
        """Sentences for the user on what was found wrong with the input or the processor."""
        with self._lock:
            return [*self._television.notes, *self._notes]

    @property
    def lost_samples(self) -> int:
        """Input samples that `rx_time` tags or a recording showed to be missing."""
        return self._lost

    def snapshot(self) -> Snapshot | None:
        """Cells and the delay-Doppler map, for plots; None without lock."""
        with self._lock:
            return self._television.receiver.snapshot()

    def set_ici(self, ici: Ici) -> None:
        with self._lock:
            self._television.set(ici=ici)

    def _release_memory(self) -> None:
        """After a run, drop the samples held and keep the status."""
        receiver = self._television.receiver
        status = receiver.status
        receiver.reset()
        receiver.status = status

    def _start_counting(self) -> None:
        self._position = self._lost = 0  # In input samples; the first includes the second.
        self._notes: list[str] = []
        self._published_lock = ""
        self._gaps = GapFinder()
        self._marked_gaps_taken = 0
        self._governor = Governor(self._most_passes)

    def _set_rate(self, rate_hz: float) -> None:
        self._rate_hz = float(rate_hz)
        samples, seconds = self._rate_hz.as_integer_ratio()
        self._samples_in_ticks = samples, seconds * TICKS_PER_SECOND  # Exact, however long it runs.

    def _tick_at(self, position: int) -> int:
        samples, ticks = self._samples_in_ticks
        return position * ticks // samples

    def _samples_to_tick(self) -> int:
        samples, ticks = self._samples_in_ticks
        return -(-(self._tick_at(self._position) + 1) * samples // ticks) - self._position

    def _reset(self) -> None:
        self._television.reset()
        self._television.set(max_passes=self._most_passes)
        self._start_counting()

    def _room(self, most: int) -> np.ndarray:
        """For a caller without a flowgraph: the best place for its next samples, (antennas, n)."""
        count = min(self._samples_to_tick(), most)
        room = self._television.room(count)
        return np.empty((self._antennas, count), np.complex64) if room is None else room

    def _process(self, inputs: list[np.ndarray]) -> None:
        samples, start = stacked(inputs), 0
        tags = [tag for tag in self._tags(samples.shape[1]) if tag[1] in ("rx_rate", "rx_time")]
        tags += self._take_marked_gaps(samples.shape[1])
        if tags and not self._intake.started:
            samples = samples.copy()  # Or a gap would overwrite the rest of the `_room`.
        follow: dict[str, Callable[[Any], None]]
        follow = {"gap": self._skip, "rx_rate": self._follow_rate, "rx_time": self._follow_time}
        # On one sample, the rate comes first: the time needs it.
        for index, key, value in sorted(tags, key=lambda tag: tag[:2]):
            self._receive(samples[:, start:index])
            start = index
            follow[key](value)
        self._receive(samples[:, start:])

    def _take_marked_gaps(self, count: int) -> Iterator[tuple[int, str, int]]:
        """Those among the next `count` samples, in the form of tags."""
        first = self._position - self._lost
        while self._marked_gaps_taken < len(self._marked_gaps):
            position, missing = self._marked_gaps[self._marked_gaps_taken]
            if position >= first + count:
                return
            self._marked_gaps_taken += 1
            yield position - first, "gap", missing

    def _flush(self) -> None:
        self._deliver(self._television.flush())
        self._follow_standard()
        self._report(self._tick_at(max(self._position - 1, 0)), last=True)

    def _receive(self, samples: np.ndarray) -> None:
        while samples.size:
            tick, left = self._tick_at(self._position), self._samples_to_tick()
            part, samples = samples[:, :left], samples[:, left:]
            started = time.monotonic()
            self._on_samples(self._position, part)
            self._deliver(self._television.process(part))
            if self._low_delay:
                self._television.tidy()
            self._governor.record(part.shape[1] / self._rate_hz, time.monotonic() - started)
            self._position += part.shape[1]
            if part.shape[1] == left:
                self._follow_standard()
                self._report(tick)

    def _deliver(self, packets: np.ndarray) -> None:
        self._on_packets(self._select(packets))

    def _follow_standard(self) -> None:
        """If no rate was given it is the standard's own, and those may differ."""
        rate_hz = self._television.input_rate_hz
        if not math.isclose(rate_hz, self._rate_hz, rel_tol=_SAME_RATE):
            self._set_rate(rate_hz)

    def _follow_rate(self, rx_rate: Any) -> None:
        rate_hz = pmt.to_python(rx_rate)
        if not isinstance(rate_hz, float | int) or not 0 < rate_hz < math.inf:
            return
        if not math.isclose(rate_hz, self._rate_hz, rel_tol=_SAME_RATE):
            self._deliver(self._television.set_input_rate(rate_hz))
            self._set_rate(rate_hz)
            self._gaps = GapFinder()
            self._note("the sample rate was taken from an rx_rate tag, which differed")
        self._rate_hz = float(rate_hz)  # Gaps are measured over hours, so even 1e-9 counts.

    def _follow_time(self, rx_time: Any) -> None:
        received = self._position - self._lost
        if missing := self._gaps.missing_before(received, rx_time, self._rate_hz):
            self._skip(missing)

    def _skip(self, missing: int) -> None:
        self._deliver(self._television.skip(missing))
        self._position += missing
        self._lost += missing

    def _report(self, tick: int, last: bool = False) -> None:
        television = self._television
        status = television.status
        if self._realtime:
            passes = self._governor.decide(status.effort, television.standard.batch_s)
            television.set(max_passes=passes)
            if passes < self._most_passes:
                self._note("the processor fell behind the radio, so the effort was lowered")
        due = (tick + 1) % _TICKS_PER_MESSAGE == 0
        if due or last or status.lock != self._published_lock:
            self._published_lock = status.lock
            if self._courier.running:  # Or nobody listens.
                self._publish("status", self._message(status))
        if due and self._constellations and (snapshot := television.receiver.snapshot()):
            self._emit(1, snapshot.cells_before)
            self._emit(2, snapshot.cells_after)
        self._on_tick(status)

    def _message(self, status: Any) -> dict[str, Any]:
        return {
            **vars(status),
            **({"plps": tuple(plp.id for plp in status.plps)} if hasattr(status, "plps") else {}),
            **(asdict(status.mode) if status.mode else {}),
            "mode": status.mode and str(status.mode),
            "warnings": tuple(self.notes),
            "samples": self._position,
            "lost_samples": self._lost,
            "max_passes": self._television.receiver.max_passes,
        }

    def _note(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)


@public
class dvbt_receiver(television_receiver):
    """Complex samples in, one input an antenna; transport packets out, as bytes.

    `ici` is as for DvbtReceiver. `sample_rate_hz` is the input's, by default the channel's
    elementary rate (64/7 MS/s for 8 MHz); an `rx_rate` tag overrides it, and `rx_time` tags measure
    overflows. `offset_hz` is the channel's centre in the input. `realtime` lowers the effort rather
    than fall behind a radio. `constellations` adds outputs 1 and 2: a symbol's cells before and
    after cancellation, each 100 ms. The `status` port sends a dict each 100 ms of signal, when the
    lock changes and at the end; docs/receiving.md lists its keys. `low_delay` gives packets every
    few symbols, for more CPU time; each call then decodes all that has come.
    """

    def __init__(
        self,
        antennas: int = 1,
        ici: Ici = "auto",
        *,
        sample_rate_hz: float | None = None,
        bandwidth_hz: float = 8e6,
        offset_hz: float = 0.0,
        realtime: bool = False,
        constellations: bool = False,
        low_delay: bool = False,
    ) -> None:
        settings = sample_rate_hz, bandwidth_hz, offset_hz, realtime, constellations, low_delay
        super().__init__([STANDARDS["dvbt"]], antennas, ici, *settings)


@public
class dvbt2_receiver(television_receiver):
    """As `dvbt_receiver`, for DVB-T2. `plp` chooses a PLP by its id; None takes the first."""

    def __init__(
        self,
        antennas: int = 1,
        ici: Ici = "auto",
        *,
        plp: int | None = None,
        sample_rate_hz: float | None = None,
        bandwidth_hz: float = 8e6,
        offset_hz: float = 0.0,
        realtime: bool = False,
        constellations: bool = False,
        low_delay: bool = False,
    ) -> None:
        settings = sample_rate_hz, bandwidth_hz, offset_hz, realtime, constellations, low_delay
        super().__init__([STANDARDS["dvbt2"]], antennas, ici, *settings, plp=plp)

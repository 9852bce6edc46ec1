"""Where the samples come from, and the source for recordings."""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from ...blocks._adapters import Feed, Filler, stacked
from ...blocks._television_receiver import low_delay_piece_s
from ...recordings import Recording
from ...recordings._contents import Geolocation
from .._input import open_input, positive_quantity, seconds
from .._waveform import television_standards
from .antennas import check_sampled_together
from .outputs import Stream

Watcher = Callable[[np.ndarray], None]

_CHUNK_SAMPLES = 1 << 17
_LIVE_CHUNK_S = 0.005  # A pipe is read a chunk at a time, which adds to the delay.
_PACE = 1.0002  # A little fast, so that a radio behind a pipe never builds up a backlog.
POLL_S = 0.1
_LONGEST_SILENCE_S = 0.7  # Between packets: two DVB-T2 frames, and the buffers.


def add_source_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--start", type=seconds, metavar="S", help="skip this far into a recording; also M:S")
    add("--duration", type=positive_quantity, metavar="S", help="stop after this many seconds")
    add(
        "--realtime",
        action="store_true",
        help="the input is live: as for a radio, lower the effort rather than fall behind",
    )


class Source:
    """The start of a flowgraph, and what is known of its samples."""

    antennas: int
    rate_hz: float
    frequency_hz: float | None
    # Times count from the start of the recording, even if --start has skipped some of it.
    start_time: datetime | None = None
    first_sample = 0  # Where playing began. As in a Geolocation, lost samples count.
    geolocations: Sequence[Geolocation] = ()
    length: int | None = None
    names: list[str]
    notes: list[str]
    gaps: Sequence[tuple[int, int]] = ()  # As `Recording._gaps`; a radio's come as tags.
    overflows: Sequence[tuple[int, int]] = ()  # Those, in the same form.
    rate_assumed = False  # Nothing gave the rate, so the waveform's own was taken.
    doubt: str | None = None  # Why the samples may be misread, and what to do about it.
    exact_format = "cf32"  # The smallest raw type that holds the samples exactly.
    live = False  # It is a radio.
    realtime = True  # It cannot wait.
    endless = True  # Ctrl-C is its normal end.
    in_a_hurry = True  # Samples come at the signal's pace, so delay matters.
    needs_own_sink = True  # Writing must not hold up the receiver.
    rereadable = False
    position = 0

    @property
    def first_sample_time(self) -> datetime | None:
        skipped = timedelta(seconds=self.first_sample / self.rate_hz)
        return self.start_time and self.start_time + skipped

    def connect(self, graph: Any, watch: Watcher) -> None:
        """Finish the wiring. `watch` is to see every sample, as (antennas, n)."""
        self._watch = watch

    def output(self, antenna: int) -> Any:
        """The endpoint that carries one antenna's samples."""
        raise NotImplementedError

    def play(self) -> Iterator[None]:
        """Keep the running flowgraph supplied, yielding often, until one of the two ends."""
        raise NotImplementedError

    def end(self) -> None:
        """End the stream, so that the flowgraph flushes and finishes."""
        raise NotImplementedError

    def close(self) -> None:
        """After the flowgraph has finished."""


class RecordingSource(Source):
    """Files are read by a block. Pipes, which can stall, and paced files by the main thread."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        assumed_rate_hz: float,
        paced: bool,
        pipe: Recording | None = None,
    ) -> None:
        """`pipe` is an input that an earlier source has `rewound`, and cannot be opened again."""
        if pipe:
            pipe.sample_rate_hz = arguments.sample_rate
            recording, self.rate_hz = pipe, arguments.sample_rate
        else:
            recording, self.rate_hz = open_input(arguments, assumed_rate_hz=assumed_rate_hz)
            with ExitStack() as on_refusal:
                on_refusal.enter_context(recording)
                television = bool(television_standards(arguments.waveform))
                check_sampled_together(recording, self.rate_hz, television)
                on_refusal.pop_all()
        self.stays_open = False  # For `rewound`.
        self._recording, self.rate_assumed = recording, recording.sample_rate_hz is None
        self.antennas, self.paths = recording.antennas, recording.paths
        self.names = ["standard input" if name == "-" else name for name in arguments.inputs]
        self.notes, self.doubt = recording.notes, recording._doubt
        self.gaps, self.first_sample = recording._gaps, recording._first_sample
        self.frequency_hz = arguments.frequency or recording.frequency_hz
        self.start_time, self.geolocations = recording.start_time, recording.geolocations
        self._limit = sample_limit(arguments, self.rate_hz)
        self.length = recording.length and min(recording.length, self._limit)
        self.in_a_hurry = paced or self.length is None
        # Each thread on the way adds to a low delay, and a pipe can wait.
        self.needs_own_sink = paced or (self.in_a_hurry and not arguments.low_delay)
        self.rereadable = self.length is not None and "-" not in arguments.inputs
        self.realtime, self.endless = arguments.realtime, arguments.follow
        if recording.format in ("cs16", "cs8", "cu8"):
            self.exact_format = recording.format
        self._arguments, self._paced, self._signal_rate_hz = arguments, paced, assumed_rate_hz
        self._block = Feed(self.antennas) if self.in_a_hurry else Filler(self.antennas, self._fill)
        self._block.quiet = True

    def output(self, antenna: int) -> Any:
        return self._block, antenna

    def play(self) -> Iterator[None]:
        return self._feed() if self.in_a_hurry else self._wait()

    def pieces(self, watch: Watcher, find_room: Callable[[int], np.ndarray]) -> Iterator[Any]:
        """In place of a flowgraph: the next samples, (antennas, n), read into their room."""
        self._watch = watch
        while count := self._fill(list(room := find_room(2 * _CHUNK_SAMPLES))):
            yield room[:, :count]

    def _wait(self) -> Iterator[None]:
        while not self._block.stopped.wait(POLL_S):
            yield
        if self._block.error:
            raise self._block.error

    def _fill(self, outputs: list[np.ndarray]) -> int:
        wanted = max(self._limit - self.position, 0)
        count = self._recording._read_into([output[:wanted] for output in outputs])
        self.position += count
        self._watch(stacked([output[:count] for output in outputs]))
        return count

    def _feed(self) -> Iterator[None]:
        chunk = max(int(_LIVE_CHUNK_S * self.rate_hz), 256)
        if self._arguments.low_delay:
            chunk = round(low_delay_piece_s(self._signal_rate_hz) * self.rate_hz)
        chunk = min(chunk, _CHUNK_SAMPLES)
        started = time.monotonic()
        while self.position < self._limit:
            samples = self._recording.read(min(chunk, self._limit - self.position))
            if self.realtime and self.length is None and self.start_time is None:
                age = timedelta(seconds=(self.first_sample + samples.shape[1]) / self.rate_hz)
                self.start_time = datetime.now(timezone.utc) - age
            if self._paced:
                due = started + self.position / self.rate_hz / _PACE
                time.sleep(max(0.0, due - time.monotonic()))
            if not samples.size or not self._block.put(samples):
                return
            self.position += samples.shape[1]
            self._watch(samples)
            yield

    def end(self) -> None:
        self._limit = 0
        if self.in_a_hurry:
            self._block.end()

    def watch_for_slips(self, stream: Stream) -> None:
        """While nothing decodes, have the reader check that it is still in step with the bytes."""
        seen_bytes, seen_at = 0, 0

        def in_trouble() -> bool:
            nonlocal seen_bytes, seen_at
            if stream.byte_count != seen_bytes:
                seen_bytes, seen_at = stream.byte_count, self.position
            return stream.failing or self.position - seen_at > _LONGEST_SILENCE_S * self.rate_hz

        self._recording._watch_for_slips(in_trouble)

    def reread(self) -> Iterator[np.ndarray]:
        """What was played, once more."""
        with open_input(self._arguments)[0] as again:
            while (samples := again.read(min(_CHUNK_SAMPLES, self.position - again.position))).size:
                yield samples

    def peek(self, count: int) -> np.ndarray:
        return self._recording.peek(count)

    def rewound(self, played: Sequence[np.ndarray]) -> Recording:
        """The input as it was before it gave these samples."""
        if played:
            self._recording._unread(np.concatenate(played, axis=1))
        return self._recording

    def close(self) -> None:
        self.notes, self.doubt = self._recording.notes, self._recording._doubt
        if not self.stays_open:
            self._recording.close()


def sample_limit(arguments: argparse.Namespace, rate_hz: float) -> int:
    return round(min((arguments.duration or np.inf) * rate_hz, 2**62))

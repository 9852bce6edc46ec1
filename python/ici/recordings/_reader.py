"""One way to read every recording."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from os import PathLike
from pathlib import Path

import numpy as np

from .._arguments import public
from ._contents import Contents, check_antennas, check_sample_rate
from ._formats import locate, read_contents
from ._quantities import format_hz
from ._samples import raw_type
from ._source import ByteSource

PathName = str | PathLike[str]

_CHUNK_SAMPLES = 1 << 16
_SAME_RATE = 1e-6  # Headers and names round a rate to whole hertz.


@public
def open_recording(
    paths: PathName | Sequence[PathName],
    format: str | None = None,
    sample_rate_hz: float | None = None,
) -> "Recording":
    """Open a file, `-` for standard input, or one file for each antenna.

    `format` names the sample type of raw files, and `sample_rate_hz` overrides what the files say.
    Raises OSError or ValueError, with the file's name and the cause, if one cannot be read.
    """
    names = [paths] if isinstance(paths, str | PathLike) else list(paths)
    check_antennas(len(names))
    if [str(name) for name in names].count("-") > 1:
        raise ValueError("standard input can feed only one antenna")
    given = None if format is None else raw_type(format)
    with ExitStack() as opened:
        # Open all before reading any: a writer of several pipes waits until each has a reader.
        sources = []
        for name in names:
            with _naming(Path(name)):
                sources.append(opened.enter_context(ByteSource(locate(Path(name)))))
        files = []
        for source in sources:
            with _naming(source.path):
                for contents in read_contents(source, given):
                    opened.enter_context(contents.source)
                    files.append(_File(contents))
        recording = Recording(files, sample_rate_hz)
        opened.pop_all()
    return recording


@public
class Recording:
    """Samples as complex64 (antennas, n), with an integer format's full scale at 1.

    What the files do not say is None. `notes` holds sentences for the user, such as what was
    guessed; reading can add more, so look again at the end.
    """

    def __init__(self, files: list["_File"], sample_rate_hz: float | None) -> None:
        self._files = files
        self._ahead = [np.zeros((file.contents.channels, 0), np.complex64) for file in files]
        self._notes: list[str] = []
        self._ended = False
        contents = [file.contents for file in files]

        self.antennas = sum(each.channels for each in contents)
        check_antennas(self.antennas)
        self.container: str = contents[0].container  # Such as "raw", "sigmf" or "wav".
        self.format: str = contents[0].sample_type.name  # Such as "cs16".
        self.real_valued = any(each.sample_type.real for each in contents)
        self.sample_rate_hz = self._settle_rate(contents, sample_rate_hz)
        self.frequency_hz: float | None = contents[0].frequency_hz
        self.start_time: datetime | None = contents[0].start_time
        # In order of time. A recording that did not move has one.
        self.geolocations = max((each.geolocations for each in contents), key=len)
        lengths = [each.size // each.frame_size for each in contents if each.size is not None]
        self.length = min(lengths) if len(lengths) == len(contents) else None  # In samples.
        # Every file that is read, which no output may replace.
        self.paths = [path for each in contents for path in (each.source.path, *each.other_paths)]
        self.position = 0  # Samples read so far.
        # Where the recorder lost samples, as (position, count), in order. Reading can add more,
        # always before it returns the sample at that position.
        self._gaps = contents[0].gaps
        self._likelier_format = contents[0].likelier_format

    @property
    def notes(self) -> list[str]:
        named = [
            f"{_describe(file.contents.source.path)}: {note}"
            for file in self._files
            for note in file.contents.notes
        ]
        return list(dict.fromkeys(named + self._notes))

    def add_note(self, note: str) -> None:
        self._notes.append(note)

    def peek(self, count: int) -> np.ndarray:
        """What `read` would return, without moving on. Do not write to it."""
        for index, file in enumerate(self._files):
            held = self._ahead[index]
            if held.shape[1] < count:
                fresh = file.read(count - held.shape[1])
                if fresh.size:
                    joined = np.concatenate([held, fresh], axis=1) if held.size else fresh
                    self._ahead[index] = joined
        count = min(count, *(held.shape[1] for held in self._ahead))
        parts = [held[:, :count] for held in self._ahead]
        return np.concatenate(parts) if len(parts) > 1 else np.ascontiguousarray(parts[0])

    def read(self, count: int = _CHUNK_SAMPLES) -> np.ndarray:
        """The next `count` samples of each antenna; fewer only at the end."""
        samples = self.peek(count)
        self._ahead = [held[:, samples.shape[1] :] for held in self._ahead]
        self.position += samples.shape[1]
        if samples.shape[1] < count and not self._ended:
            self._ended = True
            if any(held.size for held in self._ahead):
                self._notes.append("the antennas' files differ in length; stopped at the shortest")
        return samples

    def _unread(self, samples: np.ndarray) -> None:
        """Put back the samples that were read last."""
        edges = np.cumsum([len(held) for held in self._ahead])[:-1]
        pairs = zip(np.split(samples, edges), self._ahead, strict=True)
        self._ahead = [np.concatenate(pair, axis=1) for pair in pairs]
        self.position -= samples.shape[1]

    def _read_into(self, outputs: Sequence[np.ndarray]) -> int:
        """As `read`, into a complex64 array for each antenna; one file of cf32 is not copied."""
        count = len(outputs[0])
        if self.antennas == 1 and not self._ahead[0].size:
            self._ahead[0] = self._files[0].read(count, room=outputs[0].view(np.uint8))
        samples = self.read(count)
        for output, row in zip(outputs, samples, strict=True):
            if not np.may_share_memory(output, row):
                output[: len(row)] = row
        return samples.shape[1]

    def chunks(self, count: int = _CHUNK_SAMPLES) -> Iterator[np.ndarray]:
        """The rest of the recording, `count` samples at a time."""
        while (samples := self.read(count)).size:
            yield samples

    def close(self) -> None:
        for file in self._files:
            file.contents.source.close()

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _settle_rate(self, contents: list[Contents], given_hz: float | None) -> float | None:
        stated = [each.sample_rate_hz for each in contents if each.sample_rate_hz is not None]
        rate_hz = given_hz if given_hz is not None else next(iter(stated), None)
        if rate_hz is None:
            return None
        check_sample_rate(rate_hz)
        others = [hz for hz in stated if not math.isclose(hz, rate_hz, rel_tol=_SAME_RATE)]
        if others:
            used, other = format_hz(rate_hz, "S/s"), format_hz(others[0], "S/s")
            if given_hz is None:
                raise ValueError(f"the antennas' files differ in sample rate: {used} and {other}")
            self._notes.append(f"using {used} as told, although the recording says {other}")
        return rate_hz


class _File:
    """Reads through one file's segments."""

    def __init__(self, contents: Contents) -> None:
        check_antennas(contents.channels)
        self.contents = contents
        self._segments = iter(contents.segments)
        self._left: int | None = 0  # Bytes of this segment; None if it runs to the end.
        self._ended = False

    def read(self, count: int, room: np.ndarray | None = None) -> np.ndarray:
        """The result may lie in `room`, which is bytes."""
        contents = self.contents
        pieces: list[np.ndarray] = []
        wanted = count * contents.frame_size
        with _naming(contents.source.path):
            while wanted and (size := self._next_size(wanted)):
                pieces.append(contents.source.read_array(size, None if pieces else room))
                got = len(pieces[-1])
                wanted -= got
                self._ended = got < size
                if self._left is not None:
                    self._left -= got
        data = pieces[0] if len(pieces) == 1 else np.concatenate([np.zeros(0, np.uint8), *pieces])
        if spare := len(data) % contents.frame_size:
            contents.note("ignored part of a sample at the end")
            data = data[:-spare]
        return contents.sample_type.decode(data).reshape(-1, contents.channels).T

    def _next_size(self, wanted: int) -> int:
        """Bytes to read next, at most `wanted`; 0 at the end."""
        while self._left == 0 and not self._ended:
            try:
                self._left = next(self._segments)
            except StopIteration:
                self._ended = True
        if self._ended:
            return 0
        if (remaining := self.contents.source.remaining) is not None:
            wanted = min(wanted, remaining + 1)  # Allocate no more than the file can fill.
        return wanted if self._left is None else min(wanted, self._left)


def _describe(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Puts the file's name in front of a parser's complaint."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{_describe(path)}: {error}") from None

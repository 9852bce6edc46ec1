"""One way to read every recording."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._arguments import public
from . import _sigmf
from ._contents import Contents, check_antennas, check_sample_rate
from ._file import File, describe, naming
from ._formats import locate, read_contents
from ._parts import check_parts, in_order
from ._quantities import format_hz
from ._samples import any_type
from ._source import ByteSource

PathName = str | PathLike[str]

_CHUNK_SAMPLES = 1 << 16
_PIPE_TURN_SAMPLES = 1 << 15
_HEAD_BYTES = 1 << 21  # Of a file that is followed: enough to judge its type by.
_SAME_RATE = 1e-6  # Headers and names round a rate to whole hertz.


@public
def open_recording(
    paths: PathName | Sequence[PathName],
    format: str | None = None,
    sample_rate_hz: float | None = None,
    *,
    join: bool = False,
    follow: bool = False,
) -> "Recording":
    """Open a file, `-` for standard input, or one file for each antenna.

    `format` names the sample type and `sample_rate_hz` the rate, whatever the files say. With
    `join`, the files are consecutive parts of one recording. With `follow`, a file has ended only
    when it has stopped growing.
    Raises OSError or ValueError, with the file's name and the cause, if one cannot be read.
    """
    given = None if format is None else any_type(format)
    names = [paths] if isinstance(paths, str | PathLike) else paths
    named = [locate(Path(name)) for name in names]
    located = []
    for path in in_order(named) if join else named:
        with naming(path):
            located += _sigmf.collected(path)
    check_antennas(min(len(located), 1) if join else len(located))
    if [str(path) for path in located].count("-") > 1:
        raise ValueError("standard input can be read only once")
    with ExitStack() as opened:
        # Open all before reading any: a writer of several pipes waits until each has a reader.
        sources = []
        for path in located:
            with naming(path):
                sources.append(opened.enter_context(ByteSource(path)))
        found: list[Contents] = []
        for source in sources:
            followed = follow and (source is sources[-1] or not join)
            with naming(source.path):
                if followed and source.size is not None and not _sigmf.is_named(source.path):
                    source.await_head(_HEAD_BYTES)
                for contents in (each := read_contents(source, given, *found[: int(join)])):
                    opened.enter_context(contents.source)
                    if followed:
                        contents.source.following, contents.size = True, None
                if join and len(each) > 1:
                    raise ValueError("it cannot be joined: its antennas lie one after another")
                found += each
        if join:
            check_parts(found)
        files = [File(found)] if join else [File([contents]) for contents in found]
        recording = Recording(files, sample_rate_hz)
        recording.paths += [path for path in named if path not in recording.paths]
        if join and in_order(named) != named:
            recording.add_note("the parts are joined in the order of their numbers")
        opened.pop_all()
    return recording


class _Input(NamedTuple):
    name: str
    antenna: int  # Its first.
    start_time: datetime | None


@public
class Recording:
    """Samples as complex64 (antennas, n), with an integer format's full scale at 1.

    What the files do not say is None. `notes` holds sentences for the user, such as what was
    guessed; reading can add more, so look again at the end.
    """

    def __init__(self, files: list[File], sample_rate_hz: float | None) -> None:
        self._files = files
        self._ahead = [np.zeros((file.contents.channels, 0), np.complex64) for file in files]
        self._notes: list[str] = []
        # One writer may fill several pipes, and stop if any is full. So they are read in turns.
        several_pipes = sum(file.contents.source.size is None for file in files) > 1
        self._turn_samples = _PIPE_TURN_SAMPLES if several_pipes else sys.maxsize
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
        self.geolocations = max((file.geolocations for file in files), key=len)
        lengths = [file.length for file in files if file.length is not None]
        self.length = min(lengths) if len(lengths) == len(files) else None  # In samples.
        parts = [part for file in files for part in file.parts]
        # Every file that is read, which no output may replace.
        self.paths = [path for part in parts for path in (part.source.path, *part.other_paths)]
        self.position = 0  # Samples read so far.
        # Where the recorder lost samples, as (position, count), in order. Reading can add more,
        # always before it returns the sample at that position.
        self._gaps: list[tuple[int, int]] = []
        self._first_sample = 0  # Those before position 0, lost ones included; see `_start_at`.
        self._skipped = self._gaps_taken = 0
        self._take_gaps()

    @property
    def notes(self) -> list[str]:
        named = [
            f"{describe(part.source.path)}: {note}"
            for file in self._files
            for part in file.parts
            for note in part.notes
        ]
        return list(dict.fromkeys(named + self._notes))

    @property
    def _doubt(self) -> str | None:
        """Why the samples may be misread, and what to do about it."""
        doubted = (file.contents for file in self._files if file.contents.doubt)
        return next((f"{describe(each.source.path)} was {each.doubt}" for each in doubted), None)

    def add_note(self, note: str) -> None:
        self._notes.append(note)

    def peek(self, count: int) -> np.ndarray:
        """What `read` would return, without moving on. Do not write to it."""
        pieces = [[held] if held.size else [] for held in self._ahead]
        counts = [held.shape[1] for held in self._ahead]
        while (wanted := min(count, min(counts) + self._turn_samples)) > min(counts):
            for index, file in enumerate(self._files):
                if counts[index] < wanted and (fresh := file.read(wanted - counts[index])).size:
                    pieces[index].append(fresh)
                    counts[index] += fresh.shape[1]
            if min(counts) < wanted:
                break
        self._ahead = [
            np.concatenate(new, axis=1) if len(new) > 1 else next(iter(new), held)
            for new, held in zip(pieces, self._ahead, strict=True)
        ]
        count = min(count, *(held.shape[1] for held in self._ahead))
        parts = [held[:, :count] for held in self._ahead]
        return np.concatenate(parts) if len(parts) > 1 else np.ascontiguousarray(parts[0])

    def read(self, count: int = _CHUNK_SAMPLES) -> np.ndarray:
        """The next `count` samples of each antenna; fewer only at the end."""
        samples = self.peek(count)
        self._ahead = [held[:, samples.shape[1] :] for held in self._ahead]
        self._advance(samples.shape[1], count, uneven=any(held.size for held in self._ahead))
        return samples

    def _unread(self, samples: np.ndarray) -> None:
        """Put back the samples that were read last."""
        edges = np.cumsum([len(held) for held in self._ahead])[:-1]
        pairs = zip(np.split(samples, edges), self._ahead, strict=True)
        self._ahead = [np.concatenate(pair, axis=1) for pair in pairs]
        self.position -= samples.shape[1]

    def _read_into(self, outputs: Sequence[np.ndarray]) -> int:
        """As `read`, into a complex64 array for each antenna, with no copy if each has a file."""
        count = len(outputs[0])
        if self.antennas == len(self._files) and not any(held.size for held in self._ahead):
            counts = [
                file.read(count, room).shape[1]
                for file, room in zip(self._files, outputs, strict=True)
            ]
            self._advance(min(counts), count, uneven=len(set(counts)) > 1)
            return min(counts)
        samples = self.read(count)
        for output, row in zip(outputs, samples, strict=True):
            output[: len(row)] = row
        return samples.shape[1]

    def _start_at(self, sample: int) -> None:
        """Before any reading: skip to this sample, counting lost ones, and make it position 0."""
        while (left := sample - self._first_sample) > 0:
            if self._gaps and self._gaps[0][0] <= 0:
                self._first_sample += self._gaps.pop(0)[1]
                continue
            first, *others = self._files
            skipped = first.skip(min(left, self._turn_samples, *(at for at, _ in self._gaps[:1])))
            for file in others:
                while file.position < first.position and not file.ended:
                    file.skip(first.position - file.position)
            self._take_gaps()
            self._skipped += skipped
            self._first_sample += skipped
            self._gaps[:] = [(position - skipped, missing) for position, missing in self._gaps]
            if first.ended:
                break
        self.length = self.length and max(self.length - self._skipped, 0)

    def _inputs(self) -> list["_Input"]:
        """The files that give antennas. What one file holds was sampled together."""
        found: dict[Path, _Input] = {}
        antenna = 0
        for contents in (file.contents for file in self._files):
            path = contents.source.path
            found.setdefault(path, _Input(describe(path), antenna, contents.start_time))
            antenna += contents.channels
        return list(found.values())

    def _watch_for_slips(self, in_trouble: Callable[[], bool]) -> None:
        """While the function says that nothing decodes, look for bytes that were added or lost."""
        for file in self._files:
            file.alignment.in_trouble = in_trouble

    def _take_gaps(self) -> None:
        known = self._files[0].gaps
        self._gaps += [(start - self._skipped, lost) for start, lost in known[self._gaps_taken :]]
        self._gaps_taken = len(known)

    def _advance(self, count: int, wanted: int, uneven: bool) -> None:
        self._take_gaps()
        self.position += count
        if count < wanted and uneven:
            self._notes.append(
                "the antennas' files differ in length; stopped at the shortest "
                "(--join reads them as parts of one recording)"
            )

    def chunks(self, count: int = _CHUNK_SAMPLES) -> Iterator[np.ndarray]:
        """The rest of the recording, `count` samples at a time."""
        while (samples := self.read(count)).size:
            yield samples

    def close(self) -> None:
        for file in self._files:
            for part in file.parts:
                part.source.close()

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

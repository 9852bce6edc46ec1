"""Reads through one file's segments, and then through those of its later parts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ._alignment import Alignment
from ._contents import Contents, Geolocation


class File:
    """`contents` is the first part, and says how the samples of all are stored."""

    def __init__(self, parts: Sequence[Contents]) -> None:
        self.contents, self.parts = parts[0], parts
        self.alignment = Alignment(self.contents)
        self.position = 0  # Samples read or skipped so far.
        self.gaps: list[tuple[int, int]] = []  # As far as they are known.
        self._later = iter(parts[1:])
        self._spare = np.zeros(0, np.uint8)  # The start of a sample that ends in the next part.
        self.ended = False
        self._begin(self.contents)

    @property
    def length(self) -> int | None:
        sizes = [part.size for part in self.parts if part.size is not None]
        return sum(sizes) // self.contents.frame_size if len(sizes) == len(self.parts) else None

    @property
    def geolocations(self) -> list[Geolocation]:
        found, first = [], 0
        for part in self.parts:
            found += [replace(each, sample=first + each.sample) for each in part.geolocations]
            first += (part.size or 0) // self.contents.frame_size + sum(n for _, n in part.gaps)
        return found

    def read(self, count: int, room: np.ndarray | None = None) -> np.ndarray:
        """(channels, count), or fewer at the end. The result may lie in `room`, of complex64."""
        contents, size = self.contents, self.contents.frame_size
        # Bytes that need no conversion are read straight into the room.
        direct = room is not None and contents.sample_type.is_complex64
        results: list[np.ndarray] = []
        done = 0
        with self._naming():
            while done < count and (run := self._next_size((count - done) * size)):
                space = None if room is None else room[done:]
                if self._spare.size:
                    data = self._part.source.read_array(min(run, size - self._spare.size))
                    self._took(len(data), min(run, size - self._spare.size))
                    data = np.concatenate([self._spare, data])
                else:
                    into = space.view(np.uint8) if direct and space is not None else None
                    data = self._part.source.read_array(run, into)
                    self._took(len(data), run)
                whole = len(data) // size * size
                self._spare = data[whole:].copy()
                results.append(contents.sample_type.decode(data[:whole], space))
                done += whole // size
                self.position += whole // size
        if self.ended and self._spare.size:
            self._part.note("ignored part of a sample at the end")
        if room is not None:
            return room[np.newaxis, :done]
        if len(results) != 1:
            results = [np.concatenate([np.zeros(0, np.complex64), *results])]
        return results[0].reshape(-1, contents.channels).T

    def skip(self, count: int) -> int:
        """Move on, but no further than to where a gap comes to light. Returns how far."""
        size, first, gaps = self.contents.frame_size, self.position, len(self.gaps)
        with self._naming():
            while (left := first + count - self.position) and (run := self._next_size(left * size)):
                if len(self.gaps) > gaps:
                    break
                if self._spare.size or run < size:
                    self.read(1)
                    continue
                source, wanted = self._part.source, run // size * size
                start = source.position
                source.skip(wanted)
                self._took(source.position - start, wanted)
                self.position += (source.position - start) // size
                self._spare = np.zeros((source.position - start) % size, np.uint8)
        return self.position - first

    def _begin(self, part: Contents) -> None:
        self._part, self._runs = part, self.alignment.runs(part)
        self._left: int | None = 0  # Bytes of this run; None if it goes to the end.
        self._part_start, self._gaps_taken = self.position, 0
        self._take_gaps()

    def _took(self, got: int, asked: int) -> None:
        self.alignment.count(got)
        if self._left is not None:
            self._left -= got
        if got < asked:
            self._left, self._runs = 0, iter(())

    def _next_size(self, wanted: int) -> int:
        """Bytes to read next, at most `wanted`; 0 at the end."""
        while self._left == 0 and not self.ended:
            self._left = next(self._runs, -1)
            self._take_gaps()
            if self._left == -1:
                self._end_part()
        if self.ended:
            return 0
        if (available := self._part.source.available(wanted)) is not None:
            wanted = min(wanted, available + 1)  # Allocate no more than the file can fill.
        return wanted if self._left is None else min(wanted, self._left)

    def _end_part(self) -> None:
        for note in self._part.source.notes():
            self._part.note(note)
        part = next(self._later, None)
        if part is None:
            self.ended = True
            return
        if part.container != "raw" and self._spare.size:  # Only `split` cuts within a sample.
            self.alignment.count(-self._spare.size)
            self._spare = self._spare[:0]
        self._begin(part)

    def _take_gaps(self) -> None:
        for position, missing in self._part.gaps[self._gaps_taken :]:
            self.gaps.append((self._part_start + position, missing))
        self._gaps_taken = len(self._part.gaps)

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except ValueError:
            with naming(self._part.source.path):
                raise


def describe(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name in front of a parser's complaint."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{describe(path)}: {error}") from None

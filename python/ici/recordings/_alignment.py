"""Keeps the reading in step with the samples, whatever bytes were added, lost or swapped."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .. import _fft
from ._contents import Contents
from ._guess import are_amplitudes, doubt_type
from ._pairing import BLOCK_SAMPLES, MOST_BLOCKS, Pairing, PairingTrial
from ._samples import SampleType

_LAYOUT_SAMPLES = 2048
_LOOK_AHEAD_SAMPLES = 1 << 25  # A file is tried this far ahead, and at its end.
_WATCH_SAMPLES = (1 << 19, 1 << 24)  # Between trials while nothing decodes: at first, and at most.
_MOST_NOTES = 3
_FAULT_COST = 0.003  # Where noise hides the difference, one fault is likelier than two.
_TEXT = re.compile(rb"(?:[\t -~]{3,}(?:\r?\n)+)+")
_TEXT_BYTES = (16, 1024)  # The fewest, which samples do not match by chance, and the most.


@dataclass(frozen=True)
class _Reading:
    """What a trial found: skip so many bytes, and read this type."""

    shift: int
    sample_type: SampleType


class Alignment:
    """Wraps the segments of a file and its later parts, and skips bytes between them.

    A file is tried ahead of the reading, and a fault is then placed by bisection. A pipe is tried
    as it passes: at its start, and like a file whenever `in_trouble` says that nothing decodes.
    """

    def __init__(self, contents: Contents) -> None:
        self.in_trouble: Callable[[], bool] = lambda: False
        self._first = self._part = contents
        self._handed = 0  # Bytes.
        self._checked = 0  # The source's position up to which it was tried ahead.
        self._due: _Reading | None = None  # From there on.
        self._pause, self._watch_at = _WATCH_SAMPLES[0], 0
        self._slips = 0
        self._shift = 0  # Bytes to skip next.
        self._started = contents.source.random_access
        if self._started:
            self._try_start()

    def runs(self, part: Contents) -> Iterator[int | None]:
        """In place of `part.segments`. A run may be longer than what is left of the part."""
        self._part, self._checked, self._due = part, 0, None
        if not self._started:
            self._skip_text()
            self._try_start_of_pipe()
        for size in part.segments:
            if part.framed or part.channels > 1:
                yield size
            else:
                yield from self._split(size)

    def count(self, size: int) -> None:
        """So many bytes were taken as samples."""
        self._handed += size

    @property
    def _type(self) -> SampleType:
        return self._first.sample_type

    def _try_start(self) -> None:
        contents, source = self._first, self._first.source
        self._skip_text()
        if contents.doubt or contents.channels > 1:
            return
        found = self._try_at(source.position, any_type=True)
        if found and not contents.framed:
            self._mend(replace(found, sample_type=replace(found.sample_type, real=self._type.real)))
            contents.size = contents.size and max(contents.size - self._shift, 0)
        if found and found.sample_type.real != self._type.real:
            self._change_kind(replace(self._type, real=found.sample_type.real))

    def _try_start_of_pipe(self) -> None:
        """Only bytes that are plainly garbled are worth holding a live pipe up for."""
        contents, source = self._first, self._first.source
        if contents.framed or contents.channels > 1:
            return
        head = source.peek((_LAYOUT_SAMPLES + 1) * self._pair_type.size)
        as_stated = _Reading(0, self._pair_type)
        if _find_layout(head, self._pair_type) != as_stated and (found := self._try_at(None)):
            self._mend(found)

    def _skip_text(self) -> None:
        contents = self._first
        if contents.container != "raw" or contents.doubt:
            return
        match = _TEXT.match(contents.source.peek(_TEXT_BYTES[1]))
        if match and (count := match.end()) >= _TEXT_BYTES[0]:
            contents.source.skip(count)
            contents.size = contents.size and contents.size - count
            harm = ", which would put them out of step" if count % contents.frame_size else ""
            contents.note(f"skipped {count} bytes of text ahead of its samples{harm}")

    def _split(self, size: int | None) -> Iterator[int]:
        source = self._part.source
        end = None if size is None else source.position + size
        while end is None or source.position < end:
            frame = self._pair_type.size
            if self._shift:
                source.skip(_up_to(end, source.position, self._shift))
                self._shift = 0
            elif owed := -self._handed % frame:
                yield _up_to(end, source.position, owed)
            elif self._due and source.position >= self._checked:
                self._mend(self._due)
            elif not self._started or (self._handed >= self._watch_at and self.in_trouble()):
                yield from self._watch(end)
            else:
                run = _WATCH_SAMPLES[0] * frame
                if source.random_access:
                    if source.position >= self._checked:
                        self._look_ahead(end)
                    run = min(run, self._checked - source.position)
                yield _up_to(end, source.position, run)

    def _look_ahead(self, end: int | None) -> None:
        source, frame = self._part.source, self._pair_type.size
        here, left = source.position, source.remaining or 0
        count = _up_to(end, here, left) // frame
        low, high = 0, min(count - MOST_BLOCKS * BLOCK_SAMPLES, _LOOK_AHEAD_SAMPLES)
        if high <= 0:
            self._checked = here + max(count, BLOCK_SAMPLES) * frame
            return
        self._due = self._try_at(here + high * frame)
        while self._due and high - low > _LAYOUT_SAMPLES:
            middle = (low + high) // 2
            if found := self._try_at(here + middle * frame):
                high, self._due = middle, found
            else:
                low = middle
        self._checked = here + high * frame

    def _try_at(self, position: int | None, any_type: bool = False) -> _Reading | None:
        """At a position in a file, or else just ahead."""
        source, size = self._part.source, BLOCK_SAMPLES * self._pair_type.size
        trial = _Trial(self._type)
        for index in range(MOST_BLOCKS):
            start, count = index * size, size + self._pair_type.size
            if position is None:
                data = source.peek(start + count)[start:]
            else:
                data = source.peek_at(position + start, count)
            if trial.add(data):
                break
        found = trial.found
        return found if found and (any_type or found.sample_type.real == self._type.real) else None

    def _watch(self, end: int | None) -> Iterator[int]:
        source, trial = self._part.source, _Trial(self._type)
        for index in range(MOST_BLOCKS):
            source.copied = []
            yield _up_to(end, source.position, (BLOCK_SAMPLES + 1) * self._pair_type.size)
            data, source.copied = b"".join(source.copied), None
            if not (self._started or index):
                doubt_type(self._first, [data])
            if self._first.doubt or trial.add(data):
                break
        if trial.found and trial.found.sample_type.real != self._type.real:
            self._change_kind(trial.found.sample_type, too_late=True)
        elif trial.found:
            self._mend(trial.found)
        self._started = True
        self._watch_at = self._handed + self._pause * self._type.size
        self._pause = _WATCH_SAMPLES[0] if trial.found else min(2 * self._pause, _WATCH_SAMPLES[1])

    @property
    def _pair_type(self) -> SampleType:
        return replace(self._type, real=False)

    def _mend(self, found: _Reading) -> None:
        part = self._part
        if found.sample_type != self._type:
            order = "big" if found.sample_type.component.byteorder == ">" else "little"
            part.note(f"its byte order is {order}-endian: read as {found.sample_type.name}")
            self._first.sample_type = found.sample_type
        if found.shift:
            self._slips += 1
            where = f"from near byte {part.source.position}" if self._handed else "from the start"
            fault = "I and Q are" if found.shift == self._pair_type.size // 2 else "its bytes are"
            part.note(
                f"{fault} out of step {where}: skipped {found.shift} byte(s) to realign them"
                if self._slips <= _MOST_NOTES
                else "it goes on slipping out of step; its recorder is adding or losing bytes"
            )
        self._shift, self._checked, self._due = found.shift, 0, None

    def _change_kind(self, found: SampleType, too_late: bool = False) -> None:
        """From I/Q to real or back, unless a header or the user has said otherwise."""
        contents = self._first
        what = "real-valued samples" if found.real else "I and Q in turn"
        # GNU Radio's sink cannot know that a stream of shorts is I and Q.
        open_to_doubt = contents.container == ("raw" if found.real else "file_meta")
        if open_to_doubt and not (too_late or contents.type_given):
            contents.sample_type = found
            contents.note(f"it holds {what}: read as {found.name} (--format sets the type)")
        else:
            contents.cast_doubt(what, f"try --format {found.name}")


class _Trial:
    """Takes blocks of bytes, each a sample longer than BLOCK_SAMPLES, and finds how to read them.

    `found` is None while that is as `sample_type` says.
    """

    def __init__(self, sample_type: SampleType) -> None:
        self.found: _Reading | None = None
        self._stated = sample_type
        self._layout: _Reading | None = None
        self._pairing = PairingTrial(Pairing.REAL if sample_type.real else Pairing.RIGHT)

    def add(self, data: bytes) -> bool:
        """True once more would not help."""
        if not (self._layout or data[:_LAYOUT_SAMPLES].strip(b"\0")):
            return not data  # Silence shows nothing.
        self._layout = self._layout or _find_layout(data, replace(self._stated, real=False))
        shift, sample_type = self._layout.shift, self._layout.sample_type
        samples = _decode(data, self._layout, BLOCK_SAMPLES)
        pairing = self._pairing.add(samples) if len(samples) == BLOCK_SAMPLES else None
        if pairing is Pairing.LATE and not self._stated.real:
            shift += sample_type.size // 2
        real = self._stated.real if pairing is None else pairing is Pairing.REAL
        found = _Reading(shift, replace(sample_type, real=real))
        self.found = None if found == _Reading(0, self._stated) else found
        return pairing is not None or len(samples) < BLOCK_SAMPLES


def _find_layout(data: bytes, sample_type: SampleType) -> _Reading:
    """Where each number begins, and its byte order."""
    stated, width = _Reading(0, sample_type), sample_type.size // 2
    values = _decode(data, stated, _LAYOUT_SAMPLES)
    if width == 1 or len(values) < _LAYOUT_SAMPLES or not _is_garbled(values, sample_type):
        return stated
    swapped = replace(sample_type, component=sample_type.component.newbyteorder())
    types = (sample_type,) if sample_type.packed else (swapped, sample_type)
    readings = [_Reading(shift, each) for shift in range(width) for each in types]
    readings = [each for each in readings if _is_better(data, each, stated)]

    def cost(reading: _Reading) -> float:
        faults = bool(reading.shift) + (reading.sample_type != sample_type)
        return _flatness(_decode(data, reading, BLOCK_SAMPLES)) + _FAULT_COST * faults

    # The wrong order at the next byte gets the top byte right too, but adds noise from the others.
    return min(readings, key=cost, default=stated)


def _is_garbled(samples: np.ndarray, sample_type: SampleType) -> bool:
    values = samples.view(np.float32)
    if sample_type.component.kind == "f":
        return _is_varied(values) and not are_amplitudes(values)
    # A low byte in the place of the top one spreads evenly over the scale. Clipping piles up.
    top_bytes = np.floor(128 * values).astype(np.int64) & 0xFF
    return _rms(values) > 0.35 and np.bincount(top_bytes).max() < 0.3 * len(values)


def _is_better(data: bytes, reading: _Reading, garbled: _Reading) -> bool:
    ours, theirs = (_decode(data, each, 8 * _LAYOUT_SAMPLES) for each in (reading, garbled))
    values = ours[:_LAYOUT_SAMPLES].view(np.float32)
    if reading.sample_type.component.kind == "f":
        return _is_varied(values) and are_amplitudes(values)
    if not 0.2 < np.mean(values < 0) < 0.8:  # An unused low byte has taken the top one's place.
        return False
    # A loud signal is no quieter than garbage, but has a shape. Noise in this is 2 / sqrt(count).
    quieter = _rms(values) < 0.5 * _rms(theirs[:_LAYOUT_SAMPLES].view(np.float32))
    return quieter or _flatness(ours) < _flatness(theirs) - 12 / len(ours) ** 0.5


def _is_varied(values: np.ndarray) -> bool:
    return len(set(values[:256].view(np.uint32).tolist())) > 16


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(values @ values / len(values)))


def _flatness(samples: np.ndarray) -> float:
    """The mean logarithm of the spectra of I and Q, over their mean, whatever their pairing."""
    values = np.nan_to_num(samples.view(np.float32)).clip(-1e12, 1e12)
    rows = values[: len(values) // 512 * 512].reshape(-1, 256, 2).transpose(0, 2, 1)
    power = np.abs(_fft.forward(rows * np.hanning(256).astype(np.float32))).astype(float) ** 2
    return float(np.log(power / power.mean() + 1e-12).mean())


def _decode(data: bytes, reading: _Reading, count: int) -> np.ndarray:
    size = reading.sample_type.size
    count = min(count, max(len(data) - reading.shift, 0) // size)
    return reading.sample_type.decode(np.frombuffer(data[reading.shift :], np.uint8, count * size))


def _up_to(end: int | None, position: int, size: int) -> int:
    return size if end is None else max(min(size, end - position), 0)

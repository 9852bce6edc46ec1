"""GNU Radio's file_meta_sink, with its headers inline or detached in NAME.hdr.

A header is a serialised PMT dictionary of fixed size, then one of extras. Each field is found by
its key, which needs neither GNU Radio nor a parser for whatever else the extras hold.
"""

import math
import struct
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ._contents import MAX_HEADER_BYTES, Contents, time_from_epoch
from ._samples import SampleType
from ._source import ByteSource, find_beside

SUFFIXES = ()

_FIXED_BYTES = 149
_COMPONENTS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")  # By gr_file_types.
_VALUES = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}  # By the PMT's tag byte.
_LONGEST_GAP_S = 60.0  # A longer jump is the clock being set.
_MOST_HEADERS_COUNTED = 10_000  # Past this, the length is left unknown rather than delay the start.


@dataclass(frozen=True)
class _Header:
    sample_type: SampleType
    item_size: int  # The sink's own time stamps count these, even if each is half a sample.
    header_size: int
    size: int  # Of the samples that follow; 0 if the sink died before it could say.
    sample_rate_hz: float
    time: tuple[int, float]  # Whole seconds, and their fraction.
    frequency_hz: float | None


def recognises(head: bytes) -> bool:
    return all(_key(name) in head[:_FIXED_BYTES] for name in ("strt", "rx_rate"))


def parse(source: ByteSource, _given: SampleType | None) -> list[Contents]:
    first = _read_header(source)
    contents = _describe(source, first)
    contents.size = _inline_size(source, first)
    contents.segments = _segments(source, first, contents)
    return [contents]


def parse_detached(source: ByteSource) -> list[Contents]:
    """The contents if the source is either file of a detached pair; else nothing."""
    path = source.path
    named_header = path.suffix.lower() == ".hdr"
    header_path = path if named_header else str(path) != "-" and find_beside(path, ".hdr")
    if not header_path or not header_path.is_file():
        return []
    with ByteSource(header_path) as headers:
        if not recognises(headers.peek(_FIXED_BYTES)):
            return []
        first = _read_header(headers)
    if named_header:
        source.close()
        source = ByteSource(path.with_suffix(""))
    contents = _describe(source, first)
    contents.other_paths = (header_path,)

    def segments() -> Iterator[int | None]:
        with ByteSource(header_path) as headers:
            yield from _segments(headers, _read_header(headers), contents)
        yield None  # The samples are all there, however few headers were written.

    contents.segments = segments()
    return [contents]


def _describe(source: ByteSource, first: _Header) -> Contents:
    return Contents(
        "file_meta",
        source,
        first.sample_type,
        source.remaining,
        sample_rate_hz=first.sample_rate_hz,
        frequency_hz=first.frequency_hz,
        start_time=time_from_epoch(sum(first.time)),
        framed=True,
    )


def _segments(headers: ByteSource, header: _Header, contents: Contents) -> Iterator[int | None]:
    stored = 0  # Bytes of samples before the next header.
    anchor, anchored_at = header, 0  # The last header whose time was news.
    while True:
        if header.size or recognises(headers.peek(_FIXED_BYTES)):
            yield header.size
        elif headers is contents.source and headers.random_access:
            header = replace(header, size=(yield from _unfinished_segment(headers, header)))
        else:
            yield None
            return
        stored += header.size
        if not headers.peek(1):
            return
        position = headers.position
        try:
            previous, header = header, _read_header(headers)
        except ValueError:
            contents.note(f"the header at byte {position} is damaged or cut short")
            return
        _note_changes(previous, header, contents)
        samples = stored // contents.frame_size
        missing = _samples_between(anchor, header) - (samples - anchored_at)
        lost = missing > 0.5 and _time_is_news(previous, header)
        if lost:
            contents.note("its time stamps jump, so the recorder may have lost samples")
            if missing < _LONGEST_GAP_S * anchor.sample_rate_hz:
                contents.mark_gap(samples, round(missing))
        if lost or header.sample_rate_hz != anchor.sample_rate_hz:
            anchor, anchored_at = header, samples


def _unfinished_segment(source: ByteSource, header: _Header) -> Generator[int, None, int]:
    """A sink that is still running fills in the size before it writes the next header."""
    start = source.position
    while True:
        available, size = source.available() or 0, 0
        with suppress(ValueError):
            size = _parse_header(source.peek_at(start - header.header_size, _FIXED_BYTES)).size
        if size or not available:
            yield max(start + size - source.position, 0)
            return size
        yield available


def _time_is_news(previous: _Header, header: _Header) -> bool:
    """Without an rx_time tag the sink counts its items on, or after another tag keeps the time."""
    elapsed = _samples_between(previous, header)
    return abs(elapsed) > 0.5 and abs(elapsed - previous.size / previous.item_size) > 0.5


def _note_changes(previous: _Header, header: _Header, contents: Contents) -> None:
    if not math.isclose(header.sample_rate_hz, previous.sample_rate_hz, rel_tol=1e-6):
        contents.note("its sample rate changes part of the way through; the first is used")
    if header.frequency_hz != previous.frequency_hz:
        contents.note("its frequency changes part of the way through")


def _samples_between(earlier: _Header, later: _Header) -> float:
    elapsed_s = (later.time[0] - earlier.time[0]) + (later.time[1] - earlier.time[1])
    return elapsed_s * earlier.sample_rate_hz


def _inline_size(source: ByteSource, header: _Header) -> int | None:
    if source.size is None:
        return None
    total, position = 0, source.position
    for _ in range(_MOST_HEADERS_COUNTED):
        left = max(source.size - position, 0)
        if header.size >= left:
            return total + left
        following = source.peek_at(position + header.size, _FIXED_BYTES)
        if not header.size and not recognises(following):
            return total + left
        total, position = total + header.size, position + header.size
        try:
            header = _parse_header(following)
        except ValueError:
            return total
        position += header.header_size
    return None


def _read_header(source: ByteSource) -> _Header:
    size = _parse_header(source.peek(_FIXED_BYTES)).header_size
    return _parse_header(source.read_exactly(size, "a file_meta_sink header"))


def _parse_header(data: bytes) -> _Header:
    fixed, extras = data[:_FIXED_BYTES], data[_FIXED_BYTES:]
    try:
        header_size, size, item_size, kind = (
            int(_number(fixed, name)) for name in ("strt", "bytes", "size", "type")
        )
        rate_hz = float(_number(fixed, "rx_rate"))
        time = struct.unpack_from(">6xQxd", fixed, _value_position(fixed, "rx_time"))
        is_complex = fixed[_value_position(fixed, "cplx")] == 0  # The tag of PMT_T.
        component = np.dtype(_COMPONENTS[kind])
    except (ValueError, LookupError, OverflowError, struct.error):
        raise ValueError("its file_meta_sink header is damaged or cut short") from None
    if not _FIXED_BYTES <= header_size <= MAX_HEADER_BYTES or size < 0 or item_size < 1:
        raise ValueError(
            "its file_meta_sink header is damaged, "
            f"or past the limit of {MAX_HEADER_BYTES >> 20} MiB"
        )
    try:
        frequency_hz = float(_number(extras, "rx_freq"))
    except (ValueError, LookupError, struct.error):
        frequency_hz = None
    # GNU Radio carries integer I/Q as vectors of two, which its sink does not call complex.
    real = not is_complex and item_size != 2 * component.itemsize
    return _Header(
        SampleType(component, real), item_size, header_size, size, rate_hz, time, frequency_hz
    )


def _key(name: str) -> bytes:
    return struct.pack(">BH", 0x02, len(name)) + name.encode()


def _value_position(data: bytes, name: str) -> int:
    return data.index(_key(name)) + len(_key(name))


def _number(data: bytes, name: str) -> int | float:
    position = _value_position(data, name)
    return struct.unpack_from(_VALUES[data[position]], data, position + 1)[0]

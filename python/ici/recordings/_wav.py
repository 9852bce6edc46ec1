"""WAV and RF64, with I and Q as the left and right channels."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timezone
from typing import Any

import numpy as np

from ._contents import MAX_HEADER_BYTES, Contents
from ._samples import SampleType
from ._source import ByteSource

SUFFIXES = (".wav", ".rf64")

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {
    (_PCM, 8): "u1",
    (_PCM, 16): "<i2",
    (_PCM, 24): "<i4",
    (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4",
    (_FLOAT, 64): "<f8",
}
_WRAP = 1 << 32
_MAX_CHUNKS = 1024
_TRAILER_BYTES = 1 << 16  # More than this after the samples is likely a further file.
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9 _]{3}")


def recognises(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def parse(source: ByteSource, given: SampleType | None) -> list[Contents]:
    contents, declared = _read_header(source, given)
    if (remaining := source.remaining) is not None:
        declared, contents.size = _true_size(source, declared, remaining)
        if declared is None:
            contents.note("its header gives a wrong length; reading the samples that are there")
    contents.segments = _segments(contents, replace(contents), declared, given)
    return [contents]


def _read_header(source: ByteSource, given: SampleType | None) -> tuple[Contents, Any]:
    """What it says, and the size that it gives for the samples."""
    head = source.read(12)
    if not recognises(head):
        raise ValueError("it has no WAV header; if it holds raw samples, give --format")
    chunks, declared = _read_up_to_samples(source)
    if b"fmt " not in chunks:
        raise ValueError("its WAV header has no format chunk before the samples")
    contents = _describe(source, chunks[b"fmt "], given)
    if head[:4] != b"RIFF":
        contents.container = "rf64"
        if declared == _WRAP - 1 and len(chunks.get(b"ds64", b"")) >= 16:
            (declared,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    if len(chunks.get(b"auxi", b"")) >= 36:
        _read_auxiliary(chunks[b"auxi"], contents)
    return contents, declared


def _read_up_to_samples(source: ByteSource) -> tuple[dict[bytes, bytes], int]:
    """The chunks before the samples, and the samples' size as the header gives it."""
    chunks: dict[bytes, bytes] = {}
    end = source.position + MAX_HEADER_BYTES
    for _ in range(_MAX_CHUNKS):
        name, size = struct.unpack("<4sI", source.read_exactly(8, "its WAV header"))
        if name == b"data":
            return chunks, size
        if source.position + size > end:
            break
        chunks[name] = source.read_exactly(size, "its WAV header")
        if size % 2 and not _CHUNK_NAME.match(source.peek(4)):  # Some writers leave out the pad.
            source.skip(1)
    raise ValueError(
        f"its WAV header is damaged, or past the limit of {MAX_HEADER_BYTES >> 20} MiB "
        f"and {_MAX_CHUNKS} chunks"
    )


def _describe(source: ByteSource, chunk: bytes, given: SampleType | None) -> Contents:
    if len(chunk) < 16:
        raise ValueError("its WAV format chunk is too short")
    code, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
    if code == _EXTENSIBLE and len(chunk) >= 26:
        (code,) = struct.unpack_from("<H", chunk, 24)
    real = channels % 2 == 1
    if (code, bits) in _COMPONENTS:
        sample_type = SampleType(np.dtype(_COMPONENTS[code, bits]), real, bits, packed=bits == 24)
    elif given:
        sample_type = replace(given, real=real)
    else:
        raise ValueError(
            f"it is {bits}-bit WAV of coding {code}; "
            "convert it to 8, 16, 24 or 32-bit PCM, or to floating point"
        )
    return Contents(
        "wav",
        source,
        sample_type,
        size=None,
        channels=channels if real else channels // 2,
        sample_rate_hz=float(rate_hz),
    )


def _read_auxiliary(chunk: bytes, contents: Contents) -> None:
    """SpectraVue's chunk, which SDR# and HDSDR write too: two SYSTEMTIMEs, then the frequency."""
    year, month, _, day, hour, minute, second, ms, hz = struct.unpack_from("<8H16xI", chunk)
    with suppress(ValueError):  # SDR Console keeps XML under the same name.
        contents.start_time = datetime(
            year, month, day, hour, minute, second, 1000 * ms, timezone.utc
        )
        contents.frequency_hz = float(hz)


def _true_size(source: ByteSource, declared: int, remaining: int) -> tuple[int | None, int]:
    """The size of the first run of samples, None if the header is wrong, and about that of all."""
    wrapped = declared + max(remaining - declared, 0) // _WRAP * _WRAP  # 4 GiB lost, or more.
    for size in (declared, wrapped):
        after = source.peek_at(source.position + size + size % 2, 12)
        if size <= remaining and (not after or recognises(after) or _is_chunk_header(after)):
            return size, size if remaining - size < _TRAILER_BYTES else remaining
    return None, remaining


def _segments(
    contents: Contents, stated: Contents, declared: int | None, given: SampleType | None
) -> Iterator[int | None]:
    """More samples may follow those declared, or other chunks, or a whole further file."""
    source = contents.source
    while True:
        yield declared
        if not _skip_chunks(source, declared or 0):
            yield None
        if not recognises(source.peek(12)):
            return
        position = source.position
        try:
            part, declared = _read_header(source, given)
        except ValueError:
            contents.note(f"the WAV header at byte {position} is damaged or cut short")
            return
        if _layout(part) != _layout(stated):
            raise ValueError(f"the WAV part at byte {position} has another sample type or rate")
        contents.note("it holds several WAV files, which are read as one recording")


def _layout(part: Contents) -> tuple[object, ...]:
    return part.sample_type, part.channels, part.sample_rate_hz


def _skip_chunks(source: ByteSource, size: int) -> bool:
    """Those after a chunk of this size, up to any next file. False if samples follow instead."""
    for index in range(_MAX_CHUNKS):
        head = source.peek(13)
        if recognises(head):
            return True
        head = head[size % 2 :]
        if not (recognises(head) or _is_chunk_header(head)):
            return index > 0 or not head
        source.skip(size % 2)
        size = 0 if recognises(head) else 8 + int.from_bytes(head[4:8], "little")
        source.skip(size)
    return True


def _is_chunk_header(data: bytes) -> bool:
    if len(data) < 8 or not _CHUNK_NAME.match(data):
        return False
    return int.from_bytes(data[4:8], "little") < MAX_HEADER_BYTES

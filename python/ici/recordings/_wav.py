"""WAV and RF64, with I and Q as the left and right channels."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timezone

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
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9 _]{3}")


def recognises(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def parse(source: ByteSource) -> list[Contents]:
    head = source.read(12)
    if not recognises(head):
        raise ValueError("it has no WAV header; if it holds raw samples, give --format")
    chunks, declared = _read_up_to_samples(source)
    if b"fmt " not in chunks:
        raise ValueError("its WAV header has no format chunk before the samples")
    contents = _describe(source, chunks[b"fmt "])
    if head[:4] != b"RIFF":
        contents.container = "rf64"
        if declared == _WRAP - 1 and len(chunks.get(b"ds64", b"")) >= 16:
            (declared,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    if len(chunks.get(b"auxi", b"")) >= 36:
        _read_auxiliary(chunks[b"auxi"], contents)
    if source.remaining is None:
        contents.segments = _piped_segments(source, declared)
    else:
        contents.size = _true_size(source, declared, source.remaining)
        contents.segments = (contents.size,)
        if contents.size != declared:
            contents.note("its header gives a wrong length; reading the samples that are there")
    return [contents]


def _read_up_to_samples(source: ByteSource) -> tuple[dict[bytes, bytes], int]:
    """The chunks before the samples, and the samples' size as the header gives it."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MAX_CHUNKS):
        name, size = struct.unpack("<4sI", source.read_exactly(8, "its WAV header"))
        if name == b"data":
            return chunks, size
        if source.position + size > MAX_HEADER_BYTES:
            break
        chunks[name] = source.read_exactly(size, "its WAV header")
        if size % 2 and not _CHUNK_NAME.match(source.peek(4)):  # Some writers leave out the pad.
            source.skip(1)
    raise ValueError(
        f"its WAV header is damaged, or past the limit of {MAX_HEADER_BYTES >> 20} MiB "
        f"and {_MAX_CHUNKS} chunks"
    )


def _describe(source: ByteSource, chunk: bytes) -> Contents:
    if len(chunk) < 16:
        raise ValueError("its WAV format chunk is too short")
    code, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
    if code == _EXTENSIBLE and len(chunk) >= 26:
        (code,) = struct.unpack_from("<H", chunk, 24)
    if (code, bits) not in _COMPONENTS:
        raise ValueError(
            f"it is {bits}-bit WAV of coding {code}; "
            "convert it to 8, 16, 24 or 32-bit PCM, or to floating point"
        )
    real = channels % 2 == 1
    return Contents(
        "wav",
        source,
        SampleType(np.dtype(_COMPONENTS[code, bits]), real, bits, packed=bits == 24),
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


def _true_size(source: ByteSource, declared: int, remaining: int) -> int:
    """The header's size, plus any 4 GiB that it lost, if the samples do end there."""
    if declared <= remaining:
        size = declared + (remaining - declared) // _WRAP * _WRAP
        after = source.peek_at(source.position + size + size % 2, 8)
        if not after or _is_chunk_header(after):
            return size
    return remaining


def _piped_segments(source: ByteSource, declared: int) -> Iterator[int | None]:
    yield declared
    if not _is_chunk_header(source.peek(9)[declared % 2 :]):
        yield None


def _is_chunk_header(data: bytes) -> bool:
    if len(data) < 8 or not _CHUNK_NAME.match(data):
        return False
    return int.from_bytes(data[4:8], "little") < MAX_HEADER_BYTES

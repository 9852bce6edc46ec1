"""SDRangel's .sdriq."""

import struct
import zlib

import numpy as np

from ._contents import Contents, time_from_epoch
from ._samples import SampleType
from ._source import ByteSource

SUFFIXES = (".sdriq",)

# Rate, frequency, start time, bits, padding, and a CRC of all that.
_HEADER = struct.Struct("<IQQI4xI")
_TYPES = {16: SampleType(np.dtype("<i2")), 24: SampleType(np.dtype("<i4"), bits=24)}


def recognises(head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    *_, bits, checksum = _HEADER.unpack_from(head)
    return bits in _TYPES and checksum == zlib.crc32(head[: _HEADER.size - 4])


def parse(source: ByteSource, given: SampleType | None) -> list[Contents]:
    head = source.read_exactly(_HEADER.size, "its .sdriq header")
    rate_hz, frequency_hz, stamp, bits, _ = _HEADER.unpack(head)
    if not (sample_type := _TYPES.get(bits, given)):
        raise ValueError(f"its .sdriq header is damaged: it gives {bits}-bit samples, not 16 or 24")
    contents = Contents(
        "sdriq",
        source,
        sample_type,
        source.remaining,
        sample_rate_hz=float(rate_hz),
        frequency_hz=float(frequency_hz),
        # Older versions count seconds, and newer ones milliseconds.
        start_time=time_from_epoch(stamp) or time_from_epoch(stamp / 1000),
    )
    if not recognises(head):
        contents.note("its header fails its checksum, so the rate and frequency may be wrong")
    return [contents]

"""NumPy's .npy: complex (n,), (antennas, n) or (n, antennas), or real (n, 2) as I and Q."""

import io
import math
import tokenize
import warnings

import numpy as np

from ._contents import MAX_ANTENNAS, Contents
from ._samples import SampleType
from ._source import ByteSource

SUFFIXES = (".npy",)

_MAGIC = b"\x93NUMPY"
_MAX_HEADER_BYTES = 4096


def recognises(head: bytes) -> bool:
    return head.startswith(_MAGIC)


def parse(source: ByteSource, _given: SampleType | None) -> list[Contents]:
    shape, fortran_order, dtype = _read_header(source)
    if dtype.kind not in "cfiu" or dtype.itemsize > (16 if dtype.kind == "c" else 8):
        raise ValueError(f"it holds {dtype}, not numbers that can be samples")
    real = dtype.kind != "c"
    component = dtype if real else np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}")
    size = math.prod(shape) * dtype.itemsize
    # As stored: the last axis varies fastest.
    axes = [length for length in (shape[::-1] if fortran_order else shape) if length != 1]

    if len(axes) <= 1 or not size:
        return [_part(source, SampleType(component, real), size)]
    if len(axes) == 2 and real and axes[1] == 2:
        return [_part(source, SampleType(component), size)]
    if len(axes) > 2 or real or min(axes) > MAX_ANTENNAS:
        raise ValueError(
            f"it holds {dtype} shaped {shape}; save complex samples shaped (n,) or "
            f"(antennas, n), with up to {MAX_ANTENNAS} antennas"
        )
    if axes[1] < axes[0]:
        return [_part(source, SampleType(component), size, channels=axes[1])]
    if source.size is None or str(source.path) == "-":
        raise ValueError("its antennas are stored one after another, so it cannot be piped")
    rows, start = [source] + [ByteSource(source.path) for _ in range(axes[0] - 1)], source.position
    for index, row in enumerate(rows):
        row.skip(start + index * (size // len(rows)) - row.position)
    return [_part(row, SampleType(component), size // len(rows)) for row in rows]


def _part(source: ByteSource, sample_type: SampleType, size: int, channels: int = 1) -> Contents:
    contents = Contents("npy", source, sample_type, size, (size,), channels, framed=True)
    if source.remaining is not None and source.remaining < size:
        contents.size = source.remaining
        contents.note("it is shorter than its header says")
    return contents


def _read_header(source: ByteSource) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Only the header goes to NumPy, so nothing is ever unpickled."""
    header = io.BytesIO(source.peek(_MAX_HEADER_BYTES))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if np.lib.format.read_magic(header) == (1, 0):
                shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(header)
            else:
                shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(header)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError, tokenize.TokenError):
        raise ValueError(
            f"its .npy header is damaged, or past the limit of {_MAX_HEADER_BYTES} bytes"
        ) from None
    if min(shape, default=0) < 0:
        raise ValueError(f"its .npy header gives the impossible shape {shape}")
    source.skip(header.tell())
    return shape, fortran_order, dtype

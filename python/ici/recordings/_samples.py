"""How samples are stored, and their conversion to and from complex64 with full scale at 1."""

import re
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class SampleType:
    """One sample: an I/Q pair of `component`, or one alone if the signal is real."""

    component: np.dtype
    real: bool = False
    bits: int | None = None  # Those in use, where an integer does not fill its component.
    packed: bool = False  # Only the bytes of those bits are stored, little-endian.

    def __post_init__(self) -> None:
        if self.bits == 8 * self.component.itemsize:  # So that equal types compare equal.
            object.__setattr__(self, "bits", None)

    @property
    def name(self) -> str:
        kind = self.component.kind.replace("i", "s")
        order = "_be" if self.component.byteorder == ">" else ""
        return f"{'r' if self.real else 'c'}{kind}{self._bits}{order}"

    @property
    def size(self) -> int:
        """In bytes."""
        width = self._bits // 8 if self.packed else self.component.itemsize
        return width * (1 if self.real else 2)

    @property
    def is_complex64(self) -> bool:
        return self.component == np.float32 and not self.real

    @property
    def _bits(self) -> int:
        return self.bits or 8 * self.component.itemsize

    @property
    def _full_scale(self) -> float:
        return 1.0 if self.component.kind == "f" else 2.0 ** (self._bits - 1)

    @property
    def _zero(self) -> float:
        """Unsigned converters, as in an RTL-SDR, have their zero between two codes."""
        return self._full_scale - 0.5 if self.component.kind == "u" else 0.0

    def decode(self, data: np.ndarray, room: np.ndarray | None = None) -> np.ndarray:
        """Complex samples from whole samples' bytes, in `room` or else perhaps in their memory."""
        stored = (self._unpack(data) if self.packed else data).view(self.component)
        if self.is_complex64 and (room is None or np.may_share_memory(data, room)):
            return stored.view(np.complex64)
        count = len(data) // self.size
        samples = np.empty(count, np.complex64) if room is None else room[:count]
        values = samples.real if self.real else samples.view(np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            values[:] = stored
        if self._zero:
            values -= np.float32(self._zero)
        if self._full_scale != 1:
            values *= np.float32(1 / self._full_scale)
        if self.real:
            samples.imag = 0
        return samples

    def _unpack(self, data: np.ndarray) -> np.ndarray:
        stored = data.reshape(-1, self._bits // 8)
        wide = np.zeros((len(stored), self.component.itemsize), np.uint8)
        spare = wide.shape[1] - stored.shape[1]
        wide[:, spare:] = stored
        return wide.ravel().view(self.component) >> 8 * spare  # The shift extends the sign.

    def encode(self, samples: np.ndarray) -> tuple[np.ndarray, int]:
        """The components of complex samples, and how many of them had to be clipped."""
        values = np.ascontiguousarray(samples, np.complex64).view(np.float32).ravel()
        if self.component.kind == "f":
            return values.astype(self.component, copy=False), 0
        limits = np.iinfo(self.component)
        with np.errstate(over="ignore", invalid="ignore"):
            codes = np.rint(values * np.float32(self._full_scale) + np.float32(self._zero))
        codes[np.isnan(codes)] = round(self._zero)
        kept = np.clip(codes, limits.min, limits.max)
        return kept.astype(self.component), int(np.count_nonzero(kept != codes))


RAW_TYPES = {
    name: SampleType(np.dtype(component))
    for name, component in (
        ("cf32", "<f4"),
        ("cf64", "<f8"),
        ("cs16", "<i2"),
        ("cs8", "i1"),
        ("cu8", "u1"),
    )
}
RAW_FORMATS = tuple(RAW_TYPES)

# What UHD, GNU Radio, SigMF, inspectrum and Universal Radio Hacker call the same types.
_OTHER_NAMES = {
    "cf32": ("cfile", "fc32", "complex", "complex64", "cf32_le", "32fc"),
    "cf64": ("fc64", "complex128", "cf64_le", "64fc"),
    "cs16": ("sc16", "ci16", "c16", "complex32s", "ci16_le", "16sc"),
    "cs8": ("sc8", "ci8", "c8", "complex16s", "8sc"),
    "cu8": ("uc8", "complex16u"),
}
_BY_NAME = {
    alias: RAW_TYPES[name] for name, aliases in _OTHER_NAMES.items() for alias in (name, *aliases)
}
_SPELLING = re.compile(r"([cr])(?:f(32|64)|([ius])(8|16|32)|[is](24))(_le|_be)?")


def spelled_type(name: str) -> SampleType | None:
    """The type for a name such as `ri16_be`, as SigMF or `SampleType.name` spells it."""
    if not (match := _SPELLING.fullmatch(name.lower())):
        return None
    domain, float_bits, kind, bits, packed, order = match.groups()
    if packed:
        return None if order == "_be" else SampleType(np.dtype("<i4"), domain == "r", 24, True)
    code = f"f{int(float_bits) // 8}" if float_bits else f"{kind.replace('s', 'i')}{int(bits) // 8}"
    return SampleType(np.dtype((">" if order == "_be" else "<") + code), domain == "r")


def any_type(name: str) -> SampleType:
    """A type that can be read, for a name that the user gave."""
    if found := find_raw_type(name) or spelled_type(name):
        return found
    raise ValueError(
        f"the format must be one of {', '.join(RAW_FORMATS)}, or spelled like cs32, "
        f"rs16 (real) or cs16_be (big-endian), not {name!r}"
    )


def find_raw_type(name: str) -> SampleType | None:
    """The raw type that a format's name or a file's extension stands for, if any."""
    return _BY_NAME.get(name.lower().removeprefix("."))


def raw_type(name: str) -> SampleType:
    """As `find_raw_type`, for a name that the user gave."""
    if found := find_raw_type(name):
        return found
    raise ValueError(f"the format must be one of {', '.join(RAW_FORMATS)}, not {name!r}")

"""How samples are stored, and their conversion to and from complex64 with full scale at 1."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class SampleType:
    """One sample: an I/Q pair of `component`, or one alone if the signal is real."""

    component: np.dtype
    real: bool = False
    bits: int | None = None  # Those in use, where an integer does not fill its component.
    packed: bool = False  # Only the bytes of those bits are stored, little-endian.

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
    def _bits(self) -> int:
        return self.bits or 8 * self.component.itemsize

    @property
    def _full_scale(self) -> float:
        return 1.0 if self.component.kind == "f" else 2.0 ** (self._bits - 1)

    @property
    def _zero(self) -> float:
        """Unsigned converters, as in an RTL-SDR, have their zero between two codes."""
        return self._full_scale - 0.5 if self.component.kind == "u" else 0.0

    def decode(self, data: np.ndarray) -> np.ndarray:
        """Complex samples from whole samples' bytes, whose memory the result may share."""
        if self.packed:
            data = self._unpack(data)
        with np.errstate(over="ignore", invalid="ignore"):
            values = data.view(self.component).astype(np.float32, copy=False)
        if self._zero:
            values -= np.float32(self._zero)
        if self._full_scale != 1:
            values *= np.float32(1 / self._full_scale)
        return values.astype(np.complex64) if self.real else values.view(np.complex64)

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


def find_raw_type(name: str) -> SampleType | None:
    """The raw type that a format's name or a file's extension stands for, if any."""
    return _BY_NAME.get(name.lower().removeprefix("."))


def raw_type(name: str) -> SampleType:
    """As `find_raw_type`, for a name that the user gave."""
    if found := find_raw_type(name):
        return found
    raise ValueError(f"the format must be one of {', '.join(RAW_FORMATS)}, not {name!r}")

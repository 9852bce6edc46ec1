"""Constellations, and the ways between bits, LLRs and cells. LLRs are in nats; above 0 means 0."""

from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels

MAX_BITS = 8
SQUARE_BITS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
NAMES = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam")


class Constellation:
    """Made from a name, from points whose index spells their bits, or from GNU Radio's object.

    Named constellations have unit power. The others keep their scale, `rms`, since a transmitter
    sends its points as they are beside its pilots: GNU Radio 3.10's QPSK has a power of 4.
    A cell that is not finite, or whose variance is infinite or NaN, is an erasure.
    """

    def __init__(self, description: Any) -> None:
        if isinstance(description, Constellation):
            description = description.name or description.points
        self.name: str | None = description if isinstance(description, str) else None
        self.points: np.ndarray = _points(description).astype(np.complex64)
        self.bits = len(self.points).bit_length() - 1
        self.rms = 1.0 if self.name else float(np.mean(abs(self.points) ** 2) ** 0.5)
        # The axes of a square constellation are independent, and each is much the smaller problem.
        self.square = self.name in SQUARE_BITS
        self._part = _levels(self.bits // 2).astype(np.complex64) if self.square else self.points

    @cached_property
    def spacing(self) -> float:
        """The squared distance between the two nearest points."""
        distances = abs(self.points[:, None] - self.points) ** 2
        return float(distances[distances > 0].min())

    def at_unit_power(self) -> "Constellation":
        return self if self.name else Constellation(self.points / self.rms)

    def modulate(self, bits: ArrayLike) -> np.ndarray:
        """From bits shaped (..., cells * bits) to cells."""
        grouped = self._by_cell(np.asarray(bits, np.uint8), "bits")
        index = np.zeros(grouped.shape[:-1], np.uint8)
        for bit in range(self.bits):
            index = 2 * index + grouped[..., bit]
        return self.points[index]

    def nearest(self, cells: ArrayLike) -> np.ndarray:
        """Hard decisions."""
        cells = np.asarray(cells, np.complex64)
        if not self.square:
            return self.modulate(self.llrs(cells[..., None], 1.0) < 0)[..., 0]
        outermost = len(self._part) - 1
        unit = float(self._part[0].real) / outermost  # The levels lie at its odd multiples.
        axes = np.ascontiguousarray(cells)[..., None].view(np.float32) / unit
        levels = np.clip(2 * np.floor(axes / 2) + 1, -outermost, outermost)
        return (levels * unit).view(np.complex64)[..., 0]

    def llrs(self, cells: ArrayLike, variances: ArrayLike) -> np.ndarray:
        """Max-log LLRs of unbiased cells (..., cells), shaped (..., cells * bits)."""
        shape = np.shape(cells) or (1,)
        llrs = _kernels.native.demap_cells(self._part, self.square, *_flat(cells, variances))
        return llrs.reshape(*shape[:-1], shape[-1] * self.bits)

    def soft_cells(self, llrs: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's mean and variance, given its bits' LLRs, shaped (..., cells * bits)."""
        llrs = self._by_cell(np.asarray(llrs), "LLRs")
        means, variances = _kernels.native.remap_cells(
            self._part, self.square, llrs.reshape(-1, self.bits)
        )
        return means.reshape(llrs.shape[:-1]), variances.reshape(llrs.shape[:-1])

    def posterior(self, cells: ArrayLike, variances: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of what was sent, given unbiased cells, each taken by itself."""
        means, spreads = _kernels.native.posterior_cells(
            self._part, self.square, *_flat(cells, variances)
        )
        return means.reshape(np.shape(cells)), spreads.reshape(np.shape(cells))

    def _by_cell(self, values: np.ndarray, what: str) -> np.ndarray:
        count = values.shape[-1]
        if count % self.bits:
            raise ValueError(
                f"{self.name or 'the constellation'} needs a multiple of {self.bits} {what}, "
                f"not {count}"
            )
        return values.reshape(*values.shape[:-1], count // self.bits, self.bits)


def _flat(cells: ArrayLike, variances: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    try:
        variances = np.broadcast_to(variances, np.shape(cells) or (1,))
    except ValueError:
        raise ValueError(
            f"variances shaped {np.shape(variances)} do not fit cells shaped {np.shape(cells)}"
        ) from None
    with np.errstate(over="ignore"):  # Too large for single precision is as good as infinite.
        return np.ravel(cells), np.ravel(variances).astype(np.float32, copy=False)


def _labels(bits: int) -> np.ndarray:
    """The bits of each index, the highest first, shaped (2^bits, bits)."""
    return (np.arange(2**bits)[:, None] >> np.arange(bits)[::-1] & 1).astype(bool)


@cache
def _levels(axis_bits: int) -> np.ndarray:
    """One axis of a square constellation, by its bits (EN 300 744, 4.3.5; EN 302 755, 6.2.2)."""
    levels = np.zeros(2**axis_bits)
    for depth, ones in enumerate(_labels(axis_bits).T[::-1]):
        levels = np.where(ones, -1, 1) * (levels + 2**depth)
    return levels * (1.5 / (4**axis_bits - 1)) ** 0.5


@cache
def _named_points(name: str) -> np.ndarray:
    if name == "bpsk":
        return np.array([1, -1])
    if name == "8psk":  # A Gray code, anticlockwise from 1.
        steps = np.arange(8)
        return np.exp(2j * np.pi * np.argsort(steps ^ steps >> 1) / 8)
    # A cell's even bits choose its real part and its odd bits its imaginary part.
    axis_bits = SQUARE_BITS[name] // 2
    labels, values = _labels(2 * axis_bits), 1 << np.arange(axis_bits)[::-1]
    real, imaginary = (_levels(axis_bits)[labels[:, axis::2] @ values] for axis in (0, 1))
    return real + 1j * imaginary


def _gnu_radio_points(constellation: Any) -> np.ndarray:
    """As GNU Radio's modulator maps bits: through the pre-differential code, where that applies."""
    if constellation.dimensionality() != 1:
        raise ValueError("constellation must have a dimensionality of 1")
    points = np.array(constellation.points())
    if not constellation.apply_pre_diff_code():
        return points
    code = list(constellation.pre_diff_code())
    if sorted(code) != list(range(len(points))):
        raise ValueError(f"the constellation's symbol map must name each point once, not {code}")
    return points[code]


def _points(description: Any) -> np.ndarray:
    if isinstance(description, str) and description in NAMES:
        return _named_points(description)
    from_gnu_radio = hasattr(description, "pre_diff_code")
    points = _gnu_radio_points(description) if from_gnu_radio else np.asarray(description)
    if points.ndim != 1 or points.dtype.kind not in "cfi":
        raise ValueError(
            f"constellation must be one of {', '.join(NAMES)}, a list of points or a GNU Radio "
            f"constellation object, not {description!r}"
        )
    if len(points) not in [2 << bits for bits in range(MAX_BITS)]:
        raise ValueError(
            f"constellation must have 2, 4, 8, ... or {2**MAX_BITS} points, not {len(points)}"
        )
    if not np.isfinite(points).all() or len(set(points.tolist())) < len(points):
        raise ValueError("the constellation's points must be finite and all different")
    return points

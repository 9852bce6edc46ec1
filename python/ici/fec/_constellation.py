"""Constellations, and the ways between bits, LLRs and cells. LLRs are in nats; above 0 means 0."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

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
        self._square = self.name in SQUARE_BITS
        self._part = self.points
        if self._square:
            self._part = _levels(self.bits // 2).astype(np.float32)
        self._labels = _labels(len(self._part).bit_length() - 1)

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
        return self.modulate(self.llrs(np.asarray(cells)[..., None], 1.0) < 0)[..., 0]

    def llrs(self, cells: ArrayLike, variances: ArrayLike) -> np.ndarray:
        """Max-log LLRs of unbiased cells (..., cells), shaped (..., cells * bits)."""
        costs = self._costs(cells, variances)
        llrs = np.stack([costs[ones].min(0) - costs[~ones].min(0) for ones in self._labels.T], -1)
        shape = np.shape(cells)
        return llrs.swapaxes(-1, -2).reshape(*shape[:-1], shape[-1] * self.bits)

    def soft_cells(self, llrs: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's mean and variance, given its bits' LLRs, shaped (..., cells * bits)."""
        grouped = self._by_cell(np.nan_to_num(np.asarray(llrs, np.float32)).clip(-60, 60), "LLRs")
        grouped = grouped.reshape(*grouped.shape[:-1], self._labels.shape[1], 1 + self._square)
        return self._moments(np.tensordot(self._labels.astype(np.float32), grouped, (1, -2)))

    def posterior(self, cells: ArrayLike, variances: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of what was sent, given unbiased cells, each taken by itself."""
        return self._moments(self._costs(cells, variances))

    def _by_cell(self, values: np.ndarray, what: str) -> np.ndarray:
        count = values.shape[-1]
        if count % self.bits:
            raise ValueError(
                f"{self.name or 'the constellation'} needs a multiple of {self.bits} {what}, "
                f"not {count}"
            )
        return values.reshape(*values.shape[:-1], count // self.bits, self.bits)

    def _costs(self, cells: ArrayLike, variances: ArrayLike) -> np.ndarray:
        """Minus each point's log-likelihood, shaped (points, ..., cells, parts)."""
        parts: np.ndarray = np.ascontiguousarray(cells, np.complex64)[..., None]
        parts = parts.view(np.float32) if self._square else parts
        points = self._part.reshape(-1, *[1] * parts.ndim)
        with np.errstate(all="ignore"):
            costs = abs(points) ** 2 - 2 * (parts * points.conj()).real
            costs /= np.maximum(variances, 1e-20, dtype=np.float32)[..., None]
        return np.where(np.isfinite(costs).all(axis=0), costs, np.float32(0))

    def _moments(self, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = np.exp(np.maximum(costs.min(axis=0) - costs, -40))
        weights /= weights.sum(axis=0)
        points = self._part.reshape(-1, *[1] * (costs.ndim - 1))
        means = np.ascontiguousarray((weights * points).sum(axis=0))
        variances = (weights * abs(points - means) ** 2).sum(axis=(0, -1))
        return means.view(np.complex64)[..., 0], variances


def _labels(bits: int) -> np.ndarray:
    """The bits of each index, the highest first, shaped (2^bits, bits)."""
    return (np.arange(2**bits)[:, None] >> np.arange(bits)[::-1] & 1).astype(bool)


def _levels(axis_bits: int) -> np.ndarray:
    """One axis of a square constellation, by its bits (EN 300 744, 4.3.5; EN 302 755, 6.2.2)."""
    levels = np.zeros(2**axis_bits)
    for depth, ones in enumerate(_labels(axis_bits).T[::-1]):
        levels = np.where(ones, -1, 1) * (levels + 2**depth)
    return levels * (1.5 / (4**axis_bits - 1)) ** 0.5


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

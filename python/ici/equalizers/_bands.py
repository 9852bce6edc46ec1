"""NumPy algebra on cyclic banded matrices, stored as `channel.model.band` stores them.

A band is shaped (symbols, 2 Q + 1, rows, columns, carriers); [:, Q + q, :, :, k] is M[k + q, k].
"""

import numpy as np

from .._checks import whole_number
from .._numerics import power
from . import _carriers


def offsets(band: np.ndarray) -> range:
    half_width = band.shape[1] // 2
    return range(-half_width, half_width + 1)


def middle(band: np.ndarray) -> np.ndarray:
    """A view of the blocks on the diagonal."""
    return band[:, band.shape[1] // 2]


def widest(half_width: int, carriers: int) -> int:
    """The half-width, cut so that no diagonal wraps around onto another."""
    return min(half_width, (carriers - 1) // 2)


def check_half_width(half_width: int, carriers: int) -> None:
    whole_number(f"half_width, for {carriers} carriers,", half_width, 0, (carriers - 1) // 2)


def times(band: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    parts = _carriers.times(band, vectors[:, None])
    return np.sum([np.roll(parts[:, i], q, -1) for i, q in enumerate(offsets(band))], axis=0)


def adjoint(band: np.ndarray) -> np.ndarray:
    mirrored = _carriers.adjoint(band[:, ::-1])
    return np.stack([np.roll(mirrored[:, i], -q, -1) for i, q in enumerate(offsets(band))], axis=1)


def product(left: np.ndarray, right: np.ndarray, half_width: int | None = None) -> np.ndarray:
    """The middle diagonals of the product: by default all that are not zero."""
    symbols, width, rows, _, carriers = left.shape
    if half_width is None:
        half_width = widest(width // 2 + right.shape[1] // 2, carriers)
    out = np.zeros((symbols, 2 * half_width + 1, rows, *right.shape[3:]), left.dtype)
    for j, q in enumerate(offsets(right)):
        moved = np.roll(left, -q, -1)
        for i, total in enumerate(offsets(out)):
            index = (total - q + width // 2) % carriers
            if index < width:
                out[:, i] += _carriers.product(moved[:, index], right[:, j])
    return out


def row_energy(band: np.ndarray) -> np.ndarray:
    return power(adjoint(band)).sum(axis=(1, 2))

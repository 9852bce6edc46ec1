"""The Gray constellations of EN 300 744 (figure 9a), at unit power. LLR > 0 means bit 0.

A cell's even bits choose its real part and its odd bits its imaginary part.
"""

import numpy as np

__all__ = ["demap", "modulate", "nearest", "points"]

BITS_PER_CELL = {"qpsk": 2, "16qam": 4, "64qam": 6}


def bits_per_cell(constellation: str) -> int:
    if constellation not in BITS_PER_CELL:
        raise ValueError(
            f"constellation must be one of {', '.join(BITS_PER_CELL)}, not {constellation!r}"
        )
    return BITS_PER_CELL[constellation]


def _level_unit(bits: int) -> float:
    """Half the distance between neighbouring points."""
    return (1.5 / (2**bits - 1)) ** 0.5


def points(constellation: str) -> np.ndarray:
    """Every point, indexed by its bits read as a number, the first bit highest."""
    count = bits_per_cell(constellation)
    signs = 1 - 2 * (np.arange(2**count)[:, None] >> np.arange(count)[::-1] & 1)
    levels = np.zeros((2**count, 2))
    for depth, bit in enumerate(range(count - 2, -1, -2)):
        levels = signs[:, bit : bit + 2] * (levels + 2**depth)
    return (_level_unit(count) * (levels @ [1, 1j])).astype(np.complex64)


def modulate(bits: np.ndarray, constellation: str) -> np.ndarray:
    """Map bits shaped (..., cells * bits a cell) to cells."""
    count = bits_per_cell(constellation)
    bits = np.asarray(bits, np.uint8)
    if bits.shape[-1] % count:
        raise ValueError(f"{constellation} needs a multiple of {count} bits, not {bits.shape[-1]}")
    index = np.zeros_like(bits[..., ::count])
    for bit in range(count):
        index = 2 * index + bits[..., bit::count]
    return points(constellation)[index]


def _axes(symbols: np.ndarray, unit: float) -> np.ndarray:
    """Real and imaginary parts along a new last axis, with the levels at odd integers."""
    return np.ascontiguousarray(symbols, np.complex64)[..., None].view(np.float32) / unit


def nearest(symbols: np.ndarray, constellation: str) -> np.ndarray:
    """Hard decisions: the point nearest to each symbol."""
    count = bits_per_cell(constellation)
    unit, outermost = _level_unit(count), 2 ** (count // 2) - 1
    levels = np.clip(2 * np.floor(_axes(symbols, unit) / 2) + 1, -outermost, outermost)
    return (levels * unit).view(np.complex64)[..., 0]


def demap(symbols: np.ndarray, variances: np.ndarray | float, constellation: str) -> np.ndarray:
    """Max-log LLRs in nats of unbiased symbols (..., cells), shaped (..., cells * bits a cell).

    A NaN or an infinite variance gives zeros, an erasure.
    """
    count = bits_per_cell(constellation)
    unit = _level_unit(count)
    position = _axes(symbols, unit)
    llrs = np.empty((*position.shape[:-1], count), np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        scale = 4 * unit**2 / np.maximum(variances, 1e-20, dtype=np.float32)
        for bit in range(0, count, 2):
            levels_a_side = 2 ** ((count - bit) // 2 - 1)
            metric = distance = np.abs(position)
            for level in range(1, levels_a_side):
                metric = np.maximum(metric, (level + 1) * (distance - level))
            llrs[..., bit : bit + 2] = np.copysign(metric, position) * np.asarray(scale)[..., None]
            position = distance - levels_a_side  # Folding leaves the next smaller constellation.
    llrs[~np.isfinite(llrs)] = 0
    return llrs.reshape(*llrs.shape[:-2], llrs.shape[-2] * count)

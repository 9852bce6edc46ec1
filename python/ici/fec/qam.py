"""Between bits, LLRs and cells. LLRs are in nats, and above 0 means bit 0.

A constellation is one of:
- a name, for Gray-coded points at unit power. "qpsk", "16qam" and "64qam" are those of EN 300 744
  (figure 9a) and "256qam" that of EN 302 755: a cell's even bits choose its real part and its odd
  bits its imaginary part. "bpsk" sends bit 0 as 1, and "8psk" runs anticlockwise from 1.
- 2, 4, ... or 256 points, whose index spells their bits, the first bit highest.
- a GNU Radio constellation object, with the bits that its Constellation Modulator gives each point.

The last two keep their scale.
"""

from typing import Any

import numpy as np

from .._arguments import public
from .._checks import zeros_and_ones
from ._constellation import Constellation

__all__ = ["demap", "modulate", "nearest", "points", "posterior", "soft_cells"]


@public
def points(constellation: Any) -> np.ndarray:
    """Every point, indexed by its bits read as a number, the first bit highest."""
    return Constellation(constellation).points.copy()


@public
def modulate(bits: np.ndarray, constellation: Any) -> np.ndarray:
    """Map bits shaped (..., cells * bits a cell) to cells."""
    return Constellation(constellation).modulate(zeros_and_ones(bits))


@public
def nearest(symbols: np.ndarray, constellation: Any) -> np.ndarray:
    """Hard decisions: the point nearest to each symbol."""
    return Constellation(constellation).nearest(symbols)


@public
def demap(symbols: np.ndarray, variances: np.ndarray | float, constellation: Any) -> np.ndarray:
    """Max-log LLRs of unbiased symbols (..., cells), shaped (..., cells * bits a cell).

    A NaN or an infinite variance gives zeros, an erasure.
    """
    return Constellation(constellation).llrs(symbols, variances)


@public
def soft_cells(llrs: np.ndarray, constellation: Any) -> tuple[np.ndarray, np.ndarray]:
    """The soft mapper: each cell's mean and variance, from LLRs (..., cells * bits a cell)."""
    return Constellation(constellation).soft_cells(llrs)


@public
def posterior(
    symbols: np.ndarray, variances: np.ndarray | float, constellation: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of what was sent, given unbiased symbols and their noise variances."""
    return Constellation(constellation).posterior(symbols, variances)

"""Soft decisions on QAM cells, each taken by itself."""

import numpy as np

from . import qam


def posterior(
    cells: np.ndarray, variances: np.ndarray, constellation: str
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of what was sent, given unbiased cells and their noise's variances."""
    axes = np.stack([cells.real, cells.imag])  # Independent, in a square constellation.
    levels = np.unique(qam.points(constellation).real).reshape(-1, *[1] * axes.ndim)
    distances = (axes - levels) ** 2
    with np.errstate(all="ignore"):
        odds = np.nan_to_num(np.exp((distances.min(axis=0) - distances) / variances), nan=1.0)
    odds /= odds.sum(axis=0)
    means = (odds * levels).sum(axis=0)
    return means[0] + 1j * means[1], (odds * (levels - means) ** 2).sum(axis=(0, 1))

"""The conditioner's view of a block: statistics of short runs of samples, called cells."""

from typing import NamedTuple

import numpy as np

from .. import _kernels

BLOCK_CELLS = 256
MARGIN_CELLS = 32  # Seen on each side of a block.


class Cells(NamedTuple):
    variances: np.ndarray  # Each cell's, about its own mean.
    peaks: np.ndarray  # Each cell's largest I or Q.
    variance: float  # E|x|^2 of all the samples, about their mean.
    pseudo_variance: complex  # E[x^2], likewise.
    zeroed: int


def measure(samples: np.ndarray, cell: int) -> Cells:
    """Describe the samples, after zeroing in place those that are not finite."""
    statistics, total, squares, energy, zeroed = _kernels.native.measure_cells(samples, cell)
    count = len(samples)
    mean = total / count
    variance, pseudo_variance = energy / count - abs(mean) ** 2, squares / count - mean**2
    return Cells(statistics[:, 0], statistics[:, 1], variance, pseudo_variance, zeroed)

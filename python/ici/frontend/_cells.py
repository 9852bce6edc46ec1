"""The conditioner's view of a block: statistics of short runs of samples, called cells."""

from typing import NamedTuple

import numpy as np

from .. import _kernels

BLOCK_CELLS = 256
MARGIN_CELLS = 32  # Seen on each side of a block.
FEWEST_CELLS_AT_RAIL = 8  # Without clipping, one cell alone reaches the peak.
RAIL = 0.99  # Of the peak: an integer's two rails differ by one code.


class Cells(NamedTuple):
    """Sums and counts are over all the samples, unless fewer cells were to be summed."""

    variances: np.ndarray  # Each cell's, about its own mean.
    crests: np.ndarray  # The square of its furthest I or Q from their mean, over their variance.
    total: complex
    total_of_squares: complex
    energy: float
    effective_cells: float  # All, if their variances are equal; fewer for a burst.
    peak: float  # The largest I or Q.
    cells_at_peak: int
    zeroed: int

    def moments(self, count: int) -> tuple[float, complex]:
        """E|x|^2 and E[x^2] about the mean, of this many samples."""
        mean = self.total / count
        return self.energy / count - abs(mean) ** 2, self.total_of_squares / count - mean**2


def measure(samples: np.ndarray, cell: int, summed_cells: int | None = None) -> Cells:
    """Describe the samples, after zeroing in place those that are not finite."""
    return Cells(*_kernels.native.measure_cells(samples, cell, summed_cells or len(samples)))

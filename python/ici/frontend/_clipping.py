"""Restores what clipping cut off.

A signal leaves part of the band empty, so a sample can be predicted from its neighbours. Each I or
Q at the rail is moved to its mean, given that prediction and that it lay past the rail.
"""

import numpy as np

from .. import _kernels
from ._cells import FEWEST_CELLS_AT_RAIL, RAIL, Cells
from ._spectrum import whitener

_LEAST_SHARE = 5e-4  # Less than this does no harm.
_LEAST_EXCESS = 0.03  # Of the rail, on average. A quantised tone repeats its peak, with none.
_COARSEST_STEP = 0.2  # Of the rail. Faint noise on a few codes repeats its peak too, unclipped.
_GLANCE_VALUES = 8192
_FLOOR = 1e-4  # No part of the spectrum is trusted to lie further under the mean.
_FIRST_ROUNDS = 3  # The first model sees the clipping's own noise, and each round has less.
_UPDATES, _MOST_SWEEPS = 50_000, 8  # In a block, which bounds the cost of heavy clipping.
_FRAME = 512


class Declipper:
    def __init__(self) -> None:
        self.worst_share = 0.0  # Of a block's I and Q values.
        self._precision: np.ndarray | None = None  # From the last block, if it was clipped too.

    def restore(self, block: np.ndarray, cells: Cells) -> None:
        """Mend the block in place."""
        precision, self._precision = self._precision, None
        if not cells.energy or cells.cells_at_peak < FEWEST_CELLS_AT_RAIL:
            return
        values = block.view(np.float32)
        places = np.flatnonzero(np.abs(values) >= RAIL * cells.peak)
        if len(places) < _LEAST_SHARE * len(values):
            return
        glance = np.abs(values[max(places[0] - _GLANCE_VALUES // 2, 0) :][:_GLANCE_VALUES])
        below = glance.max(initial=0, where=glance < RAIL * cells.peak)
        if below < (1 - _COARSEST_STEP) * cells.peak:
            return
        rails = values[places]
        sweeps = min(max(_UPDATES // len(places), 1), _MOST_SWEEPS)
        rounds = _FIRST_ROUNDS if precision is None else 1
        if precision is None:
            precision = _precision(block, cells.peak)
        for _ in range(rounds):
            _kernels.native.restore_clipped(block, places, rails, precision, sweeps)
            precision = _precision(block, cells.peak)
        self._precision = precision
        if np.mean(np.abs(values[places] - rails)) < _LEAST_EXCESS * cells.peak:
            values[places] = rails
        else:
            self.worst_share = max(self.worst_share, len(places) / len(values))


def _precision(block: np.ndarray, scale: float) -> np.ndarray:
    """One row of the inverse covariance, from an autoregressive model; lag 0 is in the middle."""
    order = _kernels.native.DECLIP_REACH
    window = np.hanning(_FRAME)
    window /= scale * np.sqrt(window @ window * (len(block) // _FRAME))
    power = _kernels.native.sum_periodograms(block, window, _FRAME)
    taps = whitener(power.astype(float) + _FLOOR * power.mean() + 1e-12, order)
    return np.correlate(taps, taps, "full") / scale**2

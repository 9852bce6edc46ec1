"""Steps in level, as when a radio's gain changes: finds the sample and the size, and undoes it."""

import math
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ._cells import BLOCK_CELLS, MARGIN_CELLS

# Ratios of power. A cell's own scatter is 0.3 dB. Fading moves this far within two cells only
# beside a null, where the level is not flat on both sides.
_SMALLEST_STEP = 14.0
_FLAT = 2.0
_MOST_SCATTER = 0.016  # The variance of a cell's log power, were only 64 samples independent.
_GAIN_RANGE = 1e8  # In amplitude; keeps the output well inside single precision.
_WINDOWS_CELLS = (MARGIN_CELLS - 3, 16, 10, 6)
_BLOCKS_AFTER_DROPOUT = 32
_LAGS = 16


class Step(NamedTuple):
    position: int  # Of the first sample at the new level, in its block.
    ratio: float  # Of the new power to the old.


class StepRemover:
    """Holds the level that the stream began with. A burst's edge is not a step, and is left."""

    def __init__(self, cell: int) -> None:
        self.count = 0
        self.largest_db = 0.0
        self._cell = cell
        self._gain = 1.0
        self._bursty_blocks = 0
        self._before = np.zeros(MARGIN_CELLS * cell, np.complex64)
        self._powers_before = np.zeros(MARGIN_CELLS, np.float32)

    def find(self, samples: np.ndarray, powers: np.ndarray, powers_ahead: np.ndarray) -> list[Step]:
        """The steps in a block; `samples` goes on for a margin past it."""
        cell, margin, size = self._cell, len(self._before), BLOCK_CELLS * self._cell
        before, self._before = self._before, samples[size - margin : size].copy()
        # A step near the block's edge is judged from both blocks alike, and kept by one.
        around = np.concatenate([self._powers_before[-4:], powers, powers_ahead[:4]])
        self._powers_before = powers
        self._bursty_blocks -= 1
        steps: list[Step] = []
        if not (suspects := _kernels.native.find_jumps(around, _SMALLEST_STEP, _FLAT)):
            return steps
        if self._bursty_blocks > 0:
            self._bursty_blocks = _BLOCKS_AFTER_DROPOUT
            return steps
        joined = np.concatenate([before, samples])
        for index in suspects:
            start = margin + (index - 5) * cell
            position = start + _change_point(joined[start : start + 3 * cell])
            repeated = steps and abs(position - margin - steps[-1].position) < 2 * cell
            inside = 0 <= position - margin < size
            if not inside or repeated or self._bursty_blocks > 0:
                continue
            if ratio := self._judge(joined, position):
                steps.append(Step(position - margin, ratio))
        return steps

    def undo(self, block: np.ndarray, steps: list[Step]) -> bool:
        """Scale the block in place; return whether its level now has other steps than before."""
        start = 0
        for position, ratio in steps:
            gain = self._gain / math.sqrt(ratio)
            if 1 / _GAIN_RANGE < gain < _GAIN_RANGE:
                block[start:position].view(np.float32)[:] *= self._gain
                start, self._gain = position, gain
                self.count += 1
                self.largest_db = max(self.largest_db, 10 * math.log10(ratio), key=abs)
        if self._gain != 1:
            block[start:].view(np.float32)[:] *= self._gain
        return bool(steps)

    def _judge(self, samples: np.ndarray, position: int) -> float | None:
        """The ratio of powers, if the level steps at this sample and the signal runs on."""
        cell, reach = self._cell, _WINDOWS_CELLS[0] * self._cell
        sides = samples[position - reach : position][::-1], samples[position : position + reach]
        powers = np.array([side.reshape(-1, cell).var(axis=1) for side in sides], float)
        nearest = np.array([side[: cell // 4].var() for side in sides], float)
        if not powers[:, : _WINDOWS_CELLS[-1]].all() or not _alike(nearest, powers[:, 0]).all():
            return None
        ratio, window = _measure_jump(powers)
        sudden = nearest[1] / nearest[0]
        if not window or any(
            1 / _SMALLEST_STEP < each < _SMALLEST_STEP for each in (ratio, sudden)
        ):
            return None
        # A change of gain keeps the spectrum's shape, whereas between bursts there is white noise.
        old, new = (_colour(side[: window * cell]) for side in sides)
        quiet, loud = (old, new) if ratio > 1 else (new, old)
        if quiet < max(0.25 * loud, 2.5 * _LAGS / (window * cell)):
            if ratio < 1:
                self._bursty_blocks = _BLOCKS_AFTER_DROPOUT
            return None
        return ratio


def _alike(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a < _FLAT * b) & (b < _FLAT * a)


def _change_point(samples: np.ndarray) -> int:
    """The likeliest sample at which Gaussian noise changes its variance, in the middle third."""
    third = len(samples) // 3
    costs = []
    for side in (samples, samples[::-1]):
        energy = np.cumsum(np.abs(side - side[:third].mean()).astype(float) ** 2)
        counts = np.arange(1, len(side) + 1)
        costs.append(counts * np.log(energy / counts + np.finfo(float).tiny))
    # A little past the middle third too: a small step just outside it can raise the same alarm.
    splits = np.arange(third // 4, len(samples) - third // 4)
    return int(splits[np.argmin(costs[0][splits - 1] + costs[1][len(samples) - splits - 1])])


def _measure_jump(powers: np.ndarray) -> tuple[float, int]:
    """Fit log power with a jump and a smooth fade, over the most cells that such a curve fits.

    `powers` is (before and after, cells), counted away from the step. Returns the jump as a ratio,
    and the cells used on each side: 0 if no curve fits.
    """
    logs = np.log(powers + np.finfo(float).tiny)
    # The median of a squared second difference is 2.7 times the variance.
    scatter = np.clip(np.median(np.diff(logs, 2) ** 2) / 2.7, _MOST_SCATTER / 5, _MOST_SCATTER)
    for window in _WINDOWS_CELLS:
        values = np.concatenate([logs[0, :window][::-1], logs[1, :window]])
        time = (np.arange(2 * window) + 0.5) / window - 1
        fits = []
        for degree in range(4):
            terms = np.column_stack([time > 0, np.vander(time, degree + 1)])
            weights = np.linalg.solve(terms.T @ terms, terms.T @ values)
            misfit = np.sum((values - terms @ weights) ** 2) / scatter
            fits.append((misfit + 4 * degree, misfit / (len(values) - degree - 2), weights[0]))
        _, misfit, jump = min(fits)
        if misfit < 2:
            return math.exp(jump), window
    return 1.0, 0


def _colour(samples: np.ndarray) -> float:
    """How far the spectrum is from white: the summed squares of the first autocorrelations."""
    x = samples.astype(complex) - samples.mean()
    lags = sum(abs(np.vdot(x[:-lag], x[lag:])) ** 2 for lag in range(1, _LAGS + 1))
    return float(lags / np.vdot(x, x).real ** 2)

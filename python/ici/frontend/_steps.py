"""Steps in level, as when a radio's gain changes: finds the sample and the size, and undoes it."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ._cells import MARGIN_CELLS
from ._spectrum import BandWatch

# Ratios of power. A cell's own scatter is 0.3 dB. Fading moves this far within two cells only
# beside a null, where the level is not flat on both sides.
_SMALLEST_STEP = 14.0
_SMALLEST_SMOOTH_STEP = 1.45  # Where the level runs smoothly for longer on both sides.
_SMOOTH_CELLS = 16
_SIGMAS, _SIGMAS_IN_FAST_FADING = 6.0, 9.0  # That a step needs, over the longest window or less.
_FLAT = 2.0
_MOST_SCATTER = 0.016  # The variance of a cell's log power, were only 64 samples independent.
_GAIN_RANGE = 1e8  # In amplitude; keeps the output well inside single precision.
_WINDOWS_CELLS = (MARGIN_CELLS - 3, 16, 10, 6)
_CELLS_AFTER_DROPOUT = 8192
_LAGS = 16
_SAME_SIZE_SIGMAS, _MEMORY_STEPS = 3.0, 16
_GROUP_BINS = 32


class Step(NamedTuple):
    position: int  # Of the first sample at the new level, in its block.
    ratio: float  # Of the new power to the old.


class StepRemover:
    """Holds the level that the stream began with. A burst's edge is not a step, and is left.

    Small steps are undone only in a `continuous` signal; in any other they may be its own.
    """

    def __init__(
        self, cell: int, block_cells: int, margin_cells: int, band: BandWatch, continuous: bool
    ) -> None:
        self.count = 0
        self.largest_db = 0.0
        self._cell, self._block_cells, self._band = cell, block_cells, band
        self._smallest = _SMALLEST_SMOOTH_STEP if continuous else _SMALLEST_STEP
        self._reach = min(_SMOOTH_CELLS, margin_cells - 1) * continuous
        self._windows = [cells for cells in _WINDOWS_CELLS if cells < margin_cells]
        self._gain = 1.0
        self._sizes: deque[tuple[float, float]] = deque(maxlen=8)  # Log ratios, and their weights.
        self._bursty_cells = 0
        self._before = np.zeros(MARGIN_CELLS * cell, np.complex64)

    @property
    def idle(self) -> bool:
        return self._gain == 1

    @property
    def skimmed(self) -> dict[str, float]:
        """The skimmer's settings for what `find` looks for."""
        small = {"step_reach": self._reach, "smallest_step": self._smallest}
        return {"jump": _SMALLEST_STEP, "flat": _FLAT, **small}

    def pass_over(self, samples: np.ndarray) -> None:
        """Move on past these samples, keeping the last for the next block."""
        self._before = np.concatenate([self._before[len(samples) :], samples[-len(self._before) :]])
        self._bursty_cells -= len(samples) // self._cell

    def find(self, samples: np.ndarray, powers: np.ndarray) -> list[Step]:
        """The steps in a block. `samples` goes on for a margin past it; `powers` are its cells',
        with MARGIN_CELLS more before them."""
        cell, margin, size = self._cell, len(self._before), self._block_cells * self._cell
        before = self._before
        self.pass_over(samples[:size])
        found = _kernels.native.find_jumps(powers, _SMALLEST_STEP, _FLAT)
        if self._reach:
            found += _kernels.native.find_steps(powers, self._reach, self._smallest)
        # A step near the block's edge is judged from both blocks alike, and kept by one.
        suspects = [index for index in found if -1 <= index - MARGIN_CELLS <= self._block_cells]
        steps: list[Step] = []
        if not suspects:
            return steps
        if self._bursty_cells > 0:
            self._bursty_cells = _CELLS_AFTER_DROPOUT
            return steps
        joined = np.concatenate([before, samples])
        for index in sorted(set(suspects)):
            start = (index - 1) * cell
            position = start + _change_point(joined[start : start + 3 * cell])
            repeated = steps and abs(position - margin - steps[-1].position) < 2 * cell
            inside = 0 <= position - margin < size
            if not inside or repeated or self._bursty_cells > 0:
                continue
            if ratio := self._judge(joined, position):
                steps.append(Step(position - margin, ratio))
        return steps

    def undo(self, block: np.ndarray, steps: list[Step]) -> bool:
        """Scale the block in place; return whether it changed."""
        if self.idle and not steps:
            return False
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
        return True

    def _judge(self, samples: np.ndarray, position: int) -> float | None:
        """The ratio of powers, if the level steps at this sample and the signal runs on."""
        cell, reach = self._cell, self._windows[0] * self._cell
        sides = samples[position - reach : position][::-1], samples[position : position + reach]
        powers = np.array([side.reshape(-1, cell).var(axis=1) for side in sides], float)
        if not powers[:, : _WINDOWS_CELLS[-1]].all():
            return None
        ratio, error, window = _measure_jump(powers, self._windows)
        if not window or 1 / self._smallest < ratio < self._smallest:
            return None
        # An interferer that comes or goes leaves most of the band alone.
        if math.log(self._band_ratio(samples, position), ratio) < 0.5:
            return None
        if 1 / _SMALLEST_STEP < ratio < _SMALLEST_STEP:
            sudden = math.log(powers[1, :2].sum() / powers[0, :2].sum(), ratio) > 0.5
            return self._refine(ratio, error) if sudden else None
        # A large one may be a burst's edge, which takes its time.
        nearest = np.array([side[: cell // 4].var() for side in sides], float)
        if not _alike(nearest, powers[:, 0]).all():
            return None
        if not self._reach and 1 / _SMALLEST_STEP < nearest[1] / nearest[0] < _SMALLEST_STEP:
            return None
        # A change of gain keeps the spectrum's shape, whereas between bursts there is white noise.
        old, new = (_colour(side[: window * cell]) for side in sides)
        quiet, loud = (old, new) if ratio > 1 else (new, old)
        if quiet < max(0.25 * loud, 2.5 * _LAGS / (window * cell)):
            if ratio < 1:
                self._bursty_cells = _CELLS_AFTER_DROPOUT
            return None
        return self._refine(ratio, error)

    def _refine(self, ratio: float, error: float) -> float:
        """A gain control has few sizes of step, so like ones are averaged. `error` is the log's."""
        size, weight = abs(math.log(ratio)), error**-2
        alike = [each for each in self._sizes if abs(each[0] - size) < _SAME_SIZE_SIGMAS * error]
        if alike:
            self._sizes.remove(commonest := max(alike, key=lambda each: each[1]))
            earlier = min(commonest[1], _MEMORY_STEPS * weight)
            weight += earlier
            size += (commonest[0] - size) * earlier / weight
        self._sizes.append((size, weight))
        return math.exp(math.copysign(size, ratio - 1))

    def _band_ratio(self, samples: np.ndarray, position: int) -> float:
        """Of the power after to the power before: its median across the signal's band."""
        band = self._band
        reach = band.size * min(self._windows[0] * self._cell // band.size, 2)
        spectra = [band.spectrum(samples[start:][:reach]) for start in (position - reach, position)]
        groups = np.arange(0, band.in_band.sum(), _GROUP_BINS)
        old, new = (np.add.reduceat(each[band.in_band], groups) + 1e-44 for each in spectra)
        return float(np.median(new / old))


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


def _measure_jump(powers: np.ndarray, windows: list[int]) -> tuple[float, float, int]:
    """Fit log power with a jump and a smooth fade, over the most cells that such a curve fits.

    `powers` is (before and after, cells), counted away from the step. Returns the jump as a ratio,
    the error of its log, and the cells used on each side: 0 if the jump is in doubt.
    """
    logs = np.log(powers + np.finfo(float).tiny)
    # The median of a squared second difference is 2.7 times the variance.
    scatter = np.clip(np.median(np.diff(logs, 2) ** 2) / 2.7, _MOST_SCATTER / 5, _MOST_SCATTER)
    for window in windows:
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
            # A simpler curve is more precise, but may take a fade's flank for a jump.
            error = math.sqrt(scatter * np.linalg.inv(terms.T @ terms)[0, 0])
            sigmas = _SIGMAS if window == windows[0] else _SIGMAS_IN_FAST_FADING
            return math.exp(jump), error, window * (abs(weights[0]) > sigmas * error)
    return 1.0, 0.0, 0


def _colour(samples: np.ndarray) -> float:
    """How far the spectrum is from white: the summed squares of the first autocorrelations."""
    x = samples.astype(complex) - samples.mean()
    lags = sum(abs(np.vdot(x[:-lag], x[lag:])) ** 2 for lag in range(1, _LAGS + 1))
    return float(lags / np.vdot(x, x).real ** 2)

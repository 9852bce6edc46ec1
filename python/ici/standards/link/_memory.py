"""Spares frames that follow each other from learning the same statistics again."""

from dataclasses import replace

import numpy as np

from ..._grid import Pattern
from ...estimation._fixed_filter import FixedFilter
from ...estimation.pilots import Estimate
from ...sync._preamble import Hit
from ._waveform import OfdmGrid

_EASY_FRAMES = 3  # In a row, before a filter is worth building; it costs two frames' estimates.
_MOST_EASY_FRAMES = 96
_LIFE_FRAMES = 256
_MISFIT_RANGE = (0.3, 2.0)
_SAME_OFFSET = 0.25  # In carrier spacings; Doppler moves a preamble's offset nearly that far.


class ChannelMemory:
    """Keeps a fixed filter while frames decode at the first pass. A CRC checks every guess."""

    def __init__(self, grid: OfdmGrid) -> None:
        self._grid = grid
        self._pattern = Pattern(grid.prefix_samples, grid.pilots, grid.data)
        self._filter: FixedFilter | None = None
        self._streak, self._patience = 0, _EASY_FRAMES
        self._expected: Hit | None = None
        self._learned: Estimate

    def steady(self, hit: Hit) -> Hit:
        """The timing and offset that the filter was made for, if `hit` is near enough to them."""
        expected = self._expected
        if not (
            expected
            and hit.inverted == expected.inverted
            and abs(hit.start - expected.start) <= self._grid.prefix_samples // 4
            and abs(hit.offset - expected.offset) < _SAME_OFFSET
        ):
            self._forget()
        return replace(expected, sure=hit.sure) if expected and self._filter else hit

    def guess(self, cells: np.ndarray) -> Estimate | None:
        """The filter's estimate, if there is one that explains the pilots."""
        if not self._filter:
            return None
        with np.errstate(all="ignore"):  # A NaN fails the test below.
            channel, misfit = self._filter(cells, 0)
        if _MISFIT_RANGE[0] < misfit / self._filter.misfit < _MISFIT_RANGE[1]:
            return replace(self._learned, channel=np.asarray(channel))
        self._forget()
        return None

    def update(self, hit: Hit, cells: np.ndarray, easy: Estimate | None, delays: range) -> None:
        """`easy` is the estimate with which the frame decoded at once, if it did."""
        self._expected = replace(hit, start=hit.start + self._grid.frame_samples)
        self._streak += 1
        if easy is None or self._streak > _LIFE_FRAMES:
            self._forget()
        elif not self._filter and self._streak >= self._patience:
            fixed = FixedFilter(self._pattern, cells, 0, easy, delays)
            self._filter, self._learned = fixed, easy
            self._streak = 0
            if not fixed.works:
                self._forget()

    def _forget(self) -> None:
        if self._filter:  # One that did not repay its cost is tried again later each time.
            repaid = self._streak >= _EASY_FRAMES
            self._patience = _EASY_FRAMES if repaid else min(2 * self._patience, _MOST_EASY_FRAMES)
        self._filter, self._streak = None, 0

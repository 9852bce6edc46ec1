"""Runs the conditioner's stages on one antenna, and says what they have found."""

import math

import numpy as np

from .. import _kernels
from .._interferer import Interferer
from ..recordings._quantities import format_hz
from ._cells import BLOCK_CELLS, FEWEST_CELLS_AT_RAIL, MARGIN_CELLS, Cells, measure
from ._clipping import Declipper
from ._image import ImageCanceller
from ._impulses import ImpulseRemover
from ._notches import Bands, NotchFilter
from ._spectrum import BandWatch
from ._steps import StepRemover
from ._tones import ToneCanceller

_BLOCKS_BETWEEN_ROUTINES = 11  # The searches for what is too weak to show at a glance.
_BURST_REACH_CELLS = 12
_FEWEST_IMPULSES = 3  # To be worth a note.


class Mender:
    """Impulses and steps are found where they happen. Tones, the image and interferers are learnt
    from BLOCK_CELLS at a time, so shorter blocks are mended by what earlier ones taught."""

    def __init__(
        self,
        cell: int,
        block_cells: int,
        margin_cells: int,
        centre: float,
        width: float,
        continuous: bool,
    ) -> None:
        self._cell, self._block_cells, self._continuous = cell, block_cells, continuous
        self._band = BandWatch(cell, centre, width)
        self.notches = NotchFilter(cell, self._band)
        self.impulses = ImpulseRemover(cell, noise_like=continuous)
        self.tones = ToneCanceller(cell, centre, width, continuous, self.notches.covers)
        self._steps = StepRemover(cell, block_cells, margin_cells, self._band, continuous)
        self._image = ImageCanceller(centre, width)
        self._declipper = Declipper()
        self._zeroed = 0
        # Of the cells before the block, in it and after it.
        self._powers, self._crests = np.zeros((2, MARGIN_CELLS + block_cells + margin_cells), "f")
        # From the block's second cell to the margin's first, so each has raw samples before it.
        reach, first = min(_BURST_REACH_CELLS, margin_cells - 1), MARGIN_CELLS + 1
        near = slice(first - reach, first + block_cells + reach)
        self._around_bursts = self._powers[near], self._crests[near], reach
        self._gathered: list[np.ndarray] = []
        self._window_cells = 1 + block_cells + margin_cells
        searches = {**self.impulses.skimmed, **self._steps.skimmed, **self._band.skimmed}
        self._skimmer = _kernels.native.Skimmer(
            cell, MARGIN_CELLS, block_cells, margin_cells, FEWEST_CELLS_AT_RAIL, reach, **searches
        )
        self._blocks_to_routine = 0

    def mend(self, samples: np.ndarray, blocks: int) -> list[tuple[int, Bands]]:
        """Take the last block's last cell, these blocks and a margin. Mend them in place, so that
        as many samples as the blocks have are finished.

        Returns the samples at which the notches change, each with the new ones.
        """
        size, done, changes = self._block_cells * self._cell, 0, []
        while (done := done + self._skim(samples[done * size :], blocks - done)) < blocks:
            bands = self.notches.bands
            self._mend_block(samples[done * size :][: self._window_cells * self._cell])
            if self.notches.bands is not bands:
                changes.append((done * size, self.notches.bands))
            done += 1
        return changes

    def _skim(self, samples: np.ndarray, blocks: int) -> int:
        """Pass over as many blocks as need nothing done, and return their number."""
        blocks = min(blocks, self._blocks_to_routine)
        stages = self._image, self.tones, self._steps, self.impulses, self.notches
        if blocks <= 0 or self._block_cells < BLOCK_CELLS or not all(each.idle for each in stages):
            return 0
        window, before = samples[self._cell :], self._powers[BLOCK_CELLS:][:MARGIN_CELLS]
        blocks, zeroed = self._skimmer.skim(window, blocks, before)
        self._zeroed += zeroed
        if blocks:
            self._blocks_to_routine -= blocks
            size = blocks * BLOCK_CELLS * self._cell
            self.impulses.pass_over(blocks * BLOCK_CELLS)
            self._steps.pass_over(window[:size])
            self.notches.pass_over(samples[:size])
        return int(blocks)

    def _mend_block(self, samples: np.ndarray) -> None:
        size, window = self._block_cells * self._cell, samples[self._cell :]
        block, powers = window[:size], self._powers
        powers[:MARGIN_CELLS] = powers[self._block_cells :][:MARGIN_CELLS]
        cells = self._measure(window)
        suspects = self.impulses.find(*self._around_bursts)
        if suspects and self.impulses.remove(window, suspects):
            cells = self._measure(window)
        steps = self._steps.find(window, powers)
        if self._block_cells == BLOCK_CELLS:
            self._declipper.restore(block, cells)
            self._learn(block, cells, changed=self._steps.undo(block, steps))
        else:
            self._steps.undo(block, steps)
            self._mend_as_taught(block)
        self.notches.apply(samples, size)

    def _measure(self, window: np.ndarray) -> Cells:
        cells = measure(window, self._cell, self._block_cells)
        self._powers[MARGIN_CELLS:], self._crests[MARGIN_CELLS:] = cells.variances, cells.crests
        self._zeroed += cells.zeroed
        return cells

    def _learn(self, block: np.ndarray, cells: Cells, changed: bool) -> None:
        """Cancel tones and the image in a whole block, and find the interferers that are left."""
        routine, variances = self._blocks_to_routine <= 0, cells.variances[:BLOCK_CELLS]
        self._blocks_to_routine = (
            _BLOCKS_BETWEEN_ROUTINES if routine else self._blocks_to_routine - 1
        )
        changed |= self.tones.cancel(block, variances)
        stands_out = self._band.glance(block)
        if (routine or (stands_out and self.notches.idle)) and self.tones.search(block, variances):
            changed, stands_out = True, self._band.glance(block)
        if routine or not self._image.settled:
            cells = measure(block, self._cell) if changed else cells
            self._image.learn(block, cells, self._band.signal_power)
        self._image.subtract(block)
        if self._continuous and (routine or stands_out or not self.notches.idle):
            self.notches.watch(block, stands_out)

    def _mend_as_taught(self, block: np.ndarray) -> None:
        start = len(self._gathered) * len(block)
        self._gathered.append(block.copy())
        self.tones.predict(block, start)
        self._image.subtract(block)
        if start + len(block) == BLOCK_CELLS * self._cell:
            whole, self._gathered = np.concatenate(self._gathered), []
            cells = measure(whole, self._cell)
            self._declipper.restore(whole, cells)  # Too late to mend, but not to warn.
            self._learn(whole, cells, changed=True)

    def interferers(self, rate_hz: float) -> list[Interferer]:
        """Those present now, within the band."""
        found = [(*tone, 0.0) for tone in self.tones.present] + [
            ((each.low + each.high) / 2, each.power, each.high - each.low)
            for each in self.notches.found
        ]
        band, interferers = self._band, []
        for frequency, power, width in found if band.signal_power else ():
            offset = (frequency - band.centre + 0.5) % 1 - 0.5
            if abs(offset) < (band.width + width) / 2:
                level_db = 10 * math.log10(power / band.signal_power + 1e-30)
                interferers.append(
                    Interferer(float(offset * rate_hz), float(width * rate_hz), level_db)
                )
        return interferers

    def notes(self, rate_hz: float) -> list[str]:
        notes = []
        if self._zeroed:
            notes.append(f"replaced {self._zeroed} NaN or infinite samples with zero")
        if share := self._declipper.worst_share:
            notes.append(
                f"up to {100 * share:.2g} % of I and Q values were clipped; lower the gain"
            )
        if self.impulses.count >= _FEWEST_IMPULSES:
            notes.append(f"removed {self.impulses.count} bursts of impulses")
        if count := self._steps.count:
            steps = "a step in level" if count == 1 else f"{count} steps in level, the largest"
            notes.append(f"undid {steps} of {self._steps.largest_db:+.0f} dB")
        for frequency in self.tones.seen:
            where = format_hz(frequency * rate_hz, digits=4)
            notes.append(f"cancelled a tone at {where}" if frequency else "cancelled a DC offset")
        if self._image.weight:
            level_db = -20 * math.log10(abs(self._image.weight))
            notes.append(f"corrected an I/Q imbalance whose image was {level_db:.0f} dB down")
        return notes

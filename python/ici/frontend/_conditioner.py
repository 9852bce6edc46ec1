"""Finds and mends a radio's faults, and leaves a clean signal exactly as it is."""

import math

import numpy as np

from ..recordings._quantities import format_hz
from ._backlog import Backlog
from ._cells import BLOCK_CELLS, MARGIN_CELLS, measure
from ._clipping import Declipper
from ._image import ImageCanceller
from ._steps import StepRemover
from ._tones import ToneCanceller

_SHORTEST_CELL = 256
_MAX_STRETCH = 32  # Bounds memory for a very narrow channel in a wide capture.


class Conditioner:
    """Zeroes NaN and infinity, undoes steps in level, cancels DC, tones and I/Q imbalance, and
    restores clipped peaks, for the signal that is `width_hz` wide at `centre_hz`.

    It works on blocks of 7 ms, and looks 1 ms further, for an 8 MHz channel at its own rate.
    """

    def __init__(self, antennas: int, rate_hz: float, centre_hz: float, width_hz: float) -> None:
        self._antennas, self._rate_hz = antennas, rate_hz
        self._band = centre_hz / rate_hz, width_hz / rate_hz
        # Cells grow with the oversampling, so that each holds as many independent samples.
        stretch = 1 << max(math.floor(math.log2(0.9 * rate_hz / width_hz)), 0)
        self._cell = _SHORTEST_CELL * min(stretch, _MAX_STRETCH)
        self._block, self._margin = BLOCK_CELLS * self._cell, MARGIN_CELLS * self._cell
        self.reset()

    def reset(self) -> None:
        self._backlog = Backlog(self._antennas)
        self._menders = [_Mender(self._cell, *self._band) for _ in range(self._antennas)]

    @property
    def notes(self) -> list[str]:
        return [
            f"antenna {number}: {note}" if self._antennas > 1 else note
            for number, mender in enumerate(self._menders, 1)
            for note in mender.notes(self._rate_hz)
        ]

    @property
    def tones_hz(self) -> list[float]:
        """The first few tones cancelled on each antenna; DC is exactly 0."""
        return [self._rate_hz * each for mender in self._menders for each in mender.tones.seen]

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Complex (antennas, n), in and out."""
        self._backlog.append(samples)
        held = self._backlog.samples
        ready = max(len(self._backlog) - self._margin, 0) // self._block * self._block
        for start in range(0, ready, self._block):
            for mender, row in zip(self._menders, held, strict=True):
                mender.mend(row[start : start + self._block + self._margin])
        self._backlog.drop(ready)
        return held[:, :ready]

    def flush(self) -> np.ndarray:
        """The samples still held. What has been learnt is kept, for input after a gap."""
        owed = len(self._backlog)
        self._backlog.pad(-owed % self._block + self._margin)
        tail = self.process(np.zeros((self._antennas, 0), np.complex64))[:, :owed]
        self._backlog = Backlog(self._antennas)
        return tail


class _Mender:
    """One antenna's state."""

    def __init__(self, cell: int, centre: float, width: float) -> None:
        self._cell = cell
        self._steps = StepRemover(cell)
        self.tones = ToneCanceller(cell, centre, width)
        self._image = ImageCanceller()
        self._zeroed = 0
        self._declipper = Declipper()

    def mend(self, samples: np.ndarray) -> None:
        """Mend a block in place; `samples` goes on for a margin past it."""
        block = samples[: BLOCK_CELLS * self._cell]
        cells, ahead = measure(block, self._cell), measure(samples[len(block) :], self._cell)
        self._zeroed += cells.zeroed + ahead.zeroed
        steps = self._steps.find(samples, cells.variances, ahead.variances)
        self._declipper.restore(block, cells)
        changed = self._steps.undo(block, steps)
        changed |= self.tones.cancel(block, cells.variances)
        self._image.cancel(block, measure(block, self._cell) if changed else cells)

    def notes(self, rate_hz: float) -> list[str]:
        notes = []
        if self._zeroed:
            notes.append(f"replaced {self._zeroed} NaN or infinite samples with zero")
        if share := self._declipper.worst_share:
            notes.append(
                f"up to {100 * share:.2g} % of I and Q values were clipped; lower the gain"
            )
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

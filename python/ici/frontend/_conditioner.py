"""Mends what the air and the radio have done, and leaves a clean signal exactly as it is."""

import math
from collections import deque
from itertools import chain

import numpy as np

from .._interferer import Interferer
from ._backlog import Backlog
from ._cells import BLOCK_CELLS, MARGIN_CELLS
from ._mender import Mender
from ._notches import Bands

_SHORTEST_CELL = 256
_MAX_STRETCH = 32  # Bounds memory for a very narrow channel in a wide capture.
_LOW_DELAY_CELLS = 8, 7  # In a block, and in its margin.
_PIECES_IN_STORAGE = 3  # What waits for its block is copied only when the storage is full.


class Conditioner:
    """Zeroes NaN and infinity, removes impulses, undoes steps in level, cancels DC, tones and I/Q
    imbalance, and restores clipped peaks, for the signal that is `width_hz` wide at `centre_hz`.
    The other arguments are FrontEnd's.

    It works on blocks of 7 ms, and looks 1 ms further, for an 8 MHz channel at its own rate.
    """

    def __init__(
        self,
        antennas: int,
        rate_hz: float,
        centre_hz: float,
        width_hz: float,
        continuous: bool = False,
        low_delay: bool = False,
    ) -> None:
        self._antennas, self._rate_hz, self._continuous = antennas, rate_hz, continuous
        self._band = centre_hz / rate_hz, width_hz / rate_hz
        # Cells grow with the oversampling, so that each holds as many independent samples.
        stretch = 1 << max(math.floor(math.log2(0.9 * rate_hz / width_hz)), 0)
        self._cell = _SHORTEST_CELL * min(stretch, _MAX_STRETCH)
        self._cells = _LOW_DELAY_CELLS if low_delay else (BLOCK_CELLS, MARGIN_CELLS)
        self._block, margin = (cells * self._cell for cells in self._cells)
        self._beyond = self._cell + margin  # The output lags the mending by a cell.
        self.reset()

    def reset(self) -> None:
        self._menders = [
            Mender(self._cell, *self._cells, *self._band, self._continuous)
            for _ in range(self._antennas)
        ]
        # From which input sample on, which bands are notched.
        self.notch_changes: deque[tuple[int, Bands]] = deque(maxlen=4096)
        self._bands: list[Bands] = [[]] * self._antennas
        self._position = 0  # Of the next output.
        self._empty()

    def _empty(self) -> None:
        self._backlog, self._leading_zeros = Backlog(self._antennas, self._cell), self._cell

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

    @property
    def interferers(self) -> list[Interferer]:
        """Those on each antenna in turn."""
        return [each for mender in self._menders for each in mender.interferers(self._rate_hz)]

    @property
    def impulses_per_s(self) -> float:
        return max(mender.impulses.rate for mender in self._menders) * self._rate_hz

    def room(self, count: int) -> np.ndarray:
        return self._backlog.room(count, pieces=_PIECES_IN_STORAGE)

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Complex (antennas, n), in and out."""
        self._backlog.append(samples)
        held = self._backlog.samples
        ready = max(len(self._backlog) - self._beyond, 0) // self._block * self._block
        changes = [
            (start, antenna, bands)
            for antenna, mender in enumerate(self._menders if ready else ())
            for start, bands in mender.mend(held[antenna], ready // self._block)
        ]
        for start, antenna, bands in sorted(changes):
            self._bands[antenna] = bands
            position = self._position + start - self._leading_zeros
            self.notch_changes.append((position, [*chain(*self._bands)]))
        self._backlog.drop(ready)
        first = min(self._leading_zeros, ready)
        self._leading_zeros -= first
        self._position += ready - first
        return held[:, first:ready]

    def flush(self, gap: int = 0) -> np.ndarray:
        """The samples still held. What has been learnt is kept, for input after the gap."""
        owed = len(self._backlog) - self._leading_zeros
        end = self._position + owed
        self._backlog.pad((-len(self._backlog) % self._block + self._beyond) * (owed > 0))
        tail = self.process(np.zeros((self._antennas, 0), np.complex64))[:, :owed]
        self._empty()
        self._position = end + gap
        return tail

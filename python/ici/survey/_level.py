"""Measures the power in the channel, with or without lock, from short pieces of the input."""

import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np

from .. import _fft

_MOST_BINS = 512
INTERVAL_S = 0.01
_SILENCE = 1e-20  # Zeros read as -200 dBFS.


class LevelMeter:
    """Pieces wait until `measure`, by when a rate or a tuning that was assumed has been settled."""

    def __init__(self, rate_hz: float) -> None:
        self.bins = int(np.clip(2 ** np.floor(np.log2(rate_hz * INTERVAL_S)), 1, _MOST_BINS))
        self.spectrum = np.zeros(self.bins)  # The sum over the run, in FFT order.
        self._stride = max(round(rate_hz * INTERVAL_S), self.bins)
        window = np.blackman(self.bins + 2)[1:-1]
        self._window = (window / np.sqrt(self.bins * window @ window)).astype(np.float32)
        self._pieces: list[np.ndarray] = []
        self._positions: list[int] = []  # Of their first samples.
        self._begun: np.ndarray | None = None  # A piece that the last call ended in.
        self._next = 0  # The position after that call.

    def take(self, position: int, samples: np.ndarray) -> None:
        """`samples`, shaped (antennas, n), begin at this position of the input."""
        begun, count = self._begun if position == self._next else None, samples.shape[1]
        self._next, self._begun = position + count, None
        if begun is not None:
            rest = samples[:, : self.bins - begun.shape[1]]
            self._keep(position - begun.shape[1], np.hstack([begun, rest]))
        for first in range(-position % self._stride, count, self._stride):
            self._keep(position + first, samples[:, first : first + self.bins].copy())

    def measure(self, end: float, centre: float, width: float) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the pieces before `end`, and their powers on the strongest antenna.

        The channel's `centre` and `width` are shares of the sample rate.
        """
        count = bisect_left(self._positions, end)
        if not count:
            return np.zeros(0), np.zeros(0)
        positions, pieces = np.array(self._positions[:count]), np.array(self._pieces[:count])
        del self._positions[:count], self._pieces[:count]
        with np.errstate(all="ignore"):
            pieces *= self._window
            powers = np.square(np.abs(_fft.forward(pieces)), dtype=float)
        if not math.isfinite(powers.sum()):
            powers[~np.isfinite(powers)] = 0
        self.spectrum += powers.sum(axis=(0, 1))
        in_channel = (powers * _shares_inside(self.bins, centre, width)).sum(axis=2)
        antenna = in_channel.sum(axis=0).argmax() if in_channel.shape[1] > 1 else 0
        return positions, in_channel[:, antenna] + _SILENCE

    def _keep(self, position: int, piece: np.ndarray) -> None:
        if piece.shape[1] == self.bins:
            self._positions.append(position)
            self._pieces.append(piece)
        else:
            self._begun = piece


@lru_cache(4)
def _shares_inside(bins: int, centre: float, width: float) -> np.ndarray:
    """How much of each bin lies in the channel."""
    distance = abs(np.fft.fftfreq(bins, 1) - centre) * bins
    return np.clip(width * bins / 2 + 0.5 - distance, 0, 1) if width < 1 else np.ones(bins)

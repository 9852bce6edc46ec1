"""Measures the power in the channel, with or without lock, from short pieces of the input."""

from collections import deque

import numpy as np

from .. import _fft

_MOST_BINS = 512
INTERVAL_S = 0.005
_SILENCE = 1e-20  # Zeros read as -200 dBFS.


class LevelMeter:
    """Pieces wait until `measure`, by when a rate or a tuning that was assumed has been settled."""

    def __init__(self, rate_hz: float) -> None:
        self.bins = int(np.clip(2 ** np.floor(np.log2(rate_hz * INTERVAL_S)), 1, _MOST_BINS))
        self.spectrum = np.zeros(self.bins)  # The sum over the run, in FFT order.
        self._stride = max(round(rate_hz * INTERVAL_S), self.bins)
        window = np.blackman(self.bins + 2)[1:-1]
        self._window = (window / np.sqrt(self.bins * window @ window)).astype(np.float32)
        self._pieces: deque[tuple[int, np.ndarray]] = deque()  # By their first sample.
        self._begun = np.zeros((0, 0), np.complex64)  # A piece that the last call ended in.
        self._next = 0  # The position after that call.

    def take(self, position: int, samples: np.ndarray) -> None:
        """`samples`, shaped (antennas, n), begin at this position of the input."""
        begun, count = self._begun if position == self._next else self._begun[:0], samples.shape[1]
        self._next, self._begun = position + count, self._begun[:0]
        if begun.size:
            rest = samples[:, : self.bins - begun.shape[1]]
            self._keep(position - begun.shape[1], np.hstack([begun, rest]))
        for first in range(-position % self._stride, count, self._stride):
            self._keep(position + first, samples[:, first : first + self.bins].copy())

    def measure(self, end: float, centre: float, width: float) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the pieces before `end`, and their powers on the strongest antenna.

        The channel's `centre` and `width` are shares of the sample rate.
        """
        taken = []
        while self._pieces and self._pieces[0][0] < end:
            taken.append(self._pieces.popleft())
        if not taken:
            return np.zeros(0), np.zeros(0)
        positions, pieces = map(np.array, zip(*taken, strict=True))
        with np.errstate(all="ignore"):
            powers = np.square(np.abs(_fft.forward(pieces * self._window)), dtype=float)
        if not np.isfinite(powers.sum()):
            powers[~np.isfinite(powers)] = 0
        self.spectrum += powers.sum(axis=(0, 1))
        # How much of each bin lies in the channel.
        distance = abs(np.fft.fftfreq(self.bins, 1) - centre) * self.bins
        inside = np.clip(width * self.bins / 2 + 0.5 - distance, 0, 1) if width < 1 else None
        in_channel = powers.sum(axis=2) if inside is None else (powers * inside).sum(axis=2)
        return positions, np.maximum(in_channel[:, in_channel.sum(axis=0).argmax()], _SILENCE)

    def _keep(self, position: int, piece: np.ndarray) -> None:
        if piece.shape[1] == self.bins:
            self._pieces.append((position, piece))
        else:
            self._begun = piece

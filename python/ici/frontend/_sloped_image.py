"""The image of a strong neighbour, where I and Q have unequal filters and so one weight won't do.

With Y(f) = X(f) + W(f) conj X(-f), the mean of Y(f) Y(-f) is W(f) S(-f) wherever the mirrored power
S(-f) is much the greater. Three taps are fitted to that across the wanted band.
"""

import numpy as np

from .. import _fft

_FRAME, _MOST_FRAMES = 256, 256
_LAGS = np.arange(-1, 2)
_MIRROR_OVER_SIGNAL = 4.0  # In a bin that counts.
_FEWEST_BINS = 8
_LEAST_GAIN = 5e-4  # Of the signal's power: what the taps must remove that one weight leaves.
_MEMORY = 0.9


class SlopedImage:
    """`taps` is None while one weight serves as well. The band is in cycles per sample."""

    def __init__(self, centre: float, width: float) -> None:
        self.taps: np.ndarray | None = None
        frequencies = np.fft.fftfreq(_FRAME, 1)
        self._bins = np.flatnonzero(abs(frequencies - centre) < width / 2)
        self._responses = np.exp(-2j * np.pi * np.outer(frequencies[self._bins], _LAGS))
        self._products = np.zeros(len(self._bins), complex)
        self._own, self._mirrored = np.zeros((2, len(self._bins)))

    def learn(self, block: np.ndarray, weight: complex) -> None:
        """From a block that is not mended yet; `weight` is the one that would be used."""
        frames = block.reshape(-1, _FRAME)[:_MOST_FRAMES] * np.hanning(_FRAME).astype(np.float32)
        spectra = _fft.forward(frames / (np.abs(frames.view(np.float32)).max() + 1e-30))
        own, mirrored = spectra[:, self._bins], spectra[:, -self._bins]
        self._products = _MEMORY * self._products + np.sum(own * mirrored, axis=0)
        self._own = _MEMORY * self._own + np.sum(np.abs(own) ** 2, axis=0)
        self._mirrored = _MEMORY * self._mirrored + np.sum(np.abs(mirrored) ** 2, axis=0)

        self.taps = None
        counts = self._mirrored > _MIRROR_OVER_SIGNAL * self._own
        if counts.sum() < _FEWEST_BINS:
            return
        amplitudes = np.sqrt(self._mirrored[counts])
        system = self._responses[counts] * amplitudes[:, None]
        left = self._products[counts] / amplitudes - weight * amplitudes
        # Over a narrow band the taps are much alike, and must not be played against each other.
        extra = np.linalg.lstsq(system, left, rcond=0.01)[0]
        if np.sum(np.abs(system @ extra) ** 2) > _LEAST_GAIN * self._own.sum():
            self.taps = (extra + weight * (_LAGS == 0)).astype(np.complex64)

    def subtract(self, block: np.ndarray) -> None:
        assert self.taps is not None
        mirror = block.conj()
        block[:-1] -= self.taps[0] * mirror[1:]
        block[1:] -= self.taps[2] * mirror[:-1]
        mirror *= self.taps[1]
        block -= mirror

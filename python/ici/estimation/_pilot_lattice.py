"""Scattered pilots of successive symbols taken together, which a slow channel allows.

Four symbols put a pilot on every third carrier, so delays alias only modulo N / 3. In exchange
the Doppler must stay under an eighth of the symbol rate.
"""

from dataclasses import dataclass

import numpy as np

from .. import _fft
from ..standards.dvbt._waveform import PILOT_PHASES
from ._pilot_comb import bell

_GRID = 256  # Doppler bins; more than twice the longest run of symbols.
_IN_BAND = np.abs(np.fft.fftfreq(_GRID, 1)) < 1 / (2 * PILOT_PHASES)
_FEWEST_SYMBOLS = 24
_MOST_ALIASED = 2e-3  # Of the channel's power.


@dataclass(frozen=True)
class SlowChannel:
    """A Doppler spectrum that the lattice can carry."""

    spectrum: np.ndarray  # Sums to 1.
    noise: float  # On one pilot, relative to the channel's power.

    @staticmethod
    def find(gains: np.ndarray) -> "SlowChannel | None":
        """From the continual pilots' gains (symbols, antennas, pilots); None if it is too fast."""
        if len(gains) < _FEWEST_SYMBOLS:
            return None
        power = np.sum(np.abs(_fft.forward(tapered(gains), _GRID, axis=0)) ** 2, axis=(1, 2))
        floor = np.median(power[~_IN_BAND])
        spectrum = np.maximum(power - floor, 0) * _IN_BAND
        aliased = np.sum(np.maximum(power - 1.5 * floor, 0)[~_IN_BAND])
        if not floor * _GRID < spectrum.sum() > aliased / _MOST_ALIASED:
            return None
        return SlowChannel(spectrum / spectrum.sum(), max(floor * _GRID / spectrum.sum(), 1e-5))

    def interpolator(self, symbols: int) -> tuple[np.ndarray, np.ndarray]:
        """Wiener weights (symbols, symbols) that fill in each symbol's lattice, and their errors.

        Row n holds, for each pilot phase, the weights of that phase's symbols.
        """
        index = np.arange(symbols)
        covariance = _fft.inverse(self.spectrum)[index[:, None] - index]
        weights = np.zeros((symbols, symbols), complex)
        for phase in range(PILOT_PHASES):
            own = slice(phase, None, PILOT_PHASES)
            observed = covariance[own, own] + 0.25 * self.noise * np.eye(len(index[own]))
            weights[:, own] = np.linalg.solve(observed, covariance[own]).conj().T
        errors = 1 - np.sum(weights * covariance.conj(), axis=1).real / PILOT_PHASES
        return weights, np.maximum(errors, 0)


def tapered(series: np.ndarray) -> np.ndarray:
    """Tapered along the first axis, with the mean power kept."""
    taper = bell(len(series), 6.0)
    return series * (taper / np.sqrt(np.mean(taper**2)))[:, None, None]


def unaliased(taps: np.ndarray) -> np.ndarray:
    """Tapered taps (symbols, antennas, delays), less the aliases, which turn by quarter cycles."""
    index = np.arange(len(taps))
    low_pass = np.sinc((index[:, None] - index) / PILOT_PHASES) / PILOT_PHASES
    series = tapered(taps).reshape(len(taps), -1)
    return (low_pass.astype(np.complex64) @ series).reshape(taps.shape)

"""Scattered pilots of successive symbols taken together, which a slow channel allows.

With P phases, P symbols put a pilot on P times as many carriers, so delays alias P times farther
apart. In exchange the Doppler must stay under 1 / (2 P) of the symbol rate.
"""

from dataclasses import dataclass, field

import numpy as np

from .. import _fft
from .._numerics import kaiser_window
from . import _wiener
from ._pilot_comb import PilotComb

_GRID = 512  # Doppler bins; more than twice the longest run of symbols.
_FEWEST_SYMBOLS = 24
_MOST_ALIASED = 2e-3  # Of the channel's power.


@dataclass(frozen=True)
class SlowChannel:
    """A Doppler spectrum that the lattice can carry."""

    spectrum: np.ndarray  # Sums to 1.
    noise: float  # On a scattered pilot, relative to the channel's power.
    _latest: dict[bytes, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    @staticmethod
    def find(gains: np.ndarray, comb: PilotComb) -> "SlowChannel | None":
        """From the checks' gains (symbols, antennas, checks); None if it is too fast."""
        phases, continual = comb.phases, slice(len(comb.continual))
        if len(gains) < max(_FEWEST_SYMBOLS, 2 * phases) or phases == 1:
            return None
        lines = _fft.forward(tapered(gains[..., continual]), _GRID, axis=0)
        power = np.sum(np.abs(lines) ** 2, axis=(1, 2))
        in_band = np.abs(np.fft.fftfreq(_GRID, 1)) < 1 / (2 * phases)
        floor = np.median(power[~in_band])
        spectrum = np.maximum(power - floor, 0) * in_band
        aliased = np.sum(np.maximum(power - 1.5 * floor, 0)[~in_band])
        if not floor * _GRID < spectrum.sum() > aliased / _MOST_ALIASED:
            return None
        noise = floor * _GRID / spectrum.sum() / np.mean(1 / comb.check_powers[continual])
        return SlowChannel(spectrum / spectrum.sum(), max(noise, 1e-5))

    def interpolator(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Wiener weights (symbols, symbols) that fill in each symbol's lattice, and their errors.

        `phases` holds each symbol's. Row n has, for each phase, the weights of its symbols.
        """
        if (key := phases.tobytes()) not in self._latest:
            self._latest.clear()
            self._latest[key] = self._interpolator(phases)
        return self._latest[key]

    def _interpolator(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        symbols, present = len(phases), np.unique(phases)
        index = np.arange(symbols)
        covariance = _fft.inverse(self.spectrum)[index[:, None] - index]
        weights = np.zeros((symbols, symbols), np.complex64)
        for phase in present:
            own = index[phases == phase]
            observed = covariance[np.ix_(own, own)]
            weights[:, own] = _wiener.weights(covariance[:, own], observed, 0.25 * self.noise)
        errors = 1 - np.sum(weights * covariance.conj(), axis=1).real / len(present)
        return weights, np.maximum(errors, 0)


def tapered(series: np.ndarray) -> np.ndarray:
    """Tapered along the first axis, with the mean power kept."""
    taper = kaiser_window(len(series), 6.0)
    return series * (taper / np.sqrt(np.mean(taper**2)))[:, None, None]


def unaliased(taps: np.ndarray, phases: int) -> np.ndarray:
    """Tapered taps (symbols, antennas, delays), less the aliases, which turn between symbols."""
    index = np.arange(len(taps))
    low_pass = np.sinc((index[:, None] - index) / phases) / phases
    series = tapered(taps).reshape(len(taps), -1)
    return (low_pass.astype(np.complex64) @ series).reshape(taps.shape)

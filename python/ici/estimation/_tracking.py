"""Follows a channel through a short burst of PSK symbols that has next to no pilots.

The frequency response is held in a few smooth basis vectors. Each coefficient is predicted from
the last symbols, and later smoothed and differentiated, by a Wiener filter for Clarke's spectrum.
"""

from functools import lru_cache

import numpy as np

from ._wiener import Basis, clarke_rays

MEMORY_SYMBOLS = 6

_BLOCK_SYMBOLS, _OVERLAP_SYMBOLS = 32, 4
_SKIRT_POWER = 1e-3  # Of paths that lie in the prefix, but were too weak to be seen.
_WEAKEST_COMPONENT = 1e-6


def delay_basis(
    carriers: np.ndarray, fft_size: int, prefix_samples: int, span_samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows over `carriers`, strongest first, and the power expected in each.

    They suit a channel of unit power whose paths spread over `span_samples` around delay 0.
    """
    delays = np.arange(-2 * prefix_samples - 4, 2 * prefix_samples + 5) / 4
    profile = np.where(abs(delays) <= span_samples / 2 + 0.5, 1.0, 0.0)
    profile = profile / profile.sum() + _SKIRT_POWER / len(delays)
    lags = np.arange(np.ptp(carriers) + 1)
    correlation = np.cos(2 * np.pi * np.outer(lags, delays) / fft_size) @ profile
    powers, vectors = np.linalg.eigh(correlation[abs(carriers[:, None] - carriers)])
    kept = np.flatnonzero(powers > _WEAKEST_COMPONENT * len(carriers))[::-1]
    return vectors[:, kept].T.astype(np.complex64, order="C"), powers[kept].astype(np.float32)


@lru_cache(maxsize=512)
def _basis(doppler: float, period: float, symbols: int) -> Basis:
    """For so many measured symbols, and the one that follows them."""
    rays = clarke_rays(doppler, period * (symbols + 1))
    measured = np.append(np.ones(symbols), 0)
    return Basis.of_rays(rays, len(rays) ** -0.5, period * np.arange(symbols + 1), measured, 1)


class WienerFilters:
    """For coefficients shaped (symbols, antennas, components) that are measured in noise.

    `snr` is each component's power over that noise. `doppler` is in carrier spacings, and `period`
    is a symbol's length with its prefix, in useful symbol times.
    """

    def __init__(self, doppler: float, period: float, snr: np.ndarray) -> None:
        self._statistics = doppler, period
        self._noise = (1 / snr).astype(np.float32)
        self._predictors: dict[int, np.ndarray] = {}

    def predict(self, measured: np.ndarray) -> np.ndarray:
        """The coefficients of the symbol after these."""
        recent = measured[-MEMORY_SYMBOLS:]
        if len(recent) not in self._predictors:
            basis = _basis(*self._statistics, len(recent))
            weights = basis.means[-1, :, None] / (basis.gains[:, None] + self._noise)
            self._predictors[len(recent)] = (basis.analysis[:, :-1].T @ weights)[:, None]
        return (self._predictors[len(recent)] * recent).sum(axis=0)

    def smooth(self, measured: np.ndarray) -> np.ndarray:
        """Values and derivatives, shaped (symbols, 2, antennas, components)."""
        length = min(len(measured), _BLOCK_SYMBOLS)
        basis = _basis(*self._statistics, length)
        outputs = basis.derivatives[:-1].reshape(2 * length, -1)
        result = np.empty((len(measured), 2, *measured.shape[1:]), np.complex64)
        done = 0
        while done < len(measured):
            first = min(max(done - _OVERLAP_SYMBOLS, 0), len(measured) - length)
            components = basis.components(measured[first : first + length], self._noise)
            smoothed = (outputs @ components).reshape(length, *result.shape[1:])
            result[done : first + length] = smoothed[done - first :]
            done = first + length - (_OVERLAP_SYMBOLS if first + length < len(measured) else 0)
        return result

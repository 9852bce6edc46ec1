"""Follows a channel through a short burst of PSK symbols that has next to no pilots.

The frequency response is held in a few smooth basis vectors. Each coefficient is predicted from
the last symbols, and later smoothed and differentiated, by a Wiener filter for Clarke's spectrum.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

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


class _TimeModel(NamedTuple):
    """A coefficient of unit power over some symbols, in the eigenvectors of its covariance."""

    levels: np.ndarray
    vectors: np.ndarray
    slopes: np.ndarray  # Each symbol's derivative, per useful symbol time, against each vector.
    following: np.ndarray  # The next symbol against each vector.


@lru_cache(maxsize=512)
def _time_model(doppler: float, period: float, symbols: int) -> _TimeModel:
    count = int(np.pi * doppler * period * symbols) + 8
    rates = 2 * np.pi * doppler * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    phases = (
        period * np.subtract.outer(np.arange(symbols + 1), np.arange(symbols))[..., None] * rates
    )
    covariance, slopes = np.cos(phases).mean(axis=-1), (-rates * np.sin(phases)).mean(axis=-1)
    levels, vectors = np.linalg.eigh(covariance[:-1])
    parts = np.maximum(levels, 0), vectors, slopes[:-1] @ vectors, covariance[-1] @ vectors
    return _TimeModel(*(part.astype(np.float32) for part in parts))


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
            time = _time_model(*self._statistics, len(recent))
            weights = time.following[:, None] / (time.levels[:, None] + self._noise)
            self._predictors[len(recent)] = (time.vectors @ weights)[:, None]
        return (self._predictors[len(recent)] * recent).sum(axis=0)

    def smooth(self, measured: np.ndarray) -> np.ndarray:
        """Values and derivatives, shaped (symbols, 2, antennas, components)."""
        length = min(len(measured), _BLOCK_SYMBOLS)
        time = _time_model(*self._statistics, length)
        outputs = np.stack([time.vectors * time.levels, time.slopes], axis=1).reshape(-1, length)
        scales = 1 / (time.levels[:, None, None] + self._noise)
        result = np.empty((len(measured), 2, *measured.shape[1:]), np.complex64)
        done = 0
        while done < len(measured):
            first = min(max(done - _OVERLAP_SYMBOLS, 0), len(measured) - length)
            block = measured[first : first + length].reshape(length, -1)
            components = (time.vectors.T @ block).reshape(length, *measured.shape[1:]) * scales
            smoothed = (outputs @ components.reshape(length, -1)).reshape(length, *result.shape[1:])
            result[done : first + length] = smoothed[done - first :]
            done = first + length - (_OVERLAP_SYMBOLS if first + length < len(measured) else 0)
        return result

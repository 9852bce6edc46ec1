"""How one transmitter's taps change over a block of symbols: their spectrum, and its fit.

Frequencies are in carrier spacings, and times in useful symbol times.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ._wiener import Basis, clarke_rays

_DOPPLERS = np.array([1e-4, 7e-4, 0.002, 0.005, 0.009, 0.015, 0.03, 0.05, 0.075, 0.1, 0.13, 0.16,
                      0.2, 0.24, 0.28, 0.32, 0.37, 0.43])  # fmt: skip
# A little power lies beyond Clarke's spectrum, so that a Doppler between two of the above, or an
# offset that is slightly wrong, costs little.
_SKIRT_WIDTH = 1.3
_SKIRT_POWER = 0.02
_OFFSET_SHARES = (-0.45, -0.3, -0.15, 0.15, 0.3, 0.45)  # Of the frequencies that pilots reach.
_FASTEST_CYCLES = 0.44  # A symbol. Beyond it, the change between symbols gives no derivatives.
_ROUGHNESS = 0.05  # So much of a tap's power may jump about, and it still counts as smooth.
_FITTED_TAPS = 24  # The strongest ones, which are enough to choose a spectrum.
_UNMEASURED_WEIGHT = 1e-3


@dataclass(frozen=True)
class Spectrum:
    """Clarke's Doppler spectrum, centred on a carrier offset."""

    doppler: float
    offset: float

    def lines(self, duration: float) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies and amplitudes of rays that have this spectrum over so long a time."""
        outer = clarke_rays(_SKIRT_WIDTH * self.doppler, duration)
        powers = np.repeat([1 - _SKIRT_POWER, _SKIRT_POWER], len(outer)) / len(outer)
        return self.offset + np.concatenate([outer / _SKIRT_WIDTH, outer]), np.sqrt(powers)

    def basis(self, times: np.ndarray, weights: np.ndarray, order: int) -> Basis:
        """For symbols at `times`, whose measurements count with `weights`."""
        rays = self.lines(np.ptp(times) + 1)
        return Basis.of_rays(*rays, times, weights, order, _UNMEASURED_WEIGHT)


class Limits(NamedTuple):
    """Of the spectra that a fit may choose."""

    cycles: float  # A symbol, up to which the pilots tell frequencies apart.
    doppler: float


def fit_spectrum(
    taps: np.ndarray,
    weights: np.ndarray,
    times: np.ndarray,
    limits: Limits,
    doppler: float | None,
    offset: float | None,
) -> tuple[Spectrum, bool]:
    """The likeliest spectrum, with whichever of `doppler` and `offset` is given held fixed, and
    whether symbols that are independent of each other would explain the taps as well.

    `taps` is (symbols, any), scaled so that its noise has variance 1 / `weights` in each symbol.
    """
    if doppler is not None and offset is not None:
        return Spectrum(doppler, offset), False
    whitened = taps * np.sqrt(weights)[:, None]
    energies = (abs(whitened) ** 2).mean(axis=0)
    strongest = np.argsort(energies)[-_FITTED_TAPS:]
    whitened = whitened[:, strongest]
    snrs = np.maximum(energies[strongest] - 1, 0).astype(np.float32)

    period = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    reach = limits.cycles / period / 1.05
    dopplers = _DOPPLERS[: max(1, np.searchsorted(_DOPPLERS, min(reach, limits.doppler)))]
    offsets = [offset or 0.0]
    if offset is None and limits.cycles >= 0.5:
        offsets.append(np.angle(np.vdot(whitened[:-1], whitened[1:])) / (2 * np.pi * period))
    elif offset is None:
        offsets += [share * reach for share in _OFFSET_SHARES]
    if doppler is not None:
        dopplers = np.array([doppler])
    # Weights in steps of 1.5 dB, and times in tenths of a period, are fine enough here, and the
    # same from block to block.
    steps = np.round(2 * np.log2(weights / weights.max() + 1e-6))
    tenths = np.cumsum(np.rint(10 * np.diff(times, prepend=times[0]) / period), dtype=int)
    levels, vectors = _covariances(tuple(dopplers), tuple(steps), tuple(tenths), round(period, 3))

    centred = np.exp(-2j * np.pi * np.outer(offsets, times))[:, None] * whitened.T
    parts = np.stack([centred.real, centred.imag]).astype(np.float32)
    squares = (parts.reshape(-1, len(taps)) @ vectors).reshape(*parts.shape[:3], -1) ** 2
    squares = squares[0] + squares[1]

    def likeliest(levels: np.ndarray) -> tuple[Spectrum, float]:
        variances = 1 + np.outer(snrs, levels)
        costs = (squares / variances).sum(axis=1) + np.log(variances).sum(axis=0)
        costs = costs.reshape(len(offsets), len(dopplers), -1).sum(axis=2)
        if limits.cycles < 0.5:  # A spectrum that reaches farther would take in aliases.
            costs[1:][np.add.outer(np.abs(offsets[1:]), dopplers) > reach] = np.inf
        best_offset, best_doppler = np.unravel_index(costs.argmin(), costs.shape)
        return Spectrum(float(dopplers[best_doppler]), float(offsets[best_offset])), costs.min()

    rough, cost = likeliest((1 - _ROUGHNESS) * levels + _ROUGHNESS)
    variances = 1 + np.outer(weights / weights.mean(), snrs)
    independent_cost = np.sum(abs(whitened) ** 2 / variances + np.log(variances))
    independent = rough.doppler * period > _FASTEST_CYCLES or independent_cost < cost
    return likeliest(levels)[0], bool(independent)


@lru_cache(maxsize=64)
def _covariances(
    dopplers: tuple[float, ...], steps: tuple[float, ...], tenths: tuple[int, ...], period: float
) -> tuple[np.ndarray, np.ndarray]:
    """A whitened tap's eigenvalues, of mean 1, and eigenvectors, for one Doppler after another."""
    scale = 2 ** (np.array(steps) / 4)
    lags, places = np.unique(abs(np.subtract.outer(tenths, tenths)), return_inverse=True)
    lags, places = lags * period / 10, places.reshape(len(steps), -1)
    matrices = []
    for doppler in dopplers:
        frequencies, amplitudes = Spectrum(doppler, 0).lines(lags[-1] + period)
        powers = (amplitudes * np.sinc(frequencies)) ** 2
        correlation = np.cos(2 * np.pi * np.outer(lags, frequencies)) @ powers
        matrices.append(correlation[places] * np.outer(scale, scale))
    levels, vectors = np.linalg.eigh(matrices)
    levels = np.maximum(levels, 0)
    levels /= levels.mean(axis=1, keepdims=True)
    return levels.ravel().astype(np.float32), np.hstack(list(vectors)).astype(np.float32)


def fit_powers(taps: np.ndarray, weights: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The power of each column of `taps`, which is as for `fit_spectrum`; 0 if it is only noise."""
    gains = weights @ abs(means) ** 2
    observed = abs((means.conj().T * weights) @ taps) ** 2 / (gains[:, None] + 1e-30)
    # Taking off more than the noise's mean of 1 keeps most empty taps out of the model.
    excess = observed - 1.7
    powers = np.maximum(excess.max(axis=0), 0) / gains.max()
    for _ in range(2):  # Towards the maximum of the likelihood, ignoring components under 10 %.
        seen = np.minimum(gains[:, None] * powers, 10) + 1e-30
        trust = (seen / (1 + seen)) ** 2
        powers = np.maximum((trust * excess).sum(axis=0), 0) / (gains @ trust + 1e-30)
    return powers

"""Estimates of an equalizer's gains and variances in linear time; the exact ones need N^2 work.

lib/equalizers/variances.cc is the fast form of this file.
"""

import numpy as np

from .._numerics import power
from ._carriers import adjoint, diagonal, invert, product

_RINGS = 5


def spread(source: np.ndarray, half_width: int = 0) -> np.ndarray:
    """The interference in each bin from carriers over `half_width` away that send `source` through
    F D F^H.

    A carrier leaks 1 / (2 pi q)^2 of its power q bins away, and 1/12 in all. Running sums follow
    that curve in steps: rings of 1, 3, 9, ... bins. The tail is spread evenly over the band.
    """

    def beyond(distance: int) -> float:
        near = np.arange(1, max(distance, half_width) + 1)
        return 1 / 24 - np.sum(1 / (2 * np.pi * near) ** 2)

    total = 2 * beyond(3**_RINGS // 2) * source.mean(axis=-1, keepdims=True)
    for ring in range(_RINGS):
        size = 3**ring
        share = beyond(size // 2) - beyond(size // 2 + size)
        sides = np.roll(source, size, -1) + np.roll(source, -size, -1)
        total = total + share / size * sides
        source = source + sides
    return total


def smoothed_power(values: np.ndarray) -> np.ndarray:
    values = power(values)
    return (np.roll(values, -1, -1) + values + np.roll(values, 1, -1)) / 3


def static_quality(
    weights: np.ndarray, response: np.ndarray, noise_var: float
) -> tuple[np.ndarray, np.ndarray]:
    """One tap's gains, and its variances from noise and the other streams on the same carrier."""
    mixing = product(weights, response)
    gains = diagonal(mixing).real.copy()
    diagonal(mixing)[...] = 0
    return gains, power(mixing).sum(axis=2) + noise_var * power(weights).sum(axis=2)


def interference(weights: np.ndarray, channel: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The power behind one tap when independent symbol errors of this power leak through A_1."""
    if channel.shape[1] == 1:
        return np.zeros_like(errors)
    covariance = spread(product(channel[:, 1] * errors[:, None], adjoint(channel[:, 1])))
    return (product(weights, covariance) * weights.conj()).real.sum(axis=2)


def neglected(weights: np.ndarray, channel: np.ndarray, order: int) -> np.ndarray | float:
    """The power behind one tap from a term of this order that is not cancelled."""
    if order >= channel.shape[1]:
        return 0.0
    return power(product(weights, channel[:, order])).sum(axis=2) / (4**order * (2 * order + 1))


def outside(channel: np.ndarray, half_width: int) -> np.ndarray | float:
    """The interference at an average antenna from beyond a band, shaped (symbols, 1, carriers)."""
    if channel.shape[1] == 1:
        return 0.0
    return spread(power(channel[:, 1]).sum(axis=2).mean(axis=1, keepdims=True), half_width)


def solved_quality(
    channel: np.ndarray, loading: float, noise_var: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The dense solution's gains, its gains for noise, and its variances.

    A channel that changes slowly over time and frequency acts much like a gain at each point of
    that plane, so one tap's figures are averaged over the two halves of the symbol.
    """
    rx, tx = channel.shape[2:4]
    slope = channel[:, 1] if channel.shape[1] > 1 else np.zeros_like(channel[:, 0])
    change = product(adjoint(slope), slope)
    halves = (channel[:, 0] + time * slope for time in (-0.25, 0.25))
    grams = np.array([product(adjoint(half), half) + change / 48 for half in halves])
    inverses = np.array([invert(gram, loading) for gram in grams])
    gains = diagonal(product(inverses, grams)).real.mean(axis=0)
    mean = diagonal(inverses).real.mean(axis=0)
    # Where a fade passes within the symbol, H has a weak mode whose error leaks to the carriers
    # around it. This is a fit to dense solutions, for Doppler to 0.3 and 10 to 40 dB.
    leak = diagonal(change).real
    error = leak * mean / 24 * np.sqrt(noise_var * mean)
    return gains, gains * mean, gains * mean * (noise_var + spread(tx / rx * leak * error))

"""Gains and variances of a one-tap equalizer that follows a cancellation of interference.

The exact figures need N^2 work. These take the errors of different carriers as independent, and
follow each carrier's leakage to its nearest neighbours; the rest is spread evenly over the band.
"""

import numpy as np

from ._carriers import adjoint, diagonal, power, product

# The power that A_1 leaks q carriers away is 1 / (2 pi q)^2, and 1/12 in all.
_NEAR = {q: 1 / (2 * np.pi * q) ** 2 for q in (-2, -1, 1, 2)}
_FAR = 1 / 12 - sum(_NEAR.values())


def static_quality(
    weights: np.ndarray, response: np.ndarray, noise_var: float
) -> tuple[np.ndarray, np.ndarray]:
    """Gains, and the variances from noise and from the other streams on the same carrier."""
    mixing = product(weights, response)
    gains = diagonal(mixing).real.copy()
    diagonal(mixing)[...] = 0
    return gains, power(mixing).sum(axis=2) + noise_var * power(weights).sum(axis=2)


def interference(weights: np.ndarray, channel: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The power that reaches each output when symbol errors of this power leak through A_1."""
    if channel.shape[1] == 1:
        return np.zeros_like(errors)
    source = product(channel[:, 1] * errors[:, None], adjoint(channel[:, 1]))
    covariance = _FAR * source.mean(axis=-1, keepdims=True)
    covariance = covariance + sum(share * np.roll(source, q, -1) for q, share in _NEAR.items())
    return np.maximum((product(weights, covariance) * weights.conj()).real.sum(axis=2), 0)


def neglected(weights: np.ndarray, channel: np.ndarray, order: int) -> np.ndarray | float:
    """The power that reaches each output from a term of this order that is not cancelled."""
    if order >= channel.shape[1]:
        return 0.0
    return power(product(weights, channel[:, order])).sum(axis=2) / (4**order * (2 * order + 1))

"""How good a symbol could get with all its interference cancelled, which tells when not to try."""

import numpy as np

from .._numerics import power
from .._ring import SymbolRing

_SAMPLED_CARRIERS = 256
_EMPTY_BINS = 32, 96  # From the band's edge: past most of its leakage, short of a channel filter.
_ESTIMATE_ERROR = 0.25  # Of the ICI. So much of what looks like noise may go with feedback.


def best_capacities(ring: SymbolRing, rows: np.ndarray) -> np.ndarray:
    """As `ring.capacities`, if noise alone were left in these rows. It errs upwards."""
    carriers = ring.grid.carriers
    sampled = slice(0, carriers, carriers // _SAMPLED_CARRIERS + 1)
    gains = power(ring.channel[rows, :2, :, 0, sampled])
    leaked = gains[:, 1] * (ring.orders[rows, None, None] > 1) / 12
    # Either measure may hold more than noise: the pilots an echo that is not cancelled yet, and the
    # empty bins a neighbour.
    noise = np.mean(ring.store.white_noise(rows) - _ESTIMATE_ERROR * leaked.mean(axis=2), axis=0)
    near, far = _EMPTY_BINS
    if carriers + 2 * far <= ring.grid.fft_size:
        for empty in (slice(carriers + near, carriers + far), slice(-far, -near)):
            noise = np.minimum(noise, power(ring.received[rows, :, empty]).mean(axis=(0, 2)))
    noise = np.maximum(noise, 1e-20)[:, None] + ring.excess_noise[:, sampled]
    best = np.log(1 + np.sum((gains[:, 0] + leaked) / noise, axis=1)).mean(axis=1)
    return np.where(ring.orders[rows] > 0, best, np.inf)

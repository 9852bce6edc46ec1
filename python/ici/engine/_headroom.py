"""How good a symbol could get with all its interference cancelled, which tells when not to try."""

import numpy as np

from .._numerics import power
from .._ring import SymbolRing

_SAMPLED_CARRIERS = 256
_EMPTY_BINS = 32, 96  # From the band's edge: past most of its leakage, short of a channel filter.
_ALIKE = 1.3
_ESTIMATE_ERROR = 0.25  # Of the ICI. So much of what looks like noise may go with feedback.


def best_capacities(ring: SymbolRing, rows: np.ndarray) -> np.ndarray:
    """As `ring.capacities`, if noise alone were left in these rows. It errs upwards."""
    carriers = ring.grid.carriers
    sampled = slice(0, carriers, carriers // _SAMPLED_CARRIERS + 1)
    gains = power(ring.channel[rows, :2, :, 0, sampled])
    leaked = gains[:, 1] * (ring.orders[rows, None, None] > 1) / 12
    # Either measure may hold more than noise: the pilots an echo that is not cancelled yet, or the
    # estimate's error; and the empty bins a neighbour, though hardly both sides alike.
    on_pilots = ring.store.white_noise(rows).mean(axis=0)
    noise = on_pilots - _ESTIMATE_ERROR * leaked.mean(axis=(0, 2))
    near, far = _EMPTY_BINS
    if carriers + 2 * far <= ring.grid.fft_size:
        sides = slice(carriers + near, carriers + far), slice(-far, -near)
        lower, higher = np.sort(
            [power(ring.received[rows, :, side]).mean(axis=(0, 2)) for side in sides], axis=0
        )
        noise = np.minimum(np.where(higher < _ALIKE * lower, 2 * on_pilots, noise), lower)
    noise = np.maximum(noise, 1e-20)[:, None] + ring.excess_noise[:, sampled]
    best = np.log(1 + np.sum((gains[:, 0] + leaked) / noise, axis=1)).mean(axis=1)
    return np.where(ring.orders[rows] > 0, best, np.inf)

"""What is known of a channel before it is measured (Gorokhov and Linnartz 2004, eqs 14 to 18).

E[A_p[k] conj(A_q[k'])] = R_c[p, q] R_f[k, k']: the Doppler gives R_c and the delay profile R_f.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import public
from .._checks import whole_number
from ._checks import HIGHEST_ORDER, require_level

__all__ = ["exponential_profile"]

_PANEL_SAMPLES = 8  # With 16 nodes a panel, the quadrature is exact at every carrier distance.
_PROFILE_SPREADS = 12  # The power beyond this many time constants is under -52 dB.


def derivative_covariance(doppler: float, order: int) -> np.ndarray:
    """R_c for Clarke's spectrum; `doppler` is the largest shift in carrier spacings."""
    require_level("doppler", doppler)
    whole_number("order", order, 0, HIGHEST_ORDER)
    covariance = np.zeros((order + 1, order + 1))
    for p, q in np.ndindex(covariance.shape):
        if (p + q) % 2 == 0:
            moment = (np.pi * doppler) ** (p + q) * math.comb(p + q, (p + q) // 2)
            covariance[p, q] = (-1) ** ((p - q) // 2) * moment / math.factorial(p)
            covariance[p, q] /= math.factorial(q)
    return covariance


@public
def exponential_profile(spread_samples: float) -> tuple[np.ndarray, np.ndarray]:
    """Delays in samples, and powers, of paths that stand for a continuous exponential profile."""
    require_level("spread_samples", spread_samples)
    if spread_samples == 0:
        return np.zeros(1), np.ones(1)
    span = _PROFILE_SPREADS * spread_samples
    panels = math.ceil(span / _PANEL_SAMPLES)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    delays = (np.arange(panels)[:, None] + (nodes + 1) / 2) * span / panels
    powers = weights * np.exp(-delays / spread_samples)
    return delays.ravel(), powers.ravel() / powers.sum()


def checked_profile(delays_samples: ArrayLike, powers: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Both as arrays, if they describe a delay profile."""
    delays, levels = np.asarray(delays_samples, float), np.asarray(powers, float)
    if delays.ndim != 1 or not delays.size or not np.isfinite(delays).all():
        raise ValueError("delays_samples must be a list of at least one finite delay")
    if levels.shape != delays.shape or not (np.isfinite(levels) & (levels >= 0)).all():
        raise ValueError(f"powers must be {delays.size} finite numbers of at least 0")
    if not levels.any():
        raise ValueError("powers must not all be 0")
    return delays, levels


def frequency_basis(
    carriers: int, delays_samples: ArrayLike, powers: ArrayLike, rank: int
) -> tuple[np.ndarray, np.ndarray]:
    """The `rank` strongest eigenvectors of R_f, as columns in FFT order, and their eigenvalues.

    Fewer come back if R_f has fewer. The eigenvalues of all of R_f sum to `carriers` times the
    profile's power. No matrix of carriers x carriers is formed.
    """
    whole_number("carriers", carriers, 1)
    whole_number("rank", rank, 1)
    delays, levels = checked_profile(delays_samples, powers)
    paths = np.sqrt(levels) * np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(carriers, 1.0), delays))
    values, mixtures = np.linalg.eigh(paths.conj().T @ paths)
    kept = np.flatnonzero(values > 1e-12 * values[-1])[::-1][:rank]
    return paths @ (mixtures[:, kept] / np.sqrt(values[kept])), values[kept]

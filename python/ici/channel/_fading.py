"""The gains of a profile's paths over time, as sums of rays."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from ._tones import Tones
from .profiles import Profile

# The autocorrelation of this many evenly spread rays is J0 for lags of up to 8 Doppler periods.
_RAYS = 64


def correlation_root(correlation: ArrayLike, antennas: int, name: str) -> np.ndarray:
    """The square root of a correlation matrix; a number r stands for r^|i - j|."""
    matrix = np.asarray(correlation, complex)
    if matrix.ndim == 0:
        if not abs(matrix) <= 1:
            raise ValueError(f"{name} must be at most 1 in magnitude, not {correlation!r}")
        lags = np.subtract.outer(np.arange(antennas), np.arange(antennas))
        matrix = np.where(lags >= 0, matrix, matrix.conj()) ** abs(lags)
    if matrix.shape != (antennas, antennas):
        raise ValueError(f"{name} must be a number or a {antennas} by {antennas} matrix")
    if not (np.allclose(matrix, matrix.conj().T) and np.allclose(matrix.diagonal(), 1)):
        raise ValueError(f"{name} must be Hermitian, with ones on its diagonal")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-6:
        raise ValueError(f"{name} must be positive semidefinite")
    return vectors * np.sqrt(values.clip(0)) @ vectors.conj().T


class Fading:
    """Gains for each receive antenna, transmit antenna and path; static until `retune`."""

    def __init__(
        self, profile: Profile, rx_root: np.ndarray, tx_root: np.ndarray, rng: np.random.Generator
    ) -> None:
        rx, tx = len(rx_root), len(tx_root)
        self._shape = shape = (rx, tx, len(profile.delays_us))
        mixing = np.kron(rx_root, tx_root)
        self._mixing = None if np.allclose(mixing, np.eye(rx * tx)) else mixing.astype("c8")

        direct_share = 1 / (1 + 10 ** (-np.clip(profile.k_factors_db, -3000, 3000) / 10))
        self._direct_rms = np.sqrt(profile.powers * direct_share).astype("f4")[:, None]
        self._ray_rms = np.sqrt(profile.powers * (1 - direct_share) / _RAYS).astype("f4")[:, None]

        # Turning the ring of rays by 0 or 1/2 of their spacing would give pairs the same shift.
        turn = rng.uniform(0.1, 0.4, (*shape, 1))
        self._ray_shifts = np.cos(2 * np.pi * (np.arange(_RAYS) + turn) / _RAYS)
        self._rays = Tones(rng.random((*shape, _RAYS)))

        # The first path's direct rays form a DFT matrix: 1 for a single link, and of full rank.
        phases = rng.random((*shape, 1))
        phases[:, :, 0, 0] = np.outer(np.arange(rx), np.arange(tx)) / max(rx, tx)
        self._direct_shifts = np.broadcast_to(np.array(profile.shifts)[:, None], phases.shape)
        self._direct = Tones(phases)

    def retune(self, doppler: float, sample: int) -> None:
        """Set the maximum Doppler shift, in turns a sample, keeping the gains at this sample."""
        self._rays.retune(doppler * self._ray_shifts, sample)
        self._direct.retune(doppler * self._direct_shifts, sample)

    def gains(self, first: int, count: int, every: int) -> np.ndarray:
        """(rx, tx, paths, count): the gains at every `every`-th sample from `first`."""
        rx, tx, paths = self._shape

        def total(tones: Tones) -> np.ndarray:
            rays = tones.sampled(first, every).reshape(rx * tx * paths, -1, 2)
            return _kernels.native.sum_tones(rays, count).reshape(rx * tx, paths, count)

        gains = np.zeros((rx * tx, paths, count), np.complex64)
        if self._ray_rms.any():
            gains = total(self._rays) * self._ray_rms
            if self._mixing is not None:
                # Not matmul, whose rounding depends on the count and so on the chunking.
                gains = np.einsum("ij,jpn->ipn", self._mixing, gains)
        if self._direct_rms.any():
            gains += total(self._direct) * self._direct_rms
        return gains.reshape(rx, tx, paths, count)

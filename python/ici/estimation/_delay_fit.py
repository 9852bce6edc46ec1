"""Fits one symbol's channel as taps at the delays that a profile allows (an LMMSE estimate)."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .. import _fft
from ._delay_profile import DelayProfile

_REACH = 12  # A path between two samples is this many taps on each side, to -55 dB in band.
_MAX_TAPS = 768  # Beyond this the matrices cost too much; the weakest taps are left out.
# Smoothing over time follows and removes more noise, so the fit shrinks less than it would alone.
_NOISE_SHARE = 0.6


class Fitted(NamedTuple):
    taps: np.ndarray
    explained: np.ndarray  # How much of the cells' energy they account for.
    freedom: float  # The degrees of freedom that they use.
    weight: float  # The sum of the mask.


class DelayFit:
    """Turns correlations with the taps' carriers, over a pattern of cells, into taps."""

    def __init__(self, profile: DelayProfile, fft_size: int, carriers: int) -> None:
        self._loading = _NOISE_SHARE * profile.noise
        bins, power = profile.paths()
        # A bin is 2/3 sample, so tap d stands 3 d - 2 bin thirds of a sample from its path.
        delays = np.unique((2 * bins // 3)[:, None] + np.arange(1 - _REACH, _REACH + 1))
        thirds = np.arange(3 * _REACH + 1) / 3
        pulse = np.sinc(thirds) * np.exp(6 * (np.sqrt(1 - (thirds / _REACH) ** 2) - 1))
        pulse = pulse.astype(np.float32)
        distance = np.abs(np.subtract.outer(3 * delays, 2 * bins, dtype=np.int32))
        paths = pulse.take(distance, mode="clip") * np.sqrt(power, dtype=np.float32)
        tap_power = np.einsum("ij,ij->i", paths, paths)
        needed = np.count_nonzero(tap_power > min(1e-3 * self._loading / carriers, 1e-6))
        kept = np.sort(np.argsort(-tap_power, kind="stable")[: min(needed, _MAX_TAPS)])

        self.delays = delays[kept].astype(np.int32)
        paths = paths[kept].astype(float)
        centring = np.exp(2j * np.pi * (carriers // 2) * self.delays / fft_size)
        self._prior = paths @ paths.T * np.outer(centring, centring.conj())
        self._turns = np.exp(-2j * np.pi * np.arange(fft_size) / fft_size).astype(np.complex64)
        self._solved: dict[Hashable, tuple[np.ndarray, np.ndarray, float, float]] = {}

    def steering(self, carriers: np.ndarray) -> np.ndarray:
        """Each tap's response on these carriers, shaped (delays, carriers)."""
        return self._turns[np.outer(self.delays, carriers) % len(self._turns)]

    def fit(
        self, correlations: np.ndarray, key: Hashable, mask: np.ndarray, boost: float = 1
    ) -> Fitted:
        """Fit taps to `correlations` (..., delays).

        `mask` holds what each cell counted in them, `boost` for a typical one. `key` names the two,
        so that their matrix is made once.
        """
        if key not in self._solved:
            gram = _fft.inverse(mask.astype(float))[self.delays[:, None] - self.delays]
            system = self._prior @ gram + boost * self._loading * np.eye(len(gram))
            estimator = np.linalg.solve(system, self._prior).T
            freedom = float(np.sum(estimator * gram).real)
            # The correlations have single precision, so only the solving needs more.
            matrices = estimator.astype(np.complex64), gram.T.astype(np.complex64)
            self._solved[key] = *matrices, freedom, float(mask.sum())
        estimator, gram, freedom, weight = self._solved[key]
        flat = correlations.reshape(-1, len(estimator)).astype(np.complex64, copy=False)
        taps = flat @ estimator
        explained = np.einsum("ij,ij->i", taps.conj(), 2 * flat - taps @ gram).real
        return Fitted(
            taps.reshape(correlations.shape),
            explained.reshape(correlations.shape[:-1]),
            freedom,
            weight,
        )

"""What the quick estimators share: a channel as a few independent components over frequency."""

from functools import lru_cache

import numpy as np

from .. import _fft
from ._time_model import Spectrum
from ._wiener import Basis

WEAKEST_SNR = 0.01  # The least signal-to-noise ratio, in one symbol's measurement, that is kept.
_WEAKEST_SHARE = 1e-6  # Of the strongest component. Single precision resolves no more.
_RIDGE = 0.02  # Nearly least squares: weak components are shrunk later, over time.
_MOST_BIAS = 0.2  # Of the noise, for a symbol's fit to be used.


class Subspace:
    """Spans the channels whose taps at `delays` have the powers in `profile`.

    Each row of `taps`, at the `delays` that were kept, is a component. Their responses are
    orthonormal over the `active` bins, and their `powers` exceed `floor`.
    """

    def __init__(
        self, delays: np.ndarray, profile: np.ndarray, active: np.ndarray, floor: float
    ) -> None:
        self._carriers = int(active.sum())
        least = max(floor / self._carriers, _WEAKEST_SHARE * profile.max()) / 4
        kept = profile >= min(least, profile.max())
        self.delays, peak = delays[kept].astype(np.int32), profile.max() + 1e-300
        amplitudes = np.sqrt(profile[kept] / peak + 1e-12)
        shares, mixes = np.linalg.eigh(self._overlaps(active) * np.outer(amplitudes, amplitudes))
        strong = shares >= min(max(floor / peak, _WEAKEST_SHARE * shares[-1]), shares[-1])
        rows = (mixes[:, strong] / np.sqrt(shares[strong])).conj().T * amplitudes
        self.taps, self.powers = rows.astype(np.complex64), shares[strong] * peak + 1e-30

    def gram(self, mask: np.ndarray) -> np.ndarray:
        """Of the components' responses, over bins that count as in `mask`."""
        return self.taps @ self._overlaps(mask) @ self.taps.conj().T

    def inverse(self, gram: np.ndarray, noise: float) -> tuple[np.ndarray, bool]:
        """What turns one symbol's correlations into components; and does it resolve them?"""
        snr = self.powers / noise
        inverse = np.linalg.inv(gram.astype(complex) + np.diag(_RIDGE / snr))
        # Weighted by rows, this overstates the bias. The exact weights, by columns, let comb pilots
        # pass for the quick estimators, which then make nearly twice as many symbol errors.
        bias = np.sum(abs(inverse * (_RIDGE / snr)) ** 2 * snr[:, None]) / self._carriers
        return inverse, bool(bias < _MOST_BIAS)

    def _overlaps(self, mask: np.ndarray) -> np.ndarray:
        return _fft.forward(mask.astype(float))[(self.delays[:, None] - self.delays) % len(mask)]


@lru_cache(maxsize=256)
def time_basis(
    spectrum: Spectrum, times: tuple[float, ...], weights: tuple[float, ...], order: int
) -> Basis:
    return spectrum.basis(np.array(times), np.array(weights) + 1e-12, order)

"""Fits one symbol's channel as taps at the delays that a profile allows (an LMMSE estimate).

An isolated path takes 24 taps but has only a few degrees of freedom, so the fit is solved for the
principal components of each run of taps.
"""

from itertools import pairwise

import numpy as np

from .. import _fft, _kernels
from .._numerics import power
from ._delay_profile import DelayProfile

_REACH = 12  # A path between two samples is this many taps on each side, to -55 dB in band.
_MAX_TAPS = 1024  # Beyond this the matrices cost too much; the weakest taps are left out.
_STRONG_RUN, _GONE = 0.15, 0.2  # Of the power; and of that run's usual share.
_WEAKEST_COMPONENT = 2e-7  # Of the channel's power.
# Smoothing over time follows and removes more noise, so the fit shrinks less than it would alone.
_NOISE_SHARE = 0.6


class DelayFit:
    """Turns correlations with the taps' carriers, over a pattern of cells, into taps."""

    def __init__(self, profile: DelayProfile, turns: np.ndarray, carriers: int) -> None:
        """`turns` are the FFT's roots of unity, exp(-2 pi j k / N)."""
        self._loading, self._turns = _NOISE_SHARE * profile.noise, turns
        bins, powers = profile.paths()
        # A bin is 2/3 sample, so tap d stands 3 d - 2 bin thirds of a sample from its path.
        delays = np.unique((2 * bins // 3)[:, None] + np.arange(1 - _REACH, _REACH + 1))
        thirds = np.arange(3 * _REACH + 1) / 3
        pulse = np.sinc(thirds) * np.exp(6 * (np.sqrt(1 - (thirds / _REACH) ** 2) - 1))
        pulse = pulse.astype(np.float32)
        distance = np.abs(np.subtract.outer(3 * delays, 2 * bins, dtype=np.int32))
        paths = pulse.take(distance, mode="clip") * np.sqrt(powers, dtype=np.float32)
        paths[distance > 3 * _REACH] = 0
        tap_power = np.einsum("ij,ij->i", paths, paths)
        needed = np.count_nonzero(tap_power > min(1e-3 * self._loading / carriers, 1e-6))
        kept = np.sort(np.argsort(-tap_power, kind="stable")[: min(needed, _MAX_TAPS)])

        self.delays = delays[kept].astype(np.int32)
        self._lags = (self.delays - self.delays[:, None]) % len(turns)
        centring = np.exp(2j * np.pi * (carriers // 2) * self.delays / len(turns))
        edges = [0, *np.flatnonzero(np.diff(self.delays) > _REACH) + 1, len(kept)]
        self._runs = [slice(*ends) for ends in pairwise(edges)]
        # Each run's components, conjugated: (components, taps).
        self._run_shares = self._shares(tap_power[kept])
        bases = (_components(paths[kept[run]]) * centring[run].conj() for run in self._runs)
        self._bases = [basis.astype(np.complex64) for basis in bases]
        edges = np.cumsum([0, *map(len, self._bases)]).tolist()
        components = np.zeros((edges[-1], len(kept)), np.complex64)
        for first, basis, run in zip(edges, self._bases, self._runs, strict=False):
            components[first : first + len(basis), run] = basis
        self.fitter = _kernels.native.TapFitter(components)
        band = (np.arange(len(turns)) < carriers) / carriers
        self._band_gram = self._gram(band) if profile.overlaps(profile.period) else None

    def steering(self, carriers: np.ndarray) -> np.ndarray:
        """Each tap's response on these carriers, shaped (delays, carriers)."""
        return self._turns[np.outer(self.delays, carriers) % len(self._turns)]

    def lacks_a_run(self, taps: np.ndarray) -> bool:
        """Has a strong run of the profile all but gone from these taps, (..., delays)?"""
        if len(self._runs) == 1:
            return False
        shares = self._shares(power(taps).reshape(-1, len(self.delays)).sum(axis=0))
        return bool(np.any((self._run_shares > _STRONG_RUN) & (shares < _GONE * self._run_shares)))

    def _shares(self, powers: np.ndarray) -> np.ndarray:
        return np.add.reduceat(powers, [run.start for run in self._runs]) / (powers.sum() + 1e-30)

    def solve(self, mask: np.ndarray, cells: int, boost: float) -> int:
        """Give `fitter` a solution for so many `cells`, and return its number.

        `mask` holds what each cell counted in the correlations, `boost` for a typical one.
        """
        loading = boost * self._loading
        system = self._gram(mask)
        system[np.diag_indices_from(system)] += loading
        root = _invert_lower(np.linalg.cholesky(system))
        freedom, weight = len(root) - loading * float(np.vdot(root, root).real), float(mask.sum())
        noise_gain = freedom / weight
        if self._band_gram is not None:  # Parting echoes that hide behind each other costs more.
            noise = np.eye(len(root)) - loading * root @ root.conj().T
            noise_gain = float(np.vdot(noise, root @ self._band_gram @ root.conj().T).real)
        # The correlations have single precision, so only the solving needs more.
        return int(self.fitter.add(np.tril(root), loading, freedom, cells, weight, noise_gain))

    def _gram(self, mask: np.ndarray) -> np.ndarray:
        """B^H G B."""
        transposed = _fft.inverse(mask.astype(float))[self._lags]
        return self._project(self._project(transposed).conj().T).T

    def _project(self, correlations: np.ndarray) -> np.ndarray:
        """From rows of correlations with the taps to those with the components."""
        pairs = zip(self._bases, self._runs, strict=True)
        return np.concatenate([correlations[:, run] @ own.T for own, run in pairs], 1)


def _components(paths: np.ndarray) -> np.ndarray:
    """As few rows as have the covariance of these columns, each scaled to its own power."""
    paths = paths[:, paths.any(axis=0)].astype(float)
    powers, vectors = np.linalg.eigh(paths @ paths.T)
    felt = powers > _WEAKEST_COMPONENT
    return (vectors[:, felt] * np.sqrt(powers[felt])).T


def _invert_lower(lower: np.ndarray) -> np.ndarray:
    """By halves, which takes a quarter of the work that `numpy.linalg.inv` does."""
    half = len(lower) // 2
    if half < 16:
        return np.linalg.inv(lower)
    inverse = np.zeros_like(lower)
    first = inverse[:half, :half] = _invert_lower(lower[:half, :half])
    second = inverse[half:, half:] = _invert_lower(lower[half:, half:])
    inverse[half:, :half] = -second @ (lower[half:, :half] @ first)
    return inverse

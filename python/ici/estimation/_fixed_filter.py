"""The Wiener filter for statistics that the block fit has learned, at a tenth of its cost.

Each symbol's pilots are fitted in the eigenvectors of the channel's covariance over frequency, and
each coefficient is then filtered over time. That needs pilots that resolve the channel within most
single symbols; `works` tells whether they do.
"""

from functools import lru_cache

import numpy as np

from .. import _fft, _kernels
from .._grid import Pattern
from ._block_fit import Estimate
from ._time_model import Spectrum
from ._wiener import Basis

_WEAKEST = 0.01  # The least signal-to-noise ratio, in one symbol's pilots, that is kept.
_RIDGE = 0.02  # Nearly least squares: weak components are shrunk later, over time.
_CHECK_EVERY = 2  # Symbols; the misfit needs no more.
_MOST_BIAS = 0.2  # Of the noise, for a symbol's fit to be used.


class FixedFilter:
    """Learns from the `estimate` of `received`, whose first symbol is the pattern's `first`."""

    def __init__(
        self, pattern: Pattern, received: np.ndarray, first: int, estimate: Estimate, delays: range
    ) -> None:
        self._pattern, self._orders = pattern, estimate.channel.shape[1]
        pilots = pattern.pilots[pattern.rows(first, len(received))]
        symbol, carrier = np.nonzero(pilots.any(axis=1))
        gains = estimate.channel[symbol, 0, :, :, carrier]
        fitted = (gains * pilots[symbol, :, carrier][:, None]).sum(axis=-1)
        noise = float(np.mean(abs(received[symbol, :, carrier] - fitted) ** 2, dtype=float))
        self.works = 0 < noise < np.inf
        if self.works:
            self._streams = [
                _StreamFilter(pattern, stream, estimate, delays, noise)
                for stream in range(pattern.streams)
            ]
            self.works = all(np.mean(each.weights > 0) > 2 / 3 for each in self._streams)
        if self.works:
            # To compare that of later symbols with.
            self.misfit = self(received, first, slice(1))[1]
            self.works = self.misfit < 1.4 * noise

    def __call__(
        self, received: np.ndarray, first: int, kept: slice = slice(None)
    ) -> tuple[np.ndarray, float]:
        """The channel of the `kept` symbols, and the mean power left unexplained on the pilots."""
        rows = self._pattern.rows(first, len(received)).tolist()
        channels, misfits = zip(
            *(each.apply(received, rows, self._orders, kept) for each in self._streams), strict=True
        )
        channel = channels[0][:, :, :, None] if len(channels) == 1 else np.stack(channels, axis=3)
        return channel, sum(misfits) / len(misfits)


class _StreamFilter:
    def __init__(
        self, pattern: Pattern, stream: int, estimate: Estimate, delays: range, noise: float
    ) -> None:
        self._period = pattern.symbol_samples / pattern.fft_size
        offset = round(float(estimate.offsets[stream]) * 200) / 200  # So that bases can be reused.
        self._spectrum = Spectrum(float(estimate.dopplers[stream]), offset)
        pilots = pattern.pilots[:, stream] * (np.count_nonzero(pattern.pilots, axis=1) == 1)
        self.weights = np.sum(abs(pilots) ** 2, axis=1) / np.count_nonzero(pattern.active)
        floor = _WEAKEST * noise / max(float(np.median(self.weights)), 1e-6)
        gains = estimate.channel[:, 0, :, stream]
        self._delays, self._taps, powers = _eigenvectors(gains, pattern.active, delays, floor)
        self._empty = np.flatnonzero(~pattern.active).astype(np.int32)
        self._size = pattern.fft_size
        basis = self._responses(self._taps)
        snr = powers / noise

        self._fits = []
        noises = []
        for row, values in enumerate(pilots):
            carriers = np.flatnonzero(values)
            probes = basis[:, carriers] * values[carriers]
            gram = (probes @ probes.conj().T).astype(complex)
            inverse = np.linalg.inv(gram + np.diag(_RIDGE / snr))
            bias = np.sum(abs(inverse * (_RIDGE / snr)) ** 2 * snr[:, None]) / pattern.active.sum()
            self.weights[row] *= bias < _MOST_BIAS
            self._fits.append((carriers, probes, (probes.conj().T @ inverse).astype(np.complex64)))
            if self.weights[row]:
                noises.append(np.sum(abs(self._fits[-1][2]) ** 2, axis=0) * self.weights[row])
        # Of each coefficient over its power, in a symbol of weight 1.
        self._noise = (np.mean(noises or [1.0], axis=0) / snr).astype(np.float32)

    def apply(
        self, received: np.ndarray, rows: list[int], orders: int, kept: slice
    ) -> tuple[np.ndarray, float]:
        fits = [self._fits[row] for row in rows]
        cells = [symbol.take(fit[0], axis=1) for symbol, fit in zip(received, fits, strict=True)]
        measured = np.stack([row @ fit[2] for row, fit in zip(cells, fits, strict=True)])
        weights = tuple(self.weights[rows].tolist())
        basis = _basis(self._spectrum, self._period, weights, orders - 1)
        components = basis.components(measured, self._noise)
        polynomials = basis.derivatives[kept].reshape(-1, len(components)) @ components
        channel = self._responses(polynomials.reshape(-1, len(self._taps)) @ self._taps)

        means = (basis.means @ components).reshape(measured.shape)
        checked = range(0, len(rows), _CHECK_EVERY)
        errors = np.hstack([cells[at] - means[at] @ fits[at][1] for at in checked])
        misfit = float(np.mean(abs(errors) ** 2, dtype=float)) if errors.size else np.inf
        return channel.reshape(-1, orders, received.shape[1], self._size), misfit

    def _responses(self, taps: np.ndarray) -> np.ndarray:
        return _kernels.native.masked_responses(taps, self._delays, self._empty, self._size)


@lru_cache(maxsize=64)
def _basis(spectrum: Spectrum, period: float, weights: tuple[float, ...], order: int) -> Basis:
    return spectrum.basis(period * np.arange(len(weights)), np.array(weights) + 1e-12, order)


def _eigenvectors(
    gains: np.ndarray, active: np.ndarray, delays: range, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Delays; rows of taps at them, whose responses are orthonormal over the active carriers and
    span channels with the delay profile of `gains`; and the rows' powers, which exceed `floor`."""
    size = len(active)
    carrier = np.fft.fftfreq(size, 1 / size)
    low, high = carrier[active].min() - 1, carrier[active].max() + 1
    taper = (active * np.sin(np.pi * (carrier - low) / (high - low)) ** 2).astype(np.float32)
    # An empty carrier inside the band would spread the profile over all delays.
    holes = np.flatnonzero(~active & (carrier > low) & (carrier < high))
    gains = gains.copy()
    gains[..., holes] = (gains[..., holes - 1] + gains[..., (holes + 1) % size]) / 2
    taper[holes] = taper[holes - 1]
    taps = _fft.inverse(gains * taper)
    lags = np.unique(np.arange(delays.start - 2, delays.stop + 2) % size)
    profile = np.mean(abs(taps[..., lags]) ** 2, axis=(0, 1), dtype=float)
    profile /= size * np.sum(taper**2)
    kept = profile >= min(floor / active.sum() / 4, profile.max())
    lags, peak = lags[kept], profile.max() + 1e-300
    amplitudes = np.sqrt(profile[kept] / peak + 1e-12)
    overlaps = _fft.forward(active)[lags[:, None] - lags]
    shares, mixes = np.linalg.eigh(overlaps * np.outer(amplitudes, amplitudes))
    strong = shares >= min(max(floor / peak, 1e-6 * shares[-1]), shares[-1])
    rows = (mixes[:, strong] / np.sqrt(shares[strong])).conj().T * amplitudes
    return lags.astype(np.int32), rows.astype(np.complex64), shares[strong] * peak + 1e-30

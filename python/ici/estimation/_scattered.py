"""Estimates a DVB-T channel and its derivatives over a sliding run of symbols.

Each symbol is measured alone, since interpolating the scattered pilots over time aliases at an
eighth of the symbol rate. The measurements are then smoothed and differentiated over time.
"""

from typing import Any, NamedTuple

import numpy as np

from .. import _fft, _kernels
from ..standards.dvbt import _waveform as dvbt
from ._delay_fit import DelayFit
from ._delay_profile import DelayProfile, ProfileLearner
from ._doppler import USELESS_NOISE, DopplerModel
from ._pilot_comb import PilotComb, Symbol

_MEAN, _SLOPE = 0, 1
_PROBES = 32  # Carriers at which the Doppler spectrum is sampled.
_MODEL_TOLERANCE = 10 ** (-38 / 10)  # 8 dB under the noise that 64-QAM needs in a fading channel.
# Slopes are measured once a shift might be an alias, and smoothed once shifts and aliases meet.
_SLOPES_CHECK, _SLOPES_USE = 0.2, 0.44
_SILENCE = 1e-30  # The noise that is left in a symbol of zeros, to divide by.
_NOTICEABLE = 2e-3
# Pilots that explain less of their power than this, -8 dB, belong to no usable symbol.
_LEAST_FIT = 0.15


class Taps(NamedTuple):
    values: np.ndarray  # Shaped (symbols, orders, antennas, delays).
    delays: np.ndarray
    shifts: np.ndarray  # By row of the store.


class ScatteredPilotEstimator:
    """Works on the rows of a SymbolStore; row r has pilot phase r mod 4.

    `shifts` is shared with the caller, and holds each row's FFT window offset. Methods take `run`,
    the rows of all the symbols in the store, oldest first.
    """

    def __init__(self, store: Any, shifts: np.ndarray, comb: PilotComb, prefix: int) -> None:
        self._store, self._shifts, self._layout = store, shifts, comb.layout
        self._comb = comb
        rows, antennas, size = store.received.shape
        self._learner = ProfileLearner(comb, prefix)
        self.doppler = DopplerModel(size / (size + prefix), rows)
        self.profile: DelayProfile | None = None

        self._pilot_masks = self._layout.pilot_cells != 0
        self._all_mask = np.arange(size) < self._layout.carriers
        self._lattice_mask = self._all_mask & (np.arange(size) % 3 == 0)
        self._weights: tuple[tuple[int, ...], np.ndarray, list[np.ndarray]] | None = None

        self._variances = np.ones((rows, 2, antennas))
        self._has_slope = np.zeros(rows, bool)
        self._data_aided = np.zeros(rows, bool)
        self._kinds = 1  # Of measurement that the smoother uses.
        self._freedom = 1.0
        self.power = np.zeros((rows, antennas))  # Of the channel.
        self.noise = np.ones((rows, antennas))  # On a data cell; what the fit did not explain.

    def symbols(self, rows: np.ndarray) -> list[Symbol]:
        """The rows' cells, with as much interference cancelled as has been so far."""
        store, shifts = self._store, self._shifts.tolist()
        sources, cancelled = (store.received, store.cleaned), store.cancelled.tolist()
        return [
            Symbol(sources[cancelled[r]][r], r % dvbt.PILOT_PHASES, shifts[r])
            for r in rows.tolist()
        ]

    def survey(self, run: np.ndarray, rows: np.ndarray) -> DelayProfile | None:
        """Learn the delay profile from `rows`. A changed one is put to use, and returned."""
        profile = self._learner.survey(self.symbols(rows))
        self._slow = profile.slow
        if self.profile and self.profile.serves(profile):
            return None
        self.profile = profile
        size, carriers = self._layout.fft_size, self._layout.carriers
        self._fit = DelayFit(profile, size, carriers)
        self.delays = self._fit.delays
        self._taps = np.zeros((*self._variances.shape, len(self.delays)), np.complex64)
        self._correlations = np.zeros_like(self._taps[:, 0])
        # Golden-ratio steps, so that no echo's ripple falls in step with the probes.
        probes = (np.arange(_PROBES) * 0.6180339887 % 1 * carriers).astype(int)
        self._probes = self._fit.steering(probes)
        self.measure_anew(run)
        return profile

    def measure_anew(self, rows: np.ndarray) -> None:
        """Measure symbols from their pilots, forgetting what was known of them."""
        self._has_slope[rows] = False
        self._measure(rows, _MEAN, _kernels.native.Cells.pilots)

    def measure(self, rows: np.ndarray, data_aided: bool, thorough: bool = False) -> None:
        """Measure symbols again after cancellation, from their pilots or from all their cells.

        `thorough`, here and in `estimate`, uses slopes even where nothing aliases.
        """
        cells = _kernels.native.Cells
        for kind in range(2 if thorough else self._kinds):
            self._measure(rows, kind, cells.all if data_aided else cells.pilots)

    def heard(self, rows: np.ndarray) -> np.ndarray:
        """Which symbols are not all zeros."""
        return np.any(self.noise[rows] > _SILENCE, axis=1)

    def usable(self, rows: np.ndarray) -> np.ndarray:
        """Which symbols have pilots that the delay profile explains, on some antenna."""
        noise = self.noise[rows] / dvbt.PILOT_AMPLITUDE**2
        return np.any(self.power[rows] * (1 - _LEAST_FIT) > _LEAST_FIT * noise, axis=1)

    def learn_doppler(self, run: np.ndarray, recheck: bool) -> None:
        """Update the Doppler spectrum. Slopes cost three FFTs a symbol, so they are measured only
        if aliases are known, if the spectrum has changed, or to `recheck` that there are none."""
        doppler, self._weights = self.doppler, None
        with_slopes = self._kinds > 1 and not self._slow
        if not with_slopes:
            self._learn_doppler(run, 1)
            doubtful = recheck or doppler.surprise() > _NOTICEABLE
            wide = doppler.power_beyond(_SLOPES_CHECK) > _NOTICEABLE
            needed = doppler.power_beyond(_SLOPES_USE) > _NOTICEABLE
            with_slopes = (needed or (wide and doubtful)) and not self._slow
        if with_slopes:
            self._measure(run[~self._has_slope[run]], _SLOPE, _kernels.native.Cells.received_pilots)
            self._learn_doppler(run, 2)
        self._kinds = 1 + (with_slopes and doppler.power_beyond(_SLOPES_USE) > _NOTICEABLE)

    def orders_needed(self) -> int:
        return 1 + int(np.sum(self.doppler.model_errors() > _MODEL_TOLERANCE))

    def estimate(
        self, run: np.ndarray, wanted: np.ndarray, orders: int, thorough: bool = False
    ) -> Taps:
        """A_0 and its derivatives for the symbols `run[wanted]`, as the store takes them."""
        kinds = 2 if thorough else self._kinds
        taps, variances = self._series(run, kinds)
        antennas = taps.shape[2]
        power = np.maximum(self.power[run].sum(axis=0), 1e-3 * self.noise[run].sum(axis=0))
        noise = np.minimum(variances * (len(run) / power) + 1e-7, USELESS_NOISE)
        smoothed = np.empty((len(wanted), orders, antennas, len(self.delays)), np.complex64)
        for antenna, weights in enumerate(self._smoothers(noise, wanted, orders)):
            product = weights @ taps[:, :, antenna].reshape(-1, len(self.delays))
            smoothed[:, :, antenna] = product.reshape(len(wanted), orders, -1)
        return Taps(smoothed, self.delays, self._shifts)

    def _smoothers(self, noise: np.ndarray, wanted: np.ndarray, orders: int) -> list[np.ndarray]:
        """Each antenna's weights. The last ones serve again while nothing has changed much."""
        key = (orders, *noise.shape, *wanted.tolist())
        if self._weights and self._weights[0] == key:
            change = noise / self._weights[1]
            if change.min() > 0.5 and change.max() < 2:
                return self._weights[2]
        weights = [self.doppler.smoother(own, wanted, orders) for own in noise.transpose(2, 0, 1)]
        self._weights = key, noise, weights
        return weights

    def scattering(self, run: np.ndarray) -> np.ndarray:
        """Power by Doppler, from minus to plus half the symbol rate, and by tap, for plots."""
        taps = self._series(run, 1)[0][:, _MEAN] * np.hanning(len(run) + 2)[1:-1, None, None]
        return np.fft.fftshift(np.sum(np.abs(_fft.forward(taps, axis=0)) ** 2, axis=1), axes=0)

    def _learn_doppler(self, run: np.ndarray, kinds: int) -> None:
        taps, variances = self._series(run, kinds)
        weights = 1 / np.sort(variances[:, _MEAN], axis=0)[len(run) // 2]
        weights *= np.maximum(self.power[run].mean(axis=0) / self.noise[run].mean(axis=0), 1e-6)
        probed = (taps.reshape(-1, len(self.delays)) @ self._probes).reshape(*taps.shape[:3], -1)
        series = (probed * np.sqrt(weights)[:, None]).reshape(len(run), kinds, -1)
        self.doppler.learn(series, _PROBES * variances @ weights, min(self._freedom, _PROBES))

    def _series(self, run: np.ndarray, kinds: int) -> tuple[np.ndarray, np.ndarray]:
        """The run's measured taps (symbols, kinds, antennas, delays), and their variances."""
        taps, variances = self._taps[run, :kinds], self._variances[run, :kinds]
        variances[~self._has_slope[run], _SLOPE:] = np.inf
        if self._slow:
            weights, errors = self._slow.interpolator(len(run))
            filled = np.tensordot(weights, self._correlations[run], 1)
            pilots_only = ~self._data_aided[run]
            fitted = self._fit.fit(filled[pilots_only], "lattice", self._lattice_mask)
            taps[pilots_only, _MEAN] = fitted.taps
            power = self.power[run].mean(axis=0) + 1e-30
            variances[pilots_only, _MEAN] = np.outer(
                errors[pilots_only] + 0.1 * self._slow.noise, power
            )
        return taps, variances

    def _measure(self, rows: np.ndarray, kind: int, source: Any) -> None:
        """Fit taps to each row's mean or slope, from the `source` cells."""
        if not len(rows):
            return
        data_aided = source == _kernels.native.Cells.all
        correlations, energies = self._store.correlate(
            rows, source, kind == _SLOPE, self.delays, self._shifts
        )
        phases = np.zeros_like(rows) if data_aided else rows % dvbt.PILOT_PHASES
        taps = np.empty_like(correlations)
        explained = np.empty(energies.shape)
        cells, freedom = np.empty((2, len(rows), 1))
        for phase in set(phases.tolist()):
            own = phases == phase
            mask = self._all_mask if data_aided else self._pilot_masks[phase]
            taps[own], explained[own], freedom[own] = self._fit.fit(
                correlations[own], (data_aided, phase), mask
            )
            cells[own] = self._layout.carriers if data_aided else len(self._layout.pilots[phase])
        unexplained = energies - explained
        noise = np.maximum(unexplained, 1e-6 * energies) / np.maximum(cells - freedom, 0.1 * cells)
        self._taps[rows, kind] = taps
        # Silence fits perfectly, yet says nothing of the channel around it.
        self._variances[rows, kind] = np.where(energies > 0, noise * freedom / cells + 1e-30, 1e-3)
        if kind == _SLOPE:
            self._has_slope[rows] = True
            return
        self._data_aided[rows] = data_aided
        self.power[rows] = np.maximum(energies / cells - noise, 0)
        self.noise[rows] = noise * (1 if data_aided else dvbt.PILOT_AMPLITUDE**2) + _SILENCE
        if not data_aided:
            self._freedom = max(float(freedom.mean()), 1.0)
            if self._slow:
                self._correlations[rows] = correlations - self._off_comb_part(rows)

    def _off_comb_part(self, rows: np.ndarray) -> np.ndarray:
        """What the continual pilots add to the rows' correlations; the lattice leaves it out."""
        pilots = self._layout.continual
        gains = self._comb.check_gains(self.symbols(rows), slice(len(pilots)))
        gains *= (pilots - 3 * rows[:, None, None]) % dvbt.PILOT_SPACING != 0
        return gains @ self._fit.steering(pilots).conj().T

"""Estimates the channel and its derivatives where every symbol has a comb of pilots.

Each symbol is measured alone, since interpolating pilots that move from symbol to symbol aliases
at a fraction of the symbol rate. The measurements are then smoothed and differentiated over time.
"""

from typing import Any

import numpy as np

from .. import _fft, _kernels
from .._numerics import power
from .._ring import SymbolRing
from ..sync._slips import has_slip
from ._comb_fit import MEAN, SymbolFits
from ._delay_profile import DelayProfile, ProfileLearner
from ._doppler import USELESS_NOISE, DopplerModel, Smoother
from ._echo_watch import WATCHED_SYMBOLS, EchoWatch
from ._interface import Channel, Spread, Steering
from ._noise import NoiseProfile
from ._overlap import kept_power
from ._pilot_comb import PilotComb

_PROBES = 32  # Carriers at which the Doppler spectrum is sampled.
_MODEL_TOLERANCE = 10 ** (-38 / 10)  # 8 dB under the noise that 64-QAM needs in a fading channel.
# Slopes are measured once a shift might be an alias, and smoothed once shifts and aliases meet.
_SLOPES_CHECK, _SLOPES_USE = 0.2, 0.44
_SPARSE_SLOPES_USE = 0.48  # Few pilots give slopes too noisy to help any sooner.
_NOTICEABLE, _MUCH_ALIASED = 2e-3, 0.1  # Shares of the power.
# Pilots that explain less of their power than this, -8 dB, belong to no usable symbol.
_LEAST_FIT = 0.15
_SURVEY_INTERVAL = 8  # In batches, once the profile has settled.
_SETTLING = 2  # More surveys after a new echo, which the first has seen in few symbols.
_STEADY_BATCHES = 3  # For which timing and Doppler go unwatched in a channel that stands still.
_COASTED_BATCHES, _EASY_PASSES = 2, 1.3
_RATIO_FOR_ICI = 15  # Enough for no false excess noise in TU6, up to the fastest that decodes.
_NOISE_SYMBOLS = 16  # That show the noise of each bin.


class CombEstimator:
    """An `Estimator` for one stream.

    With `in_parts`, a profile that is not urgent is put to use a turn later, by `Steering.rest`.
    That halves the longest wait for a low delay's packets.
    """

    needs_data = False

    def __init__(self, ring: SymbolRing, comb: PilotComb, in_parts: bool = False) -> None:
        self._ring, self._comb, self._in_parts = ring, comb, in_parts
        self._awaiting: DelayProfile | None = None
        self._useful = ring.grid.fft_size / ring.grid.symbol_samples
        self._fits = SymbolFits(ring, comb)
        self.power, self.noise = self._fits.power, self._fits.noise
        self._learner, self._watch = ProfileLearner(ring, comb), EchoWatch(ring, comb)
        self._noise_profile = NoiseProfile(ring.excess_noise, ring.weights)
        self._doppler = DopplerModel(self._useful, ring.size)
        self.profile: DelayProfile | None = None
        self._kinds = 1  # Of measurement that the smoother uses.
        self._weights: tuple[tuple[int, ...], np.ndarray, list[Smoother]] | None = None
        self._spread: Spread | None = None
        self._batches = self._surveys_owed = 0
        self._sudden_until = 0  # In the batches before this one, an echo has come or gone.
        self._steady, self._batches_to_skip = False, 0
        self._easy, self._coasted = False, 0  # The second counts batches.
        self._misfit = np.zeros(ring.antennas)  # When the statistics were last updated.
        self._noise_level = np.full(ring.antennas, np.inf)  # Of the previous batch's new symbols.

    def admit(self, rows: np.ndarray) -> None:
        ring = self._ring
        renotched = self._noise_profile.follow_notches(ring.notched, ring.received[rows[-1]])
        if not self.profile:
            if renotched:  # A gap spreads every echo, until a rough channel stands in for it.
                self._fits.use(self._learner.sketch(rows, ring.notched.sum() / ring.grid.carriers))
            self._survey_delays(rows)
        elif renotched:
            self._fits.use(self.profile)
        else:
            self._fits.measure_anew(rows)
        if self._kinds > 1 and not self._fits.slow:  # Short batches cannot wait for `learn`.
            self._fits.measure_raw_slopes(rows)

    def usable(self, rows: np.ndarray) -> np.ndarray:
        """Which symbols have pilots that the delay profile explains, on some antenna."""
        noise = self.noise[rows] / self._comb.boost
        return np.any(self.power[rows] * (1 - _LEAST_FIT) > _LEAST_FIT * noise, axis=1)

    def learn(self, rows: np.ndarray, struggling: bool) -> Steering:
        assert self.profile
        self._steady = len(rows) > 0 and self._is_steady(rows, struggling)
        if self._steady:
            return Steering()
        late = None
        watched = len(rows) >= WATCHED_SYMBOLS and self.usable(rows)[-1]
        if watched:
            late, with_new_echo = self._watch.look(rows, self.profile, self.noise)
            if len(with_new_echo) or self._fits.has_lost_an_echo(rows[-WATCHED_SYMBOLS // 2 :]):
                self._sudden_until = self._batches + 2  # It may lie in the symbols looked ahead to.
            if len(with_new_echo) or self._surveys_owed:
                chosen = with_new_echo if len(with_new_echo) else rows
                self._survey_delays(chosen, urgent=struggling)
                self._surveys_owed = _SETTLING if len(with_new_echo) else self._surveys_owed - 1
        if not self._can_coast(struggling):
            self._learn_doppler(recheck=struggling)
        if watched:
            level = np.median(self.noise[rows], axis=0)
            if (struggling and self._batches % 4 == 0) or np.any(level > 2 * self._noise_level):
                self._survey_new_noise(rows)
            self._noise_level = level
        return self._steering(
            late_samples=late, over_symbols=len(rows) * (1 + self._batches_to_skip)
        )

    def spread(self) -> Spread:
        assert self.profile
        if not self._spread:
            doppler, useful = self._doppler, self._useful
            errors = doppler.model_errors()
            self._orders = 1 + int(np.sum(errors > _MODEL_TOLERANCE))
            moments = doppler.centroid * useful, doppler.variance * useful**2
            self._spread = Spread(float(errors[0]), *moments, self.profile.moments[1], self._isi)
        return self._spread

    def paths(self) -> tuple[np.ndarray, np.ndarray]:
        delays, powers = self._learner.latest
        return delays, powers / kept_power(delays, self._window_offset, self._ring.grid)

    def orders_needed(self) -> int:
        self.spread()
        return self._orders

    def estimate(self, rows: np.ndarray, orders: int, thorough: bool = False) -> Channel:
        """`thorough`, here and in `measure`, uses slopes even where nothing aliases."""
        run, delays = self._ring.run, self._fits.fit.delays
        taps, variances = self._fits.series(2 if thorough else self._kinds)
        signal = np.maximum(self.power[run].sum(axis=0), 1e-3 * self.noise[run].sum(axis=0))
        noise = np.minimum(variances * (len(run) / signal) + 1e-7, USELESS_NOISE)
        smoothed = np.empty((len(rows), orders, self._ring.antennas, 1, len(delays)), np.complex64)
        sudden = thorough and self._batches < self._sudden_until
        smoothers = self._smoothers(noise, self._ring.indices(rows), orders, sudden)
        for antenna, smoother in enumerate(smoothers):
            product = smoother.apply(taps[:, :, antenna].reshape(-1, len(delays)))
            smoothed[:, :, antenna, 0] = product.reshape(len(rows), orders, -1)
        return Channel(smoothed, delays)

    def measure(self, rows: np.ndarray, data_aided: bool, thorough: bool = False) -> None:
        cells = _kernels.native.Cells
        kinds = 2 if thorough else self._kinds
        # Clearing sparse pilots biases their slopes, which pays only where much is aliased.
        if self._comb.sparse and kinds > 1 and not (data_aided or thorough):
            kinds = 1 + (self._doppler.power_beyond(0.5) > _MUCH_ALIASED)
        self._fits.measure(rows, cells.all if data_aided else cells.pilots, MEAN, kinds - 1)

    def retire(self, rows: np.ndarray, failing: bool) -> Steering:
        ring = self._ring
        # Close paths that fade can look like a slip, so it counts only if it cost a payload.
        slipped = failing and self._has_slip()
        # Now that interference is cancelled, weaker echoes and weaker noise show.
        in_doubt = failing or self._fits.has_lost_an_echo(rows)
        interval = 2 if in_doubt else _SURVEY_INTERVAL << (self._steady or self._easy)
        if self._batches < 3 or self._batches % interval == 0:
            cleanest = np.argsort(~ring.cancelled[rows], kind="stable")[:_NOISE_SYMBOLS]
            # Without a cancelled symbol, `learn` has seen as much, unless some noise has ended.
            worthwhile = failing or self._noise_profile.coloured or ring.cancelled[rows].sum() > 1
            noise_changed = worthwhile and self._survey_noise(rows[cleanest])
            finished = ring.rows(ring.oldest, ring.symbols(rows)[-1] + 1)
            # With nothing cancelled, the early surveys would only repeat the one that `admit` made.
            if noise_changed or self._batches >= 3 or ring.cancelled[finished].any():
                self._survey_delays(finished, noise_changed, urgent=failing or noise_changed)
        self._batches += 1
        learned = not (self._steady or self._coasted)
        if learned:
            self._doppler.remember()
        return self._steering(follow_carrier=learned, slipped=slipped)

    def scattering(self) -> tuple[np.ndarray, np.ndarray]:
        taps = self._fits.series(1)[0][:, MEAN]
        lines = _fft.forward(taps * np.hanning(len(taps) + 2)[1:-1, None, None], axis=0)
        return self._fits.fit.delays, np.fft.fftshift(power(lines).sum(axis=1), axes=0)

    def _is_steady(self, rows: np.ndarray, struggling: bool) -> bool:
        """Skip the update while the statistics are steady. A new echo, a drift or motion would show
        in the pilots' fit."""
        misfit = self.noise[rows].max(axis=0) / (self.power[rows].mean(axis=0) + 1e-30)
        if self._batches_to_skip and not struggling and np.all(misfit < 1.3 * self._misfit):
            self._batches_to_skip -= 1
            return True
        still = self._batches > 3 and self.orders_needed() == 1
        self._batches_to_skip, self._misfit = _STEADY_BATCHES * still, misfit
        return False

    def _can_coast(self, struggling: bool) -> bool:
        """Keep the Doppler spectrum, and so the smoother, while one pass serves most symbols."""
        ring = self._ring
        passes = ring.passes[ring.rows(ring.oldest, ring.first)]
        self._easy = self._batches > 3 and not struggling and passes.mean() < _EASY_PASSES
        moving = self._easy and self._kinds == 1 and self.orders_needed() > 1
        self._coasted = (self._coasted + 1) % (_COASTED_BATCHES + 1) * moving
        return self._coasted > 0

    def _survey_delays(
        self, rows: np.ndarray, noise_changed: bool = False, urgent: bool = True
    ) -> None:
        """Learn the delay profile from `rows`, and put a changed one to use."""
        profile = self._learner.survey(rows)
        self._awaiting = None
        if self.profile and self.profile.serves(profile) and not noise_changed:
            self._fits.slow = profile.slow
        elif self._in_parts and not urgent:
            self._awaiting = profile
        else:
            self._use(profile)

    def _steering(self, **fields: Any) -> Steering:
        rest = self._use_awaiting if self._awaiting else None
        return Steering(window_offset=self._window_offset, rest=rest, **fields)

    def _use_awaiting(self) -> Steering:
        if self._awaiting:
            self._use(self._awaiting)
        return self._steering()

    def _use(self, profile: DelayProfile) -> None:
        self.profile, self._fits.slow = profile, profile.slow
        self._spread = self._awaiting = None
        self._window_offset = round(profile.window_offset(self._ring.grid.prefix_samples))
        self._isi = profile.isi(self._window_offset, self._ring.grid)
        self._fits.use(profile)
        # Golden-ratio steps, so that no echo's ripple falls in step with the probes.
        probes = (np.arange(_PROBES) * 0.6180339887 % 1 * self._ring.grid.carriers).astype(int)
        self._probes = self._fits.fit.steering(probes)

    def _survey_noise(self, rows: np.ndarray) -> bool:
        """Learn the noise of each bin from rows that have a channel. Returns whether it changed."""
        carriers = self._comb.carriers(self._ring, rows)
        powers, expected = (
            part.swapaxes(0, 1).reshape(self._ring.antennas, -1)
            for part in self._ring.store.pilot_errors(rows, carriers)
        )
        # What the model misses of strong ICI follows the channel's shape, and is no interferer.
        self._noise_profile.least_ratio = 2 + _RATIO_FOR_ICI * self.spread().ici
        return self._noise_profile.learn(powers, expected, carriers.ravel())

    def _survey_new_noise(self, rows: np.ndarray) -> None:
        """The same before the rows are decoded, so that a new interferer costs none of them."""
        middle = rows[max(len(rows) - _NOISE_SYMBOLS, 0) // 2 :][:_NOISE_SYMBOLS]
        for _ in range(2):  # The first channel estimate has taken in a part of the interferer.
            channel = self.estimate(middle, self.orders_needed())
            self._ring.store.set_channel(middle, channel.taps, channel.delays)
            if not self._survey_noise(middle):
                return
            self._ring.orders[rows] = 0
            assert self.profile
            self._fits.use(self.profile)
            self._survey_delays(rows)
            self._learn_doppler(recheck=True)

    def _has_slip(self) -> bool:
        ring, comb = self._ring, self._comb
        gains = comb.check_gains(ring, comb.with_checks(ring, ring.run))
        return has_slip(gains[..., : len(comb.continual)], comb.continual, ring.grid.fft_size)

    def _learn_doppler(self, recheck: bool) -> None:
        """Update the Doppler spectrum. Slopes cost three FFTs a symbol, so they are measured only
        if aliases are known, if the spectrum has changed, or to `recheck` that there are none."""
        doppler, fits, run = self._doppler, self._fits, self._ring.run
        self._weights = self._spread = None
        use_from = _SPARSE_SLOPES_USE if self._comb.sparse else _SLOPES_USE
        with_slopes = self._kinds > 1 and not fits.slow
        if not with_slopes:
            self._learn_spectrum(1)
            doubtful = recheck or doppler.surprise() > _NOTICEABLE
            wide = doppler.power_beyond(_SLOPES_CHECK) > _NOTICEABLE
            needed = doppler.power_beyond(use_from) > _NOTICEABLE
            with_slopes = (needed or (wide and doubtful)) and not fits.slow
        if with_slopes:
            fits.measure_raw_slopes(run[~fits.has_slope[run]])
            self._learn_spectrum(2)
        self._kinds = 1 + (with_slopes and doppler.power_beyond(use_from) > _NOTICEABLE)

    def _learn_spectrum(self, kinds: int) -> None:
        run = self._ring.run
        taps, variances = self._fits.series(kinds)
        weights = 1 / np.sort(variances[:, MEAN], axis=0)[len(run) // 2]
        weights *= np.maximum(self.power[run].mean(axis=0) / self.noise[run].mean(axis=0), 1e-6)
        probed = (taps.reshape(-1, taps.shape[-1]) @ self._probes).reshape(*taps.shape[:3], -1)
        series = (probed * np.sqrt(weights)[:, None]).reshape(len(run), kinds, -1)
        freedom = min(max(self._fits.freedoms.mean(), 1), _PROBES)
        self._doppler.learn(series, _PROBES * variances @ weights, freedom, self._times())

    def _times(self) -> np.ndarray | None:
        """Of the run's symbols, in symbol periods; None if they are evenly spaced."""
        steps = np.diff(self._ring.positions[self._ring.run])
        if not len(steps) or steps.max() < 1.002 * steps.min():
            return None
        return np.cumsum(np.r_[0, steps]) / steps.min()

    def _smoothers(
        self, noise: np.ndarray, wanted: np.ndarray, orders: int, sudden: bool
    ) -> list[Smoother]:
        """Each antenna's. The last ones serve again while nothing has changed much."""
        key = (orders, sudden, *noise.shape, *wanted.tolist())
        if self._easy and np.all(noise < 4 * (mean := noise.mean(axis=0))):
            noise = np.broadcast_to(mean, noise.shape) if noise.min() > mean.min() / 10 else noise
        if self._weights and self._weights[0] == key:
            change = noise / self._weights[1]
            if change.min() > 0.5 and change.max() < 2:
                return self._weights[2]
        times = self._times()
        weights = [
            self._doppler.smoother(own, wanted, orders, times, sudden)
            for own in noise.transpose(2, 0, 1)
        ]
        if not self._weights or len(key) >= len(self._weights[0]):  # A first pass's come again.
            self._weights = key, noise, weights
        return weights

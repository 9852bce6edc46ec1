"""The engine's estimator for any pattern: the block fit, on the ring's whole run.

Once that has learned the statistics of a continuous signal, a `SteadyFit` serves for as long as it
can.
"""

from dataclasses import replace

import numpy as np

from .. import _fft, _kernels
from .._numerics import power
from .._ring import SymbolRing
from ._block_fit import Block, Fit, HeldOut, Settings
from ._echo_range import EchoRange
from ._interface import Channel, Spread, Steering, with_orders
from ._noise import NoiseProfile
from ._steady_fit import SILENCE, SteadyFit
from ._tap_equations import response

_ORDERS = _kernels.native.MAX_ORDERS
_MODEL_TOLERANCE = 0.03  # Of the noise: an order that holds less power is left out.
_STEADY_TOLERANCE = 0.003  # A steady fit leaves this out even when it is thorough.
_ORDER_POWERS = np.array([1, 1 / 12, 1 / 180, 1 / 2800])  # What A_p adds to the lower orders.
_UNMEASURED_ICI = 0.05  # Assumed of independent symbols, until their data have shown it.
_LEAST_FIT = 0.15  # Pilots that explain less of their power, -8 dB, belong to no usable symbol.
_CHECK_INTERVAL = 8  # In batches, between looks for distant echoes and at the pilots' reach.
_FAR_INTERVAL = 64  # Between looks for the farthest echoes, which cost several fits.
_NEW_ECHO = 2  # A rise of the noise by this much from one batch to the next may be one.
_DOPPLER_GROWTH = 1.3  # The most in one pass,
_UNSEEN_DOPPLER = 0.015  # and on top of that, in carrier spacings, if some symbols lack pilots.
_TIMING_SYMBOLS = 11  # Of a long batch, which steer the clock.
_PATH_SYMBOLS = 16  # That show the echoes, for the status.
_QUIET_SHARE = 0.05  # Of the bins, which have only white noise.
_NOISE_STEP = 1.3  # The least ratio between two bins' noise that counts.
_STEADY_SHARE = 0.9  # Of a batch's symbols must be trusted, for a steady fit to take over.
# Over the noise. The model's own error follows the channel's shape, and passes for this much.
_MILD_EXCESS_PEAK, _MILD_EXCESS_MEAN = 4.0, 0.3
_EDGE_SHARE, _MILD_EXCESS_AT_EDGES = 0.02, 16.0  # That error peaks on the outermost carriers.
_MOST_STEADY_ISI = 2e-4  # Of the signal. More than this the engine cancels, pass after pass.
_RETRY_BATCHES = 8  # From one try to the next.


class PatternEstimator:
    """With `holds_lock` every symbol counts as usable, as in a burst of known length.

    With `placed`, the first window has the strongest echoes in its prefix, which spares a burst
    the search for others. With `deciding`, soft cells will come.
    """

    needs_data = True

    def __init__(
        self,
        ring: SymbolRing,
        window_offset: int,
        *,
        holds_lock: bool,
        placed: bool,
        deciding: bool,
    ) -> None:
        self._ring, self._holds_lock = ring, holds_lock
        grid = ring.grid
        self._echoes = EchoRange(grid, window_offset)
        self._assume_white_noise()
        self._placed = placed
        self.power = np.zeros((ring.size, ring.antennas))
        self.noise = np.ones((ring.size, ring.antennas))
        # By row: the latest response at the clock's delays, and what is known of the symbol.
        shape = (ring.size, _ORDERS, ring.antennas, grid.streams, grid.fft_size)
        self._responses = np.zeros(shape, np.complex64)
        self._trusted, self._silent, self.heard = np.zeros((3, ring.size), bool)
        # (rows, bins): how far the fit has pulled each detected cell towards its own soft cell.
        self.leverage = np.zeros((ring.size, grid.fft_size), np.float32)
        self._fit: Fit
        self._settings: Settings
        self._fitted_orders = 0  # Of `_fit`; 0 if the ring has changed since.
        self._felt_orders = _ORDERS
        self._learned_from = 0  # How many symbols were trusted when the Doppler was last learned.
        # How the pilots alone resolve the channel. Decisions can carry it on from a training
        # symbol, so it is then not asked.
        self.pilots_alone = HeldOut(np.inf, np.inf)
        training = np.count_nonzero(grid.pilots, axis=2).max(axis=0).min()
        self._tracks = deciding and training * grid.fft_size >= grid.prefix_samples * grid.carriers
        self._batches = 0
        self._pilot_noise = np.full(ring.antennas, np.inf)  # As the last batch's pilots showed it.
        self._steady: SteadyFit | None = None
        self._was_steady = False  # Until the block fit is back.
        self._waiting_batches = 0 if deciding and grid.streams == 1 else np.inf
        self._spread: tuple[Fit, Spread] | None = None

    @property
    def is_steady(self) -> bool:
        """The channel is known so well that each symbol's cells converge by themselves."""
        return self._steady is not None

    @property
    def is_lasting(self) -> bool:
        """It has been steady for long enough to have refined its statistics."""
        return self._steady is not None and self._steady.is_lasting

    @property
    def ici_over_noise(self) -> float:
        """While it is steady."""
        assert self._steady
        return self._steady.ici_over_noise

    def admit(self, rows: np.ndarray) -> None:
        self._trusted[rows] = False
        if self._steady and self._steady.admit(rows):
            self._was_steady = True
            self._silent[rows], self.heard[rows] = False, True
            self._adopt_steady(self._steady.fit())
        else:
            self._leave_steady()
            self._fit_pilots()

    def _fit_pilots(self) -> None:
        ring, run = self._ring, self._ring.run
        sent, variances = ring.priors(run)
        self._silent[run] = _fallen_silent(ring.received[run], sent, variances)
        pilots = sent.any(axis=1)
        if not sent.any(axis=(0, 2)).all():
            sent, variances = ring.soft_cells(run)
        block = self._block(sent, variances, None)

        grid = ring.grid
        starts = grid.starts(ring.symbols(run)) - grid.starts(ring.oldest) + ring.shifts[run]
        settings = Settings(
            starts / grid.fft_size, self._echoes.delays, _ORDERS - 1, centred=True, independent=None
        )
        checking = self._batches % _CHECK_INTERVAL == 0
        if checking and (self._batches or not (self._placed and self._holds_lock)):
            settings = self._find_echoes(block, settings, far=self._batches % _FAR_INTERVAL == 0)
        self._batches += 1
        fit = block.fit(settings)
        if np.any(fit.noise > _NEW_ECHO * self._pilot_noise):
            settings = self._find_echoes(block, settings, far=True)
            fit = block.fit(settings)
        self._pilot_noise = fit.noise
        self._settings = replace(settings, independent=not fit.spectra)
        self._adopt(fit, ~self._trusted[run] | self._was_steady)
        self._was_steady = False
        if (checking or self.pilots_alone.warning) and not self._tracks and pilots.any():
            self.pilots_alone = block.hold_out(self._settings, pilots)
        self._fitted_orders, self._learned_from = 0, np.count_nonzero(self._trusted[run])
        self.heard[run] = _heard(ring.received[run], pilots, fit.misfits(), self._silent[run])
        self._learn_noise(pilots)

    def usable(self, rows: np.ndarray) -> np.ndarray:
        return self.heard[rows] | self._holds_lock

    def learn(self, rows: np.ndarray, struggling: bool) -> Steering:
        rows = rows[self.heard[rows]]
        if not len(rows):
            return Steering()
        chosen = self._ring.indices(rows[:: max(4, len(rows) // _TIMING_SYMBOLS)])
        profile = self._echoes.profile(*self._mean_taps(chosen))
        return Steering(self._echoes.late_samples(profile), len(rows), self._echoes.window_offset)

    def spread(self) -> Spread:
        if not self._spread or self._spread[0] is not self._fit:
            self._spread = self._fit, self._measure_spread(self._fit)
        return self._spread[1]._replace(steady=self.is_steady)

    def _measure_spread(self, fit: Fit) -> Spread:
        taps = self._sampled(fit)[:, :2].astype(complex)
        profile = power(taps[:, 0]).sum(axis=(0, 1, 2)) + 1e-100
        signal, slopes, delays = profile.sum(), taps[:, 1:2], fit.tap_delays
        delay_spread = float(profile @ (delays - profile @ delays / signal) ** 2 / signal) ** 0.5
        centroid = np.sum(slopes * taps[:, :1].conj()).imag / (2 * np.pi * signal)
        mean_square = np.vdot(slopes, slopes).real / ((2 * np.pi) ** 2 * signal)
        ici = (2 * np.pi) ** 2 * mean_square / 12
        if not fit.spectra:
            ici = max(ici, _UNMEASURED_ICI)
        isi = self._echoes.isi(self._ring.shifts[(self._ring.end - 1) % self._ring.size])
        return Spread(ici, centroid, max(mean_square - centroid**2, 0.0), delay_spread, isi)

    def paths(self) -> tuple[np.ndarray, np.ndarray]:
        return self._echoes.paths(*self._mean_taps(slice(-_PATH_SYMBOLS, None)))

    def _sampled(self, fit: Fit) -> np.ndarray:
        """The taps of enough symbols for a mean. A lasting fit has many, and they are smooth."""
        return fit.taps[:: 1 + 2 * self.is_lasting]

    def _mean_taps(self, places: np.ndarray | slice) -> tuple[np.ndarray, range]:
        """A_0 of these symbols of the run, at consecutive delays."""
        fit, taps = self._fit, self._fit.taps[places, 0]
        filled = np.zeros((*taps.shape[:-1], len(fit.delays)), taps.dtype)
        filled[..., fit.used] = taps
        return filled, fit.delays

    def orders_needed(self) -> int:
        fit = self._fit
        if not fit.spectra:
            return _ORDERS - 1
        powers = power(self._sampled(fit).astype(complex)).sum(axis=(3, 4)).mean(axis=0) / fit.noise
        shares = (powers.max(axis=1) * _ORDER_POWERS[: len(powers)])[1:]
        self._felt_orders = 1 + int(np.count_nonzero(shares > _STEADY_TOLERANCE))
        return 1 + int(np.count_nonzero(shares > _MODEL_TOLERANCE))

    def estimate(self, rows: np.ndarray, orders: int, thorough: bool = False) -> Channel:
        ring, run = self._ring, self._ring.run
        if self._steady:
            self._adopt_steady(self._steady.fit())
            fit, places = self._fit, ring.indices(rows)
            self.leverage[rows] = fit.leverage[places, None]
            taps = with_orders(fit.taps[places], min(orders, self._felt_orders))
            return Channel(
                taps, fit.tap_delays, (fit.noise + fit.errors[places]).astype(np.float32)
            )
        if orders != self._fitted_orders:
            trusted = np.count_nonzero(self._trusted[run])
            relearn = abs(trusted - self._learned_from) > 0.1 * trusted
            self._learned_from = trusted if relearn else self._learned_from
            block, known = self._soft_block(orders)
            self._adopt(block.fit(self._next_settings(orders, relearn)), slice(None))
            self._fitted_orders, self.leverage[run] = orders, self._fit.leverage.mean(axis=0)
            self._learn_noise(known)
        fit, places = self._fit, ring.indices(rows)
        # The error is largest where the noise is, so only a part of it is white.
        white = fit.noise / (fit.noise + ring.excess_noise[:, : ring.grid.carriers].mean(axis=1))
        noise = fit.noise + white * fit.errors[places]
        if not self.pilots_alone.resolved:
            noise += self.power[rows] / max(self.pilots_alone.sinr, 0.1)
        return Channel(fit.taps[places], fit.tap_delays, noise.astype(np.float32))

    def measure(self, rows: np.ndarray, data_aided: bool, thorough: bool = False) -> None:
        self._trusted[rows] = data_aided
        self._fitted_orders = 0
        if self._steady:
            self._steady.measure(rows, data_aided)

    def retire(self, rows: np.ndarray, failing: bool) -> Steering:
        self._waiting_batches -= 1
        if self._steady:
            if not self._steady.retire(rows):
                self._leave_steady()
        elif self._may_be_steady(rows):
            self._assume_white_noise()
            steady = SteadyFit(self._ring, self._fit, self._echoes.delays, self._trusted)
            self._steady = steady if steady.works else None
            self._waiting_batches = _RETRY_BATCHES
        return Steering(follow_carrier=bool(self._fit.spectra))

    def scattering(self) -> tuple[np.ndarray, np.ndarray]:
        taps = self._fit.taps[:, 0]
        tapered = taps * np.hanning(len(taps) + 2)[1:-1, None, None, None]
        spectra = power(_fft.forward(tapered, axis=0)).sum(axis=(1, 2))
        return self._fit.tap_delays, np.fft.fftshift(spectra, axes=0)

    def hold_out(self) -> HeldOut:
        """Try the fit, with the soft cells that there are, on pilots that it may not use."""
        if self._steady:  # Its pilots are many times what it fits, so they need no leaving out.
            sinr = float(self.power[self._ring.run].mean(axis=0).sum() / self._fit.noise.sum())
            return HeldOut(sinr, sinr)
        orders = self._fit.taps.shape[1]
        pilots = self._ring.priors(self._ring.run)[0].any(axis=1)
        if not pilots.any():
            return HeldOut(np.inf, np.inf)
        return self._soft_block(orders)[0].hold_out(self._next_settings(orders, False), pilots)

    def _find_echoes(self, block: Block, settings: Settings, far: bool) -> Settings:
        """The settings with the delays at which a wider fit finds them."""
        echoes = self._echoes
        wide = block.fit(replace(settings, delays=echoes.wider(far)))
        echoes.centre(echoes.profile(wide.taps[:, 0], wide.delays), wide.delays)
        return replace(settings, delays=echoes.delays)

    def _may_be_steady(self, rows: np.ndarray) -> bool:
        ring = self._ring
        return bool(
            self._waiting_batches <= 0
            and self._fit.spectra
            and not self.pilots_alone.warning
            and self.spread().isi < _MOST_STEADY_ISI
            and self.heard[ring.run[len(ring.run) // 2 :]].all()
            and self._trusted[rows].mean() > _STEADY_SHARE
            and self._noise_is_white()
        )

    def _noise_is_white(self) -> bool:
        carriers = self._ring.grid.carriers
        excess = self._ring.excess_noise[:, :carriers] / self._fit.noise[:, None]
        edge = int(_EDGE_SHARE * carriers)
        return bool(
            excess.max() < _MILD_EXCESS_AT_EDGES
            and excess[:, edge : carriers - edge].max() < _MILD_EXCESS_PEAK
            and excess.mean(axis=1).max() < _MILD_EXCESS_MEAN
        )

    def _assume_white_noise(self) -> None:
        excess, weights = self._ring.excess_noise, self._ring.weights
        excess[:], weights[:] = 0, 1
        self._noise_profile = NoiseProfile(excess, weights, _NOISE_STEP, _QUIET_SHARE)

    def _leave_steady(self) -> None:
        if self._steady:
            self._steady, self._batches = None, _CHECK_INTERVAL  # So it looks for new echoes.

    def _adopt_steady(self, fit: Fit) -> None:
        if fit is self._fit:
            return
        run, self._fit = self._ring.run, fit
        self.power[run], self.noise[run] = power(fit.taps[:, 0]).sum(axis=(2, 3)), fit.noise

    def _next_settings(self, orders: int, relearn: bool) -> Settings:
        # The lock may have cut the run short.
        times = self._settings.times[: self._ring.end - self._ring.oldest]
        settings = replace(self._settings, times=times, order=orders - 1)
        spectra = self._fit.spectra
        dopplers, offsets = [each.doppler for each in spectra], [each.offset for each in spectra]
        if relearn:
            # Wrong decisions differ from symbol to symbol, and would pass for fast fading.
            most = _DOPPLER_GROWTH * max(dopplers, default=0)
            if not self._ring.grid.pilots.any(axis=(1, 2)).all():
                most += _UNSEEN_DOPPLER
            return replace(settings, most_doppler=most)
        return replace(settings, dopplers=dopplers, offsets=offsets)

    def _soft_block(self, orders: int) -> tuple[Block, np.ndarray]:
        """The run with its soft cells, and which cells are known well enough to measure with."""
        run = self._ring.run
        sent, variances = self._ring.soft_cells(run)
        known = self._ring.priors(run)[0].any(axis=1)
        known |= self._trusted[run, None] & sent.any(axis=1)
        return self._block(sent, variances, self._responses[run, :orders], known), known

    def _block(
        self,
        sent: np.ndarray,
        variances: np.ndarray,
        previous: np.ndarray | None,
        known: np.ndarray | None = None,
    ) -> Block:
        ring, run = self._ring, self._ring.run
        size = ring.grid.fft_size
        measured = np.broadcast_to(~self._silent[run, None], (len(run), size))
        if known is not None:
            measured = measured & (known | ~sent.any(axis=1))
        # A window that begins late sees every echo early, as if the symbol had been sent so.
        shifts, which = np.unique(ring.shifts[run], return_inverse=True)
        ramps = np.exp(2j * np.pi * np.outer(shifts, np.arange(size)) / size).astype(np.complex64)
        return Block(
            ring.received[run],
            sent * ramps[which, None],
            variances,
            previous,
            measured=measured,
            excess_noise=ring.excess_noise,
            posterior=True,
        )

    def _adopt(self, fit: Fit, replaced: np.ndarray | slice) -> None:
        """Take a fit of the run, whose responses are better than those known for `replaced`."""
        ring, self._fit = self._ring, fit
        rows, orders = ring.run[replaced], fit.taps.shape[1]
        responses = response(fit.taps[replaced], fit.delays, ring.grid.fft_size)
        self._responses[rows, :orders], self._responses[rows, orders:] = responses, 0
        self.power[rows] = power(responses[:, 0, ..., : ring.grid.carriers]).mean(axis=(2, 3))
        self.noise[rows] = fit.noise

    def _learn_noise(self, known: np.ndarray) -> None:
        fit = self._fit
        symbols, bins = np.nonzero(known & ~self._silent[self._ring.run, None])
        if not len(bins):
            return
        expected = fit.level * fit.leakage[:, symbols, bins] + fit.noise[:, None]
        self._noise_profile.learn(fit.level * fit.disturbances[:, symbols, bins], expected, bins)


def _fallen_silent(received: np.ndarray, pilots: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Which symbols are far weaker than those before, as when the transmitter has stopped."""
    known = power(pilots).sum(axis=1)
    # Data cells may go unused, so pilots are the measure where there are some.
    sent = np.where(known.any(axis=1, keepdims=True), known, variances.sum(axis=1))
    levels = np.einsum("srk,sk->s", power(received), sent > 0) / (sent.sum(axis=1) + 1e-20)
    silent = np.zeros(len(levels), bool)
    recent: list[float] = []
    for index, level in enumerate(levels.tolist()):
        silent[index] = level <= SILENCE * min(recent[-3:], default=0)
        if not silent[index]:
            recent.append(level)
    return silent


def _heard(
    received: np.ndarray, pilots: np.ndarray, misfits: np.ndarray, silent: np.ndarray
) -> np.ndarray:
    """Which symbols hold the signal. One without pilots goes by its neighbours that have some."""
    energies = np.einsum("srk,sk->sr", power(received), pilots)
    left = np.einsum("rsk,sk->sr", misfits, pilots)
    fits = np.any(left < (1 - _LEAST_FIT) * energies, axis=1) & ~silent
    probed = np.flatnonzero(pilots.any(axis=1))
    if not len(probed):
        return ~silent
    following = np.searchsorted(probed, np.arange(len(fits)))
    before = np.append(fits[probed[0]], fits[probed])[following] & ~silent
    after = np.append(fits[probed], False)[following]
    return np.where(pilots.any(axis=1), fits, before | after)

"""The general channel estimator: the noise, the statistics and the taps of one block of symbols.

`PilotEstimator` gives it arrays, and `PatternEstimator` the engine's ring.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._numerics import power
from ..channel import model
from . import _independent_taps
from ._coherent_taps import CoherentTaps
from ._tap_equations import TapEquations, correlate, response
from ._time_model import Limits, Spectrum, fit_spectrum

_NOISE_CELLS = 64, 1024  # The fewest, and enough to measure a noise power to 0.15 dB.
_LEAST_NOISE = 1e-6  # Single precision resolves no less.
_MOST_LEVERAGE = 0.8
_NEIGHBOUR_SHARE = 3 / np.pi**2  # Of a slope's leakage, which falls into each adjacent bin.
# A fit that resolves the channel does about as well on other carriers, or at any rate well.
_RESOLVED_SHARE, _RESOLVED_SINR = 0.25, 100
_LEAST_SINR = 0.25  # A fit to noise reaches less.
_NO_SINR = 0.01
_LONGEST_GAP, _LONGEST_BURST = 24, 256  # In symbols. A fit costs the cube of their number.
_SCATTERED_SHARE = 0.2
_REGULAR_SHARE = 0.15  # Of the most pilots on a carrier; fewer are only a preamble's.
_HELD_OUT = slice(2, None, 7)  # Of the carriers with pilots; few patterns repeat every seventh.

NO_FIT = (
    "the pattern's pilots are not in these symbols: check their values, their places and the row "
    "at which the input begins"
)
UNRESOLVED = (
    "the pilots cannot resolve this channel: a fit to most of them does not predict the others. "
    "The pattern needs more pilots, or a training symbol"
)


@dataclass(frozen=True)
class Estimate:
    """What `PilotEstimator` found. Powers are per bin; frequencies are in carrier spacings."""

    channel: np.ndarray  # (symbols, orders, rx, tx, carriers), 0 on carriers that stay empty.
    noise_var: float  # Noise plus `error_var`: what an equalizer should be told.
    error_var: float  # The part of the received signal that the estimate is expected to miss.
    dopplers: np.ndarray  # (tx,): the maximum shift of the Clarke spectrum that fits best.
    offsets: np.ndarray  # (tx,): that spectrum's centre. `channel` includes it.


@dataclass(frozen=True)
class Settings:
    times: np.ndarray  # Of the symbols, in useful symbol times.
    delays: range
    order: int
    # For each stream, in carrier spacings; learned if None.
    dopplers: Sequence[float] | np.ndarray | None = None
    offsets: Sequence[float] | np.ndarray | None = None
    most_doppler: float = np.inf
    centred: bool = False  # The echoes lie around the middle of `delays`, not at its start.
    independent: bool | None = False  # Are the symbols' channels unrelated? None to find out.


class Fit(NamedTuple):
    taps: np.ndarray  # (symbols, orders, rx, tx, delays)
    delays: range
    spectra: list[Spectrum]  # For each stream; none if the symbols are independent.
    noise: np.ndarray  # (rx,): its white part, without the ICI that the taps account for.
    errors: np.ndarray  # (symbols, rx): the received power in a bin that the taps may miss.
    # These are (rx, symbols, carriers), and their powers are over `level`.
    leverage: np.ndarray  # The share of each cell's noise that has gone into the fit.
    disturbances: np.ndarray  # Each known cell's noise power, as far as that one cell shows it.
    leakage: np.ndarray  # How much of that is expected to be the ICI of what is unknown.
    level: float
    used: np.ndarray | slice = slice(None)  # Which of `delays` have taps; a block fit uses all.

    @property
    def tap_delays(self) -> np.ndarray:
        return np.arange(self.delays.start, self.delays.stop)[self.used]

    def misfits(self) -> np.ndarray:
        """The power that each pilot would be off by if the fit had not used it."""
        return (self.disturbances / (1 - self.leverage)).astype(float) * self.level


class HeldOut(NamedTuple):
    """The signal's power over what a fit leaves unexplained on pilots."""

    sinr: float  # On carriers that the fit did not use.
    fitted_sinr: float  # On the others.

    @property
    def resolved(self) -> bool:
        """Do the pilots tell the channel between them?"""
        return self.sinr > min(_RESOLVED_SHARE * self.fitted_sinr, _RESOLVED_SINR)

    @property
    def warning(self) -> str | None:
        """Why the fit is not to be believed."""
        if self.fitted_sinr < _LEAST_SINR:
            return NO_FIT
        return None if self.resolved else UNRESOLVED


def is_burst(pilots: np.ndarray) -> bool:
    """Do these symbols, (symbols, tx, carriers), rest on so few training symbols that they must
    be fitted together?"""
    counts = np.count_nonzero(pilots, axis=(1, 2))
    training = counts > counts.max() / 2
    gaps = np.diff(np.flatnonzero(training), prepend=-1, append=len(pilots))
    # Scattered pilots take in many of the training's carriers in turn.
    others, all_carriers = (
        np.count_nonzero(each.any(axis=(0, 1))) for each in (pilots[~training], pilots)
    )
    sparse = others < _SCATTERED_SHARE * all_carriers
    return bool(len(pilots) <= _LONGEST_BURST and gaps.max() > _LONGEST_GAP and sparse)


class Block:
    """Consecutive symbols. Inside, antennas are the first axis and the signal has unit power.

    received: (symbols, rx, carriers).
    sent, variances: (symbols, tx, carriers); pilots and soft cells.
    previous: an earlier channel of these symbols, with which the ICI of `sent` is cancelled.
    measured: (symbols, carriers), the cells that the fit may use; by default all.
    excess_noise: (rx, carriers), beyond the white.
    posterior: the soft cells were drawn from `received`, so they lean towards its noise.
    """

    def __init__(
        self,
        received: np.ndarray,
        sent: np.ndarray,
        variances: np.ndarray,
        previous: np.ndarray | None = None,
        *,
        measured: np.ndarray | None = None,
        excess_noise: np.ndarray | None = None,
        posterior: bool = False,
    ) -> None:
        finite = np.isfinite(received)
        if not finite.all():
            received = np.where(finite, received, 0)
        peak = float(abs(received).max()) or 1.0  # Squares of the raw input could overflow.
        self._scale = peak * (float(np.sqrt(power(received * (1 / peak)).mean())) or 1.0)
        self._received = self._cells = (received * (1 / self._scale)).swapaxes(0, 1)
        self._sent, self._known = sent.swapaxes(0, 1), power(sent).swapaxes(0, 1)
        self._usable = finite.swapaxes(0, 1) & (True if measured is None else measured)
        self._excess = np.zeros((len(self._cells), 1, sent.shape[2]), np.float32)
        if excess_noise is not None:
            self._excess[:, 0] = excess_noise / self._scale**2

        variances = variances.swapaxes(0, 1)
        self._powers = self._known + variances
        self._occupied = self._powers.any(axis=(0, 1))
        self._sent_powers = self._powers[..., self._occupied].mean(axis=(1, 2))
        self._unknown = variances.sum(axis=0)
        self._sure = self._surest_cells()

        self._previous: np.ndarray | None = None  # (orders, rx, tx, symbols, carriers)
        self._previous_means: np.ndarray | None = None  # Over each symbol.
        self._spreads: np.ndarray | None = None
        self._leakage = self._undecided = np.zeros(self._cells.shape, np.float32)
        if previous is None:
            self._doubt = self._unknown / self._sent_powers.sum()
            self._first_noise = self._noise_floor()
        else:
            self._cancel(previous * (1 / self._scale), variances, posterior)

    def estimate(self, settings: Settings) -> Estimate:
        fit = self.fit(settings)
        channel = response(fit.taps, fit.delays, len(self._occupied))
        channel[..., ~self._occupied] = 0
        error = float(fit.errors.mean())
        return Estimate(
            channel,
            float(fit.noise.mean()) + error,
            error,
            np.array([spectrum.doppler for spectrum in fit.spectra]),
            np.array([spectrum.offset for spectrum in fit.spectra]),
        )

    def fit(self, settings: Settings) -> Fit:
        if settings.independent:
            return self._fit_independent(settings)
        delays = settings.delays
        equations = self._equations(self._first_noise, delays)
        cycles, resolved = equations.aliasing()
        if settings.dopplers is None and (spectrum := self._continual_spectrum(settings)):
            settings = replace(settings, dopplers=[spectrum.doppler], offsets=[spectrum.offset])
        fits = [self._fit_coherent(equations, cycles, settings)]
        if resolved < len(delays):
            # Sparse pilots serve a long and slow channel or a short and fast one. Try that too.
            first = (len(delays) - resolved) // 2 * settings.centred
            equations = self._equations(self._first_noise, delays[first : first + resolved])
            fits.append(self._fit_coherent(equations, equations.aliasing()[0], settings))
            fits.sort(key=lambda fit: fit[0].surprise())
        taps, noise = fits[0]
        independent = settings.independent is None and taps.seem_independent
        if independent and self._each_resolves(taps.delays):
            return self._fit_independent(replace(settings, delays=taps.delays))
        residual = self._cells - taps.explained(self._sent)
        return self._result(taps, taps.spectra, residual, self._weights(noise))

    def hold_out(self, settings: Settings, pilots: np.ndarray) -> HeldOut:
        """Fit without some carriers of `pilots`, (symbols, carriers), and try the fit on them."""
        usable = self._usable
        pilots = pilots & usable.any(axis=0)
        counts = pilots.sum(axis=0)
        carriers = np.flatnonzero(counts > _REGULAR_SHARE * counts.max())
        left_out = carriers[_HELD_OUT] if len(carriers) > 2 else carriers[-1:]
        used = np.setdiff1d(carriers, left_out)
        self._usable = usable & ~(pilots & np.isin(np.arange(len(counts)), left_out))
        fit = self.fit(settings)
        self._usable = usable

        misfits = (fit.misfits().sum(axis=0) * pilots).sum(axis=0)
        # The signal is as much of the pilots' power as the fit predicts.
        heard = (power(self._received).sum(axis=0, dtype=float) * pilots).sum(axis=0) * fit.level
        sent = (self._known.sum(axis=0) * pilots).sum(axis=0)
        signal = (
            (heard - misfits)[used].sum() / (sent[used].sum() + 1e-20) * self._sent_powers.sum()
        )

        def sinr(chosen: np.ndarray) -> float:
            errors = np.sort(misfits[chosen] / counts[chosen])
            errors = errors[:-1] if len(errors) > 3 else errors  # One may have a tone on it.
            return (
                max(float(signal / (errors.mean() + 1e-300)), _NO_SINR) if len(errors) else _NO_SINR
            )

        return HeldOut(sinr(left_out), sinr(used))

    def _cancel(self, previous: np.ndarray, variances: np.ndarray, posterior: bool) -> None:
        """Take the ICI of what is known off the cells, and find the power of what is not."""
        self._previous = orders = previous.transpose(1, 2, 3, 0, 4)
        time = model.symbol_time(len(self._occupied))
        self._previous_means = means = orders[0].copy()
        for order in range(2, len(orders), 2):
            means += np.float32(np.mean(time**order)) * orders[order]
        residual = self._received - model.apply(previous, self._sent.swapaxes(0, 1)).swapaxes(0, 1)
        self._cells = residual + (means * self._sent).sum(axis=1)
        if len(orders) > 1:
            leaking = (power(orders[1]) * variances).sum(axis=1) / 12
            beside = np.roll(leaking, 1, axis=-1) + np.roll(leaking, -1, axis=-1)
            far = leaking[..., self._occupied].mean(axis=-1, keepdims=True)
            self._leakage = _NEIGHBOUR_SHARE * beside + (1 - 2 * _NEIGHBOUR_SHARE) * far
        if posterior:
            self._spreads = decided = variances * (self._known > 0)
            variances = variances - decided
            self._undecided = (power(means) * decided).sum(axis=1)
        # What is unknown of a cell's own symbols adds to its noise.
        self._doubt = (power(means) * variances).sum(axis=1)
        self._first_noise = self._noise(power(residual[self._sure]))

    def _fit_coherent(
        self, equations: TapEquations, cycles: float, settings: Settings
    ) -> tuple[CoherentTaps, np.ndarray]:
        """The taps, and the noise that the fit assumed."""

        def solve(guess: np.ndarray | None, settled: CoherentTaps | None = None) -> CoherentTaps:
            limits = Limits(cycles, settings.most_doppler)
            given = settings.order, settings.dopplers, settings.offsets, settled
            return CoherentTaps(equations, guess, settings.times, limits, *given)

        assumed = self._first_noise
        if self._previous_means is not None:
            taps = solve(correlate(self._previous_means, equations.delays) / len(self._occupied))
            return taps, assumed

        taps = solve(None)
        # With no other stream and no alias to remove, the spectrum would come out the same again.
        alone = len(self._sent) == 1 and cycles >= 0.5
        for _ in range(3):
            residual = (self._cells - taps.explained(self._sent))[self._sure]
            unused = 1 - self._leverage(taps.errors, self._weights(assumed))[self._sure]
            noise = self._noise(power(residual) / unused)
            settled = abs(np.log(noise / assumed)).max() < 0.5
            if not settled:
                equations, assumed = self._equations(noise, equations.delays), noise
            taps = solve(taps.means, taps if settled and alone else None)
            if settled:
                break
        return taps, assumed

    def _fit_independent(self, settings: Settings) -> Fit:
        envelope = _independent_taps.envelope(self._received, self._powers.sum(axis=0))
        # Pilots alone, amid unknown data, say next to nothing of the derivatives.
        informed = self._known.sum() > 0.5 * self._powers.sum()
        orders = min(settings.order + 1, _independent_taps.MAX_ORDERS) if informed else 1
        weights = self._weights(self._first_noise)
        if self._previous is None:
            orders, weights = 1, weights / envelope[:, None] ** 2
        taps = _independent_taps.IndependentTaps(
            self._received,
            self._sent,
            weights,
            settings.delays,
            self._spreads,
            envelope,
            self._previous,
            orders,
        )
        fit = self._result(taps, [], self._received - taps.explained(), weights)
        missing = [(0, 0), (0, settings.order + 1 - orders), (0, 0), (0, 0), (0, 0)]
        return fit._replace(taps=np.pad(fit.taps, missing))

    def _result(
        self,
        taps: CoherentTaps | _independent_taps.IndependentTaps,
        spectra: list[Spectrum],
        residual: np.ndarray,
        weights: np.ndarray,
    ) -> Fit:
        polynomials = taps.polynomials()
        leverage = self._leverage(taps.errors, weights)
        powers = power(residual) / (1 - leverage)
        noise = self._noise(powers[self._sure])
        leakage = self._leakage
        if self._previous is None and polynomials.shape[1] > 1:
            # The pilots also saw the ICI, which is no noise to an equalizer.
            slopes = power(polynomials[:, 1]).sum(axis=3)
            ici = (slopes @ self._sent_powers).T / 12
            noise = np.maximum(noise - ici.mean(axis=1), 0.1 * noise)
            leakage = leakage + ici[..., None]
        errors = np.einsum("rts,t->sr", taps.errors.mean(axis=3), self._sent_powers)
        level = self._scale**2
        return Fit(
            polynomials * np.float32(self._scale),
            taps.delays,
            spectra,
            noise.astype(float) * level,
            errors.astype(float) * level,
            leverage,
            powers + self._undecided,
            leakage,
            level,
        )

    def _continual_spectrum(self, settings: Settings) -> Spectrum | None:
        """The spectrum on a few carriers, if most symbols have nothing else. Such symbols mix the
        taps up differently from a training symbol, which would pass for a change."""
        known = (self._known[0] > 0) & self._usable.any(axis=0)
        carriers = np.flatnonzero(known.mean(axis=0) > 0.5)
        few = np.median(known.sum(axis=1)) <= len(carriers) < self._freedom(settings.delays) / 2
        if len(self._sent) > 1 or not few or not len(carriers):
            return None
        sent = self._sent[0][:, carriers]
        precisions = self._weights(self._first_noise)[..., carriers] * power(sent)
        gains = self._cells[..., carriers] * sent.conj() / (power(sent) + np.float32(1e-20))
        weights = precisions.mean(axis=(0, 2), dtype=float) * known[:, carriers].all(axis=1) + 1e-20
        offset = None if settings.offsets is None else float(settings.offsets[0])
        limits = Limits(0.5, settings.most_doppler)
        return fit_spectrum(np.hstack(gains), weights, settings.times, limits, None, offset)[0]

    def _freedom(self, delays: range) -> float:
        """How many numbers a response with these delays has, over the occupied carriers."""
        return len(delays) * float(self._occupied.mean())

    def _each_resolves(self, delays: range) -> bool:
        """Has every symbol about as many known cells as its response has degrees of freedom?"""
        counts = np.count_nonzero(self._known, axis=2)
        return bool(counts.min() >= 0.8 * self._freedom(delays))

    def _surest_cells(self) -> tuple:
        """Where noise is measured, as decisions lean towards their own noise."""
        probed = self._known.any(axis=0) & self._usable.any(axis=0)
        doubt = np.where(probed, self._unknown, np.inf)
        sure = np.flatnonzero(doubt == 0)
        fewest, most = _NOISE_CELLS
        if len(sure) < fewest:
            sure = np.argsort(doubt, axis=None, kind="stable")[: min(fewest, probed.sum())]
        sure = sure[:: len(sure) // most | 1]  # An odd step meets every stream's pilots.
        return (slice(None), *np.unravel_index(sure, doubt.shape))

    def _noise_floor(self) -> np.ndarray:
        """A first guess at noise plus ICI on each antenna: most delays hold nothing else."""
        heard = self._usable.any(axis=0) & self._cells.any(axis=0)
        energies = (self._known[0] * heard).sum(axis=1)
        symbols = np.argsort(energies)[-min(4, np.count_nonzero(energies)) :]
        probed = self._cells[:, symbols] * self._sent[0, symbols].conj()
        levels = power(correlate(probed, range(probed.shape[-1])))
        levels /= energies[symbols, None] + np.float32(1e-20)
        return np.clip(np.median(levels, axis=(1, 2)) / np.log(2), 1e-3, 0.5)

    def _noise(self, powers: np.ndarray) -> np.ndarray:
        """The likeliest white noise on each antenna, from the sure cells' residual powers."""
        usable = self._usable[self._sure]
        others = self._leakage[self._sure] + self._excess[:, 0, self._sure[2]]
        weights = usable.astype(float)
        for _ in range(3):
            weights /= weights.sum(axis=1, keepdims=True) + 1e-30
            total = (weights * powers).sum(axis=1)
            noise = np.maximum(total - (weights * others).sum(axis=1), 0.1 * total + _LEAST_NOISE)
            weights = usable / (noise[:, None] + others) ** 2
        return noise

    def _weights(self, noise: np.ndarray) -> np.ndarray:
        steady = noise.astype(np.float32)[:, None, None] + self._excess
        return self._usable / (steady + self._leakage + self._doubt)

    def _leverage(self, errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The share of each cell's noise that has gone into the fit."""
        return np.minimum(weights * (errors * self._known).sum(axis=1), _MOST_LEVERAGE)

    def _equations(self, noise: np.ndarray, delays: range) -> TapEquations:
        return TapEquations(self._cells, self._sent, self._weights(noise), delays, self._spreads)

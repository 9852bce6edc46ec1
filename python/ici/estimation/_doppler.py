"""Learns the Doppler spectrum, and with it turns per-symbol measurements into derivatives.

Each symbol yields the channel's mean over the symbol and, if asked, its slope. Means alone alias
at half the symbol rate; a slope tells a Doppler shift from its alias. Frequencies here are in
cycles a symbol, prefix included.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .. import _fft, _kernels
from .._numerics import kaiser_window, phasors, product
from . import _wiener

USELESS_NOISE = 1e4  # Over the channel's power. The smoother leaves such measurements out.
_MAX_ORDERS = _kernels.native.MAX_ORDERS
_HIGHEST = 0.8  # Beyond it a shift hardly shows in a symbol's mean.
_TAPER_BETA = 7.0
_MEMORY = 0.6  # The weight of earlier batches.
_PEDESTAL = 1e-6  # Of the power, spread evenly: no shift is ever ruled out entirely.
_SUDDEN_PEDESTAL = 1e-2  # The same, aliases included, as an echo comes or goes.
# A channel that needs slopes soon forgets. So where there are more measurements than this, whose
# cost grows with the cube, a group of symbols draws only on those within reach.
_MOST_MEASUREMENTS, _WINDOW_SYMBOLS, _REACH = 120, 18, 10
_PAUSE_SYMBOLS = 1.5  # A longer step from one symbol to the next would smear the spectrum.


class Smoother(NamedTuple):
    """For each group of wanted symbols: the measurements that it uses, and their weights."""

    used: list[slice]
    weights: list[np.ndarray]

    def apply(self, measured: np.ndarray) -> np.ndarray:
        """From (symbols * kinds, any) to (wanted * orders, any)."""
        parts = [own @ measured[used] for used, own in zip(self.used, self.weights, strict=True)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


class DopplerModel:
    """`useful` is the useful part of a symbol as a fraction; runs are at most `longest` symbols."""

    def __init__(self, useful: float, longest: int) -> None:
        self._useful = useful
        self._size = size = 1 << (2 * longest).bit_length()
        self.shifts, self._fits, self._left_out = _rays(useful, size)
        self._measured = self._fits[1]  # The mean and the slope are the best straight line.
        self._average = np.zeros((2, size))
        self._now = self.spectrum = self._average
        self.centroid = self.variance = 0.0
        self._by_lag: dict[tuple[int, ...], np.ndarray] = {}

    def learn(
        self,
        series: np.ndarray,
        variances: np.ndarray,
        freedom: float,
        times: np.ndarray | None = None,
    ) -> None:
        """Update the spectrum from `series` (symbols, means and perhaps slopes, any paths).

        `variances` (symbols, the same kinds) holds their noise, summed over the last axis, which
        spans `freedom` independent dimensions. `times` are the symbols', in symbol periods, if
        they are unevenly spaced. The spectrum then comes from the longest stretch without a pause.
        """
        if times is not None:
            stretch = _longest_stretch(times)
            series, variances, times = series[stretch], variances[stretch], times[stretch]
        taper = kaiser_window(len(series), _TAPER_BETA)
        tapered = (series * taper[:, None, None]).transpose(1, 2, 0)
        if times is None:
            lines = _fft.forward(tapered, self._size)
        else:
            lines = tapered @ phasors(np.outer(times[0] - times, self.shifts[0]))
        floors = taper**2 @ variances
        power = np.sum(lines[0].real ** 2 + lines[0].imag ** 2, axis=0)
        power = np.maximum(power - (1 + 4 / np.sqrt(freedom)) * floors[0], 0)
        if not power.any():
            power[0] = 1
        aliased = np.zeros(self._size)  # Without slopes, nothing is taken for an alias.
        if len(lines) > 1:
            cross = np.sum(lines[1] * lines[0].conj(), axis=0).imag
            aliased = self._aliased_share(power + 1e-30, cross, floors[1] / freedom)
        now = power * np.array([1 - aliased, aliased])
        now /= np.maximum(np.abs(self._measured[0]) ** 2, 0.05)
        self._now = now / now.sum()
        blend = self._now + self._average
        self.spectrum = blend / blend.sum()
        self._by_lag.clear()

        self.centroid = float(np.sum(self._now * self.shifts))
        steps = np.diff(taper, prepend=0, append=0)
        blur = np.sum(steps**2) / np.sum(taper**2) / (2 * np.pi) ** 2
        spread = np.sum(self._now * (self.shifts - self.centroid) ** 2)
        self.variance = max(float(spread - blur), 0.0)

    def remember(self) -> None:
        """Fold the latest spectrum into the long-term one; call it once a batch."""
        self._average = _MEMORY * self._average + (1 - _MEMORY) * self._now

    def power_beyond(self, shift: float) -> float:
        return float(self.spectrum[np.abs(self.shifts) > shift].sum())

    def surprise(self) -> float:
        """The share of the latest power that lies where there has been none, aliases aside."""
        now, before = self._now.sum(axis=0), self._average.sum(axis=0)
        return float(now[now > 30 * before].sum())

    def model_errors(self) -> np.ndarray:
        """The share of the power that 1, 2 and 3 orders leave out; the first is the ICI."""
        errors = np.sum(self._left_out * self.spectrum, axis=(1, 2))
        # The taper's blur would pass for ICI in a channel that stands still.
        errors[0] = (2 * np.pi * self._useful) ** 2 * (self.variance + self.centroid**2) / 12
        return errors

    def smoother(
        self,
        noise: np.ndarray,
        wanted: np.ndarray,
        orders: int,
        times: np.ndarray | None = None,
        sudden: bool = False,
    ) -> Smoother:
        """The Wiener filter for A_p at the rising `wanted` symbols.

        `noise` (symbols, kinds) is each measurement's variance over the channel's power, and
        `times` is as for `learn`. With `sudden`, they also follow a change within one symbol.
        """
        (symbols, kinds), count = noise.shape, noise.size
        if times is None:
            observed = self._covariances(2, sudden, symbols, kinds)[:, :kinds]
            cross = self._covariances(orders, sudden, symbols, kinds)[wanted]
        else:
            amplitudes = np.sqrt(self._with_pedestal(sudden).ravel())
            rays = amplitudes * phasors(np.outer(times - times[0], self.shifts))
            measured = (rays[:, None] * self._measured.reshape(2, -1)[:kinds]).reshape(count, -1)
            observed = (measured @ measured.conj().T).reshape(symbols, kinds, count)
            cross = rays[wanted, None] * self._fits[orders - 1].reshape(orders, -1)
            cross = product(cross, measured.conj().T)
        noise = np.where(noise < USELESS_NOISE, noise, np.inf).ravel()
        smoother = Smoother([], [])
        for own, first, end in _windows(wanted, symbols, count > _MOST_MEASUREMENTS and kinds > 1):
            used, size = slice(first * kinds, end * kinds), (end - first) * kinds
            among = observed[first:end, :, used].reshape(size, size)
            weights = _wiener.weights(cross[own, :, used].reshape(-1, size), among, noise[used])
            smoother.used.append(used)
            smoother.weights.append(weights)
        return smoother

    def _with_pedestal(self, sudden: bool) -> np.ndarray:
        if sudden:
            return self.spectrum + _SUDDEN_PEDESTAL / self._size
        return self.spectrum + [[_PEDESTAL / self._size], [0]]

    def _covariances(self, orders: int, sudden: bool, symbols: int, kinds: int) -> np.ndarray:
        """Of A_p in a model of so many orders with the measurements: (symbols, p, measurements)."""
        if (key := (orders, sudden, symbols, kinds)) not in self._by_lag:
            responses = self._fits[orders - 1][:, None]
            spectrum = self._measured[:kinds].conj() * self._with_pedestal(sudden)
            by_lag = _fft.inverse(np.sum(responses * spectrum, axis=2)).swapaxes(1, 2)
            # With the lags in falling order, each symbol's row is a stretch of one table.
            table = by_lag.take(np.arange(symbols - 1, -symbols, -1), axis=1)
            order, lag, kind = table.strides
            shape, strides = (symbols, orders, symbols * kinds), (-lag, order, kind)
            self._by_lag[key] = np.ndarray(shape, complex, table, (symbols - 1) * lag, strides)
        return self._by_lag[key]

    def _aliased_share(self, power: np.ndarray, cross: np.ndarray, noise: float) -> np.ndarray:
        """How much of each bin belongs to its alias, from the ratio of slope to mean there."""
        possible = np.abs(self.shifts[1]) < _HIGHEST
        direct, alias = (self._measured[1] / self._measured[0]).imag
        span = np.where(possible, alias - direct, np.inf)
        share = (cross / power - direct) / span
        # The taper's blur alone moves the share by up to a tenth.
        doubt = 0.12 + 3 * np.sqrt(noise / power) / np.abs(span)
        return np.where(share < doubt, 0, np.where(share > 0.88, 1, share))


@lru_cache(8)
def _rays(useful: float, size: int) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """Shifts: a row within half the symbol rate, and a row of their nearest aliases. For each order
    P, how a unit ray of each shows in A_p of the best polynomial, and what that leaves out."""
    direct = np.fft.fftfreq(size, 1)
    shifts = np.array([direct, np.where(direct < 0, direct + 1, direct - 1)])
    fits = _wiener.ray_fits(useful * shifts.ravel(), range(_MAX_ORDERS))
    polynomials = [each.reshape(-1, 2, size) for each, _ in fits]
    return shifts, polynomials, np.reshape([misfit for _, misfit in fits[:-1]], (-1, 2, size))


def _windows(wanted: np.ndarray, symbols: int, divided: bool) -> list[tuple[slice, int, int]]:
    """Groups of the wanted symbols, each with the first and the end of those that it draws on."""
    if not divided:
        return [(slice(0, len(wanted)), 0, symbols)]
    span = wanted[-1] + 1 - wanted[0]
    bounds = np.linspace(0, span, -(-span // _WINDOW_SYMBOLS) + 1)
    return [
        (slice(own, end), max(wanted[own] - _REACH, 0), min(wanted[end - 1] + _REACH + 1, symbols))
        for own, end in pairwise(np.searchsorted(wanted, wanted[0] + bounds).tolist())
        if own < end
    ]


def _longest_stretch(times: np.ndarray) -> slice:
    """The most symbols in a row that have no pause between them."""
    bounds = np.r_[0, np.flatnonzero(np.diff(times) > _PAUSE_SYMBOLS) + 1, len(times)]
    longest = np.diff(bounds).argmax()
    return slice(bounds[longest], bounds[longest + 1])

"""The fit behind `PilotEstimator`: statistics and taps in turn, for one block of symbols."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _fft
from .._numerics import power
from ..channel import model
from . import _time_model
from ._solver import conjugate_gradient
from ._tap_equations import TapEquations, response

_NOISE_CELLS = 1024  # Enough to measure a noise power to 0.15 dB.
_LEAST_DISTURBANCE = 1e-6  # Single precision resolves no less.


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
    period: float  # From one symbol to the next, in useful symbol times.
    order: int
    doppler: float | None
    offsets: Sequence[float] | np.ndarray | None


class _Posterior:
    """The taps that best explain the equations, with statistics fitted to an earlier guess."""

    def __init__(
        self,
        equations: TapEquations,
        guess: np.ndarray | None,
        limit: float,
        settings: Settings,
        known_bases: Sequence[_time_model.Basis] = (),
    ) -> None:
        self.equations = equations
        self.bases = bases = list(known_bases)
        powers = []
        for stream, measured in enumerate(equations.measurements(guess).swapaxes(0, 1)):
            precision = equations.precision[:, stream] + 1e-20
            weights = precision.mean(axis=0) / precision.mean()
            scales = precision.mean(axis=1, keepdims=True)
            columns = np.hstack(measured * np.sqrt(scales)[..., None])
            if not known_bases:
                offset = None if settings.offsets is None else float(settings.offsets[stream])
                spectrum = _time_model.fit_spectrum(
                    columns, weights, settings.period, limit, settings.doppler, offset
                )
                bases.append(_time_model.basis(spectrum, settings.period, weights, settings.order))
            found = _time_model.fit_powers(columns, weights, bases[stream].means)
            powers.append(found.reshape(len(scales), -1) / scales)
        means = _stack([basis.means for basis in bases])  # (tx, symbols, components)
        self._derivatives = _stack([basis.derivatives for basis in bases])

        # The unknowns, (rx, tx, components, delays), are scaled to unit prior variance.
        amplitudes = np.sqrt(np.stack(powers, axis=1)).astype(np.float32)[:, :, None]
        adjoint = means.conj().swapaxes(1, 2).copy()
        gains = np.einsum("rts,tsm->rtm", equations.precision, power(means))
        self._shrink = shrink = (1 / (1 + gains[..., None] * amplitudes**2)).astype(np.float32)
        self._components = amplitudes * conjugate_gradient(
            lambda x: x + amplitudes * (adjoint @ equations.gram(means @ (amplitudes * x))),
            lambda x: shrink * x,
            amplitudes * (adjoint @ equations.matched),
            tolerance=3e-3,
            iterations=40,
        )
        self.taps: np.ndarray = means @ self._components
        self.freedom = (1 - shrink).sum(axis=(1, 2, 3))  # Used up on each antenna.
        variances = (amplitudes**2 * shrink).sum(axis=3).mean(axis=0)
        self.errors = (power(means).mean(axis=1) * variances).sum(axis=1)  # For each stream.

    def polynomials(self) -> np.ndarray:
        """The taps' coefficients: (symbols, orders, rx, tx, delays)."""
        tx, symbols, orders, _ = self._derivatives.shape
        flat = self._derivatives.reshape(tx, symbols * orders, -1) @ self._components
        return flat.reshape(-1, tx, symbols, orders, flat.shape[-1]).transpose(2, 3, 0, 1, 4)

    def surprise(self) -> float:
        """Minus the log-probability of the cells under these statistics, up to a constant."""
        explained = np.vdot(self.equations.matched.astype(complex), self.taps).real
        return float(self.equations.surprise() - explained - np.log(self._shrink).sum())


class Block:
    """Received and sent cells, with antennas as the first axis and the signal at unit power."""

    def __init__(
        self,
        received: np.ndarray,
        sent: np.ndarray,
        variances: np.ndarray,
        previous: np.ndarray | None,
    ) -> None:
        silent = np.flatnonzero(~sent.any(axis=(0, 2)))
        if silent.size:
            raise ValueError(f"sent has no pilot for transmitter {silent[0]} in a block of symbols")
        usable = np.isfinite(received)
        if not usable.all():
            received = np.where(usable, received, 0)
        peak = float(abs(received).max()) or 1.0  # Squares of the raw input could overflow.
        self._scale = peak * (float(np.sqrt(power(received * (1 / peak)).mean())) or 1.0)
        self._sent = sent.swapaxes(0, 1)
        self._usable = usable.swapaxes(0, 1)
        self._previous_means = None  # Of the frequency response, over each symbol.

        known = power(sent)
        self._occupied = (known + variances).any(axis=(0, 1))
        occupied = np.count_nonzero(self._occupied) * len(sent)
        unknown_powers = variances.sum(axis=(0, 2)) / occupied
        self._sent_powers = known.sum(axis=(0, 2)) / occupied + unknown_powers
        self._leaking_powers = self._sent_powers if previous is None else unknown_powers
        # Noise is measured on the surest cells, as decisions lean towards their own noise.
        doubt = np.where(known.any(axis=1), variances.sum(axis=1), np.inf)
        sure = np.flatnonzero(doubt <= 2 * doubt.min())
        sure = sure[:: len(sure) // _NOISE_CELLS | 1]  # An odd step meets every stream's pilots.
        self._sure = (..., *np.unravel_index(sure, doubt.shape))

        if previous is None:
            gains = np.full((1, 1, 1, 1), 1 / self._sent_powers.sum(), np.float32)
        else:
            time = model.symbol_time(sent.shape[2])
            means = previous[:, 0].copy()
            for order in range(2, previous.shape[1], 2):
                means += np.float32(np.mean(time**order)) * previous[:, order]
            received = received - model.apply(previous, sent) + (means * sent[:, None]).sum(axis=2)
            means *= 1 / self._scale
            gains, self._previous_means = power(means), means
        self._cells = (received * (1 / self._scale)).swapaxes(0, 1)
        # What is unknown of a cell's own symbols adds to its noise.
        self._doubt = (gains * variances[:, None]).sum(axis=2).swapaxes(0, 1)
        self._first_disturbance = (
            self._noise_floor()
            if previous is None
            else self._disturbance(means.transpose(1, 2, 0, 3), np.zeros(1))
        )

    def estimate(self, delays: range, settings: Settings) -> Estimate:
        equations = self._equations(self._first_disturbance, delays)
        cycles, resolved = equations.aliasing()
        fits = [self._fit(equations, cycles / settings.period, settings)]
        if resolved < len(delays):
            # Sparse pilots serve a long and slow channel or a short and fast one. Try that too.
            equations = self._equations(self._first_disturbance, delays[:resolved])
            fits.append(self._fit(equations, equations.aliasing()[0] / settings.period, settings))
            fits.sort(key=lambda fit: fit[0].surprise())
        posterior, disturbance = fits[0]

        polynomials = posterior.polynomials()
        error = posterior.errors @ self._sent_powers
        # The pilots also saw the ICI that was not cancelled, which is no noise to an equalizer.
        slopes = power(polynomials[:, 1:2]).sum(axis=(1, 4)).mean(axis=(0, 1))
        noise = max(disturbance - slopes @ self._leaking_powers / 12, 0.1 * disturbance)
        delays = posterior.equations.delays
        channel = response(polynomials * self._scale, delays, self._sent.shape[2])
        channel[..., ~self._occupied] = 0
        return Estimate(
            channel,
            float(noise + error) * self._scale**2,
            float(error) * self._scale**2,
            np.array([basis.spectrum.doppler for basis in posterior.bases]),
            np.array([basis.spectrum.offset for basis in posterior.bases]),
        )

    def _fit(
        self, equations: TapEquations, limit: float, settings: Settings
    ) -> tuple[_Posterior, float]:
        """The taps, and the mean power of noise plus ICI."""
        if self._previous_means is not None:
            carriers = self._sent.shape[2]
            taps = _fft.inverse(self._previous_means)
            guess = taps[..., np.array(equations.delays) % carriers].transpose(1, 2, 0, 3)
            posterior = _Posterior(equations, guess / carriers, limit, settings)
            return posterior, float(self._disturbance_after(posterior).mean())

        assumed = self._first_disturbance
        posterior = _Posterior(equations, None, limit, settings)
        # With no other stream and no alias to remove, the spectrum would come out the same again.
        alone = len(self._sent) == 1 and limit * settings.period >= 0.5
        for _ in range(3):
            disturbance = self._disturbance_after(posterior)
            settled = abs(np.log(disturbance / assumed)).max() < 0.5
            if not settled:
                equations, assumed = self._equations(disturbance, equations.delays), disturbance
            bases = posterior.bases if settled and alone else ()
            posterior = _Posterior(equations, posterior.taps, limit, settings, bases)
            if settled:
                break
        return posterior, float(disturbance.mean())

    def _disturbance_after(self, posterior: _Posterior) -> np.ndarray:
        equations = posterior.equations
        means = response(posterior.taps, equations.delays, self._sent.shape[2])
        sure = equations.information(self._sure) / (equations.precision.sum((1, 2)) + 1e-20)
        return self._disturbance(means, sure * posterior.freedom)

    def _noise_floor(self) -> np.ndarray:
        """A first guess at noise plus ICI on each antenna: most delays hold nothing else."""
        energies = power(self._sent[0]).sum(axis=1)
        symbols = np.argsort(energies)[-min(4, np.count_nonzero(energies)) :]
        probed = self._cells[:, symbols] * self._sent[0, symbols].conj()
        levels = power(_fft.forward(probed)) / energies[symbols, None]
        return np.clip(np.median(levels, axis=(1, 2)) / np.log(2), 1e-3, 0.5)

    def _equations(self, disturbance: np.ndarray, delays: range) -> TapEquations:
        weights = self._usable / (disturbance.astype(np.float32)[:, None, None] + self._doubt)
        return TapEquations(self._cells, self._sent, weights, delays)

    def _disturbance(self, means: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """Noise plus ICI on each antenna, after a fit that used `fitted` degrees of freedom."""
        sure = self._sure
        residual = self._cells[sure] - (means[sure] * self._sent[sure]).sum(axis=1)
        usable = self._usable[sure]
        count = usable.sum(axis=1)
        freedom = np.maximum(count - fitted, 0.2 * count + 1)
        return np.maximum((power(residual) * usable).sum(axis=1) / freedom, _LEAST_DISTURBANCE)


def _stack(arrays: list[np.ndarray]) -> np.ndarray:
    """Stack arrays whose last axes differ in length, padding them with zeros."""
    width = max(array.shape[-1] for array in arrays)
    stacked = np.zeros((len(arrays), *arrays[0].shape[:-1], width), np.complex64)
    for slot, array in zip(stacked, arrays, strict=True):
        slot[..., : array.shape[-1]] = array
    return stacked

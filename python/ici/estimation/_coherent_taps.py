"""Taps that change smoothly from symbol to symbol, which then also gives their derivatives."""

from collections.abc import Sequence

import numpy as np

from .._numerics import power
from . import _time_model
from ._solver import conjugate_gradient
from ._tap_equations import TapEquations, response
from ._wiener import Basis

_LEAKAGE = 0.03  # Of the strongest tap's power, at most, into a tap that holds no path.


class CoherentTaps:
    """The taps that best explain the equations, with statistics fitted to an earlier `guess`.

    The symbols lie at `times`. Each stream's Doppler and offset are learned within `limits`,
    unless they are given, or taken from a `settled` fit.
    """

    def __init__(
        self,
        equations: TapEquations,
        guess: np.ndarray | None,
        times: np.ndarray,
        limits: _time_model.Limits,
        order: int,
        dopplers: Sequence[float] | np.ndarray | None,
        offsets: Sequence[float] | np.ndarray | None,
        settled: "CoherentTaps | None" = None,
    ) -> None:
        self.equations, self.delays = equations, equations.delays
        self.spectra: list[_time_model.Spectrum] = settled.spectra if settled else []
        self.bases: list[Basis] = settled.bases if settled else []
        # For some stream, no smooth change explains the symbols.
        self.seem_independent: bool = settled.seem_independent if settled else False
        powers = []
        refitted = guess is None and equations.precision.shape[1] > 1  # A second fit follows.
        for stream, measured in enumerate(equations.measurements(guess).swapaxes(0, 1)):
            precision = equations.precision[:, stream] + 1e-20
            weights = precision.mean(axis=0) / precision.mean()
            scales = precision.mean(axis=1, keepdims=True)
            columns = np.hstack(measured * np.sqrt(scales)[..., None])
            if not settled:
                given = (
                    None if each is None else float(each[stream]) for each in (dopplers, offsets)
                )
                # Measured alone, a weak tap is mostly its neighbours' leakage, which changes with
                # the pilots' places and so passes for fast fading.
                levels = power(columns).mean(axis=0)
                telling = levels >= _LEAKAGE * levels.max() * refitted
                spectrum, independent = _time_model.fit_spectrum(
                    columns[:, telling], weights, times, limits, *given
                )
                self.seem_independent |= independent
                self.spectra.append(spectrum)
                self.bases.append(spectrum.basis(times, weights, order))
            found = _time_model.fit_powers(columns, weights, self.bases[stream].means)
            powers.append(found.reshape(len(scales), -1) / scales)
        means = _stack([basis.means for basis in self.bases])  # (tx, symbols, components)

        # The unknowns, (rx, tx, components, delays), are scaled to unit prior variance.
        amplitudes = np.sqrt(np.stack(powers, axis=1)).astype(np.float32)[:, :, None]
        adjoint = means.conj().swapaxes(1, 2).copy()
        gains = np.einsum("rts,tsm->rtm", equations.precision, power(means))
        self._shrink = shrink = (1 / (1 + gains[..., None] * amplitudes**2)).astype(np.float32)
        start = None
        if guess is not None:
            weighted = equations.precision.astype(np.float32)[..., None] * guess
            start = shrink * amplitudes * (adjoint @ weighted)
        self._components = amplitudes * conjugate_gradient(
            lambda x: x + amplitudes * (adjoint @ equations.gram(means @ (amplitudes * x))),
            lambda x: shrink * x,
            amplitudes * (adjoint @ equations.matched),
            tolerance=3e-3,
            iterations=40,
            start=start,
        )
        self.means: np.ndarray = means @ self._components  # (rx, tx, symbols, delays)
        # (rx, tx, symbols, 1): the variance of each symbol's response.
        self.errors: np.ndarray = power(means) @ (amplitudes**2 * shrink).sum(3, keepdims=True)

    def polynomials(self) -> np.ndarray:
        """The taps' coefficients: (symbols, orders, rx, tx, delays)."""
        derivatives = _stack([basis.derivatives for basis in self.bases])
        tx, symbols, orders, _ = derivatives.shape
        flat = derivatives.reshape(tx, symbols * orders, -1) @ self._components
        return flat.reshape(-1, tx, symbols, orders, flat.shape[-1]).transpose(2, 3, 0, 1, 4)

    def explained(self, sent: np.ndarray) -> np.ndarray:
        """The cells, (rx, symbols, carriers), that the taps' means make of `sent`."""
        return (response(self.means, self.delays, sent.shape[-1]) * sent).sum(axis=1)

    def surprise(self) -> float:
        """Minus the log-probability of the cells under these statistics, up to a constant."""
        explained = np.vdot(self.equations.matched.astype(complex), self.means).real
        return float(self.equations.surprise() - explained - np.log(self._shrink).sum())


def _stack(arrays: list[np.ndarray]) -> np.ndarray:
    """Stack arrays whose last axes differ in length, padding them with zeros."""
    width = max(array.shape[-1] for array in arrays)
    stacked = np.zeros((len(arrays), *arrays[0].shape[:-1], width), np.complex64)
    for slot, array in zip(stacked, arrays, strict=True):
        slot[..., : array.shape[-1]] = array
    return stacked

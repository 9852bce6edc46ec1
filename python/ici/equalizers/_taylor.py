"""The Taylor equalizers of Rottenberg, Mestre, Horlin and Louveaux (2019); order 0 is one tap.

With H_p scaled by e^p, the dense solution (H^H H + loading)^-1 H^H z is expanded in powers of e:

    x_0 = X^-1 A_0^H z,    u_0 = z - A_0 x_0,    X = A_0^H A_0 + loading
    v = -sum H_p x_(n-p),  x_n = X^-1 (A_0^H v + sum H_p^H u_(n-p)),  u_n = v - A_0 x_n
"""

from dataclasses import dataclass

import numpy as np

from .. import _kernels
from .._checks import whole_number
from .._numerics import power
from . import _variances
from ._carriers import adjoint, adjoint_term, ici_power, invert, product, term, times
from ._contract import Equalized, Equalizer, ErrorStep, Kernel, Linear, check_choice

MAX_ORDER = 64


class Series:
    """The recursion for one batch of channels. Its state is a list of [x_n, u_n], newest first."""

    def __init__(self, channel: np.ndarray, loading: float | np.ndarray) -> None:
        self._channel = channel
        self._inverse = invert(product(adjoint(channel[:, 0]), channel[:, 0]), loading)
        self.weights = product(self._inverse, adjoint(channel[:, 0]))
        self._residuals_vanish = channel.shape[2] == channel.shape[3] and not np.any(loading)

    def terms(self, received: np.ndarray, order: int) -> list[np.ndarray]:
        """x_0 ... x_order."""
        state: list[np.ndarray] = []
        for n in range(order + 1):
            state.insert(0, self.advance(state, received * (n == 0)))
        return [entry[:, : self._channel.shape[3]] for entry in reversed(state)]

    def advance(self, state: list[np.ndarray], received: np.ndarray) -> np.ndarray:
        channel, tx = self._channel, self._channel.shape[3]
        past = list(enumerate(state[: channel.shape[1] - 1], start=1))
        left = received - sum(term(channel, p, entry[:, :tx]) for p, entry in past)
        newest = times(self.weights, left)
        if self._residuals_vanish:
            return np.hstack([newest, np.zeros_like(left)])
        for p, entry in past:
            newest += times(self._inverse, adjoint_term(channel, p, entry[:, tx:]))
        return np.hstack([newest, left - term(channel, 0, newest)])


@dataclass(frozen=True)
class Taylor(Linear):
    """The series up to `order`. It can diverge around deep fades; `loaded` tames that by counting
    the interference as noise."""

    order: int = 1
    loaded: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("order", self.order, 0, MAX_ORDER)
        check_choice("loaded", self.loaded, (False, True))

    def _kernel(self, shape: tuple[int, ...], noise_var: float) -> Kernel:
        options = noise_var, self._loading(noise_var), self.loaded, self.order
        return lambda *arrays: _kernels.native.equalize_taylor(*arrays, *options)

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        series = self._series(channel, noise_var)
        terms = series.terms(received, self.order)
        gains, variances = _variances.static_quality(series.weights, channel[:, 0], noise_var)
        variances += _variances.neglected(series.weights, channel, max(self.order + 1, 2))
        errors = np.ones_like(gains)
        if self.order:
            # What is left is mostly the next term: the leakage of the last, and its residual in
            # a fade. So divergence shows in the variances.
            errors = power(terms[-1]) + (1 - gains) ** 2
            variances += (1 - gains) * power(terms[-1])
        variances += _variances.interference(series.weights, channel, errors)
        return Equalized(np.sum(terms, axis=0), gains, variances)

    def _series(self, channel: np.ndarray, noise_var: float) -> Series:
        return Series(channel, self._loading(noise_var) + self.loaded * ici_power(channel))

    def _error_step(self, channel: np.ndarray, noise_var: float) -> ErrorStep:
        symbols, orders, rx, tx, carriers = channel.shape
        series, silence = self._series(channel, noise_var), np.zeros((symbols, rx, carriers))

        def step(errors: np.ndarray) -> np.ndarray:
            state = list(errors.swapaxes(0, 1))
            return np.stack([series.advance(state, silence), *state[:-1]], axis=1)

        return ErrorStep((symbols, max(orders - 1, 1), tx + rx, carriers), step)


@dataclass(frozen=True)
class OneTap(Linear):
    """Each carrier alone, from A_0. The higher orders only add to the variances."""

    def _kernel(self, shape: tuple[int, ...], noise_var: float) -> Kernel:
        return Taylor(self.criterion, order=0)._kernel(shape, noise_var)

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        return Taylor(self.criterion, order=0)._equalize(received, channel, noise_var)


@dataclass(frozen=True)
class PowerSeries(Equalizer):
    """The power-series expansion (PSE): zero-forcing Taylor for a channel taken as linear."""

    order: int = 2

    def __post_init__(self) -> None:
        whole_number("order", self.order, 0, MAX_ORDER)

    def _check_shape(self, rx: int, tx: int, carriers: int) -> None:
        Taylor("zf")._check_shape(rx, tx, carriers)

    def _kernel(self, shape: tuple[int, ...], noise_var: float) -> Kernel:
        kernel = Taylor("zf", self.order)._kernel(shape, noise_var)

        def linear(received: np.ndarray, channel: np.ndarray) -> object:
            finite = shape[1] <= 2 or _kernels.native.all_finite(channel)
            return kernel(received, channel[:, :2]) if finite else None

        return linear

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        return Taylor("zf", self.order)._equalize(received, channel[:, :2], noise_var)

    def _error_step(self, channel: np.ndarray, noise_var: float) -> ErrorStep:
        return Taylor("zf")._error_step(channel[:, :2], noise_var)

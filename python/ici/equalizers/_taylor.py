"""The Taylor equalizers of Rottenberg, Mestre, Horlin and Louveaux (2019); order 0 is one tap.

With H_p scaled by e^p, the dense solution (H^H H + loading)^-1 H^H z is expanded in powers of e.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import _variances
from ._carriers import adjoint, adjoint_term, ici_power, invert, product, term, times
from ._contract import Equalized, Linear, check_choice, check_count

MAX_ORDER = 64


@dataclass(frozen=True)
class Taylor(Linear):
    """The series up to `order`. It can diverge around deep fades; `loaded` tames that by counting
    the interference as noise."""

    order: int = 1
    loaded: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("order", self.order, MAX_ORDER)
        check_choice("loaded", self.loaded, (False, True))

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        inverse = self._inverse(channel, noise_var)
        symbols = sum(series(received, channel, inverse, self.order))
        weights = product(inverse, adjoint(channel[:, 0]))
        gains, floor = _variances.static_quality(weights, channel[:, 0], noise_var)
        floor += _variances.neglected(weights, channel, max(self.order + 1, 2))
        errors = np.ones_like(floor)
        for _ in range(self.order + 1):
            variances = floor + _variances.interference(weights, channel, errors)
            errors = variances + (1 - gains) ** 2
        return Equalized(np.asarray(symbols), gains, variances)

    def _inverse(self, channel: np.ndarray, noise_var: float) -> np.ndarray:
        loading = self._loading(noise_var) + self.loaded * ici_power(channel)
        return invert(product(adjoint(channel[:, 0]), channel[:, 0]), loading)


@dataclass(frozen=True)
class OneTap(Linear):
    """Each carrier alone, from A_0. The higher orders only add to the variances."""

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        return Taylor(self.criterion, order=0)._equalize(received, channel, noise_var)


def series(
    received: np.ndarray, channel: np.ndarray, inverse: np.ndarray, order: int
) -> Iterator[np.ndarray]:
    """The terms x_0 ... x_order. `inverse` is (A_0^H A_0 + loading)^-1."""
    terms: list[np.ndarray] = []
    residuals: list[np.ndarray] = []
    for n in range(order + 1):
        orders = range(1, min(n + 1, channel.shape[1]))
        left = received * (n == 0) - sum(term(channel, p, terms[n - p]) for p in orders)
        matched = adjoint_term(channel, 0, left)
        matched += sum(adjoint_term(channel, p, residuals[n - p]) for p in orders)
        terms.append(times(inverse, matched))
        residuals.append(left - term(channel, 0, terms[n]))
        yield terms[n]

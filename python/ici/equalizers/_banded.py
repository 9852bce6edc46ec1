"""Equalizers that see only the middle diagonals of H, as a cyclic band."""

from dataclasses import dataclass

import numpy as np

from .. import _kernels
from .._checks import whole_number
from ..channel import model
from . import _bands, _carriers, _variances
from ._contract import Equalized, Equalizer, Linear

_MAX_HALF_WIDTH = 64
_LEAST_PIVOT = 1e-13  # Of the largest diagonal entry: below it, a stream is dead.


@dataclass(frozen=True)
class Banded(Linear):
    """The dense solution for H cut to `half_width` diagonals on each side, in linear time."""

    half_width: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("half_width", self.half_width, 0, _MAX_HALF_WIDTH)

    def _check_shape(self, rx: int, tx: int, carriers: int) -> None:
        super()._check_shape(rx, tx, carriers)
        _bands.check_half_width(self.half_width, carriers)

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        loading, shape = self._loading(noise_var), (len(channel), *channel.shape[3:])
        system = _FoldedSystem(min(2 * self.half_width, shape[-1] // 2), *shape[1:])
        symbols, inverse = np.empty(shape, complex), np.empty(shape)
        for s in range(len(channel)):
            band = model.band(channel[s : s + 1].astype(complex), self.half_width)
            adjoint = _bands.adjoint(band)
            gram = _bands.product(adjoint, band, system.half_width)[0]
            matched = _bands.times(adjoint, received[s : s + 1])[0]
            symbols[s], inverse[s] = system.solve(gram, loading, matched)
        gains = np.where((inverse > 0) & channel.any(axis=(1, 2)), 1 - loading * inverse, 0)
        noise = noise_var + _variances.outside(channel, self.half_width)
        return Equalized(symbols, gains, gains * inverse * noise)


class _FoldedSystem:
    """Solves cyclic banded Hermitian systems of one shape.

    Taking the carriers in the order 0, N - 1, 1, N - 2, ... folds the corners of a cyclic band
    into a plain band of twice the width.
    """

    def __init__(self, half_width: int, streams: int, carriers: int) -> None:
        self.half_width = half_width
        carrier = np.arange(carriers)
        folded = np.minimum(2 * carrier, 2 * (carriers - carrier) - 1)
        self._position = position = folded * streams + np.arange(streams)[:, None]
        rows = np.array([np.roll(position, -q, -1) for q in range(-half_width, half_width + 1)])
        below = rows[:, :, None] - position
        self._width = below.max() + 1
        self._sources = np.flatnonzero(below >= 0)
        self._targets = (position * self._width + below).ravel()[self._sources]

    def solve(
        self, gram: np.ndarray, loading: float, right_side: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The solution, and the diagonal of (gram + loading)^-1."""
        lower = np.zeros((self._position.size, self._width), complex)
        lower.ravel()[self._targets] = gram.ravel()[self._sources]
        lower[:, 0] += loading
        values = np.empty(len(lower), complex)
        values[self._position] = right_side
        inverse = _kernels.native.solve_band(lower, values, _LEAST_PIVOT * lower[:, 0].real.max())
        return values[self._position], inverse[self._position]


@dataclass(frozen=True)
class SimplifiedMmse(Equalizer):
    """Gorokhov and Linnartz (2004), eq. 28: the banded MMSE equalizer H^H (H H^H + noise)^-1, with
    the inverse expanded to first order about its diagonal."""

    half_width: int = 2

    def __post_init__(self) -> None:
        whole_number("half_width", self.half_width, 0, _MAX_HALF_WIDTH)

    def _check_shape(self, rx: int, tx: int, carriers: int) -> None:
        _bands.check_half_width(self.half_width, carriers)

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        band = model.band(channel, self.half_width)
        adjoint = _bands.adjoint(band)
        if channel.shape[2] <= channel.shape[3]:
            weights = _bands.product(adjoint, _expanded_inverse(band, adjoint, noise_var))
        else:
            # H H^H is then singular and its expansion diverges; the equal form with H^H H holds.
            weights = _bands.product(_expanded_inverse(adjoint, band, noise_var), adjoint)
        mixing = _bands.product(weights, band)
        gains = _carriers.diagonal(_bands.middle(mixing)).real.copy()
        _carriers.diagonal(_bands.middle(mixing))[...] -= gains
        noise = noise_var + _variances.outside(channel, self.half_width)
        variances = _bands.row_energy(mixing) + noise * _bands.row_energy(weights)
        return Equalized(_bands.times(weights, received), gains, variances)


def _expanded_inverse(left: np.ndarray, right: np.ndarray, noise_var: float) -> np.ndarray:
    """(left right + noise)^-1, to first order about the diagonal blocks."""
    gram = _bands.product(left, right)
    inverse = _carriers.invert(_bands.middle(gram), noise_var)[:, None]
    _bands.middle(gram)[...] = 0
    expansion = -_bands.product(_bands.product(inverse, gram), inverse)
    _bands.middle(expansion)[...] = inverse[:, 0]
    return expansion

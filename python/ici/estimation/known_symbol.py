"""The channel and its derivatives from one known or decided symbol.

This is the estimator of Gorokhov and Linnartz (2004), eqs 20 to 26. It reads the derivatives from
the ICI inside the symbol, so it needs no neighbours and has no Doppler limit of its own.
"""

import numpy as np
from numpy.typing import ArrayLike

from .. import _fft
from .._arguments import public
from .._checks import whole_number
from ..channel import model
from . import prior
from ._checks import MOST_CARRIERS, checked_cells, require_level
from ._solver import conjugate_gradient

__all__ = ["KnownSymbolEstimator"]

_LEAST_NOISE = 1e-7  # Relative to the signal; single precision resolves no less.


@public
class KnownSymbolEstimator:
    """The MAP (here also LMMSE) estimate of A_0 to A_`order`, for each symbol on its own.

    Every link has the delay profile `delays_samples`, `powers`, and Clarke's spectrum up to
    `doppler` carrier spacings. With a `rank`, the channel is fitted in that many eigenvectors of
    the profile's covariance. Without, the delays must be whole samples and the basis is the DFT's,
    which costs only FFTs; a path between two samples then needs taps on both sides of it.

    `channel.model.extrapolate` turns the result into a prediction of the next symbol's channel.
    """

    def __init__(
        self,
        carriers: int,
        delays_samples: ArrayLike,
        powers: ArrayLike,
        doppler: float,
        order: int = 2,
        *,
        rank: int | None = None,
    ) -> None:
        whole_number("carriers", carriers, 2, MOST_CARRIERS)
        delays, levels = prior.checked_profile(delays_samples, powers)
        self._carriers = carriers
        self._vectors = None
        if rank is None:
            self._taps = delays.astype(int) % carriers
            if (delays % 1).any() or len(set(self._taps)) < len(delays):
                raise ValueError("delays_samples must be distinct whole samples, or give a rank")
            self._values = carriers * levels
        else:
            vectors, self._values = prior.frequency_basis(carriers, delays, levels, rank)
            self._vectors = np.ascontiguousarray(vectors.T, np.complex64)
            self._adjoint = np.ascontiguousarray(vectors.conj(), np.complex64)

        # Mix the orders so that they are independent with unit variance beforehand, and nearly
        # orthogonal as received. The paper's approximate inverse is then a diagonal.
        strengths, directions = np.linalg.eigh(prior.derivative_covariance(doppler, order))
        root = directions * np.sqrt(np.maximum(strengths, 0))
        monomials = model.symbol_time(carriers)[:, None] ** np.arange(order + 1) @ root
        self._gains, rotation = np.linalg.eigh(monomials.T @ monomials / carriers)
        self._mixing = (root @ rotation).astype(np.complex64)
        self._amplitudes = np.sqrt(self._values).astype(np.float32)

    def __call__(self, received: np.ndarray, sent: np.ndarray, noise_var: float) -> np.ndarray:
        """From (symbols, rx, carriers) and (symbols, tx, carriers) to an equalizer's `channel`.

        `noise_var` should include the power of wrong decisions. A received NaN is ignored.
        """
        received, sent = checked_cells(received, sent, self._carriers)
        require_level("noise_var", noise_var)
        usable = np.isfinite(received)
        powers = np.mean(abs(sent) ** 2, axis=2)
        noise = np.float32(max(noise_var, _LEAST_NOISE * self._values.sum() / self._carriers))
        seen = np.einsum("p,st,k->sptk", np.maximum(self._gains, 0), powers, self._values)
        # The approximate inverse is useless alone, but as a preconditioner it needs few steps.
        shrink = (1 / (1 + seen[:, :, None] / noise)).astype(np.float32)
        components = conjugate_gradient(
            lambda x: x + self._match(usable * model.apply(self._expand(x), sent), sent) / noise,
            lambda x: shrink * x,
            self._match(np.where(usable, received, 0), sent) / noise,
            tolerance=1e-4,
            iterations=100,
        )
        return self._expand(components)

    def _expand(self, components: np.ndarray) -> np.ndarray:
        """From (symbols, orders, rx, tx, rank) to the channel."""
        weights = np.einsum("pq,sq...->sp...", self._mixing, components) * self._amplitudes
        if self._vectors is not None:
            flat = weights.reshape(-1, weights.shape[-1]) @ self._vectors
            return flat.reshape(*weights.shape[:-1], self._carriers)
        taps = np.zeros((*weights.shape[:-1], self._carriers), np.complex64)
        taps[..., self._taps] = weights * self._carriers**-0.5
        return _fft.forward(taps)

    def _match(self, received: np.ndarray, sent: np.ndarray) -> np.ndarray:
        """The adjoint of the map from components to received cells."""
        orders = np.arange(len(self._mixing))[:, None, None]
        ramps = (model.symbol_time(self._carriers) ** orders / self._carriers).astype(np.float32)
        spread = _fft.forward(ramps * _fft.inverse(received)[:, None])
        matched = spread[:, :, :, None] * sent.conj()[:, None, None]
        if self._vectors is not None:
            flat = matched.reshape(-1, self._carriers) @ self._adjoint
            weights = flat.reshape(*matched.shape[:-1], -1)
        else:
            weights = _fft.inverse(matched)[..., self._taps] * self._carriers**-0.5
        return np.einsum("pq,sp...->sq...", self._mixing, weights) * self._amplitudes

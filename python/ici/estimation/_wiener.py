"""Wiener filters over time, for a path that is a sum of independent rays.

They come in two forms. `Basis` diagonalizes the filter, so that each path may have its own
signal-to-noise ratio. `weights` solves for one ratio, and takes measurements of any kind.
Frequencies are in carrier spacings, and times in useful symbol times.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .. import _kernels

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)
_TIMES, _ROOTS = _NODES / 2, np.sqrt(_NODE_WEIGHTS / 2)[:, None]  # A quadrature over one symbol.
_WEAKEST_COMPONENT = 1e-7  # Of the strongest.


def clarke_rays(doppler: float, duration: float) -> np.ndarray:
    """The frequencies of equal rays that have Clarke's spectrum over so long a time."""
    count = int(np.pi * doppler * duration) + 4
    return doppler * np.cos(np.pi * (np.arange(count) + 0.5) / count)


def ray_polynomials(frequencies: np.ndarray, order: int) -> np.ndarray:
    """How a unit ray shows in A_0 to A_`order`: (orders, rays).

    This is the least-squares polynomial, which leaves less error than the Taylor series does.
    """
    return _polynomials(order)[1] @ _within_symbol(frequencies)


def ray_fits(frequencies: np.ndarray, orders: range) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each order, `ray_polynomials` and the share of each ray's power that they leave out."""
    rays, fits = _within_symbol(frequencies), []
    for powers, inverse in map(_polynomials, orders):
        polynomials = inverse @ rays
        fits.append((polynomials, np.sum(abs(rays - powers @ polynomials) ** 2, axis=0)))
    return fits


def weights(cross: np.ndarray, observed: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """The filter, (wanted, measured), from the covariances of what is wanted with what is
    measured, and of what is measured with itself but for its `noise`, which may be infinite."""
    return _kernels.native.wiener_weights(cross, observed, np.zeros(len(observed)) + noise)


@dataclass(frozen=True)
class Basis:
    """A path of unit power as a sum of independent components of unit variance."""

    means: np.ndarray  # (symbols, components): the path's mean over each symbol.
    derivatives: np.ndarray  # (symbols, orders, components): its polynomial within each symbol.
    precisions: np.ndarray  # (symbols,): what each one's measurement counts.

    @classmethod
    def of_rays(
        cls,
        frequencies: np.ndarray,
        amplitudes: np.ndarray | float,
        times: np.ndarray,
        precisions: np.ndarray,
        order: int,
        floor: float = 0.0,
    ) -> "Basis":
        """Components that are orthogonal when the symbols at `times` count with `precisions`.

        A `floor` under those, as a share of the largest, keeps the components that only
        unmeasured symbols need.
        """
        rays = amplitudes * np.exp(2j * np.pi * times[:, None] * frequencies)
        means = rays * np.sinc(frequencies)
        weighted = means * np.sqrt(precisions / precisions.max() + floor)[:, None]
        if len(times) < len(frequencies):  # The smaller of two problems with the same eigenvalues.
            energies, shapes = np.linalg.eigh(weighted @ weighted.conj().T)
            rotation = weighted.conj().T @ (shapes / np.sqrt(abs(energies) + 1e-30))
        else:
            energies, rotation = np.linalg.eigh(weighted.conj().T @ weighted)
        rotation = rotation[:, energies > _WEAKEST_COMPONENT * energies[-1]]
        polynomials = rays[:, None] * ray_polynomials(frequencies, order)
        derivatives = polynomials.reshape(-1, len(frequencies)) @ rotation
        return cls(
            (means @ rotation).astype(np.complex64),
            derivatives.reshape(len(times), order + 1, -1).astype(np.complex64),
            precisions.astype(np.float32),
        )

    @cached_property
    def gains(self) -> np.ndarray:
        """How well each component is measured."""
        return self.precisions @ abs(self.means) ** 2

    @cached_property
    def analysis(self) -> np.ndarray:
        """The matched filter of each component, (components, symbols)."""
        return self.means.conj().T * self.precisions

    def components(self, measured: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The best estimate, (components, all else flattened), from measured means, (symbols, ...).

        `noise` is that of a measurement of precision 1 over each path's power, by the last axis.
        Symbols of precision 0 at the end may be left out.
        """
        matched = self.analysis[:, : len(measured)] @ measured.reshape(len(measured), -1)
        scales = 1 / (self.gains[:, None, None] + noise)
        return (matched.reshape(len(matched), -1, len(noise)) * scales).reshape(matched.shape)


def _within_symbol(frequencies: np.ndarray) -> np.ndarray:
    return _ROOTS * np.exp(2j * np.pi * np.outer(_TIMES, frequencies))


@lru_cache
def _polynomials(order: int) -> tuple[np.ndarray, np.ndarray]:
    """The powers of time at the quadrature's nodes, and their pseudo-inverse."""
    powers = _ROOTS * np.vander(_TIMES, order + 1, increasing=True)
    return powers, np.linalg.pinv(powers)

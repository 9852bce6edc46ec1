"""The low-rank algebra behind `windows`, whose docstring defines the symbols."""

from functools import lru_cache

import numpy as np

from .. import _kernels
from .._checks import whole_number
from ..channel import model
from ._contract import checked_channel

MAX_HALF_WIDTH = 16
_LEAST_NOISE = 1e-9  # Of the signal. Below it, rounding would choose among near-perfect windows.


class Design:
    """R = Phi (C x I) Phi^H, where Phi[t, (p, q)] = d[t]^p exp(j 2 pi q t / N) / sqrt(N)."""

    def __init__(self, carriers: int, orders: int, half_width: int) -> None:
        self._shape = (orders, 2 * half_width + 1)
        self._monomials = model.symbol_time(carriers) ** np.arange(2 * orders - 1)[:, None]
        shifts = np.arange(-2 * half_width, 2 * half_width + 1)
        tones = np.exp(2j * np.pi * np.outer(shifts, np.arange(carriers)) / carriers)
        band = tones[half_width : 3 * half_width + 1]
        self._phi = (self._monomials[:orders, None] * band).reshape(-1, carriers) / carriers**0.5
        # Phi^H diag(v) Phi holds only sums of v d^n tone, and those of negative shifts mirror.
        products = self._monomials[:, None] * tones[2 * half_width :] / carriers
        self._products = np.ascontiguousarray(products.reshape(-1, carriers).T).view(float)
        order, shift = np.divmod(np.arange(len(self._phi)), self._shape[1])
        self._shifts = shift - shift[:, None]
        self._entries = (order + order[:, None]) * self._shape[1] + abs(self._shifts)
        degree = np.add.outer(np.arange(orders), np.arange(orders)).reshape(-1, 1)
        self._degrees = (degree == np.arange(2 * orders - 1)).astype(float)

    def analyse(self, windows: np.ndarray) -> np.ndarray:
        """Phi^H w, shaped (symbols, orders, band)."""
        return (windows.conj() @ self._phi.T).conj().reshape(-1, *self._shape)

    def synthesise(self, parts: np.ndarray) -> np.ndarray:
        return parts.reshape(-1, len(self._phi)) @ self._phi

    def power(self, moments: np.ndarray, noise_var: np.ndarray | float) -> np.ndarray:
        """The diagonal of Lambda: each sample's expected power."""
        return self._polynomials(moments, noise_var) @ self._monomials

    def mean_power(self, windows: np.ndarray, moments: np.ndarray, noise_var: float) -> np.ndarray:
        """w^H Lambda w over the number of samples, for each symbol's window or for one in all."""
        weights = (windows.real**2 + windows.imag**2) @ self._monomials.T / windows.shape[-1]
        return (self._polynomials(moments, noise_var) * weights).sum(axis=1)

    def _polynomials(self, moments: np.ndarray, noise_var: np.ndarray | float) -> np.ndarray:
        polynomials = moments.real.reshape(-1, len(self._degrees)) @ self._degrees
        least = _LEAST_NOISE * np.einsum("spp->s", moments).real[:, None] + 1e-100
        polynomials[:, :1] += np.maximum(noise_var, least)
        return polynomials

    def best(self, moments: np.ndarray, noise_var: np.ndarray | float) -> np.ndarray:
        inverse_power = 1 / self.power(moments, noise_var)
        sums = (inverse_power @ self._products).view(complex)[:, self._entries]
        gram = np.where(self._shifts < 0, sums.conj(), sums)
        strengths, directions = np.linalg.eigh(moments)
        roots = directions * np.sqrt(np.maximum(strengths, 0))[:, None]
        roots = np.kron(roots, np.eye(self._shape[1])[None])
        reduced = roots.conj().swapaxes(1, 2) @ gram @ roots
        # On a static channel many windows tie. A nudge picks the rectangular one.
        plain = self._shape[0] * self._shape[1] - self._shape[1] // 2 - 1
        reduced[:, plain, plain] += 1e-12
        parts = roots @ np.linalg.eigh(reduced)[1][:, :, -1:]
        return normalised(self.synthesise(parts) * inverse_power)


def check_size(carriers: int, half_width: int) -> None:
    whole_number("carriers", carriers, 1)
    whole_number("half_width", half_width, 0, min(MAX_HALF_WIDTH, (carriers - 1) // 2))


def design_for(carriers: int, orders: int, half_width: int) -> Design:
    check_size(carriers, half_width)
    return _kept_design(carriers, orders, half_width)


_kept_design = lru_cache(maxsize=8)(Design)


def channel_moments(channel: np.ndarray) -> tuple[np.ndarray, int]:
    """C of each symbol, for one receive antenna and one live carrier; and the FFT size."""
    single = getattr(channel, "dtype", None) == np.complex64
    channel = checked_channel(channel, np.complex64 if single else np.complex128)
    symbols, orders, rx, tx, carriers = channel.shape
    rows = channel.reshape(symbols, orders, rx * tx * carriers)
    if single:
        moments, live = _kernels.native.channel_moments(rows)
    # In double precision it also leaves out what is not finite, and escapes an overflow.
    if not single or not np.isfinite(moments).all():
        rows = np.where(np.isfinite(rows).all(axis=1, keepdims=True), rows, 0).astype(complex)
        moments = rows.conj() @ rows.swapaxes(1, 2)
        live = np.count_nonzero(rows[:, 0], axis=1)
    return moments / np.maximum(live / tx, 1)[:, None, None], carriers


def padded(moments: np.ndarray, orders: int) -> np.ndarray:
    missing = orders - moments.shape[-1]
    return np.pad(moments, [(0, 0)] * (moments.ndim - 2) + [(0, missing)] * 2)


def normalised(windows: np.ndarray) -> np.ndarray:
    """To unit mean square and a positive sum. What is all zero becomes rectangular."""
    windows = np.ascontiguousarray(windows, complex)
    flat = windows.view(float)
    rms = np.sqrt(np.einsum("...n,...n->...", flat, flat) / windows.shape[-1])[..., None]
    phase = np.exp(-1j * np.angle(windows.sum(axis=-1, keepdims=True)))
    scaled = windows * (phase / np.where(rms > 0, rms, 1))
    scaled[rms[..., 0] == 0] = 1
    return scaled

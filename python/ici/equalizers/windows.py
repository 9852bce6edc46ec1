"""Receive windows that gather the ICI into a band of the channel matrix (Vlachos and Berberidis).

A window multiplies a symbol's samples before the FFT. Its SINR is the energy within `half_width`
diagonals of the main one, over the energy outside them plus the noise:

    SINR(w) = w^H R w / w^H (Lambda - R) w

In the derivative model the channel enters R and Lambda only through its moments
C[p, q] = mean(conj(A_p) A_q), and R has rank (2 half_width + 1) x orders at most. So the best
window comes from a matrix of that size, exactly and at a cost linear in the number of carriers.
All windows are complex, of unit mean square, and shared by the receive antennas.
"""

from functools import lru_cache
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from ..channel import model
from ..estimation.prior import derivative_covariance
from ._contract import check_choice, check_count, checked_channel, checked_noise

MAX_HALF_WIDTH = 16
_MAX_DOPPLER = 1.0
_LEAST_NOISE = 1e-9  # Of the signal. Below it, rounding would choose among near-perfect windows.


def hamming(carriers: int) -> np.ndarray:
    """The periodic Hamming window, which spreads a carrier over exactly three bins."""
    return _normalised(0.54 - 0.46 * np.cos(2 * np.pi * np.arange(carriers) / carriers))


def max_sinr(channel: np.ndarray, noise_var: float, half_width: int = 1) -> np.ndarray:
    """The best window for each symbol's own channel, shaped (symbols, carriers)."""
    moments, carriers = _moments(channel)
    return _design(carriers, moments.shape[1], half_width).best(moments, checked_noise(noise_var))


def max_average_sinr(
    carriers: int, doppler: float, noise_var: float, half_width: int = 1
) -> np.ndarray:
    """The best fixed window for Clarke's spectrum up to `doppler` carrier spacings.

    `noise_var` is relative to the mean received power.
    """
    if not isinstance(doppler, Real) or not 0 <= doppler <= _MAX_DOPPLER:
        raise ValueError(f"doppler must be 0 to {_MAX_DOPPLER:g} carrier spacings, not {doppler!r}")
    # A truncated series is good to -90 dB with this many orders.
    moments = derivative_covariance(doppler, 5 + int(10 * doppler))[None]
    design = _design(carriers, moments.shape[1], half_width)
    return design.best(moments, checked_noise(noise_var))[0]


def band_powers(
    window: ArrayLike, channel: np.ndarray, noise_var: float, half_width: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """For each symbol: the power of a bin inside the band, and that outside it plus the noise.

    `window` is shaped (carriers,) or (symbols, carriers). The ratio of the two is the SINR.
    """
    moments, carriers = _moments(channel)
    window = np.asarray(window)
    if window.shape not in [(carriers,), (len(moments), carriers)]:
        raise ValueError(
            f"window must have shape ({carriers},) or ({len(moments)}, {carriers}), "
            f"not {window.shape}"
        )
    design = _design(carriers, moments.shape[1], half_width)
    parts = design.analyse(np.atleast_2d(window))
    inside = (parts.conj() * (moments @ parts)).real.sum(axis=(1, 2)) / carriers
    total = (abs(window) ** 2 * design.power(moments, checked_noise(noise_var))).mean(axis=1)
    return inside, total - inside


def leakage(window: np.ndarray, orders: int, half_width: int = 1) -> np.ndarray:
    """As `model.leakage`, behind windows shaped (symbols, carriers), and only within the band.

    Entry [s, p, half_width + q] is the weight of A_p[k] in bin k + q.
    """
    carriers = window.shape[-1]
    return _design(carriers, orders, half_width).analyse(window) / carriers**0.5


class AdaptiveWindow:
    """The max-average-SINR window for the channels seen so far, whatever their statistics.

    Each symbol counts `forgetting` times less than the next. The channels may be estimates.
    `solver="exact"` finds the best window at once. `solver="power"` is the paper's Algorithm 1,
    one step of a power iteration a symbol. `start` is the window until the first update, and where
    that iteration begins; it is rectangular by default.
    """

    def __init__(
        self,
        carriers: int,
        half_width: int = 1,
        forgetting: float = 0.99,
        *,
        solver: str = "exact",
        start: ArrayLike | None = None,
    ) -> None:
        _design(carriers, 1, half_width)  # Checks both.
        check_choice("solver", solver, ("exact", "power"))
        first = np.ones(carriers) if start is None else np.asarray(start)
        if first.shape != (carriers,) or not np.isfinite(first).all() or not first.any():
            raise ValueError(f"start must be {carriers} finite numbers that are not all 0")
        self.forgetting = forgetting
        self._half_width, self._solver, self._start = half_width, solver, _normalised(first)
        self.reset()

    @property
    def forgetting(self) -> float:
        return self._forgetting

    @forgetting.setter
    def forgetting(self, forgetting: float) -> None:
        if not isinstance(forgetting, Real) or not 0 <= forgetting <= 1:
            raise ValueError(f"forgetting must be 0 to 1, not {forgetting!r}")
        self._forgetting: float = float(forgetting)

    @property
    def window(self) -> np.ndarray:
        """The latest window, shaped (carriers,)."""
        return self._window

    def reset(self) -> None:
        self._window = self._vector = self._start
        self._moments = np.zeros((1, 1), complex)
        self._noise = 0.0
        self._symbols = 0

    def update(self, channel: np.ndarray, noise_var: float) -> np.ndarray:
        """Learn from these symbols, and return the window after each: (symbols, carriers)."""
        moments, carriers = _moments(channel)
        noise_var = checked_noise(noise_var)
        if carriers != len(self._start):
            raise ValueError(f"channel must have {len(self._start)} carriers, not {carriers}")
        orders = max(moments.shape[1], len(self._moments))
        moments, self._moments = _padded(moments, orders), _padded(self._moments, orders)
        noises = np.empty((len(moments), 1))
        for latest, noise in zip(moments, noises, strict=True):
            latest += self._forgetting * self._moments
            noise[0] = self._forgetting * self._noise + noise_var
            self._moments, self._noise = latest, noise[0]

        design = _design(carriers, orders, self._half_width)
        if self._solver == "exact":
            windows = design.best(moments, noises)
        else:
            windows = self._iterate(design, moments, noises)
        if len(windows):
            self._window = windows[-1].copy()
        return windows

    def _iterate(self, design: "_Design", moments: np.ndarray, noises: np.ndarray) -> np.ndarray:
        scales = design.power(moments, noises) ** -0.5
        windows = np.empty(scales.shape, complex)
        for window, latest, scale in zip(windows, moments, scales, strict=True):
            self._symbols += 1
            parts = latest @ design.analyse((scale * self._vector)[None])
            # The step must be this large: the two top eigenvalues differ by a few thousandths.
            step = float(len(scale)) ** 4 / self._symbols
            vector = self._vector + step * scale * design.synthesise(parts)[0]
            self._vector = vector / np.linalg.norm(vector)
            window[:] = scale * self._vector
        return _normalised(windows)


class _Design:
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
        polynomials = moments.real.reshape(-1, len(self._degrees)) @ self._degrees
        least = _LEAST_NOISE * np.einsum("spp->s", moments).real[:, None] + 1e-100
        polynomials[:, :1] += np.maximum(noise_var, least)
        return polynomials @ self._monomials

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
        return _normalised(self.synthesise(parts) * inverse_power)


def _design(carriers: int, orders: int, half_width: int) -> _Design:
    if not isinstance(carriers, Integral) or carriers < 1:
        raise ValueError(f"carriers must be a whole number of at least 1, not {carriers!r}")
    check_count("half_width", half_width, min(MAX_HALF_WIDTH, (carriers - 1) // 2))
    return _kept_design(carriers, orders, half_width)


_kept_design = lru_cache(maxsize=8)(_Design)


def _moments(channel: np.ndarray) -> tuple[np.ndarray, int]:
    """C of each symbol, for one receive antenna and one live carrier; and the FFT size."""
    single = getattr(channel, "dtype", None) == np.complex64
    channel = checked_channel(channel, np.complex64 if single else np.complex128)
    symbols, orders, rx, tx, carriers = channel.shape
    rows = channel.reshape(symbols, orders, rx * tx * carriers)
    with np.errstate(all="ignore"):
        moments = (rows.conj() @ rows.swapaxes(1, 2)).astype(complex)
    if not np.isfinite(moments).all():  # Leave out what is not finite, and escape an overflow.
        rows = np.where(np.isfinite(rows).all(axis=1, keepdims=True), rows, 0).astype(complex)
        moments = rows.conj() @ rows.swapaxes(1, 2)
    live = np.count_nonzero(rows[:, 0], axis=1) / tx
    return moments / np.maximum(live, 1)[:, None, None], carriers


def _padded(moments: np.ndarray, orders: int) -> np.ndarray:
    missing = orders - moments.shape[-1]
    return np.pad(moments, [(0, 0)] * (moments.ndim - 2) + [(0, missing)] * 2)


def _normalised(windows: np.ndarray) -> np.ndarray:
    """To unit mean square and a positive sum. What is all zero becomes rectangular."""
    windows = np.ascontiguousarray(windows, complex)
    flat = windows.view(float)
    rms = np.sqrt(np.einsum("...n,...n->...", flat, flat) / windows.shape[-1])[..., None]
    phase = np.exp(-1j * np.angle(windows.sum(axis=-1, keepdims=True)))
    scaled = windows * (phase / np.where(rms > 0, rms, 1))
    scaled[rms[..., 0] == 0] = 1
    return scaled

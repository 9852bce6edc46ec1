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
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import public
from ..estimation.prior import derivative_covariance
from ._contract import check_choice, checked_noise
from ._window_design import Design, channel_moments, check_size, design_for, normalised, padded

__all__ = ["AdaptiveWindow", "band_powers", "hamming", "max_average_sinr", "max_sinr"]

_MAX_DOPPLER = 1.0


@public
def hamming(carriers: int) -> np.ndarray:
    """The periodic Hamming window, which spreads a carrier over exactly three bins."""
    return normalised(0.54 - 0.46 * np.cos(2 * np.pi * np.arange(carriers) / carriers))


@public
def max_sinr(channel: np.ndarray, noise_var: float, half_width: int = 1) -> np.ndarray:
    """The best window for each symbol's own channel, shaped (symbols, carriers)."""
    moments, carriers = channel_moments(channel)
    return design_for(carriers, moments.shape[1], half_width).best(
        moments, checked_noise(noise_var)
    )


@public
def max_average_sinr(
    carriers: int, doppler: float, noise_var: float, half_width: int = 1
) -> np.ndarray:
    """The best fixed window for Clarke's spectrum up to `doppler` carrier spacings.

    `noise_var` is relative to the mean received power.
    """
    if not isinstance(doppler, Real) or not 0 <= doppler <= _MAX_DOPPLER:
        raise ValueError(f"doppler must be 0 to {_MAX_DOPPLER:g} carrier spacings, not {doppler!r}")
    # With this many orders, cutting off the series moves the SINR by under 0.01 dB.
    moments = derivative_covariance(doppler, 5 + int(10 * doppler))[None]
    design = design_for(carriers, moments.shape[1], half_width)
    return design.best(moments, checked_noise(noise_var))[0]


_kept_window = lru_cache(maxsize=128)(max_average_sinr)


def max_average_sinr_like(
    channel: np.ndarray, noise_var: float, half_width: int = 1, doppler: float | None = None
) -> np.ndarray:
    """`max_average_sinr` for each symbol's power and, unless it is given, its Doppler.

    Unlike `max_sinr`, this never favours a part of the symbol, which at a low SNR costs errors.
    """
    moments, carriers = channel_moments(channel)
    powers = np.einsum("spp->ps", padded(moments, max(2, moments.shape[1]))).real + 1e-200
    # The optimum is so flat that a few kept windows serve all symbols.
    noises = _rounded(checked_noise(noise_var) / powers[0], 1.5).clip(1e-9, 1e3)
    # The first derivative has 2 (pi doppler)^2 of the power.
    dopplers = _rounded(np.sqrt(powers[1] / powers[0] / 2) / np.pi, 1.06).clip(1e-4, _MAX_DOPPLER)
    windows = [
        _kept_window(carriers, found if doppler is None else doppler, noise, half_width)
        for found, noise in zip(dopplers, noises, strict=True)
    ]
    return np.reshape(windows, (-1, carriers))


def _rounded(values: np.ndarray, ratio: float) -> np.ndarray:
    """To the nearest powers of `ratio`."""
    return ratio ** np.round(np.log(values + 1e-30) / np.log(ratio))


@public
def band_powers(
    window: ArrayLike, channel: np.ndarray, noise_var: float, half_width: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """For each symbol: the power of a bin inside the band, and that outside it plus the noise.

    `window` is shaped (carriers,) or (symbols, carriers). The ratio of the two is the SINR.
    """
    moments, carriers = channel_moments(channel)
    window = np.asarray(window)
    if window.shape not in [(carriers,), (len(moments), carriers)]:
        raise ValueError(
            f"window must have shape ({carriers},) or ({len(moments)}, {carriers}), "
            f"not {window.shape}"
        )
    design = design_for(carriers, moments.shape[1], half_width)
    parts = design.analyse(np.atleast_2d(window))
    inside = (parts.conj() * (moments @ parts)).real.sum(axis=(1, 2)) / carriers
    total = design.mean_power(window, moments, checked_noise(noise_var))
    return inside, total - inside


def leakage(window: np.ndarray, orders: int, half_width: int = 1) -> np.ndarray:
    """As `model.leakage`, behind windows shaped (symbols, carriers), and only within the band.

    Entry [s, p, half_width + q] is the weight of A_p[k] in bin k + q.
    """
    carriers = window.shape[-1]
    return design_for(carriers, orders, half_width).analyse(window) / carriers**0.5


@public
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
        check_size(carriers, half_width)
        check_choice("solver", solver, ("exact", "power"))
        first = np.ones(carriers) if start is None else np.asarray(start)
        if first.shape != (carriers,) or not np.isfinite(first).all() or not first.any():
            raise ValueError(f"start must be {carriers} finite numbers that are not all 0")
        self.forgetting = forgetting
        self._half_width, self._solver, self._start = half_width, solver, normalised(first)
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
        return self._learn(channel, noise_var, slice(None))

    def _learn(
        self, channel: np.ndarray, noise_var: float, wanted: slice = slice(-1, None)
    ) -> np.ndarray:
        """The exact solver finds only the `wanted` windows, which must include the last."""
        moments, carriers = channel_moments(channel)
        noise_var = checked_noise(noise_var)
        if carriers != len(self._start):
            raise ValueError(f"channel must have {len(self._start)} carriers, not {carriers}")
        orders = max(moments.shape[1], len(self._moments))
        moments, self._moments = padded(moments, orders), padded(self._moments, orders)
        noises = np.empty((len(moments), 1))
        for latest, noise in zip(moments, noises, strict=True):
            latest += self._forgetting * self._moments
            noise[0] = self._forgetting * self._noise + noise_var
            self._moments, self._noise = latest, noise[0]

        design = design_for(carriers, orders, self._half_width)
        if self._solver == "exact":
            windows = design.best(moments[wanted], noises[wanted])
        else:
            windows = self._iterate(design, moments, noises)
        if len(windows):
            self._window = windows[-1].copy()
        return windows

    def _iterate(self, design: Design, moments: np.ndarray, noises: np.ndarray) -> np.ndarray:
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
        return normalised(windows)

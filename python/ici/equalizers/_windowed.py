"""The banded MMSE equalizer behind a receive window (Vlachos and Berberidis, eq. 4)."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from .. import _fft, _kernels
from . import windows
from ._contract import Equalized, Equalizer, check_choice
from ._window_design import MAX_HALF_WIDTH

_WINDOWS = ("max-average-sinr", "max-sinr", "adaptive", "hamming", "none")
_LEAST_LOADING = 1e-11  # Of the mean power: the factorisation then passes over dead carriers.
# What lies outside the band is strongest at the symbol's edges, which the equalizer amplifies to
# undo a taper. This weight gave the least error for 16 and 256 carriers at Dopplers of 0.1 to 0.2.
_EDGE_EMPHASIS = 5


@dataclass(frozen=True)
class Windowed(Equalizer):
    """Windows the samples behind `received`, and solves for `half_width` diagonals on each side.

    doppler: in carrier spacings; for "max-average-sinr"; by default read from each symbol.
    forgetting, solver: as for `windows.AdaptiveWindow`. "adaptive" learns from call to call.
    epsilon: the paper's regularisation, which divides the noise. By default the interference from
        outside the band is added to the noise instead, which also makes the variances fit.
    """

    window: str = "max-average-sinr"
    half_width: int = 1
    doppler: float | None = None
    forgetting: float = 0.99
    solver: str = "exact"
    epsilon: float | None = None

    def __post_init__(self) -> None:
        check_choice("window", self.window, _WINDOWS)
        size = 2 * MAX_HALF_WIDTH + 1  # Any that lets the other options be checked.
        windows.AdaptiveWindow(size, self.half_width, self.forgetting, solver=self.solver)
        if self.doppler is not None:
            if self.window != "max-average-sinr":
                raise ValueError(f"doppler is for the max-average-sinr window, not {self.window}")
            windows.max_average_sinr(3, self.doppler, 1.0)
        if self.epsilon is not None and not (
            isinstance(self.epsilon, Real) and 0 < self.epsilon < np.inf
        ):
            raise ValueError(f"epsilon must be a positive number, not {self.epsilon!r}")

    @cached_property
    def _learners(self) -> dict[int, windows.AdaptiveWindow]:
        return {}  # By FFT size.

    def windows_for(self, channel: np.ndarray, noise_var: float) -> np.ndarray:
        """Each symbol's window, shaped (symbols, carriers). An adaptive one learns from this."""
        symbols, carriers = len(channel), channel.shape[-1]
        if self.window == "max-sinr":
            return windows.max_sinr(channel, noise_var, self.half_width)
        if self.window == "adaptive":
            if carriers not in self._learners:
                self._learners[carriers] = windows.AdaptiveWindow(
                    carriers, self.half_width, self.forgetting, solver=self.solver
                )
            return self._learners[carriers].update(channel, noise_var)
        if self.window == "max-average-sinr":
            return windows.max_average_sinr_like(channel, noise_var, self.half_width, self.doppler)
        window = windows.hamming(carriers) if self.window == "hamming" else np.ones(carriers)
        return np.broadcast_to(window, (symbols, carriers))

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        window = self.windows_for(channel, noise_var)
        if window.strides[0] == 0:  # One serves all symbols.
            window = window[:1]
        shape = window[0] if len(window) == 1 else window
        inside, outside = windows.band_powers(shape, channel, noise_var, self.half_width)
        spread = windows.leakage(window, channel.shape[1], self.half_width)
        spread = np.broadcast_to(spread, (len(channel), *spread.shape[1:]))

        # The noise that the window spreads beyond the band is taken to be white.
        colour = spread[:, 0]
        beyond = 1 - (abs(colour) ** 2).sum(axis=1)
        if self.epsilon is None:
            taper = 1 - abs(colour[:, self.half_width]) ** 2
            loading = (outside - noise_var) * (1 + _EDGE_EMPHASIS * taper) + noise_var * beyond
        else:
            noise_var /= self.epsilon
            loading = noise_var * beyond
        native = _kernels.native
        single = received.dtype == np.complex64
        return Equalized(
            *(native.windowed_mmse if single else native.windowed_mmse_double)(
                _windowed(received, window[:, None]),
                channel,
                spread,
                colour * noise_var**0.5,
                np.maximum(loading, _LEAST_LOADING * inside + 1e-300),
            )
        )


def _windowed(received: np.ndarray, window: np.ndarray) -> np.ndarray:
    samples = _fft.inverse(received)
    samples *= (window / received.shape[-1]).astype(samples.dtype)
    return _fft.forward(samples)

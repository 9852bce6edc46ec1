"""The channel as an FBMC decoder sees it: shaped (symbols, 3, rx, tx, subcarriers).

From the taps c_b at the middle of each symbol's pulse, with N subcarriers and symbol period T:

    H = sum of c_b exp(-2j pi m b / N)      H_t = T dH/dt      H_f = the same sum of -j (b / N) c_b
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._arguments import public
from ..._checks import whole_number


@public
def from_taps(
    taps: np.ndarray, slopes: np.ndarray, delays_samples: ArrayLike, subcarriers: int
) -> np.ndarray:
    """The channel of these taps and their change over T, both shaped (symbols, rx, tx, taps)."""
    subcarriers = whole_number("subcarriers", subcarriers, 1)
    delays = np.asarray(delays_samples, float).reshape(-1, 1)
    steering = np.exp(-2j * np.pi * delays * np.fft.fftfreq(subcarriers, 1.0))
    parts = taps @ steering, slopes @ steering, taps @ (-1j * delays / subcarriers * steering)
    return np.stack(parts, axis=1).astype(np.complex64)


class Spreads(NamedTuple):
    """Moments of a channel: Doppler in subcarrier spacings, and delay in symbol periods."""

    power: float  # The mean over all cells and links.
    mean_doppler: float
    rms_doppler: float
    rms_delay: float


@dataclass(frozen=True)
class SeparableChannel:
    """A channel as a short sum of products, which the kernels expand as they go."""

    over_time: np.ndarray  # Real, (symbols, 2, terms): each term and its derivative.
    over_frequency: np.ndarray  # (2, rx, tx, terms, subcarriers): the same.

    @property
    def shape(self) -> tuple[int, ...]:
        _, rx, tx, _, subcarriers = self.over_frequency.shape
        return len(self.over_time), 3, rx, tx, subcarriers

    def dense(self) -> np.ndarray:
        """The channel cell by cell."""
        parts = [
            np.tensordot(self.over_time[:, by_time], self.over_frequency[by_frequency], (1, 2))
            for by_time, by_frequency in ((0, 0), (1, 0), (0, 1))
        ]
        return np.stack(parts, axis=1)

    def spreads(self) -> Spreads:
        """The derivatives weigh each echo by its Doppler and delay, so they give the moments."""
        symbols, _, terms = self.over_time.shape
        time = self.over_time.reshape(symbols, -1)
        frequency = self.over_frequency.transpose(0, 3, 1, 2, 4).reshape(2 * terms, -1)
        # Means of conj(H) H, with each factor derived or not: by time twice, by frequency twice.
        products = np.einsum(
            "apbq,cpdq->abcd",
            (time.T @ time / symbols).reshape(2, terms, 2, terms),
            (frequency.conj() @ frequency.T / frequency.shape[1]).reshape(2, terms, 2, terms),
        )
        power = float(products[0, 0, 0, 0].real) + 1e-30
        doppler, delay = products[:, :, 0, 0] / power, products[0, 0] / power
        rms_doppler, rms_delay = (
            max(moments[1, 1].real - moments[0, 1].imag ** 2, 0) ** 0.5
            for moments in (doppler, delay)
        )
        turn = 2 * np.pi
        return Spreads(
            power, float(doppler[0, 1].imag / turn), float(rms_doppler / turn), float(rms_delay)
        )

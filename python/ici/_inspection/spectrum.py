"""The occupied band. Frequencies are in cycles per sample."""

from dataclasses import dataclass

import numpy as np

from .. import _fft, _kernels

_OCCUPIED_SHARE = 0.99
_SMOOTHING_BINS = 9


@dataclass(frozen=True)
class Band:
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2


def occupied_band(samples: np.ndarray, one_sided: bool = False) -> Band | None:
    """The band with 99 % of the power above the noise floor, or None if the spectrum is flat.

    Lines do not count. `one_sided` leaves out the negative frequencies, as for a real signal.
    """
    if len(samples) < 2048:
        return None
    size = min(1 << (len(samples) // 128).bit_length(), 4096)
    power = _kernels.native.sum_periodograms(samples, np.blackman(size), size // 2)
    power = np.fft.fftshift(power)[size // 2 if one_sided else 0 :].astype(float)
    padded = np.pad(power, _SMOOTHING_BINS // 2, mode="reflect")
    power = np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHING_BINS), axis=1)
    scatter = 1 + 4 * np.sqrt(size / len(samples))
    floor = np.quantile(power, 0.03)
    # A radio's filter rolls off at the edges, so a signal that is narrow stands on a higher floor.
    if power.max() > 4 * (median := np.median(power)) and np.quantile(power, 0.3) > median / 1.5:
        floor = max(floor, median if power.mean() > 2 * median else 0)
    excess = np.where(power > scatter * floor, power - floor, 0)
    if excess.sum() <= 0.05 * power.sum():
        return None
    shares = np.concatenate([[0], np.cumsum(excess)]) / excess.sum()
    edges = 0.5 + (np.arange(-len(power), 1) - 0.5) / size
    tail = (1 - _OCCUPIED_SHARE) / 2
    low, high = np.interp([tail, 1 - tail], shares, edges)
    return Band(float(low), float(high))


def analytic(samples: np.ndarray) -> np.ndarray:
    """A real signal's positive frequencies alone."""
    padded = np.pad(samples, (0, (1 << (len(samples) - 1).bit_length()) - len(samples)))
    spectrum = _fft.forward(padded)
    spectrum[len(spectrum) // 2 :] = 0
    return _fft.inverse(spectrum * np.float32(2 / len(padded)))[: len(samples)]

"""The occupied band. Frequencies are in cycles per sample."""

from dataclasses import dataclass

import numpy as np

from .. import _fft, _kernels

OCCUPIED_SHARE = 0.99
_SMOOTHING_BINS = 9
_LONGEST_TRANSFORM = 1 << 18
_MOST_LINE_BINS = 64  # A dozen lines.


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

    def overlaps(self, other: "Band") -> bool:
        """By more than the blur of their edges."""
        shared = min(self.high, other.high) - max(self.low, other.low)
        return shared > 0.1 * min(self.width, other.width)


def power_spectrum(samples: np.ndarray, size: int, hop: int) -> np.ndarray:
    """Each bin's part of the mean power, lowest frequency first, without narrow lines."""
    window = np.blackman(size)
    power = _kernels.native.sum_periodograms(samples, window, hop).astype(float)
    power /= ((len(samples) - size) // hop + 1) * size * (window @ window)
    padded = np.pad(np.fft.fftshift(power), _SMOOTHING_BINS // 2, mode="reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHING_BINS), axis=1)


def occupied_band(samples: np.ndarray, one_sided: bool = False) -> Band | None:
    """The band with 99 % of the power above the noise floor, or None if the spectrum is flat.

    Lines do not count. `one_sided` leaves out the negative frequencies, as for a real signal.
    """
    if len(samples) < 2048:
        return None
    size = min(1 << (len(samples) // 128).bit_length(), 4096)
    power = power_spectrum(samples, size, size // 2)[size // 2 if one_sided else 0 :]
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
    tail = (1 - OCCUPIED_SHARE) / 2
    low, high = np.interp([tail, 1 - tail], shares, edges)
    return Band(float(low), float(high))


def pure_tones(samples: np.ndarray) -> list[float]:
    """The lines of a signal that is periodic and has no noise, strongest first; else none.

    Its own rounding errors repeat with it, which a search for a prefix can take for symbols.
    """
    size = min(1 << (len(samples).bit_length() - 1), _LONGEST_TRANSFORM)
    if size < 2048:
        return []
    power = np.abs(_fft.forward(samples[:size] * np.blackman(size).astype(np.float32))) ** 2
    ranked = np.sort(power)[::-1]
    total = ranked.sum(dtype=float)
    if ranked[:_MOST_LINE_BINS].sum() <= 0.99 * total or size * ranked[size // 2] > 1e-7 * total:
        return []
    is_peak = (power >= np.roll(power, 1)) & (power > np.roll(power, -1))
    peaks = np.flatnonzero(is_peak & (power > 0.003 * ranked[0]))
    peaks = peaks[np.argsort(-power[peaks])]
    # The top of a parabola through three bins, in decibels.
    below, top, above = (np.log(power[(peaks + n) % size]) for n in (-1, 0, 1))
    bins = peaks + 0.5 * (below - above) / (below - 2 * top + above)
    return ((bins / size + 0.5) % 1 - 0.5).tolist()


def analytic(samples: np.ndarray) -> np.ndarray:
    """A real signal's positive frequencies alone."""
    padded = np.pad(samples, (0, (1 << (len(samples) - 1).bit_length()) - len(samples)))
    spectrum = _fft.forward(padded)
    spectrum[len(spectrum) // 2 :] = 0
    return _fft.inverse(spectrum * np.float32(2 / len(padded)))[: len(samples)]

"""Parts a wide spectrum into the bands that signals fill. Frequencies are in cycles per sample.

OFDM ends within a few carriers, so a band is a sharp rise and a sharp fall. That still holds beside
a much stronger neighbour, and across the notches that echoes cut. Echoes make edges of their own,
though, so these are only candidates: a receiver has the last word.
"""

import numpy as np

from .level import finite
from .spectrum import Band, power_spectrum

_BIN_HZ = 2500.0  # About a carrier spacing.
_SIZES = (1024, 16384)
_FEWEST_PERIODOGRAMS, _ENOUGH_PERIODOGRAMS = 64, 256
_EDGE_BINS = 4  # On each side of an edge.
_MOST_EDGES = 96  # Of each kind.
_FEWEST_BINS = 24
_GAP = 0.02  # Of a band's width. Neighbouring multiplexes leave 3 % or more between them.
_LEAST_CONTRAST_DB = 1.5  # A C/N of -4 dB.
_SLICES, _ABOVE_FLOOR = 6, 1.3
_DYNAMIC_RANGE = 1e-9  # Below this lie the window's sidelobes and rounding.


class Spectrum:
    """The mean over all of some samples, which must vary."""

    def __init__(self, samples: np.ndarray, rate_hz: float) -> None:
        size = int(np.clip(2 ** np.round(np.log2(rate_hz / _BIN_HZ)), *_SIZES))
        self._size = size = min(size, 1 << (len(samples) // _FEWEST_PERIODOGRAMS).bit_length())
        frames = samples[: len(samples) // size * size].reshape(-1, size)
        frames = finite(frames[:: max(len(frames) // _ENOUGH_PERIODOGRAMS, 1)]).ravel()
        peak = float(abs(frames.view(np.float32)).max()) or 1.0  # So that no power overflows.
        power = power_spectrum(frames / np.float32(peak), size, size) * peak**2
        self._power = np.maximum(power, _DYNAMIC_RANGE * (power.max() or 1))
        # Three turns, since a band that ends at the input's edge has its gap at the other edge.
        self._sums = np.concatenate([[0], np.cumsum(np.tile(self._power, 3))])

    @property
    def resolution(self) -> float:
        return 1 / self._size

    def density(self, band: Band) -> float:
        """The band's power, over its width."""
        low = self._bin(band.low)
        return float(self._mean(low, max(self._bin(band.high), low + 1))) * self._size

    def bands(self) -> list[Band]:
        """The candidates, which may overlap; those that stand out most come first."""
        rises, falls = self._edges(1), self._edges(-1)
        low, high = (each.ravel() for each in np.meshgrid(rises, falls))
        wide = high - low >= _FEWEST_BINS
        low, high = low[wide], high[wide]
        reach = np.maximum(_GAP * (high - low), _EDGE_BINS).astype(int)
        at_low = self._mean(low + 1, low + 1 + reach) / self._mean(low - 1 - reach, low - 1)
        at_high = self._mean(high - 1 - reach, high - 1) / self._mean(high + 1, high + 1 + reach)
        contrasts_db = 10 * np.log10(np.minimum(at_low, at_high))
        # One signal's rise and another's fall have noise between them, and no notch is this wide.
        steps = np.linspace(low, high, _SLICES + 1).astype(int)
        floor = self._mean(np.arange(self._size), np.arange(self._size) + _FEWEST_BINS).min()
        filled = self._mean(steps[:-1], steps[1:]).min(axis=0) > _ABOVE_FLOOR * floor
        return [
            Band(self._frequency(low[index]), self._frequency(high[index]))
            for index in np.argsort(-contrasts_db)
            if filled[index] and contrasts_db[index] > _LEAST_CONTRAST_DB
        ]

    def _edges(self, direction: int) -> np.ndarray:
        """The first bins after the sharpest rises, or falls."""
        bins = np.arange(self._size)
        before, after = self._mean(bins - _EDGE_BINS, bins), self._mean(bins, bins + _EDGE_BINS)
        steps_db = direction * 10 * np.log10(after / before)
        around = np.max([np.roll(steps_db, n) for n in range(-_EDGE_BINS, _EDGE_BINS + 1)], axis=0)
        peaks = bins[(steps_db == around) & (steps_db > _LEAST_CONTRAST_DB)]
        peaks = peaks[np.argsort(-steps_db[peaks])][:_MOST_EDGES]
        # In decibels a high edge is steepest at its foot; the signal begins at half its height.
        inwards = peaks[:, None] + direction * np.arange(2 * _EDGE_BINS) - (direction < 0)
        power = self._power[inwards % self._size]
        halfway = np.argmax(power > power[:, -_EDGE_BINS:].mean(axis=1, keepdims=True) / 2, axis=1)
        return peaks + direction * halfway

    def _mean(self, first: np.ndarray | int, end: np.ndarray | int) -> np.ndarray:
        return (self._sums[self._size + end] - self._sums[self._size + first]) / (end - first)

    def _bin(self, frequency: float) -> int:
        return round((frequency + 0.5) * self._size + 0.5)

    def _frequency(self, edge: int) -> float:
        return float((edge - 0.5) / self._size - 0.5)

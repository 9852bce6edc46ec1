"""How far echoes reach into an FFT window from the neighbouring symbols, and where to put it.

A window that begins at the delay `start` has the delays from there to `start` + `prefix` in its
guard. An echo that overlaps a share a of the window keeps the gain 1 - a, and the rest of its
power, 1 - (1 - a)^2, is interference.
"""

from typing import Any

import numpy as np

from .._grid import Pattern

_LEAST_GAIN = 0.25  # An echo that keeps less is lost in its own interference.
_NEGLIGIBLE = 1e-5  # Of the window.


def overlap_samples(delays: np.ndarray, start: Any, prefix: Any) -> np.ndarray:
    return np.maximum(np.maximum(start - delays, delays - start - prefix), 0)


def kept_gain(overlap_shares: np.ndarray) -> np.ndarray:
    return np.maximum(1 - overlap_shares, _LEAST_GAIN)


def kept_power(delays: np.ndarray, start: Any, grid: Pattern) -> np.ndarray:
    """The share of each echo's power that stays on its own carrier."""
    return kept_gain(overlap_samples(delays, start, grid.prefix_samples) / grid.fft_size) ** 2


def isi_share(delays: np.ndarray, power: np.ndarray, start: Any, grid: Pattern) -> Any:
    """The share of these echoes' power that is interference; `start` may be a column."""
    return (1 - kept_power(delays, start, grid)) @ power / power.sum()


def best_start(delays: np.ndarray, power: np.ndarray, prefix: int, fft_size: int) -> float:
    """The middle of the starts with least overlap. `delays` ascend, and `power` sums to 1."""
    starts = np.arange(delays[0] - prefix, delays[-1] + 1, prefix / 64)
    overlap = overlap_samples(delays, starts[:, None], prefix) @ power
    return float(np.mean(starts[overlap <= 1.02 * overlap.min() + _NEGLIGIBLE * fft_size]))

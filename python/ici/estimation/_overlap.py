"""How far echoes reach into an FFT window from the neighbouring symbols, and where to put it.

A window that begins at the delay `start` has the delays from there to `start` + `prefix` in its
guard. An echo that overlaps a share a of the window keeps the gain 1 - a, and the rest of its
power, 1 - (1 - a)^2, is interference.
"""

from typing import Any

import numpy as np

_NEGLIGIBLE = 1e-5  # Of the window.


def overlap_samples(delays: np.ndarray, start: Any, prefix: int) -> np.ndarray:
    return np.maximum(np.maximum(start - delays, delays - start - prefix), 0)


def kept_power(delays: np.ndarray, start: float, prefix: int, fft_size: int) -> np.ndarray:
    """The share of each echo's power that stays on its own carrier."""
    return np.maximum(1 - overlap_samples(delays, start, prefix) / fft_size, 0.25) ** 2


def best_start(delays: np.ndarray, power: np.ndarray, prefix: int, fft_size: int) -> float:
    """The middle of the starts with least overlap. `delays` ascend, and `power` sums to 1."""
    starts = np.arange(delays[0] - prefix, delays[-1] + 1, prefix / 64)
    overlap = overlap_samples(delays, starts[:, None], prefix) @ power
    return float(np.mean(starts[overlap <= 1.02 * overlap.min() + _NEGLIGIBLE * fft_size]))

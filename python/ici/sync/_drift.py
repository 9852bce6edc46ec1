"""Measures the sampling clock's offset, from how the echoes move through a block of symbols."""

import numpy as np

from .. import _fft
from .._grid import Pattern

_FEWEST_PARTS, _MOST_PARTS = 5, 8
_FEWEST_PILOTS = 8  # In a symbol. Fewer show no delays.
_MAX_PARTS_APART = 4
_MAX_CLOCK_OFFSET = 3e-4
_OVERSAMPLING = 2
_LEAST_CONTRAST = 0.2  # Of the sharpest symbol's.
_LEAST_AGREEMENT = 0.75


def clock_drift(cells: np.ndarray, pattern: Pattern, first_row: int) -> float:
    """The offset left in cells (symbols, antennas, fft_size); 0 if fading could explain it.

    One path that takes over from another also moves the echoes, but only once. So the block is
    cut into parts, and the median over pairs of them counts.
    """
    rows = pattern.rows(first_row, len(cells))
    symbols = np.flatnonzero(np.count_nonzero(pattern.pilots[rows], axis=(1, 2)) >= _FEWEST_PILOTS)
    if len(symbols) < _FEWEST_PARTS:
        return 0.0
    gains = cells[symbols, :, None] * pattern.pilots[rows[symbols], None].conj()
    bins = _OVERSAMPLING * pattern.fft_size
    taps = _fft.inverse(pattern.from_lowest(gains), bins)
    profiles = (taps.real**2 + taps.imag**2).sum(axis=(1, 2))
    # Silence and noise have no echoes, so the signal may fill only a part of the block.
    contrast = profiles.max(axis=1) / (profiles.mean(axis=1) + 1e-30)
    heard = contrast > _LEAST_CONTRAST * contrast.max()
    symbols, profiles = symbols[heard], profiles[heard]
    if len(symbols) < _FEWEST_PARTS:
        return 0.0
    parts = np.array_split(np.arange(len(symbols)), min(_MOST_PARTS, len(symbols)))
    times = np.array([pattern.starts(first_row + symbols[part]).mean() for part in parts])
    spectra = _fft.forward(np.sqrt([profiles[part].sum(axis=0) for part in parts]))

    offsets = []
    for early in range(len(parts)):
        for late in range(early + 1, min(early + _MAX_PARTS_APART + 1, len(parts))):
            apart = (times[late] - times[early]) * _OVERSAMPLING
            match = _fft.inverse(spectra[late] * spectra[early].conj()).real
            offsets.append(_peak(match, min(int(_MAX_CLOCK_OFFSET * apart) + 1, bins // 4)) / apart)
    offset = float(np.median(offsets))
    resolution = pattern.fft_size / pattern.carriers
    agreed = np.mean(np.sign(offsets) == np.sign(offset)) > _LEAST_AGREEMENT
    return offset if agreed and abs(offset) * np.ptp(times) > resolution / 2 else 0.0


def _peak(values: np.ndarray, reach: int) -> float:
    """Where circular values are highest, between their indices too, within `reach` of 0."""
    near = np.arange(-reach, reach + 1)
    best = near[np.argmax(values[near] * (1 - 0.01 * abs(near) / reach))]  # Aliases lose a tie.
    left, peak, right = values[[best - 1, best, best + 1]]
    curvature = 2 * peak - left - right
    return float(best + (np.clip((right - left) / curvature / 2, -1, 1) if curvature > 0 else 0))

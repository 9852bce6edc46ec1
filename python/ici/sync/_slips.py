"""Spots a few samples going missing, which leaves the symbols in place but moves every echo."""

import numpy as np

from .. import _fft

_LAG = 2  # The symbol that holds the gap is like neither of its neighbours.
_ALIKE = 0.75  # Of two symbols' channels. Above about 0.08 cycles a symbol, fading hides a slip.


def has_slip(gains: np.ndarray, carriers: np.ndarray, fft_size: int) -> bool:
    """Judged from the channel's gains (symbols, antennas, pilots) on `carriers`."""
    if len(gains) < 4 * _LAG:
        return False
    products = np.sum(gains[_LAG:] * gains[:-_LAG].conj(), axis=1)
    scale = np.abs(products).sum(axis=1) + 1e-30
    alike = np.abs(products.sum(axis=1)) / scale
    if np.sort(alike)[len(alike) // 4] < _ALIKE:
        return False
    # In a fade, one path may take over from another close by, which looks like a slip.
    unfaded = scale > 0.5 * np.sort(scale)[len(scale) // 2]
    for index in np.flatnonzero((alike < 0.8 * _ALIKE) & unfaded):
        spectrum = np.zeros(fft_size, complex)
        spectrum[carriers] = products[index]
        if np.abs(_fft.forward(spectrum)).max() > 0.5 * (1 + _ALIKE) * scale[index]:
            return True
    return False

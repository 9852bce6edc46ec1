"""Spots a few samples going missing, which leaves the symbols in place but moves every echo."""

import numpy as np

_LAG = 2  # The symbol that holds the gap is like neither of its neighbours.
_ALIKE = 0.75  # Of two symbols' channels. Above about 0.08 cycles a symbol, fading hides a slip.


def find_slip(gains: np.ndarray, carriers: np.ndarray, fft_size: int) -> int | None:
    """The first symbol after a slip, given gains (symbols, antennas, pilots) on `carriers`."""
    if len(gains) < 4 * _LAG:
        return None
    products = np.sum(gains[_LAG:] * gains[:-_LAG].conj(), axis=1)
    scale = np.abs(products).sum(axis=1) + 1e-30
    alike = np.abs(products.sum(axis=1)) / scale
    if np.sort(alike)[len(alike) // 4] < _ALIKE:
        return None
    for index in np.flatnonzero(alike < 0.8 * _ALIKE):
        spectrum = np.zeros(fft_size, complex)
        spectrum[carriers] = products[index]
        if np.abs(np.fft.fft(spectrum)).max() > 0.5 * (1 + _ALIKE) * scale[index]:
            return int(index) + _LAG
    return None

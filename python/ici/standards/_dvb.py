"""The two generators that DVB-T2 (EN 302 755) took over from DVB-T (EN 300 744)."""

from functools import cache

import numpy as np

# The address register's feedback taps, by FFT size (EN 302 755, 8.5; EN 300 744, 4.3.4.2).
_ADDRESS_TAPS = {
    1024: (0, 4),
    2048: (0, 3),
    4096: (0, 2),
    8192: (0, 1, 4, 6),
    16384: (0, 1, 4, 5, 9, 11),
    32768: (0, 1, 2, 12),
}


@cache
def reference_signs(carriers: int) -> np.ndarray:
    """The pilots' signs, from the generator x^11 + x^2 + 1 started at all ones."""
    bits = [1] * 11
    while len(bits) < 2047:
        bits.append(bits[-11] ^ bits[-9])
    return np.resize(1 - 2 * np.array(bits, np.float32), carriers)


@cache
def interleaver_addresses(wiring: tuple[int, ...]) -> np.ndarray:
    """The frequency interleaver's addresses, before those beyond a symbol's cells are dropped.

    `wiring` says where the register's bits go, highest first.
    """
    width = len(wiring)
    fft_size = 2 << width
    taps = sum(1 << tap for tap in _ADDRESS_TAPS[fft_size])
    states = [0, 0, 1]
    while len(states) < fft_size:
        states.append(states[-1] >> 1 | ((states[-1] & taps).bit_count() & 1) << (width - 1))
    register = np.array(states)
    addresses = np.arange(fft_size) % 2 << width
    for bit, position in enumerate(wiring[::-1]):
        addresses |= (register >> bit & 1) << position
    return addresses

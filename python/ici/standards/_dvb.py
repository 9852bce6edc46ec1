"""The generators that DVB-T2 (EN 302 755) took over from DVB-T (EN 300 744)."""

from collections.abc import Sequence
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


def register_bits(start: Sequence[int], delays: Sequence[int], count: int) -> np.ndarray:
    """A shift register's output: `start`, and then each bit the sum of those so far before it."""
    bits = np.array(start, np.uint8)
    while len(bits) < count:
        # The polynomial's squares hold too, and each reaches twice as far.
        reach = 1 << (len(bits) // len(start)).bit_length() - 1
        earlier = [bits[-delay * reach :][: min(delays) * reach] for delay in delays]
        bits = np.append(bits, np.bitwise_xor.reduce(earlier))
    return bits[:count]


@cache
def reference_signs(carriers: int) -> np.ndarray:
    """The pilots' signs, from the generator x^11 + x^2 + 1 started at all ones."""
    return 1 - 2 * register_bits([1] * 11, (9, 11), carriers).astype(np.float32)


@cache
def interleaver_addresses(wiring: tuple[int, ...]) -> np.ndarray:
    """The frequency interleaver's addresses, before those beyond a symbol's cells are dropped.

    `wiring` says where the register's bits go, highest first.
    """
    width = len(wiring)
    fft_size = 2 << width
    delays = [width - tap for tap in _ADDRESS_TAPS[fft_size]]
    # The register holds 0 for two steps, and then 1.
    bits = register_bits([1] + [0] * (width - 1), delays, fft_size + width).astype(int)
    addresses = np.arange(fft_size) % 2 << width
    for bit, position in enumerate(wiring[::-1]):
        addresses[2:] |= bits[bit : bit + fft_size - 2] << position
    return addresses

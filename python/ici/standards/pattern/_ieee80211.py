"""The packets of 802.11a, g and p. Clauses are those of IEEE Std 802.11-2016."""

import numpy as np

from ..._arguments import public
from ..._checks import whole_number
from ..._grid import Pattern

_FFT_SIZE, _PREFIX = 64, 16
_MAX_DATA_SYMBOLS = 1366  # 4095 bytes at the lowest rate.
_PILOT_CARRIERS = [-21, -7, 7, 21]
# 17.3.3: the short training field on every fourth carrier from -24 to 24, the long from -26 to 26.
_SHORT = "+-+--+0--++++"
_LONG = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"


@public
def ieee80211(data_symbols: int) -> Pattern:
    """One packet, for `bursts=True`: four rows of preamble, SIGNAL in row 4, then the data.

    The sample rate is the channel's width: 20 MS/s for 802.11a and g, and 10 MS/s for 802.11p.
    SIGNAL is BPSK, whatever the data's constellation.
    """
    symbols = 1 + whole_number("data_symbols", data_symbols, 0, _MAX_DATA_SYMBOLS)
    carriers = np.arange(-26, 27)
    pilots = np.zeros((4 + symbols, _FFT_SIZE), complex)
    pilots[:2, carriers[2::4]] = (13 / 6) ** 0.5 * (1 + 1j) * _signs(_SHORT)
    pilots[2:4, carriers] = _signs(_LONG)
    # The long field is a double prefix and two symbols. Cut as two ordinary symbols, the first
    # begins one prefix early.
    pilots[2, carriers] *= np.exp(-2j * np.pi * carriers * _PREFIX / _FFT_SIZE)
    pilots[4:, _PILOT_CARRIERS] = np.resize(pilot_values(), (symbols, 4))
    data = np.zeros(pilots.shape, bool)
    data[4:, carriers[carriers != 0]] = True
    return Pattern(_PREFIX, pilots, data)


def pilot_values() -> np.ndarray:
    """(127, 4), from SIGNAL on. Their polarity is x^7 + x^4 + 1, started from ones (17.3.5.10)."""
    bits = [1] * 7
    for _ in range(127):
        bits.append(bits[-7] ^ bits[-4])
    return np.outer(1 - 2 * np.array(bits[7:]), [1, 1, 1, -1])


def _signs(text: str) -> np.ndarray:
    return np.array(["-0+".index(sign) - 1 for sign in text])

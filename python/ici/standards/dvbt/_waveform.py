"""DVB-T as EN 300 744 defines it: modes, pilots and the inner interleaver (non-hierarchical)."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

SAMPLE_RATE_HZ = 64e6 / 7  # Of an 8 MHz channel; it scales with the channel's width.
PACKET_BYTES = 188
CODED_PACKET_BYTES = 204
FRAME_SYMBOLS = 68
PILOT_PHASES = 4  # The scattered pilots repeat after this many symbols.
PILOT_SPACING = 12  # In carriers, within one symbol (4.5.3).
PILOT_AMPLITUDE = 4 / 3  # Data cells have unit power (4.5.3).

FFT_SIZES = {"2k": 2048, "8k": 8192}
# These three are in the order of their TPS codes (4.6.2).
GUARDS = ("1/32", "1/16", "1/8", "1/4")
CONSTELLATIONS = ("qpsk", "16qam", "64qam")
CODE_RATES = ("1/2", "2/3", "3/4", "5/6", "7/8")

# Tables 7 and 8 for 2K. Those for 8K repeat them every 1704 carriers.
_SEGMENT_CARRIERS = 1704
# fmt: off
_CONTINUAL_PILOTS = (
    0, 48, 54, 87, 141, 156, 192, 201, 255, 279, 282, 333, 432, 450, 483, 525, 531, 618, 636, 714,
    759, 765, 780, 804, 873, 888, 918, 939, 942, 969, 984, 1050, 1101, 1107, 1110, 1137, 1140,
    1146, 1206, 1269, 1323, 1377, 1491, 1683, 1704,
)
_TPS_CARRIERS = (
    34, 50, 209, 346, 413, 569, 595, 688, 790, 901, 1073, 1219, 1262, 1286, 1469, 1594, 1687,
)
# fmt: on

# 4.3.4.1: which bit interleaver takes each bit of a cell, and each interleaver's rotation.
_DEMULTIPLEXER = {2: (0, 1), 4: (0, 2, 1, 3), 6: (0, 2, 4, 1, 3, 5)}
_BIT_ROTATIONS = (0, 63, 105, 42, 21, 84)
_BIT_BLOCK = 126
# 4.3.4.2: the register's feedback taps, and where its bits go, highest first (tables 3a and 3b).
_SYMBOL_TAPS = {2048: (0, 3), 8192: (0, 1, 4, 6)}
_SYMBOL_WIRING = {
    2048: (0, 7, 5, 1, 8, 2, 6, 9, 3, 4),
    8192: (5, 11, 3, 0, 10, 8, 6, 9, 2, 4, 1, 7),
}

# C/N in dB for quasi error-free reception in a Gaussian channel, by code rate (table A.1).
_REQUIRED_CN_DB = {
    "qpsk": (3.1, 4.9, 5.9, 6.9, 7.7),
    "16qam": (8.8, 11.1, 12.5, 13.5, 13.9),
    "64qam": (14.4, 16.5, 18.0, 19.3, 20.1),
}


@dataclass(frozen=True)
class Mode:
    """Transmission parameters."""

    fft: str = "8k"
    guard: str = "1/32"
    constellation: str = "64qam"
    code_rate: str = "2/3"

    def __post_init__(self) -> None:
        for name, allowed in (
            ("fft", FFT_SIZES),
            ("guard", GUARDS),
            ("constellation", CONSTELLATIONS),
            ("code_rate", CODE_RATES),
        ):
            if (value := getattr(self, name)) not in allowed:
                raise ValueError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")

    def __str__(self) -> str:
        constellation = self.constellation.upper().replace("QAM", "-QAM")
        return f"{self.fft.upper()}, guard {self.guard}, {constellation}, rate {self.code_rate}"

    @property
    def fft_size(self) -> int:
        return FFT_SIZES[self.fft]

    @property
    def prefix_samples(self) -> int:
        return int(self.fft_size * Fraction(self.guard))

    @property
    def symbol_samples(self) -> int:
        return self.fft_size + self.prefix_samples

    @property
    def carriers(self) -> int:
        return layout(self.fft_size).carriers

    @property
    def data_carriers(self) -> int:
        return 1512 * self.fft_size // 2048

    @property
    def bits_per_cell(self) -> int:
        return 2 * (CONSTELLATIONS.index(self.constellation) + 1)

    @property
    def bits_per_symbol(self) -> int:
        """Bits into the inner coder for each OFDM symbol."""
        return int(self.data_carriers * self.bits_per_cell * Fraction(self.code_rate))

    @property
    def packets_per_symbol(self) -> float:
        return self.bits_per_symbol / (8 * CODED_PACKET_BYTES)

    @property
    def required_cn_db(self) -> float:
        """What the standard's ideal receiver needs in a Gaussian channel."""
        return _REQUIRED_CN_DB[self.constellation][CODE_RATES.index(self.code_rate)]


class Layout:
    """What each carrier carries. Carriers count from the lowest; `phase` is the symbol mod 4."""

    def __init__(self, fft_size: int) -> None:
        segments = _SEGMENT_CARRIERS * np.arange(fft_size // 2048)[:, None]
        self.fft_size = fft_size
        self.carriers = _SEGMENT_CARRIERS * len(segments) + 1
        self.continual = np.unique(segments + _CONTINUAL_PILOTS)
        self.tps = np.unique(segments + _TPS_CARRIERS)
        self.signs = _reference_signs(self.carriers)
        self.scattered = [
            np.arange(3 * phase, self.carriers, PILOT_SPACING) for phase in range(PILOT_PHASES)
        ]
        self.pilots = [np.union1d(comb, self.continual) for comb in self.scattered]
        not_tps = np.setdiff1d(np.arange(self.carriers), self.tps)
        self.data = [np.setdiff1d(not_tps, pilots) for pilots in self.pilots]
        # Shaped (phase, bins), with carrier k in bin k: the pilots as sent, and 1 on data cells.
        self.pilot_cells, self.data_mask = np.zeros((2, PILOT_PHASES, fft_size), np.float32)
        for phase, pilots in enumerate(self.pilots):
            self.pilot_cells[phase, pilots] = PILOT_AMPLITUDE * self.signs[pilots]
            self.data_mask[phase, self.data[phase]] = 1


@cache
def layout(fft_size: int) -> Layout:
    return Layout(fft_size)


def _reference_signs(carriers: int) -> np.ndarray:
    """The pilots' signs, from the generator x^11 + x^2 + 1 started at all ones (4.5.2)."""
    bits = [1] * 11
    while len(bits) < carriers:
        bits.append(bits[-11] ^ bits[-9])
    return 1 - 2 * np.array(bits, np.float32)


@cache
def _symbol_permutation(fft_size: int) -> np.ndarray:
    """H(q) of 4.3.4.2."""
    wiring = _SYMBOL_WIRING[fft_size][::-1]
    width = len(wiring)
    taps = sum(1 << tap for tap in _SYMBOL_TAPS[fft_size])
    states = [0, 0, 1]
    while len(states) < fft_size:
        states.append(states[-1] >> 1 | ((states[-1] & taps).bit_count() & 1) << (width - 1))
    register = np.array(states)
    addresses = np.arange(fft_size) % 2 << width
    for bit, position in enumerate(wiring):
        addresses |= (register >> bit & 1) << position
    return addresses[addresses < 1512 * fft_size // 2048]


def coded_bit_places(mode: Mode, phase: int) -> tuple[np.ndarray, np.ndarray]:
    """For each coded bit of a symbol, in order: its carrier, and its bit y_i in that cell."""
    word, position = np.divmod(
        np.arange(mode.data_carriers * mode.bits_per_cell), mode.bits_per_cell
    )
    bit = np.array(_DEMULTIPLEXER[mode.bits_per_cell])[position]
    within = word % _BIT_BLOCK
    word += (within - np.array(_BIT_ROTATIONS)[bit]) % _BIT_BLOCK - within
    permutation = _symbol_permutation(mode.fft_size)
    cell = (np.argsort(permutation) if phase % 2 else permutation)[word]
    return layout(mode.fft_size).data[phase][cell], bit

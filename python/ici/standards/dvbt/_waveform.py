"""DVB-T as EN 300 744 defines it: modes, pilots and the inner interleaver (non-hierarchical)."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..._arguments import public
from ..._grid import Pattern
from .._dvb import interleaver_addresses, reference_signs

SAMPLE_RATE_HZ = 64e6 / 7  # Of an 8 MHz channel; it scales with the channel's width.
PACKET_BYTES = 188
CODED_PACKET_BYTES = 204
FRAME_SYMBOLS = 68
PILOT_PHASES = 4  # The scattered pilots repeat after this many symbols.
PILOT_SPACING = 12  # In carriers, within one symbol (4.5.3).
PILOT_STEP = 3  # By which they move from one symbol to the next.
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
DEMULTIPLEXER = {2: (0, 1), 4: (0, 2, 1, 3), 6: (0, 2, 4, 1, 3, 5)}
BIT_ROTATIONS = (0, 63, 105, 42, 21, 84)
BIT_BLOCK = 126
# 4.3.4.2: where the register's bits go, highest first (tables 3a and 3b).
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


@public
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
        return self.fft_size // int(self.guard.removeprefix("1/"))

    @property
    def symbol_samples(self) -> int:
        return self.fft_size + self.prefix_samples

    @property
    def carriers(self) -> int:
        return _SEGMENT_CARRIERS * self.fft_size // 2048 + 1

    @property
    def data_carriers(self) -> int:
        return 1512 * self.fft_size // 2048

    @property
    def bits_per_cell(self) -> int:
        return 2 * (CONSTELLATIONS.index(self.constellation) + 1)

    @property
    def bits_per_symbol(self) -> int:
        """Bits into the inner coder for each OFDM symbol."""
        data_bits, coded_bits = map(int, self.code_rate.split("/"))
        return self.data_carriers * self.bits_per_cell * data_bits // coded_bits

    @property
    def packets_per_symbol(self) -> float:
        return self.bits_per_symbol / (8 * CODED_PACKET_BYTES)

    @property
    def required_cn_db(self) -> float:
        """What the standard's ideal receiver needs in a Gaussian channel."""
        return _REQUIRED_CN_DB[self.constellation][CODE_RATES.index(self.code_rate)]


def continual_pilots(fft_size: int) -> np.ndarray:
    """Their carriers, which here and below count from the lowest."""
    return _in_every_segment(_CONTINUAL_PILOTS, fft_size)


def tps_cells(fft_size: int) -> tuple[np.ndarray, np.ndarray]:
    """The TPS carriers, and what each sends in a frame's first symbol (4.6)."""
    carriers = _in_every_segment(_TPS_CARRIERS, fft_size)
    return carriers, reference_signs(fft_size)[carriers]


def _in_every_segment(carriers: tuple[int, ...], fft_size: int) -> np.ndarray:
    return np.unique(_SEGMENT_CARRIERS * np.arange(fft_size // 2048)[:, None] + carriers)


@cache
def grid(fft_size: int, prefix_samples: int) -> Pattern:
    """The four phases of the scattered pilots. TPS cells count as unknown."""
    carriers = Mode(f"{fft_size // 1024}k").carriers
    carrier, phase = np.arange(fft_size), np.arange(PILOT_PHASES)[:, None]
    is_pilot = (carrier < carriers) & (carrier % PILOT_SPACING == PILOT_STEP * phase)
    is_pilot[:, continual_pilots(fft_size)] = True
    is_tps = np.isin(carrier, tps_cells(fft_size)[0])
    pilots, data, unknown = (
        np.roll(cells, -(carriers // 2), axis=-1)
        for cells in (
            PILOT_AMPLITUDE * reference_signs(fft_size) * is_pilot,
            (carrier < carriers) & ~is_tps,
            is_tps,
        )
    )
    return Pattern(prefix_samples, pilots, data, unknown=unknown)


def interleaved_carriers(mode: Mode) -> np.ndarray:
    """For each phase of the pilots, the carrier on which the symbol interleaver puts each cell."""
    addresses = interleaver_addresses(_SYMBOL_WIRING[mode.fft_size])
    even = addresses[addresses < mode.data_carriers]
    orders = even, np.argsort(even)
    cells = grid(mode.fft_size, mode.prefix_samples)
    data = cells.from_lowest(cells.data)
    return np.array([np.flatnonzero(line)[orders[phase % 2]] for phase, line in enumerate(data)])

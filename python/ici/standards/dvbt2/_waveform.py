"""A DVB-T2 frame as EN 302 755 lays it out (SISO): modes, pilots and the order of its cells."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..._arguments import public
from ..._checks import whole_number
from ..._grid import Pattern
from .._dvb import interleaver_addresses, reference_signs
from . import _tables

SAMPLE_RATE_HZ = 64e6 / 7  # Of an 8 MHz channel (table 65).
P1_SAMPLES = 2048
L1_PRE_CELLS = 1840
LONGEST_FRAME_S = 0.25  # 8.3.1.
MAX_FRAME_SAMPLES = 2_857_143  # In the widest channel, of 10 MHz.

FFT_SIZES = {f"{1 << n}k": 1024 << n for n in range(6)}
GUARDS = ("1/32", "1/16", "1/8", "1/4", "1/128", "19/128", "19/256")  # In the order of their codes.

# The pilot patterns that go with each FFT size and guard interval (table 59).
_SMALL = {"1/16": (4, 5), "1/8": (2, 3), "1/4": (1,)}
_LARGE = {"1/128": (7,), "1/8": (2, 3, 8), "19/128": (2, 3, 8), "1/4": (1, 8)}
PILOT_PATTERNS: dict[str, dict[str, tuple[int, ...]]] = {
    "1k": {**_SMALL},
    "2k": {"1/32": (4, 7), **_SMALL},
    "4k": {"1/32": (4, 7), **_SMALL},
    "8k": {"1/32": (4, 7), "1/16": (4, 5, 8), "19/256": (4, 5, 8), **_LARGE},
    "16k": {"1/32": (4, 6, 7), "1/16": (2, 4, 5, 8), "19/256": (2, 4, 5, 8), **_LARGE},
    "32k": {
        "1/128": (7,),
        "1/32": (4, 6),
        "1/16": (2, 4, 8),
        "19/256": (2, 4, 8),
        "1/8": (2, 8),
        "19/128": (2, 8),
    },
}
# PP1 to PP8: Dx and Dy (table 58), and the scattered pilots' amplitude (table 61).
_LATTICES = ((3, 4), (6, 2), (6, 4), (12, 2), (12, 4), (24, 2), (24, 4), (6, 16))
_SCATTERED_AMPLITUDES = (4 / 3, 4 / 3, 7 / 4, 7 / 4, 7 / 3, 7 / 3, 7 / 3, 7 / 3)
_CONTINUAL_AMPLITUDES = {"1k": 4 / 3, "2k": 4 / 3, "4k": 4 * 2**0.5 / 3}  # Else 8/3 (table 63).
# Table 62. The nth FFT size takes groups 1 to n, modulo this.
_CONTINUAL_MODULI = {"1k": 1632, "2k": 1632, "4k": 3264, "8k": 6528, "16k": 13056, "32k": 32768}
_EXTENSION_CARRIERS = {"8k": 48, "16k": 144, "32k": 288}  # On each side (table 66).
_NO_CLOSING_SYMBOL = {("1/128", 7), ("1/32", 4), ("1/16", 2), ("19/256", 2)}  # And PP8 (table 64).
# C_FC without tone reservation, for PP1 to PP7 (table 50). The symbol's other cells stay empty.
_CLOSING_CELLS = {
    ("1k", False): (402, 654, 490, 707, 544, 0, 0),
    ("2k", False): (804, 1309, 980, 1415, 1088, 0, 1396),
    ("4k", False): (1609, 2619, 1961, 2831, 2177, 0, 2792),
    ("8k", False): (3218, 5238, 3922, 5662, 4354, 0, 5585),
    ("8k", True): (3264, 5312, 3978, 5742, 4416, 0, 5664),
    ("16k", False): (6437, 10476, 7845, 11324, 8709, 11801, 11170),
    ("16k", True): (6573, 10697, 8011, 11563, 8893, 12051, 11406),
    ("32k", False): (0, 20952, 0, 22649, 0, 23603, 0),
    ("32k", True): (0, 21395, 0, 23127, 0, 24102, 0),
}
# 8.5: where the address register's bits go, highest first, in even and odd symbols.
_WIRINGS = {
    "1k": ((4, 3, 2, 1, 0, 5, 6, 7, 8), (3, 2, 5, 0, 1, 4, 7, 8, 6)),
    "2k": ((0, 7, 5, 1, 8, 2, 6, 9, 3, 4), (3, 2, 7, 0, 1, 5, 8, 4, 9, 6)),
    "4k": ((7, 10, 5, 8, 1, 2, 4, 9, 0, 3, 6), (6, 2, 7, 10, 8, 0, 3, 4, 1, 9, 5)),
    "8k": ((5, 11, 3, 0, 10, 8, 6, 9, 2, 4, 1, 7), (8, 10, 7, 6, 0, 5, 2, 1, 3, 9, 4, 11)),
    "16k": ((8, 4, 3, 2, 0, 11, 1, 5, 12, 10, 6, 7, 9), (7, 9, 5, 3, 11, 1, 4, 0, 2, 12, 10, 8, 6)),
    "32k": 2 * ((6, 5, 0, 10, 8, 1, 11, 12, 2, 9, 4, 3, 13, 7),),
}


@public
def elementary_rate_hz(bandwidth_hz: float) -> float:
    """Table 65. It scales with the channel's width, but for that of 1.7 MHz."""
    return 131e6 / 71 if round(bandwidth_hz) == 1.7e6 else SAMPLE_RATE_HZ * (bandwidth_hz / 8e6)


@dataclass(frozen=True)
class Mode:
    """The frame's parameters, as P1 and L1-pre announce them."""

    fft: str = "32k"
    guard: str = "1/128"
    pilot_pattern: int = 7
    extended: bool = True
    data_symbols: int = 59  # After the P2 symbols, the frame closing symbol included.
    tone_reservation: bool = False

    def __post_init__(self) -> None:
        if self.fft not in FFT_SIZES:
            raise ValueError(f"fft must be one of {', '.join(FFT_SIZES)}, not {self.fft!r}")
        guards = PILOT_PATTERNS[self.fft]
        if self.guard not in guards:
            raise ValueError(
                f"with {self.fft}, guard must be one of {', '.join(guards)}, not {self.guard!r}"
            )
        if self.pilot_pattern not in guards[self.guard]:
            raise ValueError(
                f"with {self.fft} and guard {self.guard}, pilot_pattern must be one of "
                f"{', '.join(map(str, guards[self.guard]))}, not {self.pilot_pattern!r}"
            )
        if self.extended and self.fft not in _EXTENSION_CARRIERS:
            raise ValueError(f"extended carriers need an fft of 8k or more, not {self.fft}")
        most = (MAX_FRAME_SAMPLES - P1_SAMPLES) // self.symbol_samples - self.p2_symbols
        whole_number("data_symbols", self.data_symbols, 3 if self.fft == "32k" else 7, most)

    def __str__(self) -> str:
        size = self.fft.upper() + " extended" * self.extended
        return f"{size}, guard {self.guard}, PP{self.pilot_pattern}"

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
    def extension_carriers(self) -> int:
        """Those added on each side."""
        return _EXTENSION_CARRIERS[self.fft] if self.extended else 0

    @property
    def carriers(self) -> int:
        return 852 * self.fft_size // 1024 + 1 + 2 * self.extension_carriers

    @property
    def p2_symbols(self) -> int:
        return max(16384 // self.fft_size, 1)

    @property
    def symbols(self) -> int:
        """In a frame, without P1."""
        return self.p2_symbols + self.data_symbols

    @property
    def frame_samples(self) -> int:
        return P1_SAMPLES + self.symbols * self.symbol_samples

    @property
    def pilot_lattice(self) -> tuple[int, int]:
        """Dx and Dy. Symbol l has scattered pilots where k - K_ext = Dx l, modulo Dx Dy."""
        return _LATTICES[self.pilot_pattern - 1]

    @property
    def p2_pilot_spacing(self) -> int:
        return 6 if self.fft == "32k" else 3

    @property
    def has_closing_symbol(self) -> bool:
        """A last symbol with a pilot on every Dx-th carrier."""
        pattern = self.pilot_pattern
        return pattern != 8 and (self.guard, pattern) not in _NO_CLOSING_SYMBOL

    def continual_pilots(self) -> np.ndarray:
        """Their carriers, in the symbols between P2 and the frame closing symbol (9.2.4)."""
        groups = range(1, list(FFT_SIZES).index(self.fft) + 2)
        listed = [
            k for n in groups for k in _tables.CONTINUAL_PILOTS.get((self.pilot_pattern, n), ())
        ]
        added = _tables.EXTENDED_CONTINUAL_PILOTS.get((self.fft, self.pilot_pattern), ())
        carriers = np.array(listed) % _CONTINUAL_MODULI[self.fft]
        return np.union1d(carriers, added * self.extended).astype(int)


class SymbolLayout:
    """What the carriers of one symbol carry. Carriers count from the lowest."""

    def __init__(self, mode: Mode, row: int) -> None:
        # The pilots as sent in a symbol whose chip of the frame's sequence is 0.
        self.pilots = np.zeros(mode.carriers, np.float32)
        self.reserved = np.zeros(0, int)
        closing = mode.has_closing_symbol and row == mode.symbols - 1
        if row < mode.p2_symbols:
            self._place_p2(mode)
        elif closing:
            self._place_closing(mode)
        else:
            self._place_scattered(mode, row)
        # The sequence starts at the lowest extended carrier, whether that is sent or not (9.2.2).
        unsent = _EXTENSION_CARRIERS.get(mode.fft, 0) - mode.extension_carriers
        self.pilots *= reference_signs(mode.carriers + unsent)[unsent:]

        free = self.pilots == 0
        free[self.reserved] = False
        # The carrier of each cell, in the order before the frequency interleaver.
        self.cells = _deinterleaved(np.flatnonzero(free).astype(np.int32), mode.fft, row % 2)
        if closing:
            active = _CLOSING_CELLS[mode.fft, mode.extended][mode.pilot_pattern - 1]
            self.cells = self.cells[: active - len(self.reserved)]

    def _place_p2(self, mode: Mode) -> None:
        """9.2.6."""
        amplitude, edge = (37 if mode.fft == "32k" else 31) ** 0.5 / 5, mode.extension_carriers
        self.pilots[:: mode.p2_pilot_spacing] = amplitude
        self.pilots[:edge] = self.pilots[mode.carriers - edge :] = amplitude
        self.reserved = np.array(_tables.P2_RESERVED_TONES[mode.fft]) + edge

    def _place_closing(self, mode: Mode) -> None:
        """9.2.7."""
        amplitude = _SCATTERED_AMPLITUDES[mode.pilot_pattern - 1]
        self.pilots[:: mode.pilot_lattice[0]] = self.pilots[-1] = amplitude
        if (mode.fft, mode.pilot_pattern) in (("1k", 4), ("1k", 5), ("2k", 7)):
            self.pilots[-2] = amplitude
        if mode.tone_reservation:
            self.reserved = np.array(_tables.P2_RESERVED_TONES[mode.fft]) + mode.extension_carriers

    def _place_scattered(self, mode: Mode, row: int) -> None:
        """9.2.3 to 9.2.5."""
        dx, dy = mode.pilot_lattice
        first = (mode.extension_carriers + dx * row) % (dx * dy)
        amplitude = _SCATTERED_AMPLITUDES[mode.pilot_pattern - 1]
        self.pilots[mode.continual_pilots()] = _CONTINUAL_AMPLITUDES.get(mode.fft, 8 / 3)
        self.pilots[first :: dx * dy] = self.pilots[0] = self.pilots[-1] = amplitude
        if mode.tone_reservation:
            self.reserved = np.array(_tables.RESERVED_TONES[mode.fft]) + first


def _deinterleaved(carriers: np.ndarray, fft: str, odd: int) -> np.ndarray:
    """8.5: the nth data carrier takes cell H(n). In 32K's even symbols, cell n goes to H(n)."""
    addresses = interleaver_addresses(_WIRINGS[fft][odd])
    addresses = addresses[addresses < len(carriers)]
    if fft == "32k" and not odd:
        return carriers[addresses]
    result = np.empty_like(carriers)
    result[addresses] = carriers
    return result


@lru_cache(2)
def layouts(mode: Mode) -> list[SymbolLayout]:
    """One for each symbol of the frame. Symbols that are alike share theirs."""
    p2 = [SymbolLayout(mode, row) for row in range(min(mode.p2_symbols, 2))]
    dy = mode.pilot_lattice[1]
    rows = range(mode.p2_symbols, mode.symbols - 1)
    by_phase = {row % dy: SymbolLayout(mode, row) for row in rows[:dy]}
    return [
        *(p2[row % 2] for row in range(mode.p2_symbols)),
        *(by_phase[row % dy] for row in rows),
        SymbolLayout(mode, mode.symbols - 1),
    ]


def frame_signs(symbols: int) -> np.ndarray:
    """The sign that all pilots of a symbol share, for a frame's first symbols (9.2.2.2)."""
    chips = np.unpackbits(np.frombuffer(_tables.FRAME_SEQUENCE, np.uint8))
    return 1 - 2 * chips[:symbols].astype(np.float32)


@public
def frame_pattern(mode: Mode) -> Pattern:
    """One period is one frame. Row 0 is the first P2 symbol, and P1 is the gap before it."""
    pilots = np.zeros((mode.symbols, mode.fft_size), np.float32)
    data, reserved = np.zeros((2, *pilots.shape), bool)
    for row, layout in enumerate(layouts(mode)):
        pilots[row, : mode.carriers] = layout.pilots
        data[row, layout.cells] = reserved[row, layout.reserved] = True
    pilots *= frame_signs(mode.symbols)[:, None]
    pilots, data, reserved = (
        np.roll(cells, -(mode.carriers // 2), axis=1) for cells in (pilots, data, reserved)
    )
    gaps = [P1_SAMPLES] + [0] * (mode.symbols - 1)
    return Pattern(mode.prefix_samples, pilots, data, unknown=reserved, gap_samples=gaps)


class CellMap:
    """Where a frame's cells lie, by row and by bin in the engine's order (8.3.6.2).

    `l1_cells` counts L1-pre and L1-post, which take the first cells of each P2 symbol.
    `addresses` holds the address of each row's first data cell, and last the number of them all.
    """

    def __init__(self, mode: Mode, l1_cells: int) -> None:
        self.mode, self.l1_cells = mode, l1_cells
        self._layouts = layouts(mode)
        counts = [len(self.bins(row)) for row in range(mode.symbols)]
        self.addresses = np.cumsum([0, *counts])

    def bins(self, row: int) -> np.ndarray:
        """Those of the row's data cells, by ascending address."""
        p2_symbols = self.mode.p2_symbols
        return self._layouts[row].cells[self.l1_cells // p2_symbols * (row < p2_symbols) :]

    def l1_bins(self) -> np.ndarray:
        """Shaped (cells, P2 symbols), so that L1's cells follow each other when it is flattened."""
        p2 = self._layouts[: self.mode.p2_symbols]
        return np.stack([layout.cells[: self.l1_cells // len(p2)] for layout in p2], axis=1)

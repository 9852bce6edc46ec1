"""Everything that a transmitter of one PLP must be told, and what follows from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..._arguments import public
from ._plp import CONSTELLATIONS, L1_CONSTELLATIONS, PlpMode
from ._waveform import (
    FFT_SIZES,
    L1_PRE_CELLS,
    LONGEST_FRAME_S,
    P1_SAMPLES,
    PILOT_PATTERNS,
    CellMap,
    elementary_rate_hz,
)

_DEINTERLEAVER_CELLS = 2**19 + 2**15  # 6.5.2.
_MOST_BLOCKS = 1023  # L1 has 10 bits for their number.
_L1_POST_BITS = 1500  # Of one PLP, coded, before they are rounded up to whole cells.
_HEADER_BITS = 80
# K_bch of normal and short FEC frames (tables 6a and 6b).
_BASEBAND_BITS = {
    "1/2": (32208, 7032),
    "3/5": (38688, 9552),
    "2/3": (43040, 10632),
    "3/4": (48408, 11712),
    "4/5": (51648, 12432),
    "5/6": (53840, 13152),
}


@public
@dataclass(frozen=True)
class Transmission(PlpMode):
    """The PLP fills the frame, in the fewest TI blocks that the standard allows."""

    high_efficiency: bool = True
    l1_constellation: str = "64qam"
    l1_scrambled: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.l1_constellation not in L1_CONSTELLATIONS:
            raise ValueError(
                f"l1_constellation must be one of {', '.join(L1_CONSTELLATIONS)}, "
                f"not {self.l1_constellation!r}"
            )

    @classmethod
    def of(cls, bandwidth_hz: float = 8e6, **fields: Any) -> "Transmission":
        """Chooses what is left out or None to suit the rest, and checks the frame's length."""
        if not 0 < bandwidth_hz < math.inf:
            raise ValueError(f"bandwidth_hz must be above zero, not {bandwidth_hz}")
        given = {name: value for name, value in fields.items() if value is not None}
        fft, guard = given.get("fft", cls.fft), given.get("guard", cls.guard)
        robust = dict(zip(CONSTELLATIONS, L1_CONSTELLATIONS, strict=True))
        chosen = {
            "pilot_pattern": PILOT_PATTERNS.get(fft, {}).get(guard, [None])[0],
            "extended": FFT_SIZES.get(fft, 0) >= 8192,
            "l1_constellation": robust.get(given.get("constellation", cls.constellation)),
            "data_symbols": 7,
        }
        mode = cls(**{**chosen, **given})

        rate_hz = elementary_rate_hz(min(bandwidth_hz, 10e6))
        most = int(LONGEST_FRAME_S * rate_hz - P1_SAMPLES) // mode.symbol_samples
        most -= mode.p2_symbols + most % 2 * (fft == "32k")
        if most < given.get("data_symbols", 3 if fft == "32k" else 7):
            raise ValueError(
                f"a frame may last 250 ms, which leaves room for {max(most, 0)} data_symbols of "
                f"{fft} in this channel"
            )
        mode = replace(mode, data_symbols=given.get("data_symbols", most))
        if fft == "32k" and mode.symbols % 2:
            raise ValueError(f"with 32k, data_symbols must be odd, not {mode.data_symbols}")
        if not mode.blocks:
            raise ValueError(f"{mode.data_symbols} data_symbols have no room for one FEC block")
        return mode

    @cached_property
    def blocks(self) -> int:
        """FEC blocks in a frame."""
        bits = max(2 * L1_CONSTELLATIONS.index(self.l1_constellation), 1)
        step = max(self.p2_symbols, 2)  # 7.3.1.2.
        l1_cells = L1_PRE_CELLS + step * math.ceil(_L1_POST_BITS / (bits * step))
        return min(int(CellMap(self, l1_cells).addresses[-1]) // self._block_cells, _MOST_BLOCKS)

    @property
    def ti_blocks(self) -> int:
        return math.ceil(self.blocks / (_DEINTERLEAVER_CELLS // self._block_cells))

    @property
    def packets_per_frame(self) -> float:
        """High-efficiency mode sends no sync bytes."""
        bits = self.blocks * (_BASEBAND_BITS[self.code_rate][self.short] - _HEADER_BITS)
        return bits / 8 / (188 - self.high_efficiency)

    @property
    def _block_cells(self) -> int:
        return (8100 if self.short else 32400) // (CONSTELLATIONS.index(self.constellation) + 1)

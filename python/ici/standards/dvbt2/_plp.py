"""What L1-post says of a physical layer pipe (EN 302 755, 7.2.3)."""

from dataclasses import dataclass
from typing import NamedTuple

from ..._arguments import public
from ._waveform import Mode

# In the order of their codes.
L1_CONSTELLATIONS = ("bpsk", "qpsk", "16qam", "64qam")
CONSTELLATIONS = ("qpsk", "16qam", "64qam", "256qam")
BASE_CODE_RATES = ("1/2", "3/5", "2/3", "3/4", "4/5", "5/6")
CODE_RATES = (*BASE_CODE_RATES, "1/3", "2/5")  # The last two belong to T2-Lite.

# Roughly the Es/N0 in dB that an ideal receiver needs in a Gaussian channel, by code rate.
_REQUIRED_SNR_DB = {
    "qpsk": (1.0, 2.3, 3.1, 4.1, 4.7, 5.2),
    "16qam": (6.0, 7.6, 8.9, 10.0, 10.8, 11.4),
    "64qam": (9.9, 12.0, 13.5, 15.1, 16.1, 16.8),
    "256qam": (13.2, 16.1, 17.8, 20.0, 21.3, 22.0),
}
_PILOT_POWER_DB = 0.4  # Boosted pilots take 0.25 to 0.5 dB of the C/N.


@dataclass(frozen=True)
class Plp:
    """A PLP's configuration, which holds for a super-frame at least."""

    id: int = 0
    constellation: str = "256qam"
    code_rate: str = "2/3"
    short: bool = False  # FEC frames of 16200 bits, not 64800.
    rotated: bool = True
    max_blocks: int = 202  # FEC blocks in an interleaving frame.
    ti_length: int = 3  # With ti_type 0, TI blocks in a frame; 0 turns time interleaving off.
    ti_type: int = 0  # With 1, one TI block spans ti_length frames.
    frame_interval: int = 1  # The PLP is in one frame of so many,
    first_frame: int = 0  # beginning with this one of the super-frame.
    type: int = 1  # 0 is a common PLP; 1 has one slice in a frame, and 2 has several.
    payload: str = "ts"  # Or "gfps", "gcs" or "gse".
    group: int = 1

    def __str__(self) -> str:
        return _describe(self)

    @property
    def bits_per_cell(self) -> int:
        return 2 * (CONSTELLATIONS.index(self.constellation) + 1)

    @property
    def block_cells(self) -> int:
        """In one FEC block."""
        return (16200 if self.short else 64800) // self.bits_per_cell


class Allocation(NamedTuple):
    """A PLP's share of one frame, from the dynamic signalling."""

    frame_index: int  # In the super-frame.
    start: int  # The address of its first cell.
    blocks: int  # FEC blocks in the interleaving frame.


@public
@dataclass(frozen=True)
class PlpMode(Mode):
    """The frame's parameters, and the modulation of one PLP in it."""

    constellation: str = "256qam"
    code_rate: str = "2/3"
    short: bool = False
    rotated: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, allowed in (("constellation", CONSTELLATIONS), ("code_rate", BASE_CODE_RATES)):
            if (value := getattr(self, name)) not in allowed:
                raise ValueError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")

    def __str__(self) -> str:
        return f"{super().__str__()}, {_describe(self)}"

    @property
    def required_cn_db(self) -> float:
        """What an ideal receiver needs in a Gaussian channel."""
        return round(required_snr_db(self.constellation, self.code_rate) + _PILOT_POWER_DB, 1)


def required_snr_db(constellation: str, code_rate: str) -> float:
    """On a data cell."""
    return _REQUIRED_SNR_DB[constellation][BASE_CODE_RATES.index(code_rate)]


def _describe(plp: Plp | PlpMode) -> str:
    constellation = plp.constellation.upper().replace("QAM", "-QAM")
    return f"{constellation}{' rotated' * plp.rotated}, rate {plp.code_rate}{' short' * plp.short}"

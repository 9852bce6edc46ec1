"""What L1-post says of a physical layer pipe (EN 302 755, 7.2.3)."""

from dataclasses import dataclass
from typing import NamedTuple

# In the order of their codes. The last two rates belong to T2-Lite.
CONSTELLATIONS = ("qpsk", "16qam", "64qam", "256qam")
CODE_RATES = ("1/2", "3/5", "2/3", "3/4", "4/5", "5/6", "1/3", "2/5")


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
        constellation = self.constellation.upper().replace("QAM", "-QAM")
        rate = self.code_rate + " short" * self.short
        return f"{constellation}{' rotated' * self.rotated}, rate {rate}"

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

"""L1-pre and L1-post: from their cells to what they announce (EN 302 755, 7.2)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._codes import scrambler_bits
from ._l1_code import POST_BLOCK_BITS, decode, post_code, pre_code
from ._plp import CODE_RATES, CONSTELLATIONS, L1_CONSTELLATIONS, Allocation, Plp
from ._waveform import GUARDS, L1_PRE_CELLS, Mode

_CRC_BITS = 32
_PAYLOADS = ("gfps", "gcs", "gse", "ts")

# Each field's name and its width in bits; "_" is one that the receiver does without.
_PRE_FIELDS = (  # Figure 25.
    "_ 8 extended 1 _ 3 _ 3 has_fef 1 _ 1 guard 3 papr 4 constellation 4 code 4 post_cells 18 "
    "post_bits 18 pilot_pattern 4 _ 8 cell_id 16 network_id 16 system_id 16 frames 8 "
    "data_symbols 12 _ 4 frequencies 3 _ 3 version 4 scrambled 1"
)
_POST_FIELDS = "sub_slices 15 plps 8 auxiliary_streams 4 _ 8"  # Figures 27 and 28 follow.
_FREQUENCY_BITS, _AUXILIARY_BITS, _RESERVED_BITS = 35, 32, 32
_FEF_FIELDS = "_ 4 length 22 interval 8"
_PLP_FIELDS = (
    "id 8 type 3 payload 5 _ 4 first_frame 8 group 8 code_rate 3 constellation 3 rotated 1 "
    "fec_type 2 max_blocks 10 frame_interval 8 ti_length 8 ti_type 1 _ 17"
)
_FRAME_FIELDS = "index 8 _ 63"
_ALLOCATION_FIELDS = "id 8 start 22 blocks 10 _ 8"


class Unsupported(Exception):
    """The signalling is intact, and announces something that this receiver cannot decode."""


class _Reader:
    def __init__(self, bits: np.ndarray) -> None:
        self._digits = (bits.astype(np.uint8) + ord("0")).tobytes()
        self._position = 0

    def skip(self, count: int) -> None:
        self._position += count
        if self._position > len(self._digits):
            raise Unsupported("an L1-post that is too short for its own fields")

    def read(self, fields: str) -> dict[str, int]:
        words, values = fields.split(), {}
        for name, width in zip(words[::2], map(int, words[1::2]), strict=True):
            self.skip(width)
            values[name] = int(self._digits[self._position - width : self._position], 2)
        del values["_"]
        return values


@dataclass(frozen=True)
class L1Pre:
    """The fields, as they are sent."""

    extended: int
    has_fef: int
    guard: int
    papr: int
    constellation: int
    code: int
    post_cells: int
    post_bits: int  # Without the CRC and the padding.
    pilot_pattern: int
    cell_id: int
    network_id: int
    system_id: int
    frames: int  # In a super-frame.
    data_symbols: int
    frequencies: int
    version: int
    scrambled: int

    @property
    def cells(self) -> int:
        """Of L1-pre and L1-post together."""
        return L1_PRE_CELLS + self.post_cells

    @property
    def needed_cn_db(self) -> float:
        """For L1-post, with 3 dB for a fade of the P2 symbols."""
        return (0, 3, 8, 12)[self.constellation]

    def mode(self, fft: str) -> Mode:
        """Raises Unsupported unless the frames can be followed."""
        if self.frequencies > 1:
            raise Unsupported("time-frequency slicing over several channels")
        if self.guard >= len(GUARDS) or self.constellation >= len(L1_CONSTELLATIONS) or self.code:
            raise Unsupported("a guard interval or an L1 code that the standard keeps reserved")
        try:
            return Mode(
                fft,
                GUARDS[self.guard],
                self.pilot_pattern + 1,
                bool(self.extended),
                self.data_symbols,
                tone_reservation=bool(self.papr & 2),
            )
        except ValueError as error:
            raise Unsupported(f"a mode outside the standard ({error})") from None


class Fef(NamedTuple):
    """A future extension frame: a part of the signal that is not this multiplex's."""

    length_samples: int
    interval: int  # One follows so many frames.


class L1Post(NamedTuple):
    plps: tuple[Plp, ...]
    sub_slices: int
    fef: Fef | None
    frame_index: int
    allocations: dict[int, Allocation]  # By PLP.


def decode_l1_pre(cells: np.ndarray, variances: np.ndarray) -> L1Pre | None:
    """From unbiased cells; None unless the CRC holds."""
    bits = decode(pre_code(), cells[None], variances[None])[0]
    return L1Pre(**_Reader(bits).read(_PRE_FIELDS)) if _passes_crc(bits) else None


def decode_l1_post(pre: L1Pre, cells: np.ndarray, variances: np.ndarray) -> L1Post | None:
    """As `decode_l1_pre`. Raises Unsupported if its sizes or its fields make no sense."""
    count = pre.post_bits + _CRC_BITS
    blocks = math.ceil(count / POST_BLOCK_BITS)
    try:
        constellation = L1_CONSTELLATIONS[pre.constellation]
        code = post_code(math.ceil(count / blocks), pre.post_cells // blocks, constellation)
        cells, variances = (
            each.reshape(blocks, pre.post_cells // blocks) for each in (cells, variances)
        )
    except ValueError:
        raise Unsupported(f"an L1-post of {count} bits in {pre.post_cells} cells") from None
    bits = decode(code, cells, variances)
    if pre.scrambled and pre.version >= 2:  # The bit was reserved before version 1.3.1.
        bits ^= scrambler_bits(bits.shape[1])
    bits = bits.ravel()[:count]
    return _parse_post(pre, _Reader(bits[:-_CRC_BITS])) if _passes_crc(bits) else None


def _parse_post(pre: L1Pre, reader: _Reader) -> L1Post:
    head = reader.read(_POST_FIELDS)
    reader.skip(_FREQUENCY_BITS * pre.frequencies)
    fef = Fef(*reader.read(_FEF_FIELDS).values()) if pre.has_fef else None
    plps = tuple(_plp(reader.read(_PLP_FIELDS)) for _ in range(head["plps"]))
    reader.skip(_RESERVED_BITS + _AUXILIARY_BITS * head["auxiliary_streams"])
    index = reader.read(_FRAME_FIELDS)["index"]
    shares = (reader.read(_ALLOCATION_FIELDS) for _ in plps)
    allocations = {each["id"]: Allocation(index, each["start"], each["blocks"]) for each in shares}
    return L1Post(
        plps, head["sub_slices"], fef if fef and fef.interval else None, index, allocations
    )


def _plp(fields: dict[str, int]) -> Plp:
    def named(field: str, names: tuple[str, ...]) -> str:
        code = fields.pop(field)
        return names[code] if code < len(names) else "reserved"

    return Plp(
        constellation=named("constellation", CONSTELLATIONS),
        code_rate=named("code_rate", CODE_RATES),
        payload=named("payload", _PAYLOADS),
        short=fields.pop("fec_type") == 0,
        rotated=bool(fields.pop("rotated")),
        **fields,
    )


def _passes_crc(bits: np.ndarray) -> bool:
    """Annex F's CRC-32, over bits that end with it."""
    register = 0xFFFFFFFF
    for bit in bits.tolist():
        register = (register << 1 & 0xFFFFFFFF) ^ (0x04C11DB7 * (bit ^ register >> 31))
    return register == 0

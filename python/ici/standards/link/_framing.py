"""The link's frames, whatever waveform carries them: bytes to cells and back.

Format 1. Each stream carries frames of its own, which are coded and checked separately:

    version (4 bits), 0 (2), first (1), last (1) | sequence (16) | length (24) | payload, padded
    | CRC-32

then scrambled, convolutionally coded, interleaved over the whole frame and mapped to QAM.
"""

import hashlib
import zlib
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...fec import convolutional, qam
from ...fec._constellation import SQUARE_BITS
from ...fec._frame_decoder import FrameDecoder

CONSTELLATIONS = ("qpsk", "16qam", "64qam")
CODE_RATES = ("1/2", "2/3", "3/4", "5/6", "7/8")
MAX_PACKET_BYTES = 1 << 24  # Bounds the memory that reassembly can take.
SEQUENCE_PERIOD = 1 << 16

_VERSION = 1
_FIRST, _LAST = 2, 1
_HEADER_BYTES, _CRC_BYTES = 6, 4
_TAIL_BITS = 6  # They return the K = 7 encoder to its zero state.


def random_bytes(label: str, count: int) -> np.ndarray:
    """Pseudo-random bytes that both ends agree on. Unlike NumPy's, they are fixed for ever."""
    return np.frombuffer(hashlib.shake_128(label.encode()).digest(count), np.uint8)


@dataclass(frozen=True)
class Frame:
    """A packet, or a piece of one. A frame that is neither first nor last may be empty filler."""

    sequence: int
    payload: bytes = b""
    first: bool = False
    last: bool = False


class FrameCode:
    """Codes a frame into `cells` QAM cells of unit mean power."""

    def __init__(self, cells: int, constellation: str = "16qam", code_rate: str = "1/2") -> None:
        for name, value, choices in (
            ("constellation", constellation, CONSTELLATIONS),
            ("code_rate", code_rate, CODE_RATES),
        ):
            if value not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        self.cells, self.constellation, self.code_rate = cells, constellation, code_rate
        room = cells * SQUARE_BITS[constellation]
        # One bit is spare, as a punctured code may round its last period up.
        self._bytes = (int((room - 1) * Fraction(code_rate)) - _TAIL_BITS) // 8
        self.payload_bytes = self._bytes - _HEADER_BYTES - _CRC_BYTES
        if self.payload_bytes < 1:
            raise ValueError(
                f"a frame of {cells} {constellation} cells at rate {code_rate} has no room for a "
                "payload: use more symbols or carriers"
            )
        coded_bits = convolutional.coded_length(8 * self._bytes, code_rate)
        keys = random_bytes("interleaver", 4 * room).view("<u4")
        self._positions = np.argsort(keys, kind="stable")[:coded_bits]
        self._decoder = FrameDecoder(constellation, code_rate, 8 * self._bytes, self._positions)
        self._scramblers: dict[int, np.ndarray] = {}
        self._spare_bits = random_bytes("spare bits", room) & 1

    def encode(self, frame: Frame, stream: int = 0) -> np.ndarray:
        """The frame's cells, complex64 (cells,). Each stream has a scrambler of its own."""
        if len(frame.payload) > self.payload_bytes:
            raise ValueError(f"a frame holds {self.payload_bytes} bytes, not {len(frame.payload)}")
        body = (
            bytes([_VERSION << 4 | _FIRST * frame.first | _LAST * frame.last])
            + frame.sequence.to_bytes(2, "big")
            + len(frame.payload).to_bytes(3, "big")
            + frame.payload.ljust(self.payload_bytes, b"\0")
        )
        checked = np.frombuffer(body + zlib.crc32(body).to_bytes(_CRC_BYTES, "big"), np.uint8)
        return self._cells(np.unpackbits(checked ^ self._scrambler(stream)))

    def decode(self, cells: np.ndarray, variances: np.ndarray, stream: int = 0) -> Frame | None:
        """The frame in these unbiased cells with these noise variances; None if its CRC fails."""
        bits = self._decoder(cells, variances)
        checked = (np.packbits(bits) ^ self._scrambler(stream)).tobytes()
        body, crc = checked[:-_CRC_BYTES], checked[-_CRC_BYTES:]
        if zlib.crc32(body) != int.from_bytes(crc, "big") or body[0] >> 4 != _VERSION:
            return None
        length = int.from_bytes(body[3:_HEADER_BYTES], "big")
        return Frame(
            sequence=int.from_bytes(body[1:3], "big"),
            payload=body[_HEADER_BYTES : _HEADER_BYTES + length],
            first=bool(body[0] & _FIRST),
            last=bool(body[0] & _LAST),
        )

    def _cells(self, bits: np.ndarray) -> np.ndarray:
        interleaved = self._spare_bits.copy()
        interleaved[self._positions] = convolutional.encode(bits, self.code_rate)
        return qam.modulate(interleaved, self.constellation)

    def _scrambler(self, stream: int) -> np.ndarray:
        if stream not in self._scramblers:
            self._scramblers[stream] = random_bytes(f"scrambler {stream}", self._bytes)
        return self._scramblers[stream]

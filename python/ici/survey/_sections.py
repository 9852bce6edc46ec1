"""Table sections, out of transport packets and into them (ISO/IEC 13818-1, 2.4.4)."""

import zlib
from collections.abc import Iterator

PACKET_BYTES = 188
HEADER_BYTES, CRC_BYTES = 8, 4  # Of a section in the long form.
_PAYLOAD_BYTES = PACKET_BYTES - 4
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def field(data: bytes, at: int, bits: int = 16) -> int:
    """The lowest bits of two bytes."""
    return int.from_bytes(data[at : at + 2], "big") & (1 << bits) - 1


def crc(data: bytes) -> bytes:
    """Annex A's, which is zlib's with the bits the other way round."""
    value = zlib.crc32(data.translate(_REVERSED)) ^ 0xFFFFFFFF
    return value.to_bytes(CRC_BYTES, "little").translate(_REVERSED)


def descriptors(loop: bytes) -> Iterator[tuple[int, bytes]]:
    """Each one's tag and contents."""
    while len(loop) >= 2:
        yield loop[0], loop[2 : 2 + loop[1]]
        loop = loop[2 + loop[1] :]


class SectionReader:
    """For one PID. A section that has lost a packet comes out too; its CRC will show that."""

    def __init__(self) -> None:
        self._begun = self._previous = b""

    def read(self, packet: bytes) -> list[bytes]:
        """The sections that this packet completes."""
        repeated, self._previous = packet == self._previous, packet
        payload = packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
        if repeated or not (packet[3] & 0x10 and payload):
            return []
        if not packet[1] & 0x40:
            return self._split(self._begun + payload) if self._begun else []
        start = 1 + payload[0]
        earlier = self._split(self._begun + payload[1:start]) if self._begun else []
        return earlier + self._split(payload[start:])

    def _split(self, data: bytes) -> list[bytes]:
        sections = []
        while len(data) >= 3 and len(data) >= (length := 3 + field(data, 1, 12)):
            sections.append(data[:length])
            data = data[length:]
        self._begun = b"" if data[:1] == b"\xff" else data  # That is stuffing.
        return sections


def with_body(section: bytes, body: bytes) -> bytes:
    """A table of one section, with the header of `section`."""
    length = (field(section, 1) & 0xF000) | HEADER_BYTES - 3 + len(body) + CRC_BYTES
    unchecked = section[:1] + length.to_bytes(2, "big") + section[3:6] + b"\0\0" + body
    return unchecked + crc(unchecked)


def to_packets(section: bytes, pid: int) -> list[bytes]:
    """Their continuity counters are left at 0."""
    data = b"\0" + section
    return [
        bytes((0x47, 0x40 * (at == 0) | pid >> 8, pid & 0xFF, 0x10))
        + data[at : at + _PAYLOAD_BYTES].ljust(_PAYLOAD_BYTES, b"\xff")
        for at in range(0, len(data), _PAYLOAD_BYTES)
    ]

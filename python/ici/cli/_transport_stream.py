"""Finds the packets in a transport stream that may begin or break anywhere."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..standards.dvbt._waveform import PACKET_BYTES

_SYNC_BYTE = 0x47
_SURE_PACKETS = 5  # Random bytes pass for this many in a row once in 1e12 places.
_SURE_BYTES = _SURE_PACKETS * PACKET_BYTES
_RUN = re.compile(b"(?:\x47.{%d}){%d}" % (PACKET_BYTES - 1, _SURE_PACKETS), re.DOTALL)
_GIVE_UP_BYTES = 1 << 20


class PacketFinder:
    """Counts the `packets` found, and the `skipped_bytes` that belonged to none."""

    def __init__(self) -> None:
        self.packets = self.skipped_bytes = 0

    def find(self, chunks: Iterable[bytes]) -> Iterator[np.ndarray]:
        """Whole packets, as uint8 (count, 188). Raises ValueError if there are none."""
        held, in_step = b"", False
        for chunk in chunks:
            held += chunk
            while len(held) >= (PACKET_BYTES if in_step else _SURE_BYTES):
                if in_step:
                    packets = self._leading_packets(held)
                    held = held[packets.size :]
                    in_step = len(held) < PACKET_BYTES
                    if packets.size:
                        yield packets
                else:
                    run = _RUN.search(held)
                    start = run.start() if run else len(held) - _SURE_BYTES + 1
                    held, in_step = held[start:], bool(run)
                    self.skipped_bytes += start
            if not self.packets and self.skipped_bytes > _GIVE_UP_BYTES:
                break
        # A stream may be too short for a run.
        if set(held[::PACKET_BYTES]) == {_SYNC_BYTE} and len(held) % PACKET_BYTES == 0:
            yield self._leading_packets(held)
            held = b""
        self.skipped_bytes += len(held)
        if not self.packets:
            fault = "is not a transport stream of 188-byte packets" if self.skipped_bytes else ""
            raise ValueError(f"the input {fault or 'is empty'}")

    def _leading_packets(self, data: bytes) -> np.ndarray:
        rows = np.frombuffer(data, np.uint8, len(data) // PACKET_BYTES * PACKET_BYTES)
        rows = rows.reshape(-1, PACKET_BYTES)
        count = int(np.argmin(np.append(rows[:, 0] == _SYNC_BYTE, False)))
        self.packets += count
        return rows[:count]

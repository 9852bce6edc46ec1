"""Finds the packets in a transport stream that may begin or break anywhere."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..standards.dvbt._waveform import PACKET_BYTES

_SYNC_BYTE = 0x47
# The bytes before the sync byte, by packet size. M2TS puts a time stamp first; 204 ends in parity.
_PREFIX_BYTES = {PACKET_BYTES: 0, 192: 4, 204: 0}
_SURE_PACKETS = 5  # Random bytes pass for this many in a row once in 1e12 places.
_SURE_BYTES = _SURE_PACKETS * max(_PREFIX_BYTES)
_RUNS = {
    size: re.compile(b"(?:\x47.{%d}){%d}\x47" % (size - 1, _SURE_PACKETS - 1), re.DOTALL)
    for size in _PREFIX_BYTES
}
_GIVE_UP_BYTES = 1 << 20


class PacketFinder:
    """Counts the `packets` found, of `packet_bytes`, and the `skipped_bytes` that were in none."""

    def __init__(self) -> None:
        self.packets = self.skipped_bytes = 0
        self.packet_bytes = PACKET_BYTES
        self._held, self._in_step = b"", False

    def find(self, chunks: Iterable[bytes]) -> Iterator[np.ndarray]:
        """Whole packets, as uint8 (count, 188). Raises ValueError if there are none.

        An empty chunk, which tells of a pause, gives an empty array.
        """
        for chunk in chunks:
            if not chunk:
                yield np.zeros((0, PACKET_BYTES), np.uint8)
            self._held += chunk
            yield from self._take(_SURE_BYTES)
            if not self.packets and self.skipped_bytes > _GIVE_UP_BYTES:
                break
        yield from self._take(_SURE_PACKETS * PACKET_BYTES)
        for size, prefix in _PREFIX_BYTES.items():  # A stream may be too short for a run.
            if set(self._held[prefix::size]) == {_SYNC_BYTE} and len(self._held) % size == 0:
                self.packet_bytes = size
                yield self._leading_packets()
        self.skipped_bytes += len(self._held)
        if not self.packets:
            fault = "is not a transport stream of 188-, 192- or 204-byte packets"
            raise ValueError(f"the input {fault if self.skipped_bytes else 'is empty'}")

    def _take(self, search_bytes: int) -> Iterator[np.ndarray]:
        while len(self._held) >= (self.packet_bytes if self._in_step else search_bytes):
            if not self._in_step:
                self._search(search_bytes)
            elif (packets := self._leading_packets()).size:
                yield packets

    def _search(self, search_bytes: int) -> None:
        """Skip to the first run of packets, or as far as none can begin."""
        held, start = self._held, len(self._held) - search_bytes + 1
        runs = [(run.start(), size) for size, each in _RUNS.items() if (run := each.search(held))]
        if runs and min(runs)[0] - _PREFIX_BYTES[min(runs)[1]] < start:
            sync, self.packet_bytes = min(runs)
            prefix, pattern = _PREFIX_BYTES[self.packet_bytes], _RUNS[self.packet_bytes]
            # A time stamp's upper two bytes change slowly, and can pass for sync bytes.
            later = (sync + 4, sync + 3) if prefix else ()
            sync = next((each for each in later if pattern.match(held, each)), sync)
            start, self._in_step = sync - prefix, True
        self._held = held[start:] if start >= 0 else bytes(-start) + held
        self.skipped_bytes += max(start, 0)

    def _leading_packets(self) -> np.ndarray:
        size, prefix = self.packet_bytes, _PREFIX_BYTES[self.packet_bytes]
        rows = np.frombuffer(self._held, np.uint8, len(self._held) // size * size).reshape(-1, size)
        count = int(np.argmin(np.append(rows[:, prefix] == _SYNC_BYTE, False)))
        self._held, self._in_step = self._held[count * size :], count == len(rows)
        self.packets += count
        return rows[:count, prefix : prefix + PACKET_BYTES]

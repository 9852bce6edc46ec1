"""Puts decoded frames back together as packets, and counts what is missing."""

from collections.abc import Iterable
from typing import Any

from ._framing import MAX_PACKET_BYTES, SEQUENCE_PERIOD, Frame

LOCKS = ("searching", "preamble", "frames")


class Packet(bytes):
    """A payload, with the number of the frame that completed it."""

    sequence: int


class Delivery:
    """Takes frames in the order that they were sent. A packet that lacks a piece is dropped."""

    def __init__(self, sequence_period: int = SEQUENCE_PERIOD) -> None:
        self._period = sequence_period
        self.frames = self.lost_frames = self.packets = self.payload_bytes = self.gaps = 0
        self._expected: int | None = None
        self._failures = 0  # Since the last good frame; they are already counted as lost.
        self._in_gap = False
        self._partial: bytearray | None = None

    def deliver(self, frames: Iterable[Frame | None]) -> list[bytes]:
        """The packets that these frames complete. None stands for a frame whose CRC failed."""
        packets: list[bytes] = []
        for frame in frames:
            if frame is None:
                self._failures += 1
                self.lost_frames += 1
                self.mark_gap()
                continue
            self._follow(frame.sequence)
            if frame.first:
                self._partial = bytearray()
            if self._partial is None:
                continue
            self._partial += frame.payload
            if len(self._partial) > MAX_PACKET_BYTES:
                self._partial = None
            elif frame.last:
                packet = Packet(self._partial)
                packet.sequence = frame.sequence
                packets.append(packet)
                self._partial = None
        self.packets += len(packets)
        self.payload_bytes += sum(map(len, packets))
        return packets

    def mark_gap(self) -> None:
        """Count a break in the signal. All breaks before the next good frame are one gap."""
        self.gaps += not self._in_gap
        self._in_gap = True

    def counts(self) -> dict[str, Any]:
        """The fields of `LinkStatus` that are kept here."""
        names = ("frames", "lost_frames", "packets", "payload_bytes", "gaps")
        return {name: getattr(self, name) for name in names}

    def _follow(self, sequence: int) -> None:
        if self._expected is not None and sequence != self._expected:
            self.mark_gap()
            self._partial = None
            missing = (sequence - self._expected) % self._period
            if missing < self._period // 2:  # A step back is a transmitter that restarted.
                self.lost_frames += max(missing - self._failures, 0)
        self._expected = (sequence + 1) % self._period
        self._failures, self._in_gap = 0, False
        self.frames += 1

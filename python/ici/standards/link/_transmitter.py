"""The link's transmitter, for any waveform that can carry a frame's cells."""

from typing import Protocol

import numpy as np

from ..._arguments import public
from ._framing import MAX_PACKET_BYTES, SEQUENCE_PERIOD, Frame, FrameCode


class Waveform(Protocol):
    """What the link needs to know of a waveform."""

    @property
    def streams(self) -> int:
        """Frames that are sent at once, one from each transmit antenna."""

    @property
    def data_cells(self) -> int:
        """QAM cells in one stream's frame."""

    @property
    def tail_samples(self) -> int:
        """Silence after a burst that lets a receiver finish its last frame."""

    def modulate(self, cells: np.ndarray) -> np.ndarray:
        """One frame a stream: cells (streams, data_cells) to complex64 (streams, samples)."""


@public
class LinkTransmitter:
    """Turns a stream of bytes, or packets, into samples shaped (streams, n).

    Frames are dealt to the streams in turn, and numbered in that order.
    """

    def __init__(
        self, waveform: Waveform, constellation: str = "16qam", code_rate: str = "1/2"
    ) -> None:
        self.waveform = waveform
        self.code = FrameCode(waveform.data_cells, constellation, code_rate)
        self.reset()

    def reset(self) -> None:
        """Forget the bytes that wait for a full frame, and number frames from zero again."""
        self._waiting = b""
        self._sequence = 0
        self._in_burst = False

    def process(self, data: bytes | np.ndarray) -> np.ndarray:
        """Send as many of the bytes so far as fill a frame on every stream."""
        waiting = self._waiting + _as_bytes(data)
        whole = len(waiting) - len(waiting) % (self.code.payload_bytes * self.waveform.streams)
        self._waiting = waiting[whole:]
        return self._modulate(self._cut(waiting[:whole], as_packet=False))

    def flush(self) -> np.ndarray:
        """Send the bytes that still wait, and end the burst."""
        return self._end_burst([])

    def send(self, packet: bytes | np.ndarray) -> np.ndarray:
        """Send one packet as a burst. It is received whole or not at all."""
        packet = _as_bytes(packet)
        if len(packet) > MAX_PACKET_BYTES:
            raise ValueError(f"a packet may hold {MAX_PACKET_BYTES} bytes, not {len(packet)}")
        return self._end_burst(self._cut(packet, as_packet=True) or [(b"", True, True)])

    def _end_burst(self, pieces: list[tuple[bytes, bool, bool]]) -> np.ndarray:
        samples = self._modulate(self._cut(self._waiting, as_packet=False) + pieces)
        tail = self.waveform.tail_samples if self._in_burst else 0
        self._waiting, self._in_burst = b"", False
        return np.pad(samples, ((0, 0), (0, tail)))

    def _cut(self, data: bytes, as_packet: bool) -> list[tuple[bytes, bool, bool]]:
        """Each frame's payload, and whether it starts and ends a packet."""
        size = self.code.payload_bytes
        return [
            (
                data[at : at + size],
                not as_packet or at == 0,
                not as_packet or at + size >= len(data),
            )
            for at in range(0, len(data), size)
        ]

    def _modulate(self, pieces: list[tuple[bytes, bool, bool]]) -> np.ndarray:
        streams = self.waveform.streams
        pieces = pieces + [(b"", False, False)] * (-len(pieces) % streams)
        parts = [np.zeros((streams, 0), np.complex64)]
        for at in range(0, len(pieces), streams):
            cells = []
            for stream, piece in enumerate(pieces[at : at + streams]):
                cells.append(self.code.encode(Frame(self._sequence, *piece), stream))
                self._sequence = (self._sequence + 1) % SEQUENCE_PERIOD
            parts.append(self.waveform.modulate(np.stack(cells)))
            self._in_burst = True
        return np.concatenate(parts, axis=1)


def _as_bytes(data: bytes | np.ndarray) -> bytes:
    view = memoryview(data)  # type: ignore[arg-type]
    if view.itemsize != 1:
        raise ValueError(f"data must be bytes or uint8, not items of {view.itemsize} bytes")
    return view.tobytes()

"""Where the decoded bytes go: a file, standard output or UDP."""

import os
import socket
import time
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from ...recordings._output import OutputFile
from ...standards.dvbt._waveform import PACKET_BYTES

_DATAGRAM_BYTES = 7 * PACKET_BYTES  # What players expect, and the most that fits Ethernet.
# Twice DVB-T's highest rate: a backlog drains, but not in a burst that a socket would drop.
_UDP_BYTES_PER_S = 8e6
_UDP_BURST_S = 0.002
_HELD_BYTES = 1 << 23
_ERROR_FLAG = 0x80  # In a transport packet's second byte.


def is_udp(target: str | None) -> bool:
    return target is not None and target.lower().startswith("udp://")


def check_distinct(targets: dict[str, str | None]) -> None:
    """Refuse two options that name one file."""
    seen: dict[object, str] = {}
    for option, target in targets.items():
        if target is None or target == os.devnull:
            continue
        path = Path(target)
        identity: object = target if target == "-" else path.resolve()
        if target != "-" and path.is_file():
            identity = (path.stat().st_dev, path.stat().st_ino)
        if identity in seen:
            raise ValueError(f"{seen[identity]} and {option} both name {target}")
        seen[identity] = option


class UdpOutput:
    """Sends to `udp://HOST:PORT`, whether or not anyone listens."""

    def __init__(self, url: str, full_datagrams: bool) -> None:
        try:
            parts = urlsplit(url)
            # Players are given udp://@HOST:PORT, which is often pasted here too.
            if not (parts.hostname and parts.port) or parts.query or parts.path.strip("/"):
                raise ValueError
        except ValueError:
            raise ValueError(f"{url} must have the form udp://HOST:PORT") from None
        try:
            found = socket.getaddrinfo(parts.hostname, parts.port, type=socket.SOCK_DGRAM)
        except OSError as error:
            raise OSError(f"cannot send to {url}: {error.strerror}") from None
        # Given a name with both, as localhost often is, players listen on IPv4.
        chosen = min(found, key=lambda each: each[0] != socket.AF_INET)
        self._socket, self._address = socket.socket(chosen[0], socket.SOCK_DGRAM), chosen[4]
        self._url, self._full_datagrams = url, full_datagrams
        self._rest = b""
        self._due = 0.0

    def write(self, data: bytes) -> None:
        data = self._rest + data
        end = len(data) - (len(data) % _DATAGRAM_BYTES if self._full_datagrams else 0)
        self._rest = data[end:]
        for start in range(0, end, _DATAGRAM_BYTES):
            self._send(data[start : start + _DATAGRAM_BYTES])

    def close(self) -> None:
        with self._socket:
            if rest := self._rest:
                self._rest = b""
                self._send(rest)

    def _send(self, datagram: bytes) -> None:
        now = time.monotonic()
        self._due = max(self._due, now) + len(datagram) / _UDP_BYTES_PER_S
        if self._due - now > _UDP_BURST_S:
            time.sleep(self._due - now)
        try:
            self._socket.sendto(datagram, self._address)
        except OSError as error:
            raise OSError(f"cannot send to {self._url}: {error.strerror}") from None


class Output:
    """Takes the receiver's bytes. A transport stream is written in whole packets.

    Flagged packets are held back until an intact one follows, so that a run which decodes
    nothing leaves an existing file as it was.
    """

    def __init__(self, target: str | None, inputs: Iterable[Path], transport_stream: bool) -> None:
        self.byte_count = 0
        self._unit = PACKET_BYTES if transport_stream else 1
        self._waiting = transport_stream
        self._held: deque[bytes] = deque()
        self._held_bytes = 0
        self._rest = b""
        self._target: OutputFile | UdpOutput | None = None
        if target is not None and is_udp(target):
            self._target = UdpOutput(target, full_datagrams=transport_stream)
        elif target is not None and "://" in target:
            raise ValueError(f"cannot send to {target}: only udp://HOST:PORT is supported")
        elif target is not None:
            self._target = OutputFile(target, inputs, self._unit)

    def write(self, items: np.ndarray) -> None:
        if not items.size:
            return
        data = self._rest + items.tobytes()
        whole = len(data) - len(data) % self._unit
        data, self._rest = data[:whole], data[whole:]
        self._held.append(data)
        self._held_bytes += whole
        if self._waiting and all(flags & _ERROR_FLAG for flags in data[1::PACKET_BYTES]):
            while self._held_bytes > _HELD_BYTES:
                self._held_bytes -= len(self._held.popleft())
            return
        self._waiting, self._held_bytes = False, 0
        while self._held:
            data = self._held.popleft()
            if self._target:
                self._target.write(data)
            self.byte_count += len(data)

    def close(self) -> None:
        if self._target:
            self._target.close()


class TextOutput(OutputFile):
    """A log, statistics or a report. Unlike a stream, these may go to a terminal."""

    def write_text(self, text: str) -> None:
        self.write(text.encode(errors="replace"))  # A file's name need not be valid UTF-8.

    def _problem(self) -> str | None:
        return None if str(self.path) == "-" else super()._problem()

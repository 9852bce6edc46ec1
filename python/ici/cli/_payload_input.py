"""Where `gr-ici tx` gets its bytes: a file, a pipe or UDP."""

import ipaddress
import math
import queue
import select
import socket
import threading
import time
from collections.abc import Iterator
from io import FileIO
from urllib.parse import parse_qsl, urlsplit

from ..standards.dvbt._waveform import PACKET_BYTES

_READ_BYTES = 1 << 16
_PAUSE_S = 0.02
_LAST_READ_S = 0.1  # Enough to empty the socket.
_SOCKET_BUFFER_BYTES = 1 << 24  # The kernel grants what its limit allows.
_QUEUED_DATAGRAMS = 100_000  # 20 s of the fastest mode.
_RTP_HEADER_BYTES, _RTP_START = 12, 0x80
# ffmpeg's, which are often pasted in, and which a receiver here does without.
_IGNORED_OPTIONS = ("pkt_size", "fifo_size", "buffer_size", "overrun_nonfatal", "reuse", "ttl")


class Input:
    """Its `chunks` are bytes; an empty one tells that the sender has paused."""

    backlog_s = 0.0  # How long the last chunk had waited, if its sender cannot wait.

    @property
    def notes(self) -> list[str]:
        return []

    def chunks(self) -> Iterator[bytes]:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


def open_payload(name: str, repeat: bool) -> Input:
    if name.lower().startswith(("udp://", "rtp://")):
        if repeat:
            raise ValueError("--repeat needs a file, not UDP")
        return UdpInput(name)
    return FileInput(name, repeat)


class FileInput(Input):
    """Unbuffered, so that a live stream is sent as it comes."""

    def __init__(self, name: str, repeat: bool) -> None:
        try:
            self._file = FileIO(0, closefd=False) if name == "-" else FileIO(name)
        except OSError as error:
            raise OSError(f"cannot read {name}: {error.strerror}") from None
        self._repeat = repeat
        if repeat and not self._file.seekable():
            self.close()
            raise ValueError("--repeat needs a file, not a pipe")

    def chunks(self) -> Iterator[bytes]:
        while True:
            if not select.select([self._file], [], [], 0)[0]:
                yield b""
                select.select([self._file], [], [], _PAUSE_S)
            elif chunk := self._file.read(_READ_BYTES):
                yield chunk
            elif self._repeat and self._file.tell():
                self._file.seek(0)
            else:
                return

    def close(self) -> None:
        self._file.close()


class UdpInput(Input):
    """Listens on `udp://HOST:PORT`. A thread empties the socket while the radio is busy."""

    def __init__(self, url: str) -> None:
        host, port, options = _parse(url)
        self._timeout_s = float(options.get("timeout", "inf")) / 1e6  # Microseconds, as in ffmpeg.
        try:
            self._socket = _listening_socket(host, port, options.get("localaddr", "0.0.0.0"))
        except OSError as error:
            raise OSError(f"cannot listen on {url}: {error.strerror or error}") from None
        self._queue: queue.Queue[tuple[float, bytes]] = queue.Queue(_QUEUED_DATAGRAMS)
        self._dropped, self._ends_at = 0, math.inf
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    @property
    def notes(self) -> list[str]:
        text = f"warning: {self._dropped} datagrams were lost, since they came too fast"
        return [text] if self._dropped else []

    def chunks(self) -> Iterator[bytes]:
        while self._listener.is_alive() or not self._queue.empty():
            datagrams = [self._queue.get() for _ in range(min(self._queue.qsize(), 50))]
            self.backlog_s = time.monotonic() - datagrams[0][0] if datagrams else 0.0
            yield b"".join(data for _, data in datagrams)
            if not datagrams:
                time.sleep(_PAUSE_S)

    def end(self) -> None:
        """`chunks` ends after what has come."""
        self._ends_at = min(self._ends_at, time.monotonic() + _LAST_READ_S)

    def close(self) -> None:
        self.end()
        self._listener.join()
        self._socket.close()

    def _listen(self) -> None:
        heard_at = time.monotonic()
        while time.monotonic() < min(heard_at + self._timeout_s, self._ends_at):
            try:
                data = self._socket.recv(_READ_BYTES)
            except TimeoutError:
                continue
            heard_at = time.monotonic()
            if len(data) % PACKET_BYTES == _RTP_HEADER_BYTES and _is_rtp(data):
                data = data[_RTP_HEADER_BYTES:]
            try:
                self._queue.put_nowait((heard_at, data))
            except queue.Full:
                self._dropped += 1


def _is_rtp(data: bytes) -> bool:
    """RFC 3550 with no extension, and payload type 33, which is a transport stream."""
    return (
        data[0] == _RTP_START and data[1] & 0x7F == 33 and data[_RTP_HEADER_BYTES:][:1] == b"\x47"
    )


def _parse(url: str) -> tuple[str, int, dict[str, str]]:
    try:
        parts = urlsplit(url)
        if not parts.port or parts.path.strip("/"):
            raise ValueError
    except ValueError:
        raise ValueError(f"{url} must have the form udp://HOST:PORT") from None
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    for name in options.keys() - {"timeout", "localaddr", *_IGNORED_OPTIONS}:
        raise ValueError(f"{url}: the options are timeout and localaddr, not {name}")
    if not options.get("timeout", "1").isdecimal() or not int(options.get("timeout", "1")):
        raise ValueError(f"{url}: timeout must be a whole number of microseconds, above zero")
    return parts.hostname or "0.0.0.0", parts.port, options  # udp://@:PORT is every interface.


def _listening_socket(host: str, port: int, interface: str) -> socket.socket:
    found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    # Given a name with both, as localhost often is, senders use IPv4.
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    group, listener = ipaddress.ip_address(address[0]), socket.socket(family, socket.SOCK_DGRAM)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER_BYTES)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, group.is_multicast)
        listener.bind(address)
        if group.is_multicast and family == socket.AF_INET:
            membership = group.packed + socket.inet_aton(interface)
            listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        elif group.is_multicast:
            listener.setsockopt(
                socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group.packed + bytes(4)
            )
    except OSError:
        listener.close()
        raise
    listener.settimeout(_PAUSE_S)
    return listener

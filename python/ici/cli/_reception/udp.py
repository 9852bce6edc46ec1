"""Sends the decoded bytes to a player, at an address written as for ffmpeg."""

import socket
import time
from urllib.parse import parse_qsl, urlsplit

_DATAGRAM_BYTES = 1316  # Seven packets: what players expect, and the most that fits Ethernet.
_MOST_DATAGRAM_BYTES = 65507
# Twice DVB-T's highest rate: a backlog drains, but not in a burst that a socket would drop.
_BYTES_PER_S = 8e6
_BURST_S = 0.002
# For the listening end, whose address is often pasted here whole.
_PLAYERS_OPTIONS = ("buffer_size", "fifo_size", "overrun_nonfatal", "reuse", "timeout")


def is_udp(target: str) -> bool:
    return target.lower().startswith("udp://")


class UdpOutput:
    """Sends to `udp://HOST:PORT?pkt_size=BYTES&ttl=HOPS`, whether or not anyone listens.

    With a `unit` of more than a byte, datagrams are full, and hold whole units.
    """

    def __init__(self, url: str, unit: int) -> None:
        try:
            parts = urlsplit(url)
            # Players are given udp://@HOST:PORT, which is often pasted here too.
            if not (parts.hostname and parts.port) or parts.path.strip("/"):
                raise ValueError
        except ValueError:
            raise ValueError(f"{url} must have the form udp://HOST:PORT") from None
        limits = {"pkt_size": (unit, _MOST_DATAGRAM_BYTES), "ttl": (1, 255)}
        options = _options(url, parts.query, limits)
        try:
            found = socket.getaddrinfo(parts.hostname, parts.port, type=socket.SOCK_DGRAM)
        except OSError as error:
            raise OSError(f"cannot send to {url}: {error.strerror}") from None
        # Given a name with both, as localhost often is, players listen on IPv4.
        chosen = min(found, key=lambda each: each[0] != socket.AF_INET)
        self._socket, self._address = socket.socket(chosen[0], socket.SOCK_DGRAM), chosen[4]
        if "ttl" in options:
            _limit_hops(self._socket, options["ttl"])
        self._url, self._full_datagrams = url, unit > 1
        self._size = options.get("pkt_size", _DATAGRAM_BYTES) // unit * unit
        self._rest = b""
        self._due = 0.0

    def write(self, data: bytes) -> None:
        data = self._rest + data
        end = len(data) - (len(data) % self._size if self._full_datagrams else 0)
        self._rest = data[end:]
        for start in range(0, end, self._size):
            self._send(data[start : start + self._size])

    def close(self) -> None:
        with self._socket:
            if rest := self._rest:
                self._rest = b""
                self._send(rest)

    def _send(self, datagram: bytes) -> None:
        now = time.monotonic()
        self._due = max(self._due, now) + len(datagram) / _BYTES_PER_S
        if self._due - now > _BURST_S:
            time.sleep(self._due - now)
        try:
            self._socket.sendto(datagram, self._address)
        except OSError as error:
            raise OSError(f"cannot send to {self._url}: {error.strerror}") from None


def _options(url: str, query: str, limits: dict[str, tuple[int, int]]) -> dict[str, int]:
    options = {}
    for name, text in parse_qsl(query, keep_blank_values=True):
        if name in _PLAYERS_OPTIONS:
            continue
        if name not in limits:
            raise ValueError(f"{url}: the options are {' and '.join(limits)}, not {name}")
        low, high = limits[name]
        if not (text.isdecimal() and low <= int(text) <= high):
            raise ValueError(f"{url}: {name} must be a whole number from {low} to {high}")
        options[name] = int(text)
    return options


def _limit_hops(sender: socket.socket, hops: int) -> None:
    if sender.family == socket.AF_INET:
        level, names = socket.IPPROTO_IP, (socket.IP_TTL, socket.IP_MULTICAST_TTL)
    else:
        level, names = socket.IPPROTO_IPV6, (socket.IPV6_UNICAST_HOPS, socket.IPV6_MULTICAST_HOPS)
    for name in names:
        sender.setsockopt(level, name, hops)

"""Keeps one service of a transport stream, with a PAT and an SDT that name it alone."""

from collections import deque
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from . import _sections as sections
from ._services import NULL_PID, PAT, PAT_PID, SDT, SDT_PID, Service, Services, pids_of

_TIME_PID = 0x14
_HELD_BYTES = 1 << 25  # Over 5 s of any multiplex; an SDT must come every 2 s.


class ServiceNotFoundError(OSError):
    """As with a file, it shows only once the input is read."""


class ServiceFilter:
    """`services` must have seen the packets first. They are held until the tables have come."""

    def __init__(self, services: Services, wanted: str) -> None:
        """`wanted` is a name in any case, or an id, which may be written as 0x1044."""
        self._services, self._wanted = services, wanted.strip()
        self._service: Service | None = None
        self._held: deque[np.ndarray] = deque()
        self._held_bytes = 0
        self._changes = -1
        self._kept = np.zeros(NULL_PID + 2, bool)
        self._tables: dict[int, list[bytes]] = {}
        self._turns: dict[int, Iterator[bytes]] = {}
        self._counters = dict.fromkeys((PAT_PID, SDT_PID), 0)

    def process(self, packets: np.ndarray) -> np.ndarray:
        if self._changes != self._services.changes:
            self._changes = self._services.changes
            self._service = self._service or self._find()
            if self._service and self._service.pids:
                self._prepare(self._service)
        self._held.append(packets)
        self._held_bytes += packets.nbytes
        if not self._tables:
            while self._held_bytes > _HELD_BYTES:
                self._held_bytes -= self._held.popleft().nbytes
            return packets[:0]
        packets, self._held, self._held_bytes = np.concatenate(self._held), deque(), 0
        return self._rewrite(packets)

    def failure(self) -> ServiceNotFoundError | None:
        """At the end: why nothing was kept."""
        if self._tables:
            return None
        if self._service:
            return ServiceNotFoundError(f"service {self._service} is listed, but no PMT came")
        return self._not_found()

    def _find(self) -> Service | None:
        services = self._services
        try:
            number = int(self._wanted, 16 if self._wanted.lower().startswith("0x") else 10)
        except ValueError:
            number = -1
        if number in services.by_id:
            return services.by_id[number]
        if not services.has_whole(PAT):
            return None
        name = self._wanted.casefold()
        named = [each for each in services.by_id.values() if (each.name or "").casefold() == name]
        if len(named) > 1:
            ids = " and ".join(str(each.id) for each in named)
            raise ServiceNotFoundError(f"services {ids} are named {self._wanted}; give an id")
        if not named and services.has_whole(SDT):
            raise self._not_found()
        return named[0] if named else None

    def _not_found(self) -> ServiceNotFoundError:
        listed = ", ".join(str(each) for _, each in sorted(self._services.by_id.items()))
        reason = f"the multiplex has {listed}" if listed else "no table of services was received"
        if listed and not self._services.has_whole(SDT):
            reason += ", and its table of names (SDT) was not received"
        return ServiceNotFoundError(f"there is no service {self._wanted}: {reason}")

    def _prepare(self, service: Service) -> None:
        self._kept[[*service.pids, *service.entries, _TIME_PID]] = True
        for pid, (section, body) in service.entries.items():
            table = sections.to_packets(sections.with_body(section, body), pid)
            if table != self._tables.get(pid):
                self._tables[pid], self._turns[pid] = table, cycle(table)

    def _rewrite(self, packets: np.ndarray) -> np.ndarray:
        """Each packet of the multiplex's tables gives its place to one of ours."""
        pids = (packets[:, 1].astype(int) & 0x1F) << 8 | packets[:, 2]
        # A flagged packet stays with its stream, for the player to conceal.
        packets = packets[self._kept[pids] & ((pids > SDT_PID) | (packets[:, 1] < 0x80))]
        pids = pids_of(packets)
        for pid, turns in self._turns.items():
            for index in np.flatnonzero(pids == pid):
                packets[index] = np.frombuffer(next(turns), np.uint8)
                packets[index, 3] |= self._counters[pid]
                self._counters[pid] = (self._counters[pid] + 1) % 16
        return packets

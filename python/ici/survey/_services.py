"""The services of a transport stream, from its PAT, PMTs and SDT (EN 300 468, 5.2.3)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _sections as sections
from . import _text
from ._sections import CRC_BYTES, HEADER_BYTES, PACKET_BYTES

PAT_PID, SDT_PID, NULL_PID = 0x00, 0x11, 0x1FFF
PAT, PMT, SDT = 0x00, 0x02, 0x42  # Table ids; the SDT is this multiplex's own.
_FLAGGED = NULL_PID + 1  # In place of the PID of a packet that has errors.
_CA_TAG, _SERVICE_TAG = 0x09, 0x48


@dataclass
class Service:
    id: int
    name: str | None = None
    provider: str | None = None
    pmt_pid: int | None = None
    pids: set[int] = field(default_factory=set)  # All that its PMT has ever named, and its own.
    # For writing its own tables: the sections that named it, and its entries in them.
    entries: dict[int, tuple[bytes, bytes]] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.id} ({self.name})" if self.name else str(self.id)


def pids_of(packets: np.ndarray) -> np.ndarray:
    return np.minimum(
        packets.reshape(-1)[1:-1].view(">u2")[:: PACKET_BYTES // 2] & 0x9FFF, _FLAGGED
    )


class Services:
    """`by_id` keeps those that end during the run."""

    def __init__(self) -> None:
        self.by_id: dict[int, Service] = {}
        self.changes = 0  # Sections that have brought something new.
        self._counts = np.zeros(_FLAGGED + 1, np.int64)
        self._table_pids: list[int] = []
        self._readers: dict[int, sections.SectionReader] = {}
        self._known: dict[tuple[int, int, int], bytes] = {}  # By table, extension and number.
        self._follow(PAT_PID)
        self._follow(SDT_PID)

    def process(self, packets: np.ndarray) -> None:
        """Take packets shaped (n, 188)."""
        pids = pids_of(np.ascontiguousarray(packets))
        counts = np.bincount(pids)
        self._counts[: len(counts)] += counts
        for pid in self._table_pids:  # It grows when the PAT names a PMT.
            if pid < len(counts) and counts[pid]:
                for packet in packets[pids == pid]:
                    for section in self._readers[pid].read(packet.tobytes()):
                        self._read(pid, section)

    def has_whole(self, table: int) -> bool:
        """Has every section of the PAT, or of the SDT, been read?"""
        found = [section for key, section in self._known.items() if key[0] == table]
        return bool(found) and len(found) > found[-1][7]

    def figures(self, packets_per_s: float | None) -> list[dict[str, Any]]:
        """A bit rate is the service's share of the intact packets, so outages do not lower it."""
        bits = 8 * PACKET_BYTES * (packets_per_s or 0) / max(self._counts[:_FLAGGED].sum(), 1)
        return [
            {
                "id": each.id,
                "name": each.name,
                "provider": each.provider,
                "bit_rate": round(bits * self._counts[[*each.pids]].sum()) if each.pids else None,
            }
            for _, each in sorted(self.by_id.items())
        ]

    def _follow(self, pid: int) -> None:
        if pid not in self._readers:
            self._readers[pid] = sections.SectionReader()
            self._table_pids.append(pid)

    def _service(self, number: int) -> Service:
        return self.by_id.setdefault(number, Service(number))

    def _read(self, pid: int, section: bytes) -> None:
        table = {PAT_PID: PAT, SDT_PID: SDT}.get(pid, PMT)
        if len(section) < HEADER_BYTES + CRC_BYTES or section[0] != table:
            return
        key, is_current = (table, sections.field(section, 3), section[6]), section[5] & 1
        if self._known.get(key) == section or not is_current:
            return
        if sections.crc(section[:-CRC_BYTES]) != section[-CRC_BYTES:]:
            return
        self._known[key] = section
        self.changes += 1
        body = section[HEADER_BYTES:-CRC_BYTES]
        if table == PAT:
            self._read_pat(section, body)
        elif table == SDT:
            self._read_sdt(section, body)
        elif service := self.by_id.get(key[1]):
            service.pids |= {pid, *_named_pids(body)} - {NULL_PID}
        else:
            del self._known[key]  # The PAT may yet name it.

    def _read_pat(self, section: bytes, body: bytes) -> None:
        for at in range(0, len(body) - 3, 4):
            if number := sections.field(body, at):  # 0 points to the network's table.
                service = self._service(number)
                service.pmt_pid = sections.field(body, at + 2, 13)
                service.entries[PAT_PID] = section, body[at : at + 4]
                self._follow(service.pmt_pid)

    def _read_sdt(self, section: bytes, body: bytes) -> None:
        network, loop = body[:3], body[3:]
        while len(loop) >= 5:
            end = 5 + sections.field(loop, 3, 12)
            service = self._service(sections.field(loop, 0))
            service.entries[SDT_PID] = section, network + loop[:end]
            for tag, contents in sections.descriptors(loop[5:end]):
                if tag == _SERVICE_TAG and len(contents) > 2:
                    name = contents[2 + contents[1] :]
                    service.provider = _text.decode(contents[2 : 2 + contents[1]])
                    service.name = _text.decode(name[1 : 1 + name[0]]) if name else None
            loop = loop[end:]


def _named_pids(pmt: bytes) -> set[int]:
    """Those of the clock, the streams, and the keys of scrambled ones."""
    if len(pmt) < 4:
        return set()
    end = 4 + sections.field(pmt, 2, 12)
    pids, loops, streams = {sections.field(pmt, 0, 13)}, [pmt[4:end]], pmt[end:]
    while len(streams) >= 5:
        end = 5 + sections.field(streams, 3, 12)
        pids.add(sections.field(streams, 1, 13))
        loops.append(streams[5:end])
        streams = streams[end:]
    found = (each for loop in loops for each in sections.descriptors(loop))
    return pids | {
        sections.field(data, 2, 13) for tag, data in found if tag == _CA_TAG and len(data) >= 4
    }

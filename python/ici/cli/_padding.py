"""Brings a transport stream up to a mode's fixed rate with null packets, timed by its PCRs.

The output is a row of slots, one packet each. By ISO/IEC 13818-1, 2.4.2.2, the packets between
two PCRs are evenly spaced in time; each takes the first free slot from its time onwards.
"""

from collections.abc import Iterator

import numpy as np

from ..blocks._gr_dtv import null_packets

_PCR_HZ = 27_000_000
_PCR_PERIOD = 300 << 33
_NULL_PID = 0x1FFF
_LONGEST_STEP_S = 10  # A larger step between PCRs is a jump of the clock. So is any step back.
_LONGEST_HOLD_S = 2  # Of output. Packets wait for the next PCR, but not for ever.
_TAKE_OVER_S = 1  # Another programme's PCRs take over after running alone for this long.
_HURRY = 1e-4  # More than two crystals differ by.


class Padder:
    """Changes no packet, unless `restamp` lets it correct the PCRs for their slots.

    `sent` counts the slots filled, `timed` tells if PCRs gave a pace, and `latest_s` is the most
    that a PCR came after its time. Set `hurried` to work off a backlog.
    """

    def __init__(self, packets_per_s: float, restamp: bool = False) -> None:
        self.sent = 0
        self.timed = self.hurried = False
        self.latest_s = 0.0
        self._packets_per_s, self._restamp = packets_per_s, restamp
        self._pid: int | None = None  # Whose PCRs are followed.
        self._other_pcrs: dict[int, int] = {}  # Each other PID's first since our last.
        self._pcr, self._pcr_slot = 0, 0.0  # The last one, and the slot that it was due in.
        self._held = null_packets(0)
        self._count = self._filled = 0  # Packets that came since then, and slots of `fill`.
        self._last_slots, self._last_count = 1.0, 1  # Between the last two PCRs.

    def process(self, packets: np.ndarray) -> Iterator[np.ndarray]:
        """Packets in and out, as uint8 (count, 188)."""
        rows, start = _rows_with_pcr(packets), 0
        for row, pid, pcr in zip(rows, *_pids_and_pcrs(packets[rows]), strict=True):
            if pid == self._pid or self._takes_over(pid, pcr):
                self._hold(packets[start : row + 1])
                start = row + 1
                discontinuity = bool(packets[row, 5] & 0x80)
                step_s = None if discontinuity or pid != self._pid else _step_s(self._pcr, pcr)
                yield self._release_until_pcr(step_s)
                self._pid, self._pcr, self._other_pcrs = pid, pcr, {}
        self._hold(packets[start:])
        if self._pid is None or len(self._held) > _LONGEST_HOLD_S * self._packets_per_s:
            yield self._release_at_once()

    def fill(self, duration_s: float) -> np.ndarray:
        """For an input that has paused: what was held, and then null packets."""
        held, count = self._release_at_once(), max(round(duration_s * self._packets_per_s), 1)
        self.sent += count
        self._filled += count
        return np.concatenate([held, null_packets(count)])

    def flush(self) -> np.ndarray:
        """The packets after the last PCR."""
        return self._release_until_pcr(None) if self._held.size else self._held

    def _takes_over(self, pid: int, pcr: int) -> bool:
        alone_s = _step_s(self._other_pcrs.setdefault(pid, pcr), pcr)
        return self._pid is None or (alone_s or 0) >= _TAKE_OVER_S

    def _hold(self, packets: np.ndarray) -> None:
        self._held = np.concatenate([self._held, packets])
        self._count += len(packets)

    def _release_at_once(self) -> np.ndarray:
        held, self._held = self._held, self._held[:0]
        self.sent += len(held)
        return held

    def _release_until_pcr(self, step_s: float | None) -> np.ndarray:
        """With no step to go by, the earlier pace is kept, for at most one of its steps."""
        packets, count = self._held, self._count
        if step_s is None:
            slots = max(self._last_slots * min(count / self._last_count, 1), count)
        else:
            slots = step_s * self._packets_per_s * (1 - _HURRY * self.hurried)
            self._last_slots, self._last_count, self.timed = slots, count, True
        if self._pid is None:
            self._pcr_slot = self.sent + len(packets) - 1 - slots
        # What a pause has made late stays late: its time on the air has gone.
        late = self.sent + len(packets) - 1 - (self._pcr_slot + slots)
        self._pcr_slot += min(max(late, 0), self._filled)
        due = self._pcr_slot + slots / count * np.arange(count - len(packets) + 1, count + 1)
        if self.sent + len(packets) - 1 > round(due[-1]):  # Its own null packets make room.
            wanted = _pids(packets) != _NULL_PID
            wanted[-1] = True
            packets, due = packets[wanted], due[wanted]
        order = np.arange(len(packets))
        nulls_before = np.maximum(due.round().astype(int) - order - self.sent, 0)
        taken = self.sent + order + np.maximum.accumulate(nulls_before)
        if self._restamp:
            _shift_pcrs(packets, (taken - due) / self._packets_per_s)
        output = null_packets(taken[-1] + 1 - self.sent)
        output[taken - self.sent] = packets
        self.latest_s = max(self.latest_s, (taken[-1] - due[-1]) / self._packets_per_s)
        self.sent, self._pcr_slot = self.sent + len(output), self._pcr_slot + slots
        self._held, self._count, self._filled = self._held[:0], 0, 0
        return output


def _step_s(earlier: int, later: int) -> float | None:
    step_s = (later - earlier) % _PCR_PERIOD / _PCR_HZ
    return step_s if step_s <= _LONGEST_STEP_S else None


def _pids(packets: np.ndarray) -> np.ndarray:
    return (packets[:, 1] & 0x1F).astype(int) << 8 | packets[:, 2]


def _rows_with_pcr(packets: np.ndarray) -> np.ndarray:
    """ISO/IEC 13818-1, 2.4.3.2 and 2.4.3.4."""
    intact, has_field = packets[:, 1] & 0x80 == 0, packets[:, 3] & 0x20 != 0
    fits, flagged = (packets[:, 4] >= 7) & (packets[:, 4] <= 183), packets[:, 5] & 0x10 != 0
    return np.flatnonzero(intact & has_field & fits & flagged)


def _pids_and_pcrs(packets: np.ndarray) -> tuple[list[int], list[int]]:
    """A PCR is 33 bits at 90 kHz, 6 reserved bits, and 9 bits that count to 300."""
    fields = [int.from_bytes(row[6:12].tobytes(), "big") for row in packets]
    return _pids(packets).tolist(), [(each >> 15) * 300 + (each & 0x1FF) for each in fields]


def _shift_pcrs(packets: np.ndarray, delays_s: np.ndarray) -> None:
    rows = _rows_with_pcr(packets)
    for row, pcr in zip(rows, _pids_and_pcrs(packets[rows])[1], strict=True):
        base, extension = divmod((pcr + round(delays_s[row] * _PCR_HZ)) % _PCR_PERIOD, 300)
        packets[row, 6:12] = list((base << 15 | 0x3F << 9 | extension).to_bytes(6, "big"))

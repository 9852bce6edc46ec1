"""Joins runs of lost packets into outages, and has each one's cause judged."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ._causes import Evidence, GoodReception, likely_cause
from ._tally import Tally

# In elementary samples, so that they grow with the symbols: 20 and 5 ms in an 8 MHz channel.
_JOINED_SAMPLES = 183_000  # Losses closer than this are one outage.
_LEAST_SAMPLES = 45_000  # A smaller loss is only an error.
# A relock costs up to a batch on either side, and a receiver takes this long to have readings.
_RECOVERY_SAMPLES = 2_500_000


class Outage(NamedTuple):
    start_s: float
    duration_s: float
    cause: str

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


@dataclass
class _Open:
    start_s: float
    end_s: float
    before: GoodReception | None = None
    lost_s: float = 0.0  # Without the intact packets within it.
    evidence: Evidence = field(default_factory=Evidence)


class Outages:
    """Losses come first, as they are booked; the rows that they lie in follow as they close."""

    def __init__(self, elementary_rate_hz: float) -> None:
        self.judged: list[Outage] = []
        self.elementary_rate_hz = elementary_rate_hz
        self.spacing_hz: float | None = None  # Of the carriers.
        self.wait_s = 0.0  # As in Delivery.
        self._open: deque[_Open] = deque()
        self._good = GoodReception()

    def add_loss(self, start_s: float, end_s: float) -> None:
        joined_s = _JOINED_SAMPLES / self.elementary_rate_hz
        if not self._open or start_s > self._open[-1].end_s + joined_s:
            if self._open and self._is_slight(self._open[-1]):
                self._open.pop()
            self._open.append(_Open(start_s, end_s))
        self._open[-1].end_s = end_s
        self._open[-1].lost_s += end_s - start_s

    def add_row(self, row: Tally, times_s: np.ndarray, powers: np.ndarray) -> None:
        """With the level meter's pieces in it."""
        within = [
            each for each in self._open if each.start_s < row.end_s and each.end_s > row.start_s
        ]
        for outage in within:
            if not outage.evidence.rows:
                outage.before = self._good.copy()
            outage.evidence.add(row, powers[(times_s >= outage.start_s) & (times_s < outage.end_s)])
        if all(map(self._is_slight, within)):
            self._good.add(row, powers)
        settled_s = row.end_s - _RECOVERY_SAMPLES / self.elementary_rate_hz
        while self._open and self._open[0].end_s < settled_s:
            self._judge(self._open.popleft())

    def finish(self) -> None:
        while self._open:
            self._judge(self._open.popleft())

    def _is_slight(self, outage: _Open) -> bool:
        return outage.lost_s * self.elementary_rate_hz < _LEAST_SAMPLES

    def _judge(self, outage: _Open) -> None:
        if self._is_slight(outage):
            return
        duration_s = outage.end_s - outage.start_s
        good = outage.before or self._good
        cause = likely_cause(outage.evidence, good, duration_s, self.wait_s, self.spacing_hz)
        self.judged.append(Outage(round(outage.start_s, 4), round(duration_s, 4), cause))

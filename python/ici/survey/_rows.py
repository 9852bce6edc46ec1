"""The rows of 100 ms that are still open, because what was sent in them is yet to be decoded."""

import math
from collections import deque
from collections.abc import Iterator

from ._tally import Tally

ROWS_PER_SECOND = 10


class OpenRows:
    """They follow each other without a break. One row stands for all that have no samples."""

    def __init__(self, origin_s: float) -> None:
        self.origin_s = origin_s
        self._rows: deque[Tally] = deque()
        self._count = 0

    def reach(self, time_s: float) -> Tally:
        """Open rows up to this time; returns the newest."""
        while not self._rows or self._rows[-1].end_s < time_s - 1e-9:
            self._open(1)
        return self._rows[-1]

    def skip(self, start_s: float, end_s: float) -> None:
        """The input has no samples for this time."""
        self.reach(start_s)
        whole = math.floor((end_s - self.origin_s) * ROWS_PER_SECOND + 1e-6) - self._count
        if whole > 0:
            self._open(whole)
        for row, seconds in self.overlaps(start_s, end_s):
            row.counts["lost_s"] += seconds

    def overlaps(self, start_s: float, end_s: float) -> Iterator[tuple[Tally, float]]:
        """The rows of a span, each with its seconds of it. The oldest takes what comes too late."""
        self.reach(end_s)
        for row in self._rows:
            if row.end_s >= end_s - 1e-9:
                yield row, end_s - start_s
                return
            if row.end_s > start_s + 1e-9:
                yield row, row.end_s - start_s
                start_s = row.end_s

    def due(self, time_s: float) -> Tally | None:
        """The oldest row, if it has ended by this time."""
        return self._rows[0] if self._rows and self._rows[0].end_s <= time_s + 1e-9 else None

    def close_oldest(self) -> None:
        self._rows.popleft()

    def end_at(self, time_s: float) -> None:
        while self._rows and self._rows[-1].start_s >= time_s - 1e-9:
            self._rows.pop()
        if self._rows:
            self._rows[-1].end_s = min(self._rows[-1].end_s, time_s)

    def _open(self, count: int) -> None:
        first, self._count = self._count, self._count + count
        edges_s = (self.origin_s + each / ROWS_PER_SECOND for each in (first, self._count))
        self._rows.append(Tally(*edges_s))

"""Keeps what the report draws, in bounded memory."""

from collections.abc import Callable

from ..engine._status import Constellations
from ._tally import Tally

_MOST_POINTS = 1000  # On a curve; beyond that, neighbours are merged.
_MOST_SNAPSHOTS = 4


class History:
    def __init__(self) -> None:
        self.points: list[Tally] = []
        self.step_s = 0.1
        self.snapshots: list[tuple[float, Constellations]] = []
        self._snapshot_step_s = 0.2
        self._next_snapshot_s = 0.0

    def add_row(self, row: Tally) -> None:
        self._merge(row)
        while len(self.points) > _MOST_POINTS:
            points, self.points = self.points, []
            self.step_s *= 2
            for point in points:
                self._merge(point)

    def wants_snapshot(self, time_s: float) -> bool:
        return time_s >= self._next_snapshot_s

    def offer_snapshot(self, time_s: float, take: Callable[[], Constellations | None]) -> None:
        """Keeps a few, spread over the run; `take` is called ever more rarely."""
        if not self.wants_snapshot(time_s) or (snapshot := take()) is None:
            return
        self.snapshots.append((time_s, snapshot))
        if len(self.snapshots) > _MOST_SNAPSHOTS:
            self.snapshots = self.snapshots[2::2]
            self._snapshot_step_s *= 2
        self._next_snapshot_s = time_s + self._snapshot_step_s

    def _merge(self, row: Tally) -> None:
        if not self.points or row.end_s > self.points[-1].start_s + self.step_s + 1e-6:
            self.points.append(Tally(row.start_s))
        self.points[-1].extend(row)

"""Errored seconds, and ESR5: the criterion that at most one second in twenty is errored."""

import math
from collections import Counter

from ._tally import Tally

WINDOW_S = 20


class ErroredSeconds:
    """A second is errored if a packet or a sample was lost in it."""

    def __init__(self, origin_s: float) -> None:
        self._origin_s = origin_s
        self._seconds = 0  # Those begun so far.
        self._runs: list[list[int]] = []  # The first second of each, and the one after its last.
        self._count = self._counted_until = 0  # These two are from the first intact packet on.
        self._started = False

    def add(self, row: Tally) -> None:
        first = math.floor(row.start_s - self._origin_s + 1e-6)
        end = self._seconds = max(math.ceil(row.end_s - self._origin_s - 1e-6), first + 1)
        if row.reception in ("errors", "none") or row.counts["lost_s"]:
            if self._runs and self._runs[-1][1] >= first:
                self._runs[-1][1] = end
            else:
                self._runs.append([first, end])
            if self._started or row.counts["flagged_packets"]:
                self._count += end - max(first, self._counted_until)
                self._counted_until = end
        self._started = self._started or row.intact_packets > 0

    def figures(self) -> dict[str, float | None]:
        errored = sum(end - first for first, end in self._runs)
        return {
            "errored_seconds": self._count,
            "errored_second_ratio": round(errored / self._seconds, 6) if self._seconds else None,
            "esr5": self._esr5(),
        }

    def _esr5(self) -> float | None:
        """The share of windows that meet it. A short last one counts only if it has failed."""
        in_window: Counter[int] = Counter()
        failed = 0
        for first, end in self._runs:
            low, high = first // WINDOW_S, (end - 1) // WINDOW_S
            failed += max(high - low - 1, 0)
            for window in {low, high}:
                in_window[window] += min(end, (window + 1) * WINDOW_S) - max(
                    first, window * WINDOW_S
                )
        failed += sum(count > 1 for count in in_window.values())
        whole = self._seconds // WINDOW_S
        windows = whole + (in_window[whole] > 1)
        return round(1 - failed / windows, 6) if windows else None

"""Fits a receiver's effort to the processor, for a source that cannot wait."""

import math

_LAG_MEMORY_S = 0.5  # No buffer holds more; the rest has overflowed and is no longer owed.
_RAISE_AFTER_S = 1.0
_RAISE_BELOW_LOAD = 0.9


class Governor:
    """Cuts `passes` when the backlog grows, and gives them back one by one while there is room."""

    def __init__(self, most_passes: int) -> None:
        self.passes = self._most_passes = most_passes
        self._lag_s = 0.0
        self._was_overloaded = False
        self._signal_s = self._busy_s = 0.0  # Since the last decision.

    def record(self, signal_s: float, busy_s: float) -> None:
        """This much signal took this much wall time."""
        self._lag_s = min(max(self._lag_s + busy_s - signal_s, 0.0), _LAG_MEMORY_S)
        self._signal_s += signal_s
        self._busy_s += busy_s

    def decide(self, effort: float | None, batch_s: float = 0.03) -> int:
        """The cap to use, given the passes a symbol that are being made; None without lock.

        The work comes in batches this long. So a backlog of one batch is no sign of overload, and
        a cut shows only after two.
        """
        if self._signal_s < 2 * batch_s:
            return self.passes
        load = self._busy_s / self._signal_s
        # One slow stretch proves nothing: at lock, all that waited for TPS is decoded at once.
        lasting, self._was_overloaded = self._was_overloaded and load > 1, load > 1
        if self._lag_s > batch_s:
            if lasting and effort is not None and effort > 1:
                self.passes = max(1, min(self.passes - 1, math.ceil(effort)))
        elif self._signal_s < _RAISE_AFTER_S:
            return self.passes
        elif load < _RAISE_BELOW_LOAD:
            self.passes = min(self.passes + 1, self._most_passes)
        self._signal_s = self._busy_s = 0.0
        return self.passes

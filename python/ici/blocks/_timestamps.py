"""Finds missing samples from a radio's `rx_time` tags."""

from typing import Any

import pmt

# A longer jump is taken for the radio's clock being set, as to GPS time, not for an overflow.
_LONGEST_GAP_S = 60.0


class GapFinder:
    """Radios also send the tag at the start and on retuning, so a tag alone proves no gap."""

    def __init__(self) -> None:
        self._last: tuple[int, int, float] | None = None

    def missing_before(self, received: int, rx_time: Any, rate_hz: float) -> int:
        """Samples lost since the last tag, given this one's value and the count received so far."""
        stamp = pmt.to_python(rx_time)
        if not (isinstance(stamp, tuple) and len(stamp) == 2):
            return 0
        last, self._last = self._last, (received, *stamp)
        if last is None:
            return 0
        # Whole seconds are kept apart: a float of Unix time cannot resolve one sample.
        elapsed_s = (stamp[0] - last[1]) + (stamp[1] - last[2])
        missing = elapsed_s * rate_hz - (received - last[0])
        return round(missing) if 0 < missing < _LONGEST_GAP_S * rate_hz else 0

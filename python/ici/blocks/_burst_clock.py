"""Start times for bursts. A USRP's channels start together only at a stated time."""

import math
import time
from collections.abc import Callable
from typing import Any

import pmt

_LEAD_S = 0.1  # For a burst's first samples to reach the radio.
_GAP_S = 0.001  # A radio that is still ending one burst would be late for the next.


class BurstClock:
    """Gives each burst the earliest `tx_time` that the radio can meet.

    `radio` returns the USRP Sink, which need not exist until the first burst.
    """

    FIRST_LEAD_S = 0.2  # The sink itself holds several channels back for 0.15 s at its start.

    def __init__(self, radio: Callable[[], Any]) -> None:
        self._radio = radio
        self._end_s: float | None = None  # Of the last burst, by the radio's clock.
        self._rate_hz = self._skew_s = math.nan

    def begin(self, stated: Any = None) -> Any:
        """The value of the `tx_time` tag for a new burst. One that is `stated` is kept."""
        radio = self._radio()
        now_s = radio.get_time_now().get_real_secs()
        self._rate_hz, self._skew_s = radio.get_samp_rate(), now_s - time.monotonic()
        if stated is not None:
            self._end_s = sum(pmt.to_python(stated))
            return stated
        free_s = now_s + self.FIRST_LEAD_S if self._end_s is None else self._end_s + _GAP_S
        self._end_s = max(now_s + _LEAD_S, free_s)
        return _tag_value(*divmod(self._end_s, 1))

    def extend(self, samples: int) -> None:
        """Count these towards the burst that was last begun."""
        self._end_s = (self._end_s or 0.0) + samples / self._rate_hz

    def remaining_s(self) -> float:
        """Until the radio has sent what was counted."""
        return (self._end_s or 0.0) - self._skew_s - time.monotonic()


def stated_time(metadata: Any) -> Any:
    """A PDU's `tx_time`, as the tag's value, or None. It is seconds, or whole ones and the rest."""
    if not pmt.is_dict(metadata):
        return None
    value = pmt.to_python(pmt.dict_ref(metadata, pmt.intern("tx_time"), pmt.PMT_NIL))
    parts = value if isinstance(value, tuple) and len(value) == 2 else (0, value)
    if not all(isinstance(part, int | float) and 0 <= part < 2**62 for part in parts):
        return None
    return _tag_value(parts[0] + parts[1] // 1, parts[1] % 1)


def _tag_value(seconds: float, fraction: float) -> Any:
    return pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))

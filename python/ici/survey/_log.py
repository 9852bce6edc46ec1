"""A CSV row for each 100 ms of signal."""

from collections.abc import Callable
from datetime import datetime, timedelta, timezone

from ._tally import Tally

_VERSION = 1  # Columns may be added at the end; any other change needs a new version.
_COLUMNS = (
    "sample",
    "time_s",
    "utc",
    "lock",
    "cn_db",
    "mer_before_db",
    "mer_db",
    "corrected_bits",
    "bit_error_ratio",
    "packets",
    "flagged_packets",
    "gaps",
    "doppler_hz",
    "speed_kmh",
    "delay_spread_us",
    "carrier_offset_hz",
    "clock_ppm",
    "effort",
    "version",
)


class Log:
    """Each row goes to `write` at once, so that a file can be followed and survives a power cut."""

    def __init__(
        self, write: Callable[[str], object], rate_hz: float, carrier_hz: float | None
    ) -> None:
        self._write, self.rate_hz, self._carrier_hz = write, rate_hz, carrier_hz
        self._header = ",".join(_COLUMNS) + "\n"

    def add(self, row: Tally, start_time: datetime | None = None) -> None:
        """`start_time` is that of the first sample, which a radio knows only once it runs."""
        values = {
            "sample": round(row.start_s * self.rate_hz),
            "time_s": f"{row.start_s:.1f}",
            "utc": utc_text(start_time, row.start_s),
            "lock": row.lock,
            **row.figures(self._carrier_hz),
            "version": _VERSION,
        }
        line = ",".join("" if values[name] is None else str(values[name]) for name in _COLUMNS)
        self._write(f"{self._header}{line}\n")
        self._header = ""


def utc_text(start: datetime | None, after_s: float = 0.0) -> str | None:
    """ISO 8601, or None unless the start is known together with its time zone."""
    if start is None or start.tzinfo is None:
        return None
    try:
        moment = (start + timedelta(seconds=after_s)).astimezone(timezone.utc)
    except OverflowError:
        return None
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")

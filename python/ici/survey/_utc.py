"""Moments as the log, the statistics and messages write them."""

from datetime import datetime, timedelta, timezone


def utc_text(start: datetime | None, after_s: float = 0.0) -> str | None:
    """ISO 8601, or None unless the start is known together with its time zone."""
    if start is None or start.tzinfo is None:
        return None
    try:
        moment = (start + timedelta(seconds=after_s)).astimezone(timezone.utc)
    except OverflowError:
        return None
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")

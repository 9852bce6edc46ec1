"""Where the antenna was at any moment of a recording."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Iterable
from datetime import datetime, timezone
from typing import NamedTuple

from ._utc import utc_text

METRES_PER_DEGREE = 111_195  # Of a great circle.
_BEYOND_S = 1.0  # Most loggers take a fix a second, so a track reaches this far past its ends.
_BRIDGED_S = 600.0  # A tunnel takes the satellites too, and that is where the outages are.
_SPEED_OVER_S = 1.0
_EPOCH = datetime.fromtimestamp(0, timezone.utc)


class Fix(NamedTuple):
    latitude: float
    longitude: float
    speed_kmh: float | None = None


class Track:
    """Straight lines between points, each a time in seconds, a latitude and a longitude.

    With `utc` the times are Unix's. Otherwise they are the recording's own, and the first and the
    last point hold to its ends.
    """

    def __init__(self, points: Iterable[tuple[float, float, float]], utc: bool = True) -> None:
        self._utc = utc
        self._times, self._latitudes, self._longitudes = array("d"), array("d"), array("d")
        for time_s, latitude, longitude in sorted(points, key=lambda point: point[0]):
            if self._times and time_s - self._times[-1] < 1e-3:
                continue
            if self._times:  # Across 180 degrees, go the short way.
                longitude = self._longitudes[-1] + wrapped(longitude - self._longitudes[-1])
            self._times.append(time_s)
            self._latitudes.append(latitude)
            self._longitudes.append(longitude)

    def at(self, time_s: float, start: datetime | None) -> Fix | None:
        """`start` is the UTC of the recording's time 0."""
        first, last = self._times[0], self._times[-1]
        if self._utc:
            if start is None:
                return None
            time_s += start.timestamp()
            if not first - _BEYOND_S <= time_s <= last + _BEYOND_S:
                return None
        elif not first <= time_s <= last:
            latitude, longitude = self._place(min(max(time_s, first), last))
            return Fix(latitude, wrapped(longitude))
        index = self._leg(time_s)
        before_s, after_s = self._times[max(index - 1, 0)], self._times[index]
        in_break = min(time_s - before_s, after_s - time_s) > _BEYOND_S
        if self._utc and in_break and after_s - before_s > _BRIDGED_S:
            return None
        latitude, longitude = self._place(time_s)
        return Fix(latitude, wrapped(longitude), self._speed_kmh(time_s))

    def mismatch(self, start: datetime, from_s: float, to_s: float | None) -> str | None:
        """A sentence, if it has no position for this part of a recording, whose end may be open."""
        if not self._utc:
            return None
        first, last = self._times[0], self._times[-1]
        begin, end = start.timestamp() + from_s, start.timestamp() + (to_s or math.inf)
        has_point = bisect_right(self._times, end) > bisect_right(self._times, begin)
        if has_point or self.at(from_s, start) or self.at(to_s or from_s, start):
            return None
        until = "on" if to_s is None else f"to {utc_text(start, to_s)}"
        trouble = "has no fix during" if first < begin < last else "does not overlap"
        return (
            f"the track {trouble} the recording: it runs from {utc_text(_EPOCH, first)} to "
            f"{utc_text(_EPOCH, last)}, and the recording from {utc_text(start, from_s)} {until}"
        )

    def _leg(self, time_s: float) -> int:
        """The point that ends the line which this time is on."""
        return min(max(bisect_right(self._times, time_s), 1), len(self._times) - 1)

    def _place(self, time_s: float) -> tuple[float, float]:
        times, latitudes, longitudes = self._times, self._latitudes, self._longitudes
        if not (index := self._leg(time_s)):
            return latitudes[0], longitudes[0]
        share = (time_s - times[index - 1]) / (times[index] - times[index - 1])
        latitude, longitude = (
            each[index - 1] + share * (each[index] - each[index - 1])
            for each in (latitudes, longitudes)
        )
        return min(max(latitude, -90.0), 90.0), longitude

    def _speed_kmh(self, time_s: float) -> float | None:
        """From the positions, which every format has."""
        first, last = self._times[0], self._times[-1]
        before_s = max(min(time_s - _SPEED_OVER_S / 2, last - _SPEED_OVER_S), first)
        after_s = min(before_s + _SPEED_OVER_S, last)
        if after_s <= before_s:
            return None
        metres = math.hypot(*metres_between(self._place(before_s), self._place(after_s)))
        return 3.6 * metres / (after_s - before_s)


def metres_between(origin: tuple[float, ...], place: tuple[float, ...]) -> tuple[float, float]:
    """East and north, on a plane that touches the earth at the origin."""
    east = wrapped(place[1] - origin[1]) * math.cos(math.radians(origin[0]))
    return METRES_PER_DEGREE * east, METRES_PER_DEGREE * (place[0] - origin[0])


def wrapped(longitude: float) -> float:
    return longitude if -180 <= longitude <= 180 else (longitude + 180) % 360 - 180

"""What is known of a run from outside the receiver, and the figures that follow from it."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

from ._tally import Tally
from ._utc import utc_text

if TYPE_CHECKING:
    from ._track import Fix, Track

_LIGHT_KMH = 299_792_458 * 3.6


@dataclass
class Site:
    """Times count from the start of the recording. Fields may be corrected early in the run."""

    rate_hz: float  # Of the input.
    bandwidth_hz: float
    offset_hz: float = 0.0  # Of the channel in the input.
    carrier_hz: float | None = None
    origin_s: float = 0.0  # Where the run began.
    start_time: datetime | None = None  # Of time 0.
    level_offset_db: float | None = None  # From dBFS to dBm.
    track: "Track | None" = None

    def fix(self, time_s: float) -> "Fix | None":
        return self.track.at(time_s, self.start_time) if self.track else None

    def figures(self, tally: Tally) -> dict[str, Any]:
        figures = tally.figures()
        doppler_hz, level_dbfs = tally.mean("doppler_hz"), figures["level_dbfs"]
        figures["speed_kmh"] = figures["level_dbm"] = None
        if doppler_hz is not None and self.carrier_hz and self.carrier_hz > 0:
            figures["speed_kmh"] = round(doppler_hz / self.carrier_hz * _LIGHT_KMH, 2)
        if level_dbfs is not None and self.level_offset_db is not None:
            figures["level_dbm"] = round(level_dbfs + self.level_offset_db, 2)
        return figures

    def place(self, time_s: float) -> dict[str, Any]:
        fix = self.fix(time_s)
        speed_kmh = fix and fix.speed_kmh
        return {
            "utc": utc_text(self.start_time, time_s),
            "latitude": fix and round(fix.latitude, 7),
            "longitude": fix and round(fix.longitude, 7),
            "ground_speed_kmh": speed_kmh and round(speed_kmh, 1),
        }

"""The route as GeoJSON (RFC 7946)."""

import json
import tempfile
from collections.abc import Callable, Iterable
from typing import Any

from ._outages import Outage
from ._site import Site
from ._tally import Tally

# Also the report's. They differ in lightness too, for eyes that confuse red and green.
COLOURS = {"good": "#1b9e77", "errors": "#f0b429", "none": "#b3261e", "unknown": "#8a93a0"}
_BYTES_IN_MEMORY = 1 << 18
_LONGEST_S = 1.0  # Of a feature.
_FIGURES = (
    *("availability", "level_dbfs", "level_dbm", "cn_db", "margin_db", "mer_db"),
    *("bit_error_ratio", "channel_bit_error_ratio", "speed_kmh"),
)


class Map:
    """A line for each stretch of like reception, and a point for each outage's start."""

    def __init__(self, write: Callable[[str], object], site: Site) -> None:
        self._write, self._site = write, site
        # Half a file would be no JSON, so features wait here until the end.
        self._features = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY, "w+")  # noqa: SIM115
        self._separator = ""
        self._stretch: Tally | None = None

    def add_row(self, row: Tally) -> None:
        stretch = self._stretch
        too_long = stretch and row.end_s - stretch.start_s > _LONGEST_S + 1e-6
        if not stretch or too_long or stretch.reception != row.reception:
            self._end_stretch()
            stretch = self._stretch = Tally(row.start_s)
        stretch.extend(row)

    def finish(self, outages: Iterable[Outage], about: dict[str, Any]) -> None:
        """`about` describes the whole run."""
        self._end_stretch()
        for outage in outages:
            properties = {"kind": "outage", **outage._asdict(), "marker-color": COLOURS["none"]}
            self._add(properties, outage.start_s, outage.end_s, as_line=False)
        self._write(f'{{"type":"FeatureCollection","survey":{_json(about)},"features":[\n')
        with self._features as features:
            features.seek(0)
            while text := features.read(_BYTES_IN_MEMORY):
                self._write(text)
        self._write("\n]}\n")

    def _end_stretch(self) -> None:
        if not (stretch := self._stretch):
            return
        self._stretch, figures = None, self._site.figures(stretch)
        properties = {
            "kind": "route",
            "start_s": round(stretch.start_s, 4),
            "duration_s": round(stretch.end_s - stretch.start_s, 4),
            "reception": stretch.reception,
            **{name: figures[name] for name in _FIGURES},
            "stroke": COLOURS[stretch.reception],  # Web maps follow these two.
            "stroke-width": 4,
        }
        self._add(properties, stretch.start_s, stretch.end_s, as_line=True)

    def _add(self, properties: dict[str, Any], start_s: float, end_s: float, as_line: bool) -> None:
        places = [self._site.place(start_s), self._site.place(end_s)]
        points = [[at["longitude"], at["latitude"]] for at in places if at["latitude"] is not None]
        if not points:
            return
        geometry = {"type": "Point", "coordinates": points[0]}
        # A line across 180 degrees would be drawn round the world.
        if as_line and points[0] != points[-1] and abs(points[0][0] - points[-1][0]) < 180:
            geometry = {"type": "LineString", "coordinates": points}
        properties |= {name: places[0][name] for name in ("utc", "ground_speed_kmh")}
        feature = {"type": "Feature", "geometry": geometry, "properties": properties}
        self._features.write(self._separator + _json(feature))
        self._separator = ",\n"


def _json(value: Any) -> str:
    """Without a bracket that could end a script, should a page take the file in whole."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")

"""The report's plots over time, each with the outages shaded."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ._outages import Outage
from ._plots import Plot
from ._site import Site
from ._tally import Tally

WIDE = (500, 200)
QUASI_ERROR_FREE = 2e-4  # After the inner decoder, for DVB-T's Reed-Solomon code.
_ERROR_DECADES = (-7.0, -0.5)
_LOWEST_LEVEL_DB = 60  # Below the highest; digital silence would flatten the rest.


class Chart(NamedTuple):
    title: str
    unit: str
    least_span: float  # Of its axis.
    from_zero: bool
    labels: dict[str, str]  # Of the figures that it draws.


LEVEL_DBFS = Chart("Level", "dBFS", 6, False, {"level_dbfs": ""})
LEVEL_DBM = Chart("Level", "dBm", 6, False, {"level_dbm": ""})
CN = Chart("C/N", "dB", 6, False, {"cn_db": "measured", "needed_cn_db": "the mode's need"})
LOST = Chart("Lost", "% of those sent", 1, True, {"lost_percent": ""})
SPEED = Chart(
    "Speed", "km/h", 20, True, {"speed_kmh": "from Doppler", "ground_speed_kmh": "over ground"}
)
DOPPLER = Chart("Doppler", "Hz", 20, True, {"doppler_hz": ""})
IMPULSES = Chart("Impulses", "a second", 10, True, {"impulses_per_s": ""})
DELAY_SPREAD = Chart("Delay spread", "\N{MICRO SIGN}s", 1, True, {"delay_spread_us": ""})
MER = Chart("MER", "dB", 6, False, {"mer_db": "after cancellation", "mer_before_db": "one tap"})
EFFORT = Chart("Effort", "passes a symbol", 2, True, {"effort": ""})
CARRIER = Chart("Carrier offset", "Hz", 20, False, {"carrier_offset_hz": ""})
CLOCK = Chart("Clock offset", "ppm", 2, False, {"clock_ppm": ""})


class Curves:
    """A plot with nothing to show is left out."""

    def __init__(self, points: Sequence[Tally], outages: Sequence[Outage], site: Site) -> None:
        self._times = [(point.start_s + point.end_s) / 2 for point in points]
        self._span = (site.origin_s, points[-1].end_s if points else site.origin_s)
        self._outages = [(outage.start_s, outage.end_s) for outage in outages]
        self._rows = [
            site.figures(point) | site.place(time_s)
            for point, time_s in zip(points, self._times, strict=True)
        ]
        for row in self._rows:
            share = row["availability"]
            row["lost_percent"] = None if share is None else 100 * (1 - share)

    def draw(self, *charts: Chart) -> str:
        return "".join(map(self._draw, charts))

    def bit_errors(self, limit: float | None) -> str:
        """On a log scale, whose floor stands for no errors."""
        labels = {
            "channel_bit_error_ratio": "before the inner decoder",
            "bit_error_ratio": "after it",
        }
        if not (labels := self._known(labels)):
            return ""
        plot = Plot("Bit error ratio", "s", "", self._span, _ERROR_DECADES, WIDE, decades=True)
        plot.bands(self._outages)
        for name, label in labels.items():
            ratios = (row[name] for row in self._rows)
            decades = [None if each is None else math.log10(each or 1e-99) for each in ratios]
            plot.line(label, self._times, decades)
        if limit:
            label = f"{limit:.0e}".replace("e-0", "e-")
            plot.line(label, self._span, [math.log10(limit)] * 2, limit=True)
        return plot.html()

    def _known(self, labels: dict[str, str]) -> dict[str, str]:
        rows = self._rows
        return {name: labels[name] for name in labels if any(r[name] is not None for r in rows)}

    def _draw(self, chart: Chart) -> str:
        if not (labels := self._known(chart.labels)):
            return ""
        known = [row[name] for row in self._rows for name in labels if row[name] is not None]
        high = max(known)
        low = 0 if chart.from_zero else min(known)
        if chart.title == "Level":
            low = max(low, high - _LOWEST_LEVEL_DB)
        missing = chart.least_span - (high - low)
        margin = max(0.1 * (high - low), missing if chart.from_zero else missing / 2)
        limits = (low if chart.from_zero else low - margin, high + margin)
        plot = Plot(chart.title, "s", chart.unit, self._span, limits, WIDE)
        plot.bands(self._outages)
        for name, label in labels.items():
            values = [row[name] for row in self._rows]
            plot.line(label, self._times, values, limit=name == "needed_cn_db")
        return plot.html()

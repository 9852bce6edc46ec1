"""The report's map: the route, coloured by reception, with north up and a scale."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence

from ._map import COLOURS
from ._outages import Outage
from ._plots import figure, key, round_step
from ._site import Site
from ._tally import Tally
from ._track import metres_between

_SIZE = (500, 330)
_MARGIN = 42
_LEAST_SPAN_M = 20.0
_LABELS = {"good": "every packet", "errors": "errors", "none": "outage", "unknown": "none due"}
_MOST_NUMBERED = 20


class Route:
    """False if there is no position."""

    def __init__(self, points: Sequence[Tally], site: Site) -> None:
        self._points, self._site = points, site
        self._times = [point.start_s for point in points] + [each.end_s for each in points[-1:]]
        self._fixes = [fix for time_s in self._times if (fix := site.fix(time_s))]
        if not self._fixes:
            return
        self._origin = self._fixes[len(self._fixes) // 2][:2]
        east, north = zip(
            *(metres_between(self._origin, fix[:2]) for fix in self._fixes), strict=True
        )
        self._centre_m = (min(east) + max(east)) / 2, (min(north) + max(north)) / 2
        self._metres_a_pixel = max(
            max(max(each) - min(each), _LEAST_SPAN_M) / (size - 2 * _MARGIN)
            for each, size in zip((east, north), _SIZE, strict=True)
        )

    def __bool__(self) -> bool:
        return bool(self._fixes)

    def html(self, outages: Sequence[Outage], numbered: Iterable[int]) -> str:
        """`numbered` are the indices of the outages that get their number beside them."""
        # As sets: on a long drive, many outages fall on the same pixels.
        legs: dict[str, dict[str, None]] = {kind: {} for kind in COLOURS}
        for point in self._points:
            legs[point.reception][self._line([point.start_s, point.end_s])] = None
        for outage in outages:
            within = slice(*(bisect_left(self._times, t) for t in (outage.start_s, outage.end_s)))
            legs["none"][self._line([outage.start_s, *self._times[within], outage.end_s])] = None
        kinds = [kind for kind in ("unknown", "good", "errors", "none") if any(legs[kind])]
        marks = [f'<rect class="land" width="{_SIZE[0]}" height="{_SIZE[1]}"/>']
        marks += [
            f'<path class="route {kind}" stroke="{COLOURS[kind]}" d="{"".join(legs[kind])}"/>'
            for kind in kinds
        ]
        marks += self._labels(outages, list(numbered)[:_MOST_NUMBERED])
        legend = [key(COLOURS[kind], _LABELS[kind]) for kind in kinds]
        return figure("Route", legend, _SIZE, [*marks, *self._furniture()])

    def _pixel(self, place: tuple[float, ...]) -> tuple[int, int]:
        east, north = metres_between(self._origin, place)
        return (
            round(_SIZE[0] / 2 + (east - self._centre_m[0]) / self._metres_a_pixel),
            round(_SIZE[1] / 2 - (north - self._centre_m[1]) / self._metres_a_pixel),
        )

    def _line(self, times_s: list[float]) -> str:
        steps, drawing = [], False
        for fix in map(self._site.fix, times_s):
            if fix:
                x, y = self._pixel(fix[:2])
                steps.append(f"L{x} {y}" if drawing else f"M{x} {y}h0")
            drawing = bool(fix)
        return "".join(steps)

    def _labels(self, outages: Sequence[Outage], numbered: list[int]) -> list[str]:
        """Each is left out if it would cover an earlier one."""
        wanted = [(self._fixes[0], "start", 22), (self._fixes[-1], "end", 22)]
        for index in numbered:
            if fix := self._site.fix(outages[index].start_s + outages[index].duration_s / 2):
                wanted.append((fix, str(index + 1), -11))
        marks, taken = [], list[tuple[int, int]]()
        for fix, text, below in wanted:
            x, y = self._pixel(fix[:2])
            if all(abs(x - other[0]) > 34 or abs(y + below - other[1]) > 15 for other in taken):
                taken.append((x, y + below))
                marks.append(f'<text class="place" x="{x}" y="{y + below}">{text}</text>')
        return marks

    def _furniture(self) -> list[str]:
        length_m = round_step(60 * self._metres_a_pixel)
        label = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
        width, bottom, right = length_m / self._metres_a_pixel, _SIZE[1] - 8, _SIZE[0] - 16
        start = self._fixes[0]
        return [
            f'<path class="scale" d="M12 {bottom - 6}v6h{width:.1f}v-6"/>',
            f'<text class="begin" x="{18 + width:.0f}" y="{bottom}">{label}</text>',
            f'<path class="scale" d="M{right} 44V22m-4 7l4-7l4 7"/>',
            f'<text x="{right}" y="17">N</text>',
            f'<text class="end" x="{_SIZE[0] - 8}" y="{bottom}">start at '
            f"{start.latitude:.5f}, {start.longitude:.5f}</text>",
        ]

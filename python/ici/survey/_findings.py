"""Gathers the interferers and echoes that come and go during a run."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import Any

from .._interferer import Interferer
from ..engine._status import Echo

_MOST_KEPT = 32  # On a long drive, the briefest make way.
_SAME_TONE_HZ = 5e3
_SAME_ECHO_US = 3.0  # A cluster's delay wanders as its paths fade.


def same_interferer(one: Interferer, other: Interferer) -> bool:
    reach_hz = max((one.width_hz + other.width_hz) / 2, _SAME_TONE_HZ)
    return abs(one.offset_hz - other.offset_hz) < reach_hz


def same_echo(one: Echo, other: Echo) -> bool:
    return abs(one.delay_us - other.delay_us) < _SAME_ECHO_US


def harm(echo: Echo) -> tuple[bool, float]:
    return echo.past_guard_us > 0, echo.level_db


@dataclass
class _Finding:
    strongest: Any
    start_s: float
    duration_s: float = 0.0


class Findings:
    """Of one kind. Each is kept as it was at its strongest."""

    def __init__(self, same: Callable[[Any, Any], bool]) -> None:
        self._same = same
        self._found: list[_Finding] = []

    def add(self, present: Iterable[Any], start_s: float, end_s: float) -> None:
        credited = set()
        for each in present:
            known = next((one for one in self._found if self._same(one.strongest, each)), None)
            if known is None:
                if len(self._found) == _MOST_KEPT:
                    self._found.remove(min(self._found, key=lambda one: one.duration_s))
                self._found.append(known := _Finding(each, start_s))
            if each.level_db > known.strongest.level_db:
                known.strongest = each
            known.duration_s += (end_s - start_s) * (id(known) not in credited)
            credited.add(id(known))

    def figures(self) -> list[dict[str, float]]:
        """The longest-lived first, each with when it was first found and for how long in all."""
        return [
            {
                **{name: round(float(value), 1) for name, value in asdict(each.strongest).items()},
                "start_s": round(each.start_s, 3),
                "duration_s": round(each.duration_s, 3),
            }
            for each in sorted(self._found, key=lambda each: -each.duration_s)
        ]

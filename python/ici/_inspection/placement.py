"""Works out the offset, bandwidth or sample rate with which a multiplex would be received."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..recordings._quantities import format_hz
from ..standards._television import STANDARDS
from .multiplexes import Multiplex, offset_text
from .survey import COMMON_RATES, KNOWN_BANDWIDTHS_HZ

CLOCK_TOLERANCE = 2e-4
_CENTRED = 0.05  # Of a channel's width: a mistuning, and not another channel.
_IN_REACH = 0.005  # Any receiver finds an offset this small by itself.


@dataclass(frozen=True)
class Tuning:
    rate_hz: float
    bandwidth_hz: float
    offset_hz: float


@dataclass(frozen=True)
class Freedom:
    """What may be changed, because the user has not set it."""

    rate: bool
    bandwidth: bool
    offset: bool
    rate_assumed: bool  # Not even a header or a name gave it.


@dataclass(frozen=True)
class Placement:
    multiplex: Multiplex
    tuning: Tuning

    def options(self, asked: Tuning) -> str:
        """Those that make the difference."""
        tuning, options = self.tuning, []
        if tuning.rate_hz != asked.rate_hz:
            name = next((name for name, hz in COMMON_RATES.items() if hz == tuning.rate_hz), None)
            options.append(f"--sample-rate {name or round(tuning.rate_hz)}")
        if tuning.bandwidth_hz != asked.bandwidth_hz:
            options.append(f"--bandwidth {format_hz(tuning.bandwidth_hz, '').replace(' ', '')}")
        if tuning.offset_hz != asked.offset_hz:
            options.append(f"--offset {offset_text(tuning.offset_hz)}")
        return " ".join(options)


def placements(found: Sequence[Multiplex], asked: Tuning, free: Freedom) -> list[Placement]:
    """Those that the user can mean: the one at the offset asked for, or else all in reach."""
    possible = [each for multiplex in found if (each := _place(multiplex, asked, free))]
    centred = [
        each
        for each in possible
        if abs(each.tuning.offset_hz - asked.offset_hz) < _CENTRED * each.tuning.bandwidth_hz
    ]
    return centred or possible


def _place(multiplex: Multiplex, asked: Tuning, free: Freedom) -> Placement | None:
    if not (scaled := _rate_and_bandwidth_hz(multiplex, asked, free)):
        return None
    rate_hz, bandwidth_hz = scaled
    offset_hz = multiplex.offset_hz * rate_hz / asked.rate_hz
    error = abs(offset_hz - asked.offset_hz) / bandwidth_hz
    if not free.offset and error > _CENTRED:
        return None
    keep = error < _IN_REACH or not free.offset
    offset_hz = asked.offset_hz if keep else float(round(offset_hz))
    return Placement(multiplex, Tuning(rate_hz, bandwidth_hz, offset_hz))


def _rate_and_bandwidth_hz(
    multiplex: Multiplex, asked: Tuning, free: Freedom
) -> tuple[float, float] | None:
    """The samples show only their ratio. A usual value of one or the other settles which is off."""
    own_rate_hz = STANDARDS[multiplex.standard].elementary_rate_hz
    seen_hz = multiplex.channel.elementary_rate_hz
    if _is_close(seen_hz, own_rate_hz(asked.bandwidth_hz)):
        return asked.rate_hz, asked.bandwidth_hz
    rate_hz = asked.rate_hz * own_rate_hz(asked.bandwidth_hz) / seen_hz
    usual_rate_hz = closest(rate_hz, COMMON_RATES.values())
    usual_width_hz = next(
        (hz for hz in KNOWN_BANDWIDTHS_HZ if _is_close(own_rate_hz(hz), seen_hz)), None
    )
    by_rate = usual_rate_hz or rate_hz, asked.bandwidth_hz
    by_width = asked.rate_hz, usual_width_hz or seen_hz * 7 / 8
    rate_first = free.rate_assumed and (usual_rate_hz or not (usual_width_hz and free.bandwidth))
    wrong_label = usual_rate_hz and not usual_width_hz
    if free.rate and (rate_first or wrong_label):
        return by_rate
    return by_width if free.bandwidth else None


def closest(value: float, choices: Iterable[float]) -> float | None:
    """The choice that differs from the value by no more than a clock can."""
    return next((each for each in choices if _is_close(value, each)), None)


def _is_close(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=CLOCK_TOLERANCE)

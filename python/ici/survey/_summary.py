"""A run's statistics in words, for the terminal and the report."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..recordings._quantities import format_hz

Statistics = dict[str, Any]

_MOST_OUTAGES = 5
_MOST_FINDINGS = 3
SIGNAL = (
    ("level_dbfs", "level {:.1f} dBFS"),
    ("level_dbm", " ({:.1f} dBm)"),
    ("cn_db", ", C/N {:.1f} dB"),
    ("margin_db", " (margin {:+.1f} dB)"),
    ("mer_db", ", MER {:.1f} dB"),
    ("mer_before_db", " ({:.1f} dB before cancellation)"),
)
ERRORS = (
    ("channel_bit_error_ratio", "bit error ratio {:.2g} before the inner decoder"),
    ("bit_error_ratio", ", {:.2g} after it"),
)
MOTION = (
    ("doppler_hz", "Doppler {:.0f} Hz"),
    ("speed_kmh", " ({:.0f} km/h)"),
    ("delay_spread_us", ", delay spread {:.1f} us"),
)
RECEIVER = (
    ("effort", "{:.1f} passes a symbol"),
    ("carrier_offset_hz", ", carrier offset {:+.0f} Hz"),
    ("clock_ppm", ", clock {:+.1f} ppm"),
)


class Signal(NamedTuple):
    """What was received."""

    title: str
    mode: str | None = None
    guard_us: float | None = None
    unit: str = "packets"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """Rounded down, so that 100.00 % means all."""
    return f"{math.floor(share * 10_000 + 1e-6) / 100:.2f} %"


def availability_lines(run: Statistics, seconds: float) -> list[str]:
    share, outages = percent(run["availability"]), run["outages"]
    esr5 = "" if run["esr5"] is None else f", ESR5 met {percent(run['esr5'])} of the time"
    return [
        f"availability {share} in {seconds:.2f} s: {count(len(outages), 'outage')}, "
        f"{count(run['errored_seconds'], 'errored second')}{esr5}",
        f"{count(run['expected_packets'], 'packet')} expected: "
        f"{run['intact_packets']} intact ({share}), {run['flagged_packets']} flagged, "
        f"{run['missing_packets']} missing, {count(run['gaps'], 'gap')}",
    ]


def outage_lines(run: Statistics) -> list[str]:
    shown = longest(run["outages"], _MOST_OUTAGES)
    lines = [
        f"outage at {each['start_s']:.2f} s for {each['duration_s']:.3f} s: {each['cause']}"
        for each in shown
    ]
    rest = len(run["outages"]) - len(shown)
    return lines + [f"and {count(rest, 'shorter outage')}, which --stats lists"] * bool(rest)


def longest(outages: list[Statistics], most: int) -> list[Statistics]:
    """In order of time."""
    chosen = sorted(outages, key=lambda each: -each["duration_s"])[:most]
    return sorted(chosen, key=lambda each: each["start_s"])


def figure_lines(run: Statistics, *wanted: Sequence[tuple[str, str]]) -> list[str]:
    """All of them, unless some are `wanted`."""
    lines = (
        "".join(text.format(run[name]) for name, text in line if run[name] is not None)
        for line in wanted or (SIGNAL, ERRORS, MOTION, RECEIVER)
    )
    return [line.removeprefix(", ") for line in lines if line]


def finding_lines(run: Statistics, most: int = _MOST_FINDINGS) -> list[str]:
    lines = [_interferer(each) for each in run["interferers"][:most]]
    if run["impulses_per_s"]:
        lines.append(f"impulses: {run['impulses_per_s']:.3g} a second")
    echoes = sorted(run["echoes"], key=lambda each: not each["past_guard_us"])
    return lines + [_echo(each) for each in echoes[:most]]


def service_lines(run: Statistics) -> list[str]:
    return [
        f"service {each['id']}: {each['name'] or 'no name'}, {bit_rate(each['bit_rate'])}"
        for each in run["services"]
    ]


def bit_rate(rate: float | None) -> str:
    return "no streams" if rate is None else format_hz(rate, "bit/s", 3)


def _interferer(found: Statistics) -> str:
    shape = f"{format_hz(found['width_hz'], digits=2)} wide" if found["width_hz"] else "a tone"
    return (
        f"interferer at {format_hz(found['offset_hz'], digits=4)} from the centre: {shape}, "
        f"{found['level_db']:+.1f} dB against the signal, for {found['duration_s']:.2f} s"
    )


def _echo(found: Statistics) -> str:
    place = f"{found['past_guard_us']:.1f} us past" if found["past_guard_us"] else "inside"
    return (
        f"echo at {found['delay_us']:+.1f} us: {found['level_db']:.1f} dB, {place} the guard, "
        f"for {found['duration_s']:.2f} s"
    )

"""The options of `gr-ici channel` for interferers, impulses and phase noise."""

import argparse
from collections.abc import Callable
from typing import Any

from ..channel.emulator import Impulses, Interference, PhaseNoise
from ..recordings._quantities import format_hz, parse_quantity

_Fields = dict[str, tuple[str, Callable[[str], Any]]]  # By the word typed: the field, and its type.

_INTERFERER: _Fields = {
    "offset": ("offset_hz", parse_quantity),
    "level": ("level_db", float),
    "width": ("width_hz", parse_quantity),
    "kind": ("kind", str.lower),
    "duty": ("duty", float),
    "period": ("period_s", float),
    "drift": ("drift_hz_per_s", parse_quantity),
}
_IMPULSES: _Fields = {
    "rate": ("per_s", parse_quantity),
    "level": ("level_db", float),
    "pulses": ("pulses", int),
    "spacing": ("spacing_us", float),
    "width": ("width_us", float),
}
_PHASE_NOISE: _Fields = {"level": ("level_dbc", float), "corner": ("corner_hz", parse_quantity)}


def add_disturbance_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("rough air; levels are over the signal's power").add_argument
    add(
        "--interferer",
        type=_record(Interference, _INTERFERER, required=2),
        action="append",
        default=[],
        metavar="HZ,DB[,WIDTH[,KIND]]",
        help="a tone, or noise or fm this wide; may be repeated. Also duty=0.5,period=S to "
        "switch it on and off, and drift=HZ a second",
    )
    add(
        "--impulses",
        type=_record(Impulses, _IMPULSES, required=2),
        metavar="RATE,DB[,PULSES]",
        help="bursts a second. Also spacing=US between pulses (default: 10) and width=US (0.25)",
    )
    add(
        "--phase-noise",
        type=_record(PhaseNoise, _PHASE_NOISE, required=1),
        metavar="DBC[,CORNER]",
        help="in all, and the frequency up to which it is flat (default: 10k)",
    )


def describe_disturbances(arguments: argparse.Namespace) -> list[str]:
    parts = [
        f"an interferer of {each.level_db:+g} dB at {format_hz(each.offset_hz)}"
        for each in arguments.interferer
    ]
    if impulses := arguments.impulses:
        parts.append(f"{impulses.per_s:g} impulses a second of {impulses.level_db:+g} dB")
    if arguments.phase_noise:
        parts.append(f"phase noise of {arguments.phase_noise.level_dbc:g} dBc")
    return parts


def _record(kind: type, fields: _Fields, required: int) -> Callable[[str], Any]:
    """An argparse type for values between commas: in the order of `fields`, or as WORD=VALUE."""

    def parse(text: str) -> Any:
        values = {}
        words = list(fields)
        try:
            for place, item in enumerate(text.split(",")):
                word, named, value = item.strip().rpartition("=")
                word = word if named or place >= len(words) else words[place]
                if word not in fields or fields[word][0] in values:
                    raise ValueError(f"{item!r} is not wanted; it takes {', '.join(words)}, once")
                name, convert = fields[word]
                values[name] = convert(value)
            if not all(fields[word][0] in values for word in words[:required]):
                raise ValueError(f"it needs at least the {' and the '.join(words[:required])}")
            return kind(**values)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse

"""The input options that rx, channel and inspect share."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from ..recordings import Recording, open_recording
from ..recordings._quantities import format_hz, parse_quantity
from ..recordings._samples import RAW_FORMATS, any_type
from ..recordings._source import FOLLOW_S
from ..standards.dvbt._waveform import SAMPLE_RATE_HZ

DEFAULT_BANDWIDTH_HZ = 8e6
_LOWEST_BARE_FREQUENCY_HZ = 100e3  # As megahertz, less covers every band up to millimetre waves.


def quantity(text: str) -> float:
    """An argparse type for `10e6`, `10M` or `64e6/7`."""
    try:
        return parse_quantity(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def positive_quantity(text: str) -> float:
    """As `quantity`, above zero."""
    if (value := quantity(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be above zero, not {text}")
    return value


def frequency(text: str) -> float:
    """A carrier, for which a small number without a unit means that its unit was forgotten."""
    value = positive_quantity(text)
    if value < _LOWEST_BARE_FREQUENCY_HZ and not re.search("[a-zA-Z]", text):
        raise argparse.ArgumentTypeError(
            f"{text} would be in Hz; for megahertz write {text}M, or for hertz {text}Hz"
        )
    return value


def seconds(text: str) -> float:
    """An argparse type for `90`, `1:30` or `0:01:30.5`."""
    if not re.fullmatch(r"([0-9]{1,9}:){0,2}([0-9]+\.?[0-9]*|\.[0-9]+)(e-?[0-9]{1,2})?s?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 90, 0.5 or 1:30")
    fields = reversed(text.removesuffix("s").split(":"))
    return sum(float(field) * 60**place for place, field in enumerate(fields))


def allow_negative_quantities(parser: argparse.ArgumentParser) -> None:
    """Without this, argparse takes the -2e6 or -2M after an option for another option."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def add_input_options(parser: argparse.ArgumentParser, nargs: str | int | None = "+") -> None:
    """Add `--format`, `--sample-rate` and, unless `nargs` is None, the inputs."""
    allow_negative_quantities(parser)
    if nargs is not None:
        parser.add_argument(
            "inputs",
            nargs=nargs,
            metavar="IN",
            help="a recording, or - for standard input; several are one antenna each",
        )
        parser.add_argument(
            "--join", action="store_true", help="the INs are consecutive parts of one recording"
        )
        parser.add_argument(
            "--follow",
            action="store_true",
            help=f"IN is still being written: read on until it has not grown for {FOLLOW_S:g} s",
        )
    parser.add_argument(
        "--format",
        type=_format_name,
        metavar="|".join(RAW_FORMATS),
        help="the sample type; also the likes of rs16 (real) and cs16_be (big-endian) "
        "(default: from the header, the extension or the contents)",
    )
    parser.add_argument(
        "--sample-rate",
        type=wide_quantity,
        metavar="HZ",
        help="such as 10e6, 10M or 64e6/7 (default: from the header or the name, else 64e6/7)",
    )


def add_tuning_options(parser: argparse.ArgumentParser) -> None:
    """Add `--bandwidth` and `--offset`, which pick a channel out of the input."""
    allow_negative_quantities(parser)
    parser.add_argument(
        "--bandwidth",
        type=wide_quantity,
        metavar="HZ",
        help="the channel's width: 5M to 8M, 1.7M, or an amateur one such as 2M "
        "(default: 8M, or what is found)",
    )
    parser.add_argument(
        "--offset",
        type=quantity,
        default=0.0,
        action=_StoreOffset,
        metavar="HZ",
        help="the channel's centre, relative to the input's (default: 0, or the only multiplex's)",
    )
    parser.set_defaults(offset_given=False)


class _StoreOffset(argparse.Action):
    def __call__(self, _parser: object, namespace: Any, value: Any, _name: object = None) -> None:
        namespace.offset, namespace.offset_given = value, True


def elementary_rate_hz(arguments: argparse.Namespace) -> float:
    """DVB-T's own sample rate in the channel that `--bandwidth` names."""
    bandwidth_hz = getattr(arguments, "bandwidth", None) or DEFAULT_BANDWIDTH_HZ
    return SAMPLE_RATE_HZ * (bandwidth_hz / DEFAULT_BANDWIDTH_HZ)


def open_input(
    arguments: argparse.Namespace,
    paths: Sequence[str] | None = None,
    assumed_rate_hz: float | None = None,
) -> tuple[Recording, float]:
    """Open `paths`, by default `arguments.inputs`; return the recording and the rate to use.

    If nothing gives a rate, `assumed_rate_hz` or DVB-T's is taken, and `recording.notes` says so.
    The caller prints the notes.
    """
    options = vars(arguments)
    recording = open_recording(
        arguments.inputs if paths is None else paths,
        arguments.format,
        arguments.sample_rate,
        join=options.get("join", False),
        follow=options.get("follow", False),
    )
    rate_hz = recording.sample_rate_hz
    if rate_hz is None:
        rate_hz = assumed_rate_hz or elementary_rate_hz(arguments)
        rate = "64/7 MS/s" if rate_hz == SAMPLE_RATE_HZ else format_hz(rate_hz, "S/s")
        recording.add_note(f"no sample rate given: assuming {rate} (--sample-rate sets it)")
    if start_s := options.get("start"):
        _skip_to(recording, start_s, rate_hz)
    return recording, rate_hz


def _skip_to(recording: Recording, start_s: float, rate_hz: float) -> None:
    recording._start_at(round(min(start_s * rate_hz, 2**62)))
    if not recording.peek(1).size:
        recording.close()
        end_s = recording._first_sample / rate_hz
        raise ValueError(f"--start {start_s:g} is past the end: the input lasts {end_s:.3f} s")


def _format_name(text: str) -> str:
    try:
        return any_type(text).name
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def wide_quantity(text: str) -> float:
    """A rate or a bandwidth, for which a small number means that its unit was forgotten."""
    if (value := positive_quantity(text)) < 1000:
        raise argparse.ArgumentTypeError(f"{text} would be in Hz; for megahertz write {text}M")
    return value

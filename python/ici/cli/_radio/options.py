"""The command line's options for a radio, and the request that they make."""

import argparse
import math
from dataclasses import dataclass, field

from .._input import allow_negative_quantities, frequency, quantity

_RADIO_ONLY = ("gain", "channels", "port", "subdevice", "lo_offset", "clock_source", "time_source")


@dataclass(frozen=True)
class Gain:
    """What `--gain` says. The overall gain is set first, and the named elements over it."""

    overall_db: float | None = None
    elements_db: dict[str, float] = field(default_factory=dict)
    automatic: bool = False


@dataclass(frozen=True)
class Request:
    """What a command wants of a radio. Making one refuses what is wrong for every radio."""

    arguments: argparse.Namespace
    rate_hz: float  # If the radio cannot do it, a higher one is sought.
    least_rate_hz: float  # Anything lower cannot hold the signal.
    exact_rate: bool  # The user chose `rate_hz`, so the radio gets it as it is.
    transmit: bool = False
    antennas: int | None = None

    def __post_init__(self) -> None:
        gain = self.arguments.gain
        if self.arguments.frequency is None:
            raise ValueError("a radio needs --frequency")
        if self.transmit and (gain is None or gain.automatic):
            raise ValueError("transmitting needs an explicit --gain, in dB")
        if self.antennas not in (None, len(self.channels)):
            raise ValueError(f"--channels must name {self.antennas}, one for each antenna")
        if self.arguments.soapy is not None and self.channels != list(range(len(self.channels))):
            raise ValueError("with --soapy, --channels must count up from 0")

    @property
    def channels(self) -> list[int]:
        return self.arguments.channels or list(range(self.antennas or 1))


def add_radio_options(parser: argparse.ArgumentParser, transmit: bool = False) -> None:
    allow_negative_quantities(parser)
    group = parser.add_argument_group("radio")
    add = group.add_argument
    driver = group.add_mutually_exclusive_group()
    driver.add_argument("--usrp", metavar="ARGS", help='a UHD device, such as "type=b200"')
    driver.add_argument("--soapy", metavar="ARGS", help='a Soapy device, such as "driver=hackrf"')
    add(
        "--frequency",
        type=frequency,
        metavar="HZ",
        help="where to tune" + ("" if transmit else ", or where a recording was tuned"),
    )
    add(
        "--gain",
        type=_gain,
        metavar="DB",
        help="overall, or by element as in LNA=24,VGA=20"
        + ("; required" if transmit else ", or agc (default: a moderate one)"),
    )
    add(
        "--channels",
        type=_channel_list,
        metavar="N[,N...]",
        help="the radio's channels, one for each antenna (default: from 0 upwards)",
    )
    add("--port", metavar="NAME", help="the antenna socket, such as RX2 or TX/RX")
    add("--subdevice", metavar="SPEC", help='the front ends behind the channels, such as "A:0 B:0"')
    add(
        "--lo-offset",
        type=quantity,
        metavar="HZ",
        help="put the oscillator, and so its spur, this far from --frequency",
    )
    for name, what in (("clock", "the frequency reference"), ("time", "the PPS")):
        add(
            f"--{name}-source",
            type=lambda text: [part.strip() for part in text.split(",")],
            metavar="NAME[,NAME...]",
            help=f"{what}, such as internal, external, gpsdo or mimo; for all boards, or for each",
        )


def uses_radio(arguments: argparse.Namespace) -> bool:
    """Whether a radio was asked for. Refuses settings that only a radio has, if not."""
    if arguments.usrp is not None or arguments.soapy is not None:
        return True
    for name in _RADIO_ONLY:
        if getattr(arguments, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} needs --usrp or --soapy")
    return False


def _gain(text: str) -> Gain:
    if text.strip().lower() in ("agc", "auto"):
        return Gain(automatic=True)
    parts = [part.rpartition("=") for part in text.split(",")]
    try:
        values_db = {name.strip(): float(value) for name, _, value in parts}
    except ValueError:
        values_db = {}
    if len(values_db) < len(parts) or not all(map(math.isfinite, values_db.values())):
        raise argparse.ArgumentTypeError(
            f"must be decibels such as 30, elements such as LNA=24,VGA=20, or agc, not {text!r}"
        )
    return Gain(values_db.pop("", None), values_db)


def _channel_list(text: str) -> list[int]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() for part in parts) or len(set(map(int, parts))) < len(parts):
        raise argparse.ArgumentTypeError(f"must be distinct numbers such as 0,1, not {text!r}")
    return [int(part) for part in parts]

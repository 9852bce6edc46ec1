"""`--waveform fbmc`: the FBMC-OQAM link. Both ends must be given the same frame."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..blocks._fbmc_link import fbmc_receiver, fbmc_transmitter
from ..standards.fbmc._decoder import DECODERS
from ._link_options import add_stream_options

_FRAME_OPTIONS = (
    "subcarriers",
    "constellation",
    "code_rate",
    "streams",
    "active_carriers",
    "pilot_spacing",
    "symbols",
    "overlap",
    "pulse",
)
_MAX_PULSE_BYTES = 1 << 21  # The longest pulse, at 64 characters a tap.


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the FBMC link (the same at both ends)")
    add = group.add_argument
    add("--subcarriers", type=int, default=128, metavar="N", help="default: %(default)s")
    add_stream_options(group)
    add("--active-carriers", type=int, metavar="COUNT", help="default: 15/16 of N")
    add("--symbols", type=int, default=100, metavar="COUNT", help="in a frame (default: 100)")
    add(
        "--pilot-spacing",
        type=int,
        nargs=2,
        metavar=("CARRIERS", "SYMBOLS"),
        help="default: 6 12, or 8 12 with four streams",
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--overlap", type=int, default=4, help="of the PHYDYAS pulse, 2 to 4 (default: 4)")
    add("--pulse", type=_read_pulse, metavar="FILE", help="your own pulse's taps, as text")
    parser.add_argument(
        "--decoder",
        type=str.lower,
        choices=DECODERS,
        help="when receiving (default: optimized, or classical with --ici off)",
    )


def transmitter_block(arguments: argparse.Namespace) -> fbmc_transmitter:
    return fbmc_transmitter(**_frame(arguments))


def receiver_block(arguments: argparse.Namespace, antennas: int) -> fbmc_receiver:
    by_ici = {"auto": "optimized", "off": "classical"}
    if arguments.ici not in by_ici:
        raise ValueError(f"--ici {arguments.ici} is not for FBMC; use --decoder")
    return fbmc_receiver(
        **_frame(arguments),
        antennas=antennas,
        decoder=arguments.decoder or by_ici[arguments.ici],
        sample_rate_hz=arguments.sample_rate,
    )


def _frame(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in _FRAME_OPTIONS}


def _read_pulse(name: str) -> list[float]:
    try:
        with Path(name).open("rb") as file:
            text = file.read(_MAX_PULSE_BYTES + 1)
    except OSError as error:
        raise argparse.ArgumentTypeError(f"cannot read {name}: {error.strerror}") from None
    if len(text) > _MAX_PULSE_BYTES:
        raise argparse.ArgumentTypeError(f"{name} is too large to be a pulse")
    words = re.sub(r"#.*|[][,]", " ", text.decode("utf-8-sig", "replace")).split()
    try:
        return [float(word) for word in words]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{name} must hold real numbers, between spaces, commas or line ends"
        ) from None

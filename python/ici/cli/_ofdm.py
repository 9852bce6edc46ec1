"""`--waveform ofdm`: the CP-OFDM link. Both ends must be given the same options."""

import argparse
from typing import Any

from ..blocks._ofdm_link import ofdm_receiver, ofdm_transmitter
from ._link_options import add_stream_options

_FRAME_OPTIONS = (
    "fft_size",
    "prefix_samples",
    "constellation",
    "code_rate",
    "streams",
    "active_carriers",
    "pilot_spacing",
    "symbols",
)


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the OFDM link (the same at both ends)")
    add = group.add_argument
    add("--fft-size", type=int, default=512, metavar="N", help="default: %(default)s")
    add("--prefix", dest="prefix_samples", type=int, metavar="SAMPLES", help="default: N / 8")
    add_stream_options(group)
    add("--active-carriers", type=int, metavar="COUNT", help="default: 27/32 of N")
    add("--pilot-spacing", type=int, metavar="CARRIERS", help="default: N / prefix, at most 16")
    add("--symbols", type=int, default=16, metavar="COUNT", help="in a frame (default: 16)")


def transmitter_block(arguments: argparse.Namespace) -> ofdm_transmitter:
    return ofdm_transmitter(**_frame(arguments))


def receiver_block(arguments: argparse.Namespace, antennas: int) -> ofdm_receiver:
    return ofdm_receiver(
        **_frame(arguments),
        antennas=antennas,
        ici=arguments.ici,
        sample_rate_hz=arguments.sample_rate,
    )


def _frame(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in _FRAME_OPTIONS}

"""`--waveform gr-digital`: the packets of GNU Radio's `digital.ofdm_tx`."""

import argparse
import ast
from typing import Any

from ..blocks._gr_digital_receiver import gr_digital_receiver

_LISTS = ("occupied_carriers", "pilot_carriers", "pilot_symbols", "sync_word1", "sync_word2")


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("gr-digital's packets (as given to ofdm_tx)").add_argument
    add("--fft-len", type=int, default=64, metavar="N", help="default: %(default)s")
    add("--cp-len", type=int, default=16, metavar="SAMPLES", help="default: %(default)s")
    add("--bps-header", type=int, choices=(1, 2, 3), default=1, help="default: %(default)s")
    add("--bps-payload", type=int, choices=(1, 2, 3), help="default: found from the packets")
    add("--scramble-bits", action="store_true")
    for name in _LISTS:
        add(f"--{name.replace('_', '-')}", type=_literal, metavar="LIST", help="in Python's syntax")


def receiver_block(arguments: argparse.Namespace, antennas: int) -> gr_digital_receiver:
    names = (*_LISTS, "fft_len", "cp_len", "bps_header", "bps_payload", "scramble_bits")
    return gr_digital_receiver(
        **{name: getattr(arguments, name) for name in names},
        antennas=antennas,
        ici="off" if arguments.ici == "off" else "auto",  # Its cancellation is decision feedback.
        sample_rate_hz=arguments.sample_rate,
    )


def _literal(text: str) -> Any:
    try:
        return list(ast.literal_eval(text))
    except (ValueError, SyntaxError, TypeError):
        raise argparse.ArgumentTypeError(f"{text!r} is no list in Python's syntax") from None

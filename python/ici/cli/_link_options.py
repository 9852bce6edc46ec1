"""The options that the OFDM and FBMC links have in common."""

import argparse

from ..standards.link._framing import CODE_RATES, CONSTELLATIONS


def add_stream_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    for name, choices, default in (
        ("--constellation", CONSTELLATIONS, "16qam"),
        ("--code-rate", CODE_RATES, "1/2"),
    ):
        add(name, type=str.lower, choices=choices, default=default, help="default: %(default)s")
    add("--streams", type=int, default=1, metavar="COUNT", help="1 to 4 (default: 1)")

"""The options that the OFDM and FBMC links have in common."""

import argparse

from ..fec.qam import BITS_PER_CELL
from ..standards.link._framing import CODE_RATES


def add_stream_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    for name, choices, default in (
        ("--constellation", tuple(BITS_PER_CELL), "16qam"),
        ("--code-rate", CODE_RATES, "1/2"),
    ):
        add(name, type=str.lower, choices=choices, default=default, help="default: %(default)s")
    add("--streams", type=int, default=1, metavar="COUNT", help="1 to 4 (default: 1)")

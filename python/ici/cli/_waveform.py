"""`--waveform`, for rx and tx. Every waveform but DVB-T has a module here, named after it."""

import argparse
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

DVBT = "dvbt"


def add_waveform_option(
    parser: argparse.ArgumentParser,
    names: Sequence[str],
    add_dvbt_options: Callable[[argparse.ArgumentParser], None] = lambda parser: None,
) -> None:
    """Add `--waveform`, and on parsing the options of the one that was chosen.

    Waveforms share option names, and importing them all would slow every start.
    """
    parser.add_argument(
        "--waveform",
        choices=names,
        default=DVBT,
        help=f"(default: {DVBT}); add --help to see the options of another",
    )
    parse = parser.parse_known_args

    def parse_with_options(args: Any = None, namespace: Any = None) -> Any:
        scout = argparse.ArgumentParser(add_help=False)
        scout.add_argument("--waveform", nargs="?")
        chosen = scout.parse_known_args(args)[0].waveform
        if chosen in names and chosen != DVBT:
            waveform_module(chosen).add_options(parser)
        else:
            add_dvbt_options(parser)
        return parse(args, namespace)

    parser.parse_known_args = parse_with_options  # type: ignore[method-assign]


def waveform_module(name: str) -> Any:
    """It has `add_options`, `receiver_block` and, if it transmits, `transmitter_block`."""
    return import_module(f"._{name.replace('-', '_')}", __package__)

"""`--waveform`, for rx and tx: a television standard, or a link with a module of its name here."""

import argparse
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from ..standards._standard import Options, Standard
from ..standards._television import STANDARDS

AUTO = "auto"  # Any television standard.


def television_standards(waveform: str) -> list[Standard]:
    """Those that this value of `--waveform` allows; none for a link."""
    return [standard for name, standard in STANDARDS.items() if waveform in (name, AUTO)]


def add_waveform_option(
    parser: argparse.ArgumentParser,
    names: Sequence[str],
    options_of: Callable[[Standard], Options],
    text: str,
) -> None:
    """Add `--waveform`, by default the first name, and on parsing the chosen one's options.

    Waveforms share option names, and importing them all would slow every start.
    """
    parser.add_argument(
        "--waveform",
        choices=names,
        default=names[0],
        help=f"(default: {text}); add --help to see the options of another",
    )
    parse = parser.parse_known_args

    def parse_with_options(args: Any = None, namespace: Any = None) -> Any:
        scout = argparse.ArgumentParser(add_help=False)
        scout.add_argument("--waveform", nargs="?")
        chosen = scout.parse_known_args(args)[0].waveform
        standards = television_standards(chosen if chosen in names else names[0])
        for standard in standards:
            group = parser.add_argument_group(standard.title)
            for name, settings in options_of(standard).items():
                group.add_argument(f"--{name.replace('_', '-')}", **settings)
        if not standards:
            waveform_module(chosen).add_options(parser)
        return parse(args, namespace)

    parser.parse_known_args = parse_with_options  # type: ignore[method-assign]


def waveform_module(name: str) -> Any:
    """A link's. It has `add_options`, `receiver_block` and, if it sends, `transmitter_block`."""
    return import_module(f"._{name.replace('-', '_')}", __package__)

"""`gr-ici scan`: every multiplex in a wide recording."""

import argparse
import json
import sys

from ..._inspection.multiplexes import Scan
from ..._inspection.survey import Survey
from ...recordings._quantities import format_hz
from .._input import add_input_options, open_input
from .._multiplexes import describe, read_excerpt, table

_EXIT_FOUND, _EXIT_NOTHING_FOUND = 0, 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_options(parser)
    parser.add_argument("--json", action="store_true", help="print a JSON list")


def run(arguments: argparse.Namespace) -> int:
    recording, rate_hz = open_input(arguments)
    with recording:
        excerpt, _ = read_excerpt(recording, rate_hz)
    found = Scan(Survey(excerpt.samples, rate_hz)).multiplexes
    notes = list(recording.notes)
    if not found:
        span = f"{len(excerpt.samples) / rate_hz:.3g} s at {format_hz(rate_hz, 'S/s')}"
        notes.append(f"no DVB-T or DVB-T2 in {span}; `gr-ici inspect` says what is there")
    for note in notes:
        print(f"gr-ici scan: {note}", file=sys.stderr)
    entries = [describe(each, recording.frequency_hz) for each in found]
    if arguments.json:
        print(json.dumps(entries, indent=2, allow_nan=False))
    elif found:
        print("\n".join(table(entries)))
    return _EXIT_FOUND if found else _EXIT_NOTHING_FOUND

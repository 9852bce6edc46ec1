"""The file that `--stats` writes."""

import argparse
import json
import math
from typing import Any

import numpy as np

from ...standards._television import STANDARDS
from ...survey._utc import utc_text
from .._waveform import AUTO
from .sources import Source

_VERSION = 1  # Keys may be added; any other change needs a new version.


def describe_input(arguments: argparse.Namespace, source: Source) -> dict[str, Any]:
    return {
        "version": _VERSION,
        "waveform": next(iter(STANDARDS)) if arguments.waveform == AUTO else arguments.waveform,
        "standard": None,
        "inputs": source.names,
        "antennas": source.antennas,
        "sample_rate_hz": source.rate_hz,
        "start_utc": utc_text(source.start_time),
        "start_s": round(source.first_sample / source.rate_hz, 6),
        "samples": source.position,
        "duration_s": round(source.position / source.rate_hz, 6),
        "cut_short": None,
    }


def why_cut_short(cause: BaseException | None, source: Source) -> str | None:
    """A sentence, unless the input was read to its end or was stopped as an endless one is."""
    if cause is None or (source.endless and source.length is None and str(cause) == "SIGINT"):
        return None
    why = f"by {str(cause) or 'SIGINT'}" if isinstance(cause, KeyboardInterrupt) else "by an error"
    whole = f" of {source.length / source.rate_hz:.2f}" if source.length else ""
    return f"the run was cut short {why}, after {source.position / source.rate_hz:.2f}{whole} s"


def as_json(statistics: dict[str, Any]) -> str:
    return json.dumps(_plain(statistics), indent=2) + "\n"


def _plain(value: Any) -> Any:
    """The value in JSON's types, which include neither NumPy's nor NaN."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""Files that follow one another as parts of one recording."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from ._contents import Contents
from ._file import describe
from ._names import parse_name
from ._quantities import format_hz

_SAME_TIME_S = 2.0  # Names and some headers give only whole seconds.


def in_order(paths: Sequence[Path]) -> list[Path]:
    """As given, unless that is a shell's order, which puts part 10 before part 2."""

    def by_number(path: Path) -> list[str | int]:
        pieces = re.split("([0-9]+)", str(path))
        return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]

    names = [str(path) for path in paths]
    numbered = len({re.sub("[0-9]+", "0", name) for name in names}) == 1
    # Some locales' order ignores punctuation.
    orders = sorted(names), sorted(names, key=lambda name: re.sub(r"[\W_]", "", name))
    return sorted(paths, key=by_number) if numbered and names in orders else list(paths)


def check_parts(parts: Sequence[Contents]) -> None:
    """Refuse what cannot be one recording, and note what is doubtful."""
    first = parts[0]
    for earlier, part in pairwise(parts):
        for what, ours, theirs in zip(_TRAITS, _traits(first), _traits(part), strict=True):
            if ours and theirs and ours != theirs:
                raise ValueError(
                    f"cannot join {describe(part.source.path)}: its {what} is {theirs}, "
                    f"and the first part's is {ours}"
                )
        if part.frequency_hz not in (None, earlier.frequency_hz) and earlier.frequency_hz:
            part.note(f"it was tuned elsewhere, to {format_hz(part.frequency_hz)}")
        _check_times(earlier, part, first.sample_rate_hz)


def _pause_s(earlier: Contents, later: Contents, rate_hz: float | None) -> float | None:
    """From the end of one to the start of the other, going by their times."""
    if not (earlier.start_time and later.start_time and rate_hz) or earlier.size is None:
        return None
    samples = earlier.size // earlier.frame_size + sum(missing for _, missing in earlier.gaps)
    return (later.start_time - earlier.start_time).total_seconds() - samples / rate_hz


_TRAITS = ("sample type", "number of channels", "sample rate")


def _traits(part: Contents) -> tuple[str, int, str | None]:
    rate = format_hz(part.sample_rate_hz, "S/s", 6) if part.sample_rate_hz else None
    return part.sample_type.name, part.channels, rate


def _check_times(earlier: Contents, part: Contents, rate_hz: float | None) -> None:
    pause = _pause_s(earlier, part, rate_hz)
    if pause is None or abs(pause) < _SAME_TIME_S or part.start_time == earlier.start_time:
        return
    assert rate_hz
    if pause < 0:
        part.note(f"it starts {-pause:.0f} s before the part ahead of it ends; check their order")
    elif part.start_time == parse_name(part.source.path.name).start_time:
        part.note(f"its name puts it {pause:.0f} s after the part before; times leave that out")
    else:
        part.note(f"it starts {pause:.1f} s after the part before it ends")
        later, part.gaps = part.gaps, []
        part.mark_gap(0, round(pause * rate_hz))
        lost = sum(missing for _, missing in part.gaps)
        part.gaps += later
        part.geolocations = [replace(each, sample=each.sample + lost) for each in part.geolocations]

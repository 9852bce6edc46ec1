"""An experiment's results as rows, and as CSV."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ._measures import FEW_EVENTS
from ._points import Bisection, Point
from .experiment import Experiment

TOO_FEW = "too few events"
UNBOUNDED = "not bounded on both sides"

# A spreadsheet would run such text as a formula. A signed quantity, as `-3 dB`, cannot be one.
_FORMULA = re.compile(r"(?![-+]\d+(\.\d+)?( ?[a-zA-Z%/]+)?$)\s*[=+\-@]")


class Row(NamedTuple):
    label: str
    indices: tuple[int, ...]  # Into the sweep's axes.
    measure: str  # Or the name of the searched key, for what the search found.
    position: float  # Along a curve's own axis, or the value that a search tried.
    value: float
    low: float
    high: float
    total: float = math.nan
    out_of: float = math.nan
    trials: float = math.nan
    events: float = math.nan
    warning: str = ""


def rows(experiment: Experiment, goals: Sequence[Point | Bisection]) -> list[Row]:
    found, tried = [], []
    for goal in goals:
        if isinstance(goal, Point):
            found += _measured(experiment, goal)
        elif experiment.search:
            axis = experiment.search.axis
            row = Row(goal.label, goal.indices, axis.name, math.nan, *goal.threshold())
            found.append(row._replace(warning=UNBOUNDED * math.isnan(row.low + row.high)))
            for index, point in sorted(goal.points.items()):
                (row,) = _measured(experiment, point)
                tried.append(row._replace(indices=goal.indices, position=axis.values[index]))
    return found + tried


def _measured(experiment: Experiment, point: Point) -> list[Row]:
    measured = []
    for name, measure in experiment.measures.items():
        positions = point.trials[0][name][2] or [math.nan]
        for *numbers, events in zip(positions, *point.summary(name), strict=True):
            few = measure.kind != "share" and not events >= FEW_EVENTS
            row = Row(point.label, point.indices, name, *numbers)
            measured.append(
                row._replace(
                    trials=len(point.trials), events=round(events, 1), warning=TOO_FEW * few
                )
            )
    return measured


def write(experiment: Experiment, results: Sequence[Row], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["receiver", *(axis.name for axis in experiment.sweep), *Row._fields[2:]])
        values = [axis.values for axis in experiment.sweep]
        for row in results:
            point = [axis[index] for axis, index in zip(values, row.indices, strict=True)]
            texts = map(_inert, [row.label, *point])
            table.writerow([*texts, row.measure, *map(_shown, row[3:-1]), row.warning])


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _shown(number: float) -> str:
    if math.isnan(number):
        return ""
    return str(int(number)) if abs(number) < 1e15 and number % 1 == 0 else f"{number:.6g}"

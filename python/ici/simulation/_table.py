"""An experiment's results as rows, and as CSV."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ._points import Bisection, Point
from .experiment import Experiment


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


def rows(experiment: Experiment, goals: Sequence[Point | Bisection]) -> list[Row]:
    found, tried = [], []
    for goal in goals:
        if isinstance(goal, Point):
            found += _measured(experiment, goal)
        elif experiment.search:
            axis = experiment.search.axis
            found.append(Row(goal.label, goal.indices, axis.name, math.nan, *goal.threshold()))
            for index, point in sorted(goal.points.items()):
                (row,) = _measured(experiment, point)
                tried.append(row._replace(indices=goal.indices, position=axis.values[index]))
    return found + tried


def _measured(experiment: Experiment, point: Point) -> list[Row]:
    return [
        Row(point.label, point.indices, name, *numbers)._replace(trials=len(point.trials))
        for name in experiment.measures
        for numbers in zip(
            point.trials[0][name][2] or [math.nan], *point.summary(name), strict=True
        )
    ]


def write(experiment: Experiment, results: Sequence[Row], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["receiver", *(axis.name for axis in experiment.sweep), *Row._fields[2:]])
        values = [axis.values for axis in experiment.sweep]
        for row in results:
            point = [axis[index] for axis, index in zip(values, row.indices, strict=True)]
            table.writerow([row.label, *point, row.measure, *map(_shown, row[3:])])


def _shown(number: float) -> str:
    if math.isnan(number):
        return ""
    return str(int(number)) if abs(number) < 1e15 and number % 1 == 0 else f"{number:.6g}"

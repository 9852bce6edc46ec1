"""When a point has had enough trials, and where a search looks next.

Both depend only on the results in the order of their trial numbers, never on the order in which
they arrive. So a seed gives the same curves on any number of cores, interrupted or not.
"""

import math
from collections.abc import Mapping

import numpy as np

from ._measures import Summary, Sums, Tally
from ._trial import Case
from .experiment import Experiment, Search

Results = Mapping[tuple[str, int], dict[str, list]]  # By a case's key and the trial's number.


class Point:
    """The trials of one case."""

    def __init__(self, experiment: Experiment, label: str, indices: tuple[int, ...]) -> None:
        self.label, self.indices = label, indices
        self.case: Case = experiment.case(label, indices)
        self.trials: list[dict[str, list]] = []
        self.progress = 0.0  # It is 1 when the point is finished.
        self._stop, measures = experiment.stop, experiment.measures
        fades = self.case.scenario().fades
        self._sums = {name: Sums(measure, fades) for name, measure in measures.items()}
        rates = (name for name, measure in measures.items() if measure.kind == "rate")
        self._judged = self._sums[next(rates, next(iter(measures)))]

    def advance(self, results: Results) -> "Point | None":
        """Take in the results that have arrived. Returns the point that needs more, if any."""
        while self.progress < 1:
            trial = results.get((self.case.key, len(self.trials)))
            if trial is None:
                return self
            self.trials.append(trial)
            for name, sums in self._sums.items():
                sums.add(Tally(*trial[name]))
            self.progress = self._stop.progress(len(self.trials), self._judged)
        return None

    def summary(self, name: str) -> Summary:
        return self._sums[name].summary()


class Bisection:
    """One receiver's search at one point. The measure is taken to fall along the search's axis."""

    def __init__(
        self, experiment: Experiment, search: Search, label: str, indices: tuple[int, ...]
    ) -> None:
        self.label, self.indices = label, indices
        self.points: dict[int, Point] = {}
        self._experiment, self._target = experiment, search.target
        self._values = search.axis.values
        ((self._name, self._measure),) = experiment.measures.items()
        # Indices known to miss the target and to meet it; at first beyond the ends.
        self._missed, self._met = -1, len(self._values)

    @property
    def progress(self) -> float:
        return 1 - math.log(self._met - self._missed, len(self._values) + 1)

    def advance(self, results: Results) -> Point | None:
        while self._met - self._missed > 1:
            # The far end comes first: one look then settles a receiver that never gets there.
            untried = self._met == len(self._values)
            index = self._met - 1 if untried else (self._missed + self._met) // 2
            if index not in self.points:
                self.points[index] = Point(self._experiment, self.label, (*self.indices, index))
            if self.points[index].advance(results):
                return self.points[index]
            if self.points[index].summary(self._name).value[0] <= self._target:
                self._met = index
            else:
                self._missed = index
        return None

    def threshold(self) -> tuple[float, float, float]:
        """Where the measure crosses the target, and the bounds of that; NaN where there is none.

        The bounds are the nearest values tried whose intervals lie wholly on one side of it.
        """
        found = {index: point.summary(self._name) for index, point in self.points.items()}
        above = [index for index, each in found.items() if each.low[0] > self._target]
        below = [index for index, each in found.items() if each.high[0] <= self._target]
        low = self._values[max(above)] if above else math.nan
        high = self._values[min(below)] if below else math.nan
        if self._met == len(self._values):
            return math.nan, low, high
        if self._missed < 0:
            return self._values[0], low, high
        ends = [found[self._missed], found[self._met]]
        levels = np.array([ends[0].value[0], self._target, ends[1].value[0]])
        if self._measure.kind == "rate":  # It falls about exponentially; no errors count as half.
            levels = np.log(np.maximum(levels, 0.5 / ends[1].out_of[0]))
        drop = levels[0] - levels[2]
        share = float(np.clip((levels[0] - levels[1]) / drop, 0, 1)) if 0 < drop < math.inf else 1
        first, last = self._values[self._missed], self._values[self._met]
        return first + share * (last - first), *((low, high) if first < last else (high, low))

"""What trials count, and the estimate and confidence interval that their counts give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Measure:
    """A ratio of two sums over all trials.

    kind: "rate" for errors over opportunities, drawn on a log scale; "share" for another fraction;
        "db" for a ratio of powers.
    axis: for a measure that is a whole curve at each point of the sweep, the name of its x axis.
    """

    label: str
    kind: Literal["rate", "share", "db"]
    axis: str | None = None


class Tally(NamedTuple):
    """One trial's part of a measure: numbers, or for a curve arrays along `positions`."""

    total: Any
    count: Any
    positions: Any = None


class Summary(NamedTuple):
    """Arrays with one entry a position. A bound is NaN if one trial cannot give it."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    total: np.ndarray
    out_of: np.ndarray


def summarise(measure: Measure, tallies: Sequence[Tally]) -> Summary:
    """The estimate and its 95 % interval.

    Errors come in bursts, and cells share their fades, so the spread is taken between trials.
    """
    from scipy.special import ndtri, stdtrit

    trials = len(tallies)
    totals = np.array([np.atleast_1d(tally.total) for tally in tallies], float)
    counts = np.array([np.broadcast_to(tally.count, totals.shape[1]) for tally in tallies], float)
    total, count = totals.sum(axis=0), counts.sum(axis=0)
    with np.errstate(all="ignore"):
        ratio = total / count
        variance = ((totals - ratio * counts) ** 2).sum(axis=0) / count**2 * trials / (trials - 1)
        quantile = stdtrit(trials - 1, (1 + _CONFIDENCE) / 2)
        if measure.kind == "db":
            value = 10 * np.log10(ratio)
            margin = 10 / np.log(10) * quantile * np.sqrt(variance) / ratio
            return Summary(value, value - margin, value + margin, total, count)
        # Wilson's interval, for the number of independent cells that would vary this much. With
        # no spread to measure, the cells are taken to be independent.
        spread = np.isfinite(variance) & (variance > 0)
        cells = np.where(spread, np.minimum(ratio * (1 - ratio) / variance, count), count)
        pull = np.where(spread, quantile, ndtri((1 + _CONFIDENCE) / 2)) ** 2 / cells
        middle = (ratio + pull / 2) / (1 + pull)
        margin = np.sqrt(pull * ratio * (1 - ratio) + pull**2 / 4) / (1 + pull)
    low, high = np.clip(middle - margin, 0, ratio), np.clip(middle + margin, ratio, 1)
    return Summary(ratio, np.where(ratio > 0, low, 0.0), high, total, count)

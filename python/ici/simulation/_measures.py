"""What trials count, and the estimate and confidence interval that their counts give.

Errors come in bursts, so a thousand wrong bits may be one event. The spread between trials tells
how large the events are, but not before some have been seen. So every interval also allows for one
more event, as large as a fade can make it (after Fay and Feuer, 1997).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

FEW_EVENTS = 10  # With fewer, the estimate may be off by a factor of two.

_UPPER_LEVEL = 0.975
_SPOILT_SHARE = 0.5  # Of what lies within a deep fade.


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
    """Arrays with one entry a position. What one trial cannot give is NaN."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    total: np.ndarray
    out_of: np.ndarray
    events: np.ndarray


class Sums:
    """A measure's tallies so far. `fades` is how many parts of a trial fail independently."""

    def __init__(self, measure: Measure, fades: float, tallies: Sequence[Tally] = ()) -> None:
        self._kind, self._fades = measure.kind, fades
        self._trials = 0
        self.total: Any = 0.0
        self._count: Any = 0.0
        self._products: Any = 0.0
        for tally in tallies:
            self.add(tally)

    def add(self, tally: Tally) -> None:
        total = np.array(tally.total, float, ndmin=1)
        count = np.zeros_like(total) + tally.count
        self._trials += 1
        self.total, self._count = self.total + total, self._count + count
        with np.errstate(all="ignore"):
            self._products = self._products + np.array([total**2, total * count, count**2])

    def events(self) -> np.ndarray:
        """How many equal, independent events would give an estimate as certain as this one."""
        with np.errstate(all="ignore"):
            variance, burst = self._spread()
            return np.minimum(self.total**2 / (variance + burst**2), self._count)

    def summary(self) -> Summary:
        """The estimate and its 95 % interval."""
        from scipy.special import ndtri, stdtrit

        total, count, events = self.total, self._count, self.events()
        with np.errstate(all="ignore"):
            ratio, (variance, burst) = total / count, self._spread()
            quantile = stdtrit(self._trials - 1, _UPPER_LEVEL)
            if self._kind == "db":
                value = 10 * np.log10(ratio)
                margin = 10 / np.log(10) * quantile * np.sqrt(variance) / total
                return Summary(value, value - margin, value + margin, total, count, events)
            if self._trials > 1:
                # The spread is itself an estimate. At worst, trials fail whole or not at all.
                widest = total * (1 - ratio) * count / self._trials
                variance = np.minimum(variance * (quantile / ndtri(_UPPER_LEVEL)) ** 2, widest)
                burst = np.minimum(burst, count / self._trials)
            low = 1 - _upper_bound(count - total, count, variance, burst)
            high = _upper_bound(total, count, variance, burst)
        low, high = np.minimum(low, ratio), np.maximum(high, ratio)
        return Summary(ratio, low, high, total, count, np.where(total > 0, events, 0.0))

    def _spread(self) -> tuple[np.ndarray, Any]:
        """The variance of the total, and the size of an event that may yet come."""
        trials, total, ratio = self._trials, self.total, self.total / self._count
        totals, mixed, counts = self._products
        variance = np.maximum(totals - 2 * ratio * mixed + ratio**2 * counts, 0)
        variance = variance * trials / (trials - 1) if trials > 1 else variance * np.nan
        if self._kind == "db":
            return variance, 0.0
        burst = np.maximum(_SPOILT_SHARE * self._count / trials / self._fades, 1)
        rarer = np.minimum(total, self._count - total)
        independent = total * (1 - ratio)
        if trials == 1:
            return independent * np.minimum(burst, rarer), burst
        variance = np.maximum(variance, independent)
        return variance, np.maximum(burst, variance / np.maximum(rarer, 1))


def _upper_bound(total: Any, count: Any, variance: Any, burst: Any) -> np.ndarray:
    """From the beta distribution with the mean and variance that one more event would give.

    For independent errors this is Clopper and Pearson's bound.
    """
    from scipy.special import betaincinv

    mean = (total + burst) / (count + burst)
    size = mean * (1 - mean) * (count + burst) ** 2 / (variance + (burst * (1 - mean)) ** 2)
    return np.where(total < count, betaincinv(mean * size, (1 - mean) * size, _UPPER_LEVEL), 1.0)

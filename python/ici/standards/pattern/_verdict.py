"""Decides whether a lock's cells can be believed, by evidence that the channel fit did not use."""

from typing import NamedTuple

import numpy as np

from ..._ring import SymbolRing
from ...estimation._block_fit import NO_FIT, HeldOut
from ...estimation._pattern_estimator import PatternEstimator
from ._decoder import PatternDecoder

_INTERVAL_BATCHES = 8  # Between trials on held-out pilots, which cost a fit each.

_MOST_HEARD_BY_CHANCE, _MOST_SINR_BY_CHANCE = 0.75, 1.5
_LOST_SHARE = 0.1  # Of the SINR on pilots. Data cells that have less lack a channel estimate.

LOST = "the channel was lost after the training symbols: the pattern needs more pilots for it"
OFF_THE_POINTS = (
    "the pilots fit, but the data cells do not lie on the constellation: check the constellation, "
    "its level beside the pilots' and the data cells' places; if those are right, the pilots "
    "cannot resolve this channel"
)


class Verdict(NamedTuple):
    sinr_db: float | None  # None if there was nothing to measure it on.
    warning: str | None  # Why the cells are not to be believed.


class Judge:
    def __init__(
        self, ring: SymbolRing, estimator: PatternEstimator, decoder: PatternDecoder
    ) -> None:
        self._ring, self._estimator, self._decoder = ring, estimator, decoder
        self._batches = 0
        self._held_out: HeldOut

    def verdict(self, rows: np.ndarray) -> Verdict:
        """Of a finished batch."""
        ring, estimator, decoder = self._ring, self._estimator, self._decoder
        deciding = decoder.constellation is not None
        if self._batches % _INTERVAL_BATCHES == 0 or self._held_out.warning or not deciding:
            self._held_out = estimator.hold_out() if deciding else estimator.pilots_alone
        self._batches += 1
        held_out = self._held_out if estimator.pilots_alone.resolved else estimator.pilots_alone
        sinr, warning = held_out.sinr, None

        heard = rows[estimator.heard[rows]]
        with_data = heard[ring.grid.data[ring.grid_rows(heard)].any(axis=1)]
        if deciding and len(with_data):
            # Wrong decisions hide errors, so this can only show that the pilots promise too much.
            sinr = min(sinr, 1 / (decoder.errors[with_data].mean() + 1e-10))
            if decoder.on_the_points(with_data).mean() < 0.5:
                warning = OFF_THE_POINTS
            elif decoder.trusted(with_data).mean() < 0.5 and sinr < _LOST_SHARE * held_out.sinr:
                warning = LOST
        # Where a fit has as much freedom as there are pilots, it explains some by chance.
        by_chance = len(heard) < _MOST_HEARD_BY_CHANCE * len(rows) and sinr < _MOST_SINR_BY_CHANCE
        warning = NO_FIT if by_chance else held_out.warning or warning
        return Verdict(float(10 * np.log10(sinr)) if sinr < np.inf else None, warning)

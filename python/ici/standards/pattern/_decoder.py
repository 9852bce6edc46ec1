"""The engine's decoder for any pattern: soft cells from a constellation and the user's code."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._numerics import power
from ..._ring import SymbolRing
from ...engine._interfaces import Feedback, Pass, Payload
from ...estimation._interface import Channel
from ...estimation._pattern_estimator import PatternEstimator
from ...fec._constellation import Constellation
from ...fec._data_places import DataPlaces, Softened

UserDecoder = Callable[[np.ndarray, int], tuple[Any, Any, bool]]

# Powers of cells' errors are over the squared distance between the two nearest points.
# A symbol is trusted if its cells lie as near the points as the detector says, or simply near:
# cells that have nothing to do with the points miss them by 1/6 or more.
_MOST_EXCESS, _SMALL_ERROR = 2.0, 0.015
# The surest symbols go first, as each helps the next. If that stalls, such an error will do.
_FAIR_ERROR = 0.05
_TRUST_REACH, _TRUST_GAP = 14, 4  # In symbols without pilots: in one pass, and at one step.
_MOST_DOUBT = 0.6  # Soft cells with a larger mean variance say little of the channel.
# A cell also pulls on its neighbours, and through their decisions on the fit again.
_LEAN = 1.3
_CERTAIN = 1e-5  # With less doubt than this, another pass would decide no cell differently.
_SETTLED = 3e-4  # The soft cells' change in a pass, below which they have converged,
_SLOWING = 0.75  # as they have once it shrinks by less than this.
_CONVERGED = 2e-3  # The same for one symbol, under a steady channel estimate.
# `settle` iterates by itself, so a further pass only brings a better estimate. After its first,
# none is needed if the change disturbs the estimate this little, over the noise.
_UNFELT = 2.5e-3
_ITERATIONS = 4  # Of `settle`. They cost far less than the pass that they spare.
_FEW = 0.1  # Of a batch. New soft cells in so few symbols are not worth a new estimate.


class Codeword(NamedTuple):
    """What the user's decoder last gave for a codeword, and where that codeword begins."""

    payload: Any
    ok: bool
    row: int
    start_sample: int


@dataclass
class PatternPayload(Payload):
    codewords: list[Codeword] = field(default_factory=list)


class Code(NamedTuple):
    """How a pattern's data cells carry bits."""

    constellation: Constellation | None  # At unit power.
    decoder: UserDecoder | None
    codeword_symbols: int
    data: DataPlaces  # In the ring's flattened (streams, bins).


class PatternDecoder:
    """Codewords begin at the symbols whose numbers are multiples of their length.

    `estimator` tells how far its fit leans on each cell, and whether it is steady.
    `batch_symbols` holds a batch's usual length, and that once the estimate has long been steady.
    """

    listening = False

    def __init__(
        self,
        ring: SymbolRing,
        code: Code,
        batch_symbols: tuple[int, int],
        estimator: PatternEstimator,
    ) -> None:
        self._estimator = estimator
        self._ring, self._code, self._batch_symbols = ring, code, batch_symbols
        self.constellation: str | tuple[complex, ...] | None = None
        if code.constellation:
            points = code.constellation.points
            self.constellation = code.constellation.name or tuple(points.tolist())
            self._spacing = code.constellation.spacing
        self._done, self._as_expected, self._trusted, self._iterated = np.zeros(
            (4, ring.size), bool
        )
        self.errors = np.zeros(ring.size)  # The power of the cells' errors, weighted by precision.
        self._probed = ring.grid.pilots.any(axis=(1, 2))
        self._batch: tuple[int | None, int] = None, 0  # The latest one's first symbol and length.
        self._codewords: dict[int, Codeword] = {}
        self._change, self._most_gained, self._allowed_error = np.inf, 0, _SMALL_ERROR

    def batch_symbols(self, first: int) -> int:
        if first != self._batch[0]:  # The estimator may give way during a batch.
            length = self._batch_symbols[self._estimator.is_lasting]
            self._batch = first, length - first % self._code.codeword_symbols
        return self._batch[1]

    def admit(self, rows: np.ndarray) -> None:
        self._done[rows] = self._trusted[rows] = self._iterated[rows] = False
        self._change, self._most_gained, self._allowed_error = np.inf, 0, _SMALL_ERROR

    def unfinished(self, rows: np.ndarray) -> np.ndarray:
        return ~self._done[rows]

    def can_settle(self, rows: np.ndarray) -> bool:
        return self._estimator.is_steady and bool(self._ring.decided[rows].all())

    def settle(self, rows: np.ndarray, channel: Channel, half_width: int) -> None:
        """Detect again. The cells in doubt are iterated on, unless the user's code decides them."""
        ring, code = self._ring, self._code
        assert code.constellation
        symbols = rows, ring.grid_rows(rows), ring.store, channel
        leans = _LEAN * self._estimator.leverage[rows, 0]
        iterations = 1 if code.decoder else _ITERATIONS
        code.data.settle(code.constellation, *symbols, leans, half_width, iterations)
        self._iterated[rows] = True

    def decode(self, this_pass: Pass) -> Feedback:
        ring, code, rows = self._ring, self._code, this_pass.rows
        due = rows[this_pass.due]
        if not code.constellation:
            self._done[due] = True
            return Feedback()
        fresh, lines = rows[~ring.cancelled[rows]], ring.grid_rows(rows)
        if len(fresh):
            ring.means[fresh], ring.variances[fresh] = ring.priors(fresh)
        means_before = ring.means[rows] if code.decoder else None
        # A cell that had leaned on the fit would confirm itself, even a wrong one.
        leans = self._estimator.leverage, _LEAN * ring.cancelled[rows]
        detected, soft = (ring.estimates, ring.precisions), (ring.means, ring.variances)
        sums = code.data.soften(code.constellation, rows, lines, detected, soft, *leans)
        counts = code.data.counts[lines]
        self._judge(rows, sums, counts)
        changes, doubts = sums.change, sums.left
        if code.decoder:
            for members in self._whole_codewords(due):
                llrs = self._run_decoder(rows[members])
                if llrs is not None and this_pass.with_code:
                    doubts[members] = self._write(rows[members], llrs)
            changes = power(ring.means[rows] - means_before).sum(axis=(1, 2))

        change, doubt = (float(each.sum()) / max(counts.sum(), 1) for each in (changes, doubts))
        certain = self._trusted[due].all() and doubt < _CERTAIN * self._spacing
        if self._settled(change, this_pass.number) or certain:
            self._done[due] = True
        if self._estimator.is_steady and not code.decoder and this_pass.with_code:
            rows = self._retire_converged(rows, changes, doubts, counts)
        return Feedback(rows, self._trusted[rows])

    def soften(self, rows: np.ndarray) -> bool:
        return self._code.constellation is not None  # Every pass has written them.

    def finish(self, rows: np.ndarray) -> PatternPayload:
        codewords = [self._codewords.pop(first) for first in sorted(self._codewords)]
        passed = [codeword.ok for codeword in codewords] or [self.on_the_points(rows).mean() > 0.5]
        return PatternPayload(any(passed), not all(passed), signalled=True, codewords=codewords)

    def data_cells(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The detected data cells in their order, and their LLRs if there is a constellation."""
        ring, code = self._ring, self._code
        symbols = rows, ring.grid_rows(rows), ring.estimates, ring.precisions
        return code.data.demap(code.constellation, *symbols, as_precisions=True)

    def trusted(self, rows: np.ndarray) -> np.ndarray:
        """Which symbols' cells serve to measure the channel."""
        return self._trusted[rows]

    def on_the_points(self, rows: np.ndarray) -> np.ndarray:
        """Which symbols' cells lie where the constellation and their precisions allow."""
        if self.constellation is None:
            return np.ones(len(rows), bool)
        return (
            self._as_expected[rows]
            | self._trusted[rows]
            | (self.errors[rows] < _FAIR_ERROR * self._spacing)
        )

    def _retire_converged(
        self, rows: np.ndarray, changes: np.ndarray, doubts: np.ndarray, counts: np.ndarray
    ) -> np.ndarray:
        """Finish symbols one by one. Returns the rows that are worth measuring again."""
        passes = self._ring.passes[rows]
        unit, leverage = self._spacing * counts, self._estimator.leverage[rows, 0]
        # A cell changes where its noise is near the spacing, and it leaks into bins that have less.
        felt = changes * leverage * (max(1 / self._spacing, 1) + self._estimator.ici_over_noise)
        converged = (changes <= _CONVERGED * unit) | (doubts <= _CERTAIN * unit)
        converged |= (
            self._iterated[rows] & (passes == 2) & (leverage > 0) & (felt <= _UNFELT * counts)
        )
        self._done[rows] |= converged & self._trusted[rows]
        left = rows[~self._done[rows]]
        if len(left) >= _FEW * self._batch[1] or passes.min() < 2 or not self._trusted[left].all():
            return rows
        self._done[rows] |= self._iterated[rows] & (passes > 2)  # They have had all that there is.
        return rows[:0]

    def _settled(self, change: float, number: int) -> bool:
        """Have the soft cells converged, with no more symbols trusted or decoded than before?"""
        ring = self._ring
        rows = ring.rows(ring.first, ring.end)
        gained = np.count_nonzero(self._trusted[rows]) + np.count_nonzero(self._done[rows])
        slow = change < _SETTLED * self._spacing or change > _SLOWING * self._change
        stuck = gained <= self._most_gained
        self._change, self._most_gained = change, max(gained, self._most_gained)
        if stuck and self._allowed_error < _FAIR_ERROR:
            self._allowed_error = _FAIR_ERROR
            detected = rows[ring.passes[rows] > 0]
            slow &= np.array_equal(self._trusted[detected], self.on_the_points(detected))
        return slow and stuck and number > 0

    def _judge(self, rows: np.ndarray, sums: Softened, counts: np.ndarray) -> None:
        """Decide which symbols to trust."""
        before = self._trusted.copy()
        self.errors[rows] = sums.error / np.maximum(sums.precision, 1e-30)
        near = self.errors[rows] < self._allowed_error * self._spacing
        informative = sums.doubt <= _MOST_DOUBT * counts
        self._as_expected[rows] = sums.error < _MOST_EXCESS * np.maximum(counts, 1)
        self._trusted[rows] = self._as_expected[rows] & informative | near
        if not self._probed.all():
            self._limit_trust(before)

    def _limit_trust(self, before: np.ndarray) -> None:
        """Far from pilots, cells that are turned by a quarter also lie on the points. So trust
        spreads there only from symbol to symbol, and a few at a pass."""
        run = self._ring.run
        pilot = sure = latest = 0  # The last symbol with pilots, trusted before, and trusted now.
        for index, (row, probed) in enumerate(
            zip(run, self._probed[self._ring.grid_rows(run)], strict=True)
        ):
            if probed:
                pilot = sure = latest = index
            elif index - pilot > _TRUST_REACH and not self._done[row]:
                self._trusted[row] &= index - sure <= _TRUST_REACH and index - latest <= _TRUST_GAP
            if self._trusted[row]:
                latest, sure = index, index if before[row] else sure

    def _whole_codewords(self, due: np.ndarray) -> list[slice]:
        """Where in a pass's rows each codeword lies that the batch holds all of."""
        length, numbers = self._code.codeword_symbols, self._ring.symbols(due)
        starts = np.flatnonzero(numbers % length == 0).tolist()
        return [slice(start, start + length) for start in starts if start + length <= len(due)]

    def _run_decoder(self, rows: np.ndarray) -> np.ndarray | None:
        """Decode one codeword. Returns its LLRs after decoding, or None if it has no cells."""
        ring, code = self._ring, self._code
        assert code.decoder
        llrs, row = self.data_cells(rows)[1], int(ring.grid_rows(rows[0]))
        if not len(llrs):
            return None
        payload, llrs, ok = checked_call(code.decoder, llrs, row)
        start = round(ring.positions[rows[0]])
        self._codewords[int(ring.symbols(rows[0]))] = Codeword(payload, ok, row, start)
        self._done[rows] = ok
        self._trusted[rows] |= ok
        return llrs

    def _write(self, rows: np.ndarray, llrs: np.ndarray) -> float:
        """Put a codeword's soft cells into the ring. Returns their variances' sum, for a symbol."""
        ring, code = self._ring, self._code
        assert code.constellation
        means, variances = code.constellation.soft_cells(llrs)
        places = np.concatenate(
            [
                code.data.places[line, : code.data.counts[line]] + row * ring.means[0].size
                for row, line in zip(rows, ring.grid_rows(rows), strict=True)
            ]
        )
        ring.means.put(places, means)
        ring.variances.put(places, variances)
        return float(variances.sum()) / len(rows)


def checked_call(decoder: UserDecoder, llrs: np.ndarray, row: int) -> tuple[Any, np.ndarray, bool]:
    name = f"decoder {getattr(decoder, '__qualname__', type(decoder).__name__)}"
    try:
        result = decoder(llrs, row)
    except Exception as error:
        raise ValueError(
            f"{name} raised {type(error).__name__} on {len(llrs)} LLRs from row {row}: {error}"
        ) from error
    if not isinstance(result, tuple | list) or len(result) != 3:
        got = f"{len(result)} values" if isinstance(result, tuple) else type(result).__name__
        raise ValueError(f"{name} must return (payload, llrs, ok), not {got}")
    payload, after, ok = result[0], np.asarray(result[1]), np.asarray(result[2])
    if after.shape != llrs.shape or after.dtype.kind not in "fi":
        raise ValueError(
            f"{name} must return real llrs of shape {llrs.shape}, as it was given, "
            f"not {after.dtype} of shape {after.shape}"
        )
    if np.isnan(after).any():
        raise ValueError(f"{name} returned llrs that hold NaN, for row {row}")
    if ok.ndim or ok.dtype.kind not in "biu":
        raise ValueError(f"{name} must return True or False as ok, not {result[2]!r}")
    return payload, after, bool(ok)

"""Estimates, detects, decodes and cancels, each symbol only as often as it needs."""

from typing import NamedTuple

import numpy as np

from .._ring import SymbolRing
from ..estimation._interface import Channel, Estimator
from ._interfaces import Decoder, Detector, Pass
from ._isi import NOTICEABLE_ISI, cancel_isi

# The newest symbols only lend their pilots: with no future, their derivatives would be poor.
_PILOTS_ONLY_SYMBOLS = 4
_MAX_EFFORT_FROM_PASS = 2  # So few symbols are left by then that their cost hardly counts.
# Detectors measure their error on the pilots, which are boosted and so show more of the channel
# estimate's error than the data do. With sparse pilots that understates the precisions this much.
_UNDERSTATED = 1.4
# Soft cells from a failed codeword err where the noise does, so cancelling them hides a part of it.
_OVERSTATED_BY_ICI = 2.2
_FEW_PASSES = 3  # A limit this low leaves none to spare for clearing pilots.
_ICI_TO_CLEAR = 0.15  # From here on, clearing even dense pilots gains more than it costs.


class Need(NamedTuple):
    """What a standard's code needs. First estimates that fall short are improved without it."""

    cn_db: float  # Without fading.
    spans_batch: bool  # Its words do, so that a failed one costs a pass over every symbol.


# Where ICI is far stronger, the detectors' windows shun the symbol's ends. The ISI there then does
# little harm, and cells that lack those ends cannot rebuild it.
_LINEAR_ISI = 0.1


class Effort(NamedTuple):
    """Limits on the work for one batch."""

    orders: int  # Of the channel model, P + 1.
    passes: int
    with_code: bool  # As in Pass.
    need: Need | None = None


def iterate(
    ring: SymbolRing,
    estimator: Estimator,
    detector: Detector,
    decoder: Decoder,
    count: int,
    effort: Effort,
) -> None:
    """Work on the oldest `count` unfinished symbols. Later ones are begun, to help them."""
    orders = min(estimator.orders_needed(), effort.orders)
    spread = estimator.spread()
    has_isi = effort.orders > 1 and ring.grid.streams == 1 and spread.isi > NOTICEABLE_ISI
    cancels = orders > 1 or has_isi
    passes = effort.passes if cancels or estimator.needs_data else 1

    due_end = ring.first + count
    if due_end == ring.end:
        end, newest = due_end, None
    else:
        end = max(ring.end - _PILOTS_ONLY_SYMBOLS if passes > 1 else 0, due_end + 1)
        newest = (end - 1) % ring.size
    batch = ring.rows(ring.first, end)
    # An estimate that rests on the data changes too much for the old cancellation to serve.
    max_effort_from = 1 if estimator.needs_data else _MAX_EFFORT_FROM_PASS
    need = effort.need if cancels and passes > 1 else None
    refines = need is not None and need.spans_batch
    # Where it refines, pilots may be sparse, and then they need the best first pass too.
    may_clear = need is not None and not refines and passes > _FEW_PASSES
    detector.prepare(spread, rough_first=may_clear)
    clears_first = refines or (may_clear and detector.takes_ramp and spread.ici > _ICI_TO_CLEAR)
    is_due = np.arange(len(batch)) < count

    def detect(rows: np.ndarray, max_effort: bool) -> Channel:
        channel = estimator.estimate(rows, min(orders + max_effort, effort.orders), max_effort)
        detector.detect(rows, channel, max_effort)
        ring.passes[rows] += 1
        if refines and not detector.overconfident:
            overstated = 1 + _OVERSTATED_BY_ICI * spread.ici
            for row in rows:
                ring.precisions[row] *= 1 / overstated if ring.decided[row] else _UNDERSTATED
        return channel

    def clear(rows: np.ndarray, channel: Channel, wanted: np.ndarray) -> None:
        """Take the detected cells' leakage off the pilots, and measure those again.

        That costs less than a decoder's feedback, and sparse pilots gain most from it.
        """
        if len(wanted):
            ring.store.cancel_linearly(wanted[~ring.decided[wanted]])
            if has_isi and spread.isi > _LINEAR_ISI * spread.ici:
                cancel_isi(ring, rows, channel, wanted)
            estimator.measure(wanted, data_aided=False)

    for number in range(passes):
        pending = decoder.unfinished(batch)
        rows, due = batch[pending], is_due[pending]
        if not due.any():
            return
        max_effort = number >= max_effort_from and effort.with_code
        channel = detect(rows, max_effort)
        if number == 0 and need and clears_first and _falls_short(ring, rows, need):
            clear(rows, channel, rows)
            channel = detect(rows, max_effort)
            max_effort_from = 1 if refines else max_effort_from

        final = (due & (number == passes - 1)) | (passes == 1)
        fed_back = ring.decided[rows] if clears_first else ring.passes[rows] > 1
        overconfident = fed_back | detector.overconfident
        feedback = decoder.decode(
            Pass(number, rows, due, final, overconfident, effort.with_code, newest)
        )
        if len(feedback.rows):
            ring.cancel(feedback.rows)
            if has_isi:
                cancel_isi(ring, rows, channel, feedback.rows)
            thorough = number + 1 >= max_effort_from and effort.with_code
            estimator.measure(feedback.rows[feedback.trusted], True, thorough)
            estimator.measure(feedback.rows[~feedback.trusted], False, thorough)
        elif refines:
            clear(rows, channel, batch[decoder.unfinished(batch)])


def _falls_short(ring: SymbolRing, rows: np.ndarray, need: Need) -> bool:
    """Have these rows' first estimates too little capacity for the code?"""
    effective_cn = np.expm1(ring.capacities(rows).mean())  # It has the same capacity.
    return bool(10 * np.log10(effective_cn + 1e-9) < need.cn_db)

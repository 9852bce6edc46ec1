"""Books every packet that a broadcast must have carried: intact, flagged or missing."""

from collections.abc import Callable

import numpy as np

from ..engine._delivery import Delivery
from ._rows import OpenRows
from ._tally import Tally

_SPAN_MARGIN = 1.1  # Batches differ a little in length.
_HELD_PACKETS = 13  # By DVB-T's outer interleaver.


class Ledger:
    """Time that no delivery covers is a hole, whose packets are missing.

    The exception is at the input's two ends, which cut through a frame or an interleaver block:
    no receiver could decode those packets, so they are not expected.
    """

    def __init__(
        self, rows: OpenRows, total: Tally, on_loss: Callable[[float, float], None]
    ) -> None:
        """`on_loss` gets the start and the end of each run of lost packets, in order."""
        self._rows, self._total, self._on_loss = rows, total, on_loss
        self.booked_until_s = rows.origin_s
        self.packets_per_s: float | None = None
        self.wait_s = 0.0  # As in Delivery.
        self._longest_s = 0.0  # Of the deliveries.
        self._owed = 0.0  # The fraction of a packet that rounding has left.
        self._in_hole = False

    def book(self, delivery: Delivery, checked_bytes: int) -> None:
        """The outer code covers `checked_bytes` of each packet."""
        self.packets_per_s, self.wait_s = delivery.packets_per_s, delivery.wait_s
        if uncounted_s := self._total.counts.pop("uncounted_s", 0):  # In rows that are closed.
            self._total.counts["missing_packets"] += round(uncounted_s * delivery.packets_per_s)
        if not delivery.packets:
            return
        origin_s = self._rows.origin_s
        if self.booked_until_s > origin_s or delivery.start_s > delivery.wait_s:
            self.miss_until(origin_s + delivery.start_s)
        start_s = max(origin_s + delivery.start_s, self.booked_until_s)
        end_s = self.booked_until_s = max(origin_s + delivery.end_s, start_s + 1e-6)
        self._longest_s, self._in_hole = max(self._longest_s, end_s - start_s), False
        self._spread(delivery, start_s, end_s, 8 * checked_bytes)
        if len(flagged := delivery.flagged):
            breaks = np.flatnonzero(np.diff(flagged) > 1)
            runs = np.stack([flagged[np.append(0, breaks + 1)], flagged[np.append(breaks, -1)] + 1])
            for run in (start_s + runs.T * ((end_s - start_s) / delivery.packets)).tolist():
                self._on_loss(*run)

    def miss_until(self, time_s: float) -> None:
        """Nothing more will be delivered that was sent before this time."""
        if time_s <= self.booked_until_s + 1e-9:
            return
        for row, seconds in self._rows.overlaps(self.booked_until_s, time_s):
            if self.packets_per_s:
                self._owed += seconds * self.packets_per_s
                row.counts["missing_packets"] += (count := round(self._owed))
                self._owed -= count
            else:
                row.counts["uncounted_s"] += seconds
        self._on_loss(self.booked_until_s, time_s)
        self.booked_until_s, self._in_hole = time_s, True

    def finish(self, end_s: float) -> None:
        cut_off_s = _SPAN_MARGIN * self._longest_s + _HELD_PACKETS / (self.packets_per_s or np.inf)
        if self._in_hole or end_s - self.booked_until_s > cut_off_s:
            self.miss_until(end_s)

    def _spread(self, delivery: Delivery, start_s: float, end_s: float, checked_bits: int) -> None:
        """Share it out among its rows, so that the whole numbers still add up."""
        packets = flagged = corrected = 0
        share, all_intact = 0.0, max(delivery.packets - len(delivery.flagged), 1)
        for row, seconds in self._rows.overlaps(start_s, end_s):
            part, counts = seconds / (end_s - start_s), row.counts
            share += part
            new = round(share * delivery.packets) - packets
            packets += new
            new_flagged = int(delivery.flagged.searchsorted(packets)) - flagged
            flagged += new_flagged
            new_corrected = delivery.corrected_bits * (packets - flagged) // all_intact - corrected
            corrected += new_corrected
            counts["packets"] += new
            counts["flagged_packets"] += new_flagged
            counts["corrected_bits"] += new_corrected
            counts["checked_bits"] += checked_bits * (new - new_flagged)
            counts["coded_errors"] += part * delivery.before_inner.errors
            counts["coded_bits"] += part * delivery.before_inner.bits

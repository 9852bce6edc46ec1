"""Follows a run: puts samples, packets and readings into rows by their time on the air."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine._delivery import Delivery
from ..engine._status import Status
from ._findings import Findings, harm, same_echo, same_interferer
from ._ledger import Ledger
from ._level import LevelMeter
from ._outages import Outage, Outages
from ._rows import OpenRows
from ._seconds import ErroredSeconds
from ._site import Site
from ._tally import Tally, as_sums, estimates, is_decoding

# A receiver may go this far back to decode what came while it read the signalling.
_REWOUND_SAMPLES = 6_000_000


class Survey:
    """What every waveform has: level, readings and counts. Its memory does not grow with time.

    `listeners` get each row once nothing more can be booked in it.
    """

    def __init__(self, site: Site, rate_hz: float) -> None:
        """`rate_hz` is that of the samples that it is given."""
        self.site, self.rate_hz = site, rate_hz
        self.listeners: list[Callable[[Tally], None]] = []
        self.total = Tally(site.origin_s)
        self.level = LevelMeter(rate_hz)
        self._rows = OpenRows(site.origin_s)
        self._seconds = ErroredSeconds(site.origin_s)
        self._interferers, self._echoes = Findings(same_interferer), Findings(same_echo)
        self._position = 0  # After the latest sample.
        self._read_until_s = site.origin_s
        self._gaps = 0
        self._estimates: tuple[float | None, ...] = ()
        self._sums = as_sums(())

    @property
    def now_s(self) -> float:
        return self.site.origin_s + self._position / self.rate_hz

    @property
    def outages(self) -> list[Outage] | None:
        """None for a waveform that may pause by itself."""
        return None

    def add_samples(self, position: int, samples: np.ndarray) -> None:
        """Shaped (antennas, n). `position` counts lost samples too."""
        if position > self._position:
            self._rows.skip(self.now_s, self.site.origin_s + position / self.rate_hz)
        self._position = position + samples.shape[1]
        self.level.take(position, samples)

    def finish(self, flushed: bool = True) -> None:
        """Unless the receiver was `flushed`, the last packets were never asked of it."""
        self._rows.end_at(self.now_s)
        self._close(self.now_s)

    def statistics(self) -> dict[str, Any]:
        figures = self.site.figures(self.total)
        return {
            "intact_packets": self.total.intact_packets,
            **figures,
            **self._seconds.figures(),
            "interferers": self._interferers.figures(),
            "echoes": self._echoes.figures(),
        }

    def _read(self, status: Status, until_s: float) -> None:
        """The status holds for the time from the last one up to this."""
        if status.gaps != self._gaps:
            row, _ = next(self._rows.overlaps(until_s, until_s))
            row.counts["gaps"] += status.gaps - self._gaps
            self._gaps = status.gaps
        start_s = self._read_until_s
        if until_s <= start_s:
            return
        self._read_until_s = until_s
        if (values := estimates(status)) != self._estimates:
            self._estimates, self._sums = values, as_sums(values)
        for row, seconds in self._rows.overlaps(start_s, until_s):
            if not row.has_samples:
                continue
            row.lock = status.lock
            row.sums += seconds * self._sums
            if status.lock == "searching":
                row.counts["searching_s"] += seconds
            if status.interferers:
                row.interferer = status.interferers[0]
            if status.echoes:
                row.echo = max(status.echoes, key=harm)
        self._interferers.add(status.interferers, start_s, until_s)
        self._echoes.add(status.echoes, start_s, until_s)

    def _close(self, until_s: float) -> None:
        site, rate_hz = self.site, self.rate_hz
        while row := self._rows.due(until_s):
            end = (row.end_s - site.origin_s) * rate_hz - 0.5
            positions, powers = self.level.measure(end, *self._channel())
            if len(powers):
                row.set_level(float(powers.sum()) / len(powers))
            self._settle(row, site.origin_s + positions / rate_hz, powers)
            self._rows.close_oldest()
            self.total.extend(row)
            self._seconds.add(row)
            for listener in self.listeners:
                listener(row)

    def _channel(self) -> tuple[float, float]:
        """Its centre and width among the samples, as shares of their rate."""
        return 0.0, 1.0

    def _settle(self, row: Tally, times_s: np.ndarray, powers: np.ndarray) -> None:
        """The row is about to close; the rest are the level meter's pieces in it."""


class LinkSurvey(Survey):
    """A link may be silent, so only frames that it is known to have sent are expected.

    They stand in place of packets, and are booked when they are decoded.
    """

    _frames = _lost_frames = 0

    def follow(self, status: Any) -> None:
        self._read(status, self.now_s)
        counts = self._rows.reach(self.now_s).counts
        counts["packets"] += status.frames - self._frames
        counts["missing_packets"] += status.lost_frames - self._lost_frames
        self._frames, self._lost_frames = status.frames, status.lost_frames
        self._close(self.now_s - 1e-6)  # The input may end here, and more be flushed.


class BroadcastSurvey(Survey):
    """A broadcast never pauses, so a time without packets is an outage."""

    def __init__(self, site: Site, elementary_rate_hz: float) -> None:
        super().__init__(site, site.rate_hz)
        self._outages = Outages(elementary_rate_hz)
        self._ledger = Ledger(self._rows, self.total, self._outages.add_loss)
        self._lock, self._finished = "searching", False

    @property
    def outages(self) -> list[Outage]:
        return self._outages.judged

    @property
    def packets_per_s(self) -> float | None:
        return self._ledger.packets_per_s

    def follow(
        self,
        status: Status,
        deliveries: Iterable[Delivery],
        elementary_rate_hz: float,
        checked_bytes: int,
    ) -> None:
        """Take the receiver's state after the latest samples, and what it has newly delivered."""
        ledger, outages = self._ledger, self._outages
        self.rate_hz, outages.elementary_rate_hz = self.site.rate_hz, elementary_rate_hz
        if status.mode:
            outages.spacing_hz = elementary_rate_hz / status.mode.fft_size
        for delivery in deliveries:
            if delivery.packets and not is_decoding(self._lock):
                # A new lock's readings say nothing of the time before it.
                self._read(replace(status, lock=self._lock), self.site.origin_s + delivery.start_s)
                self._lock = status.lock
            ledger.book(delivery, checked_bytes)
        outages.wait_s, now_s, self._lock = ledger.wait_s, self.now_s, status.lock
        given_up_s = now_s - max(_REWOUND_SAMPLES / elementary_rate_hz, 2 * ledger.wait_s)
        self.read(status, given_up_s)
        # The newest row stays open, to take what the input's end brings.
        self._close(min(max(ledger.booked_until_s, given_up_s), self._read_until_s, now_s - 1e-6))

    def read(self, status: Status, at_least_until_s: float = 0.0) -> None:
        """Take only the readings, which hold for the signal that the receiver has dealt with."""
        until_s = self.site.origin_s + status.samples / self._outages.elementary_rate_hz
        self._read(status, min(max(until_s, at_least_until_s), self.now_s))

    def finish(self, flushed: bool = True) -> None:
        if flushed:
            self._ledger.finish(self.now_s)
        self._finished = True
        super().finish()
        self._outages.finish()

    def statistics(self) -> dict[str, Any]:
        outages = [{**each._asdict(), **self.site.place(each.start_s)} for each in self.outages]
        return {**super().statistics(), "outages": outages}

    def _channel(self) -> tuple[float, float]:
        return self.site.offset_hz / self.rate_hz, self.site.bandwidth_hz / self.rate_hz

    def _settle(self, row: Tally, times_s: np.ndarray, powers: np.ndarray) -> None:
        if not self._finished:
            self._ledger.miss_until(row.end_s)
        if row.availability == 1:  # Its last batch may have come with the news of a loss.
            row.lock = "packets"
        self._outages.add_row(row, times_s, powers)

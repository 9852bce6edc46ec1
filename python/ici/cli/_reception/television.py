"""Follows a television run: feeds the survey, and puts the outcome into words."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...blocks._television_receiver import TICKS_PER_SECOND, television_receiver
from ...engine._status import Status
from ...recordings._quantities import format_hz
from ...standards._standard import Standard
from ...survey import _summary as words
from ...survey._services import Services
from ...survey._survey import BroadcastSurvey
from ...survey._tally import is_decoding
from .._input import DEFAULT_BANDWIDTH_HZ
from .console import Console
from .run import Documents, Run
from .sources import Source
from .survey_options import open_site

_MOST_IDLE_TICKS = TICKS_PER_SECOND // 5


class TelevisionRun(Run):
    _survey: BroadcastSurvey

    def __init__(
        self,
        standards: Sequence[Standard],
        arguments: argparse.Namespace,
        source: Source,
        documents: Documents,
        console: Console,
    ) -> None:
        site, notes = open_site(arguments, source, arguments.bandwidth or DEFAULT_BANDWIDTH_HZ)
        self.receiver = television_receiver(
            standards,
            source.antennas,
            arguments.ici,
            None if source.rate_assumed else source.rate_hz,
            site.bandwidth_hz,
            arguments.offset,
            realtime=source.realtime,
            low_delay=arguments.low_delay,
            **{name: vars(arguments)[name] for each in standards for name in each.receiver_options},
        )
        self._television = self.receiver._television
        if not source.in_a_hurry:  # With --low-delay, a file shows what a live run would get.
            self._television.set(_live=False, _unhurried=not source.realtime)
        survey = BroadcastSurvey(site, self.standard.elementary_rate_hz(site.bandwidth_hz))
        super().__init__(arguments, source, survey, documents)
        self._standards, self._console, self._notes = standards, console, notes
        self._services, self._filter = Services(), None
        if arguments.service is not None:
            from ...survey._service_filter import ServiceFilter

            self._filter = ServiceFilter(self._services, arguments.service)
        self.receiver._on_samples = survey.add_samples
        self.receiver._on_tick = self._read_status
        self.receiver._select = self._select
        self.receiver._marked_gaps = source.gaps
        self.blocks = [self.receiver]
        self._status: Any = Status()
        self._idle_ticks = 0

    @property
    def notes(self) -> list[str]:
        return [*self._notes, *self.receiver.notes]

    @property
    def status(self) -> Any:
        """As of the latest tick, so other threads need no lock."""
        return self._status

    @property
    def position(self) -> int:
        """The source's samples that the receiver has been through."""
        return self.receiver._position - self.receiver.lost_samples

    @property
    def standard(self) -> Standard:
        return self._television.standard

    @property
    def state(self) -> str:
        status, total = self._status, self._survey.total
        signal = "searching"
        if status.cn_db is not None and is_decoding(status.lock):
            signal = f"C/N {status.cn_db:.1f} dB"
        if not total.intact_packets:
            return signal
        return f"{signal}, {words.percent(total.intact_packets / total.expected_packets)} available"

    def finish(self) -> OSError | None:
        self._book()
        super().finish()
        self.receiver._release_memory()
        return self._filter.failure() if self._filter and self.decoded(0) else None

    def decoded(self, byte_count: int) -> bool:
        return self._status.packets > self._status.flagged_packets

    def statistics(self) -> dict[str, Any]:
        status, standard = self._status, self.standard
        recognized = self._television.recognized
        return {
            "waveform": standard.name,
            "standard": standard.name if recognized else None,
            "lock": status.lock,
            "best_lock": status.best_lock,
            "mode": status.mode and asdict(status.mode),
            **(standard.statistics(status) if recognized else {}),
            "cell_id": status.cell_id,
            "inverted": bool(status.inverted),
            "bandwidth_hz": self._site.bandwidth_hz,
            "lost_samples": self.receiver.lost_samples,
            **self._survey.statistics(),
            "services": self._services.figures(self._survey.packets_per_s),
        }

    def summary(self, byte_count: int) -> list[str]:
        run, source = self.statistics(), self._source
        if not self.decoded(byte_count):
            titles = " or ".join(standard.title for standard in self._standards)
            failure = f"acquisition failed: no {titles} symbols were found"
            if self._television.recognized or len(self._standards) == 1:
                failure = self.standard.failed_stage(self._television.status)
            return [*words.finding_lines(run), failure]
        lost = self.receiver.lost_samples
        lines = words.availability_lines(run, (source.position + lost) / source.rate_hz)
        lines += words.outage_lines(run)
        if lost:
            cause = "the radio overflowed" if source.live else "the recording has gaps"
            lines.append(f"{cause}: {words.count(lost, 'sample')} lost")
        return lines + words.figure_lines(run) + words.finding_lines(run) + words.service_lines(run)

    def _signal(self) -> words.Signal:
        if not (mode := self._status.mode):
            return words.Signal(self.standard.title)
        rate_hz = self.standard.elementary_rate_hz(self._site.bandwidth_hz)
        return words.Signal(self.standard.title, str(mode), 1e6 * mode.prefix_samples / rate_hz)

    def _select(self, packets: np.ndarray) -> np.ndarray:
        if not len(packets):
            return packets
        self._services.process(packets)
        return self._filter.process(packets) if self._filter else packets

    def _read_status(self, status: Any) -> None:
        """Runs in the receiver's thread. A new reading is of the signal since the last one."""
        earlier, self._status = self._status, status
        self._idle_ticks += 1
        if (status.lock, status.gaps, status.mode) != (earlier.lock, earlier.gaps, earlier.mode):
            self._survey.read(earlier)
        elif status.cn_db == earlier.cn_db and self._idle_ticks < _MOST_IDLE_TICKS:
            return
        self._idle_ticks = 0
        self._book()
        # Cells from an outage are worth showing only if there are no others.
        worth_showing = status.lock == "packets" if self.decoded(0) else is_decoding(status.lock)
        if self._history and worth_showing:
            self._history.offer_snapshot(self._survey.now_s, self.receiver.snapshot)
        if status.mode and status.mode != earlier.mode:
            mirrored = ", spectrum inverted" if status.inverted else ""
            found = f"found {self.standard.title} at {self._survey.now_s:.2f} s"
            for line in (f"{found}: {status.mode}{mirrored}", *self.standard.remarks(status)):
                self._console.say(line)
        if self._source.live:  # Its user can still turn the gain down.
            self._console.note(self.notes, new_figures=False)

    def _book(self) -> None:
        self._follow_input()
        standard, waiting = self.standard, self._television.receiver._deliveries
        deliveries = [waiting.popleft() for _ in range(len(waiting))]
        rate_hz = standard.elementary_rate_hz(self._site.bandwidth_hz)
        self._survey.follow(self._status, deliveries, rate_hz, standard.checked_packet_bytes)

    def _follow_input(self) -> None:
        """An assumed rate was the first standard's, and another's may differ."""
        source, site, television = self._source, self._site, self._television
        rate_hz = site.rate_hz = television.input_rate_hz
        site.bandwidth_hz, site.offset_hz = television.bandwidth_hz, television.offset_hz
        site.carrier_hz = source.frequency_hz + site.offset_hz if source.frequency_hz else None
        site.start_time = source.start_time  # A radio knows it only once it runs.
        if not source.rate_assumed or rate_hz == source.rate_hz:
            return
        source.rate_hz = rate_hz
        rate = format_hz(rate_hz, "S/s")
        self._notes += [f"{self.standard.title} has its own rate in this channel: assuming {rate}"]

"""Follows a television run: feeds the log and the report, and puts the outcome into words."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...blocks._television_receiver import TICKS_PER_SECOND, television_receiver
from ...engine._status import Status
from ...recordings._quantities import format_hz
from ...standards._standard import Standard
from ...survey._log import Log
from ...survey._report import Report
from ...survey._tally import ErroredSeconds, Tally, is_decoding
from .._input import DEFAULT_BANDWIDTH_HZ
from .console import Console
from .outputs import TextOutput
from .sources import Source

_TICKS_PER_ROW = TICKS_PER_SECOND // 10


class TelevisionRun:
    """`blocks` is the chain from the source to the bytes; `receiver` is its last."""

    def __init__(
        self,
        standards: Sequence[Standard],
        arguments: argparse.Namespace,
        source: Source,
        console: Console,
        log: TextOutput | None,
        report: bool,
    ) -> None:
        self._source, self._console = source, console
        self._bandwidth_hz = arguments.bandwidth or DEFAULT_BANDWIDTH_HZ
        self.receiver = television_receiver(
            standards,
            source.antennas,
            arguments.ici,
            None if source.rate_assumed else source.rate_hz,
            self._bandwidth_hz,
            arguments.offset,
            realtime=source.realtime,
            low_delay=arguments.low_delay,
            **{name: vars(arguments)[name] for each in standards for name in each.receiver_options},
        )
        self._television = self.receiver._television
        self._standards = standards
        self._notes: list[str] = []
        self.receiver._on_tick = self._read_status
        self.receiver._marked_gaps = source.gaps
        self.blocks = [self.receiver]
        self.carrier_hz = source.frequency_hz + arguments.offset if source.frequency_hz else None
        self.status: Any = Status()
        self.state = "searching"  # For the progress bar.
        self.report = Report(source.rate_hz) if report else None
        self._log = Log(log.write_text, source.rate_hz, self.carrier_hz) if log else None
        self._total = Tally()
        self._errored = ErroredSeconds()
        self._row: Tally | None = None
        self._row_number = -1

    @property
    def notes(self) -> list[str]:
        return [*self._notes, *self.receiver.notes]

    @property
    def standard(self) -> Standard:
        return self._television.standard

    def watch(self, samples: np.ndarray) -> None:
        if self.report:
            self.report.add_samples(samples)

    def finish(self) -> None:
        """After the flowgraph has ended."""
        self._end_row()
        self.receiver._release_memory()

    def decoded(self, byte_count: int) -> bool:
        return self._total.intact_packets > 0

    def statistics(self) -> dict[str, Any]:
        status, standard = self.status, self.standard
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
            "bandwidth_hz": self._bandwidth_hz,
            "lost_samples": self.receiver.lost_samples,
            "intact_packets": self._total.intact_packets,
            "errored_seconds": self._errored.count,
            **self._total.figures(self.carrier_hz),
        }

    def summary(self, byte_count: int) -> list[str]:
        total, source = self._total, self._source
        if not total.intact_packets:
            if self._television.recognized or len(self._standards) == 1:
                return [self.standard.failed_stage(self._television.status)]
            titles = " or ".join(standard.title for standard in self._standards)
            return [f"acquisition failed: no {titles} symbols were found"]
        packets, lost = total.counts["packets"], self.receiver.lost_samples
        # Rounded down, so that 100.00 % means all.
        percent = 10_000 * total.intact_packets // packets / 100
        lines = [
            f"{_count(packets, 'packet')} in {(source.position + lost) / source.rate_hz:.2f} s: "
            f"{total.intact_packets} intact ({percent:.2f} %), "
            f"{total.counts['flagged_packets']} flagged, {_count(total.counts['gaps'], 'gap')}, "
            f"{_count(self._errored.count, 'errored second')}"
        ]
        if lost:
            cause = "the radio overflowed" if source.live else "the recording has gaps"
            lines.append(f"{cause}: {_count(lost, 'sample')} lost")
        figures = total.figures(self.carrier_hz)
        for templates in _SUMMARY:
            parts = [
                text.format(figures[name]) for name, text in templates if figures[name] is not None
            ]
            lines += ["".join(parts).removeprefix(", ")] if parts else []
        return lines

    def _read_status(self, tick: int) -> None:
        """Runs in the receiver's thread."""
        earlier, status = self.status, self.receiver.status
        self.status, standard = status, self.standard
        self._follow_rate()
        end_s = (tick + 1) / TICKS_PER_SECOND
        # After an overflow, this spans every tick that was missed.
        start_s = min(self._total.end_s, tick / TICKS_PER_SECOND)
        tally = Tally.between(earlier, status, start_s, end_s, standard.checked_packet_bytes)
        self._total.extend(tally)
        self._errored.add(tally)
        if self._row is None or tick // _TICKS_PER_ROW != self._row_number:
            self._end_row()
            self._row_number = tick // _TICKS_PER_ROW
            self._row = Tally(self._row_number * _TICKS_PER_ROW / TICKS_PER_SECOND)
        self._row.extend(tally)
        if self.report and is_decoding(status.lock):
            self.report.offer_snapshot(end_s, self.receiver.snapshot)
        if status.mode and status.mode != earlier.mode:
            mirrored = ", spectrum inverted" if status.inverted else ""
            self._console.say(f"found {standard.title} at {end_s:.2f} s: {status.mode}{mirrored}")
            for line in standard.remarks(status):
                self._console.say(line)
        if self._source.live:  # Its user can still turn the gain down.
            self._console.note(self.notes, new_figures=False)

    def _follow_rate(self) -> None:
        """An assumed rate was the first standard's, and another's may differ."""
        source, rate_hz = self._source, self._television.input_rate_hz
        if not source.rate_assumed or rate_hz == source.rate_hz:
            return
        source.rate_hz = rate_hz
        if self._log:
            self._log.rate_hz = rate_hz
        if self.report:
            self.report.rate_hz = rate_hz
        rate = format_hz(rate_hz, "S/s")
        self._notes = [f"{self.standard.title} has its own rate in this channel: assuming {rate}"]

    def _end_row(self) -> None:
        row, self._row = self._row, None
        if row is None:
            return
        cn_db, flagged = row.mean("cn_db"), self._total.counts["flagged_packets"]
        self.state = "searching"
        if cn_db is not None:
            self.state = f"C/N {cn_db:.1f} dB, {self._total.intact_packets} intact, {flagged} lost"
        if self._log:
            self._log.add(row, self._source.start_time)
        if self.report:
            self.report.add_row(row)


_SUMMARY = (
    (
        ("cn_db", "C/N {:.1f} dB"),
        ("mer_db", ", MER {:.1f} dB"),
        ("mer_before_db", " ({:.1f} dB before cancellation)"),
        ("effort", ", {:.1f} passes a symbol"),
    ),
    (
        ("doppler_hz", "Doppler {:.0f} Hz"),
        ("speed_kmh", " ({:.0f} km/h)"),
        ("delay_spread_us", ", delay spread {:.1f} us"),
        ("carrier_offset_hz", ", carrier offset {:+.0f} Hz"),
        ("clock_ppm", ", clock {:+.1f} ppm"),
    ),
)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"

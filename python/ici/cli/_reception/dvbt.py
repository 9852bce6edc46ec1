"""Follows a DVB-T run: feeds the log and the report, and puts the outcome into words."""

import argparse
from dataclasses import asdict
from typing import Any

import numpy as np

from ...blocks._dvbt_receiver import TICKS_PER_SECOND, dvbt_receiver
from ...engine._status import Status
from ...survey._log import Log
from ...survey._report import Report
from ...survey._tally import ErroredSeconds, Tally
from .._input import DEFAULT_BANDWIDTH_HZ
from .console import Console
from .outputs import TextOutput
from .sources import Source

_TICKS_PER_ROW = TICKS_PER_SECOND // 10
_FAILED_STAGES = {
    "searching": "acquisition failed: no DVB-T symbols were found",
    "symbols": "DVB-T symbols were found, but their signalling (TPS) could not be read",
    "tps": "the mode was read, but error correction failed",
    "packets": "packets were found, but none could be corrected",
}


class DvbtRun:
    """`blocks` is the chain from the source to the bytes; `receiver` is its last."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        source: Source,
        console: Console,
        log: TextOutput | None,
        report: bool,
    ) -> None:
        self._source, self._console = source, console
        self._bandwidth_hz = arguments.bandwidth or DEFAULT_BANDWIDTH_HZ
        self.receiver = dvbt_receiver(
            source.antennas,
            arguments.ici,
            sample_rate_hz=source.rate_hz,
            bandwidth_hz=self._bandwidth_hz,
            offset_hz=arguments.offset,
            realtime=source.live,
        )
        self.receiver._on_tick = self._read_status
        self.receiver._marked_gaps = source.gaps
        self.blocks = [self.receiver]
        self.carrier_hz = source.frequency_hz + arguments.offset if source.frequency_hz else None
        self.status = Status()
        self.state = "searching"  # For the progress bar.
        self.report = Report(source.rate_hz) if report else None
        self._log = log and Log(log.write_text, source.rate_hz, self.carrier_hz)
        self._total = Tally()
        self._errored = ErroredSeconds()
        self._row: Tally | None = None
        self._row_number = -1

    @property
    def notes(self) -> list[str]:
        return self.receiver.notes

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
        status = self.status
        return {
            "lock": status.lock,
            "best_lock": status.best_lock,
            "mode": status.mode and asdict(status.mode),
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
            if self.status.hierarchical:
                return ["the mode was read, but this receiver cannot decode it"]
            return [_FAILED_STAGES[self.status.best_lock]]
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
        self.status = status
        end_s = (tick + 1) / TICKS_PER_SECOND
        # After an overflow, this spans every tick that was missed.
        start_s = min(self._total.end_s, tick / TICKS_PER_SECOND)
        tally = Tally.between(earlier, status, start_s, end_s)
        self._total.extend(tally)
        self._errored.add(tally)
        if self._row is None or tick // _TICKS_PER_ROW != self._row_number:
            self._end_row()
            self._row_number = tick // _TICKS_PER_ROW
            self._row = Tally(self._row_number * _TICKS_PER_ROW / TICKS_PER_SECOND)
        self._row.extend(tally)
        if self.report and status.lock in ("tps", "packets"):
            self.report.offer_snapshot(end_s, self.receiver.snapshot)
        if status.mode and status.mode != earlier.mode:
            mirrored = ", spectrum inverted" if status.inverted else ""
            self._console.say(f"found DVB-T at {end_s:.2f} s: {status.mode}{mirrored}")
        if self._source.live:  # Its user can still turn the gain down.
            self._console.note(self.notes, new_figures=False)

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

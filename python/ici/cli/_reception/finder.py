"""Finds a multiplex that is not where `gr-ici rx` began to look, so that the run can start again.

The receiver always tries first, so a signal that is where it was expected pays nothing for this.
"""

import argparse
import copy
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._inspection.excerpt import Excerpt
from ...recordings import Recording
from ...standards._standard import Standard
from ...standards.dvbt2._waveform import LONGEST_FRAME_S
from .._input import DEFAULT_BANDWIDTH_HZ
from .outputs import TextOutput
from .sources import RecordingSource, Source

_EARLY_SAMPLES, _EARLY_S = 1 << 20, 1.0  # Whichever is more.

_EXCERPT_SAMPLES = (1 << 22, 17_000_000)  # The fewest and the most.


def excerpt_samples(rate_hz: float) -> int:
    """Enough for DVB-T's TPS, and for a DVB-T2 frame's start up to 61 MS/s."""
    return int(np.clip(1.1 * LONGEST_FRAME_S * rate_hz, *_EXCERPT_SAMPLES))


class Found(ValueError):
    """Ends a flowgraph that can decode nothing as it is tuned."""


@dataclass
class Retry:
    arguments: argparse.Namespace
    note: str
    pipe: Recording | None = None  # Back at its start.


class Finder:
    """Scans the input once the receiver has had an excerpt's worth of it and has read no mode.

    A file is scanned again at its end, and a radio's or a pipe's signal whenever it has grown much
    louder. Those two are also scanned once early, if an excerpt takes long to fill.
    """

    def __init__(
        self,
        arguments: argparse.Namespace,
        standards: Sequence[Standard],
        source: Source,
        excerpt: Excerpt,
        log: TextOutput | None,
    ) -> None:
        """Unless the source can be read again, the caller adds its samples to `excerpt`."""
        self.refusal: str | None = None  # There are several, which this lists.
        self._retry: Retry | None = None
        self._arguments, self._source, self._excerpt, self._log = arguments, source, excerpt, log
        self._standards = [standard.name for standard in standards]
        self._free = {
            "rate": arguments.sample_rate is None and not source.live,
            "bandwidth": arguments.bandwidth is None,
            "offset": not arguments.offset_given,
        }
        self._searching = bool(standards) and any(self._free.values())
        self._pipe = None
        if self._searching and isinstance(source, RecordingSource) and not source.rereadable:
            self._pipe, source.stays_open = source, True
        if self._searching and log:
            log.hold()
        self._played: deque[np.ndarray] = deque()
        self._kept = self._dropped = 0  # Samples of the pipe: in `_played`, and before them.
        self._scanned_early = False
        self._scanned_at: int | None = None  # Where the latest excerpt that was scanned starts.

    @cached_property
    def excerpt(self) -> Excerpt:
        """Of all that was played, once the run has ended."""
        return self._latest_excerpt()

    def watch(self, samples: np.ndarray) -> None:
        if self._pipe:
            self._played.append(samples)
            self._kept += samples.shape[1]
            # Once a scan has found nothing, only what the next one may see is worth keeping.
            while self._scanned_at is not None and self._kept > 1.25 * self._excerpt.size:
                count = self._played.popleft().shape[1]
                self._kept, self._dropped = self._kept - count, self._dropped + count

    def check(self, status: Any, position: int) -> None:
        """Call often with the receiver's status and position, which may lag the source's."""
        if not self._still_searching(status):
            return
        source = self._source
        if source.rereadable:
            due = self._scanned_at is None and position >= self._excerpt.size
        else:
            due = self._excerpt.full and position >= self._excerpt.start + self._excerpt.size
        early = not (due or source.rereadable or self._scanned_early) and position >= max(
            _EARLY_SAMPLES, _EARLY_S * source.rate_hz
        )
        if not (due or early):
            return
        self._scanned_early, scanned_at = True, self._scanned_at
        self._scan(self._latest_excerpt())
        if self._retry or self.refusal:
            raise Found
        if early:
            self._scanned_at = scanned_at
        # A log or a recording cannot be taken back.
        elif not source.rereadable and (self._log or self._arguments.record):
            self._stop_searching()

    def finish(self, status: Any, interrupted: bool = False) -> Retry | None:
        """The run has ended, or no receiver could be tuned to the input."""
        decided = self._retry or self.refusal
        recorded = self._source.live and self._arguments.record  # It would be replaced.
        if not (decided or interrupted or recorded) and self._still_searching(status):
            self._scan(self.excerpt)
        if interrupted or not self._retry:
            self._stop_searching()
            return None
        self._retry.pipe = self._pipe.rewound(list(self._played)) if self._pipe else None
        if self._dropped:
            self._retry.note += (
                f", from {self._dropped / self._source.rate_hz:.2f} s of the input on"
            )
        self._played.clear()
        return self._retry

    def _still_searching(self, status: Any) -> bool:
        if self._searching and (status.mode or status.cell_id is not None):
            self._stop_searching()  # Signalling has been read, so the tuning is right.
        return self._searching

    def _stop_searching(self) -> None:
        if self._pipe:
            self._pipe.stays_open = False
        if self._log:
            self._log.release()
        self._searching, self._pipe, self._played = False, None, deque()

    def _latest_excerpt(self) -> Excerpt:
        source = self._source
        if not (isinstance(source, RecordingSource) and source.rereadable and source.position):
            return self._excerpt
        excerpt = Excerpt(self._excerpt.size)
        for samples in source.reread():
            excerpt.add(samples)
        return excerpt

    def _scan(self, excerpt: Excerpt) -> None:
        from ..._inspection.multiplexes import Scan  # A run that decodes does without these.
        from ..._inspection.placement import Freedom, Tuning, placements
        from ..._inspection.survey import Survey

        if excerpt.start == self._scanned_at:
            return
        self._scanned_at = excerpt.start
        source, arguments = self._source, self._arguments
        bandwidth_hz = arguments.bandwidth or DEFAULT_BANDWIDTH_HZ
        asked = Tuning(source.rate_hz, bandwidth_hz, arguments.offset)
        scan = Scan(Survey(excerpt.samples, source.rate_hz, bandwidth_hz, arguments.offset))
        found = [each for each in scan.multiplexes if each.standard in self._standards]
        choices = placements(found, asked, Freedom(**self._free, rate_assumed=source.rate_assumed))
        options = [f"{each.multiplex.title} with {each.options(asked)}" for each in choices]
        if len(choices) > 1:
            self.refusal = (
                f"no packets: the input holds {len(choices)} multiplexes, and none at its centre; "
                f"choose {', or '.join(options)}"
            )
        elif choices and choices[0].tuning != asked and choices[0].multiplex.is_sure:
            tuning, changed = choices[0].tuning, copy.copy(arguments)
            changed.sample_rate, changed.bandwidth = tuning.rate_hz, tuning.bandwidth_hz
            changed.offset = tuning.offset_hz
            self._retry = Retry(changed, f"the signal is not as assumed: receiving {options[0]}")

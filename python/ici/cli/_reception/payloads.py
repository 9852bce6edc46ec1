"""Follows a run on a link, whose receiver delivers payload bytes."""

import argparse
from dataclasses import asdict
from typing import Any

import numpy as np

from ..._inspection.link_attempt import LinkAttempt, required_cn_db
from ...blocks._adapters import Filter
from ...engine._status import Constellations
from ...frontend import FrontEnd
from ...survey import _summary as words
from ...survey._rows import ROWS_PER_SECOND
from ...survey._survey import LinkSurvey
from .._waveform import waveform_module
from .run import Documents, Run
from .sources import Source
from .survey_options import open_site

_OCCUPANCY = 0.95  # Of the sample rate; the widest default, FBMC's, is 15/16.
_COUNTS = ("frames", "lost_frames", "gaps")


class PayloadRun(Run):
    _survey: LinkSurvey

    def __init__(
        self, arguments: argparse.Namespace, source: Source, documents: Documents, rate_hz: float
    ) -> None:
        """`rate_hz` is the waveform's own sample rate."""
        site, notes = open_site(arguments, source, rate_hz)
        super().__init__(arguments, source, LinkSurvey(site, rate_hz), documents)
        self._waveform, self._notes = arguments.waveform, notes
        self._options = vars(arguments)
        self._front_end = FrontEnd(
            source.antennas,
            source.rate_hz,
            rate_hz,
            offset_hz=arguments.offset,
            passband_hz=_OCCUPANCY * rate_hz,
        )
        settings = argparse.Namespace(**{**vars(arguments), "sample_rate": rate_hz})
        self.receiver = waveform_module(self._waveform).receiver_block(settings, source.antennas)
        self.blocks = [Filter("front_end", source.antennas, self._front_end), self.receiver]
        # The block cuts its input at these places, so the rows do not depend on the scheduler.
        self.receiver._report_samples = max(int(rate_hz / ROWS_PER_SECOND), 1)
        self.receiver._on_samples = self._follow

    @property
    def notes(self) -> list[str]:
        return [*self._notes, *self._front_end.notes, *self.receiver.status.warnings]

    @property
    def status(self) -> LinkAttempt:
        options = map(self._options.get, ("constellation", "code_rate", "bps_payload"))
        best_lock = getattr(self.receiver.status, "best_lock", "searching")
        return LinkAttempt(best_lock != "searching", required_cn_db(*options))

    def finish(self) -> OSError | None:
        self._survey.follow(self.receiver.status)
        return super().finish()

    def decoded(self, byte_count: int) -> bool:
        return byte_count > 0

    def statistics(self) -> dict[str, Any]:
        return {"receiver": asdict(self.receiver.status), **self._survey.statistics()}

    def summary(self, byte_count: int) -> list[str]:
        run = self.statistics()
        counts = ", ".join(f"{name.replace('_', ' ')} {run['receiver'][name]}" for name in _COUNTS)
        if not byte_count:
            return [f"no {self._waveform} frame was decoded ({counts})"]
        seconds = self._source.position / self._source.rate_hz
        return [
            f"{byte_count} bytes in {seconds:.2f} s ({counts})",
            *words.figure_lines(run, words.SIGNAL),
        ]

    def _signal(self) -> words.Signal:
        return words.Signal(self._waveform, unit="frames")

    def _follow(self, position: int, samples: np.ndarray) -> None:
        """Runs in the receiver's thread."""
        survey, block = self._survey, self.receiver
        survey.add_samples(position, samples)
        if (position - block._lost + samples.shape[1]) % block._report_samples == 0:
            self._site.start_time = self._source.start_time
            survey.follow(block.status)
            if self._history and self._history.wants_snapshot(survey.now_s):
                block.receiver.observer = self._keep_cells

    def _keep_cells(self, cells: Constellations) -> None:
        assert self._history
        self.receiver.receiver.observer = None
        self._history.offer_snapshot(self._survey.now_s, lambda: cells)

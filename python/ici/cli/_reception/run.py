"""What runs on all waveforms share: the survey, and the log, map and report that it feeds."""

import argparse
from typing import TYPE_CHECKING, Any, NamedTuple

from ...survey._summary import Signal
from ...survey._survey import Survey
from .outputs import Outputs, TextOutput
from .sources import Source
from .survey_options import track_mismatch

if TYPE_CHECKING:
    from ...survey._history import History
    from ...survey._map import Map

_ABOUT = ("inputs", "start_utc", "frequency_hz", "availability", "services", "cut_short")


class Documents(NamedTuple):
    log: TextOutput | None
    map: TextOutput | None
    report: TextOutput | None

    @classmethod
    def open(cls, arguments: argparse.Namespace, outputs: Outputs) -> "Documents":
        return cls(*(outputs.text(f"--{name}", vars(arguments)[name]) for name in cls._fields))


class Run:
    """`blocks` is the chain from the source to the bytes. Only what is asked for is imported."""

    blocks: list[Any]

    def __init__(
        self, arguments: argparse.Namespace, source: Source, survey: Survey, documents: Documents
    ) -> None:
        self._source, self._survey, self._site = source, survey, survey.site
        self._title, self._report = arguments.title, documents.report
        self._notes: list[str] = []
        self._map: Map | None = None
        self._history: History | None = None
        if documents.log:
            from ...survey import _log

            survey.listeners.append(_log.Log(documents.log.write_text, self._site).add_row)
        if documents.map:
            from ...survey import _map

            self._map = _map.Map(documents.map.write_text, self._site)
            survey.listeners.append(self._map.add_row)
        if documents.report:
            from ...survey import _history

            self._history = _history.History()
            survey.listeners.append(self._history.add_row)

    @property
    def carrier_hz(self) -> float | None:
        return self._site.carrier_hz

    @property
    def status(self) -> Any:
        """What explains a run that decodes nothing."""
        raise NotImplementedError

    @property
    def state(self) -> str:
        """For the progress bar."""
        return ""

    @property
    def notes(self) -> list[str]:
        raise NotImplementedError

    def decoded(self, byte_count: int) -> bool:
        raise NotImplementedError

    def statistics(self) -> dict[str, Any]:
        raise NotImplementedError

    def summary(self, byte_count: int) -> list[str]:
        raise NotImplementedError

    def finish(self) -> OSError | None:
        """After the flowgraph has ended. Returns a failure that only the end could show."""
        self._survey.finish(flushed=not any(getattr(each, "error", None) for each in self.blocks))
        if mismatch := track_mismatch(self._site, self._survey.now_s):
            self._notes.append(mismatch)
        return None

    def write_documents(self, statistics: dict[str, Any]) -> None:
        if self._map:
            about = {"title": self._title or None, **{key: statistics.get(key) for key in _ABOUT}}
            self._map.finish(self._survey.outages or (), about)
        if self._report and self._history:
            from ...survey._report import render

            page = render(self._survey, self._history, statistics, self._signal(), self._title)
            self._report.write_text(page)

    def _signal(self) -> Signal:
        raise NotImplementedError

"""Follows a run on a link, whose receiver delivers payload bytes."""

import argparse
from dataclasses import asdict
from typing import Any

import numpy as np

from ..._inspection.link_attempt import LinkAttempt, required_cn_db
from ...blocks._adapters import Filter
from ...frontend import FrontEnd
from .._waveform import waveform_module
from .sources import Source

_OCCUPANCY = 0.95  # Of the sample rate; the widest default, FBMC's, is 15/16.
_COUNTS = ("frames", "lost_frames", "gaps")


class PayloadRun:
    """Has the attributes and methods of `TelevisionRun`."""

    state = ""

    def __init__(self, arguments: argparse.Namespace, source: Source, rate_hz: float) -> None:
        """`rate_hz` is the waveform's own sample rate."""
        self._source, self._waveform, self._options = source, arguments.waveform, vars(arguments)
        self.carrier_hz = source.frequency_hz + arguments.offset if source.frequency_hz else None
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

    def watch(self, samples: np.ndarray) -> None:
        pass

    @property
    def notes(self) -> list[str]:
        return [*self._front_end.notes, *self.statistics()["receiver"].get("warnings", ())]

    @property
    def status(self) -> LinkAttempt:
        options = map(self._options.get, ("constellation", "code_rate", "bps_payload"))
        best_lock = getattr(self.receiver.status, "best_lock", "searching")
        return LinkAttempt(best_lock != "searching", required_cn_db(*options))

    def finish(self) -> None:
        pass

    def decoded(self, byte_count: int) -> bool:
        return byte_count > 0

    def statistics(self) -> dict[str, Any]:
        status: Any = getattr(self.receiver, "status", {})
        return {"receiver": status if isinstance(status, dict) else asdict(status)}

    def summary(self, byte_count: int) -> list[str]:
        status = self.statistics()["receiver"]
        counts = [f"{name.replace('_', ' ')} {status[name]}" for name in _COUNTS if name in status]
        details = f" ({', '.join(counts)})" if counts else ""
        if not byte_count:
            return [f"no {self._waveform} frame was decoded{details}"]
        seconds = self._source.position / self._source.rate_hz
        return [f"{byte_count} bytes in {seconds:.2f} s{details}"]

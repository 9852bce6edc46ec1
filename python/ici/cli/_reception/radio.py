"""A radio as the source of `gr-ici rx`."""

import argparse
import time
from collections.abc import Iterator
from datetime import datetime, timezone
from typing import Any

import numpy as np

from ...blocks._timestamps import GapFinder
from ...recordings._quantities import format_hz
from .._radio.options import Request
from .sources import Source, sample_limit

_POLL_S = 0.05
_OCCUPANCY = 0.85  # Of a waveform's own rate: DVB-T2 with extended carriers.
# A radio that is further behind the clock than this share, and than all buffers, loses samples.
_CLOCK_TOLERANCE, _BUFFERED_SAMPLES = 0.02, 1 << 22


class RadioSource(Source):
    live = True

    def __init__(self, arguments: argparse.Namespace, signal_rate_hz: float) -> None:
        from .._radio import process  # Slow to import, and recordings do without it.

        beside_hz = 2 * abs(arguments.offset or 0)
        request = Request(
            arguments,
            rate_hz=arguments.sample_rate or signal_rate_hz + beside_hz,
            least_rate_hz=_OCCUPANCY * signal_rate_hz + beside_hz,
            exact_rate=arguments.sample_rate is not None,
        )
        self._radio = radio = process.Radio(request)
        self.antennas, self.rate_hz, self.notes = radio.channels, radio.rate_hz, radio.notes
        self.frequency_hz = arguments.frequency
        kind = "USRP" if arguments.usrp is not None else "Soapy radio"
        self.names = [f"{kind} {arguments.usrp or arguments.soapy or ''}".strip()]
        self._block = radio.source(self._take)
        self._block.limit = sample_limit(arguments, self.rate_hz)
        self.length = self._block.limit if arguments.duration else None
        self._silence_s = process.SILENCE_S
        self._first_at = self._last_at = 0.0
        self.overflows: list[tuple[int, int]] = []
        self._stamps, self._timed = GapFinder(), False

    def output(self, antenna: int) -> Any:
        return self._block, antenna

    def play(self) -> Iterator[None]:
        self._radio.start()
        heard_at, position = time.monotonic(), 0
        while not self._block.stopped.wait(_POLL_S):
            if self.position != position or not self._block.waiting:  # A slow output holds it up.
                heard_at, position = time.monotonic(), self.position
            elif time.monotonic() - heard_at > self._silence_s:
                self._radio.give_up(f"no samples have come from it for {self._silence_s:g} s")
            yield
        if self._block.error:
            raise self._block.error

    def end(self) -> None:
        self._block.limit = 0
        self._radio.stop()
        elapsed_s = self._last_at - self._first_at
        expected = (1 - _CLOCK_TOLERANCE) * elapsed_s * self.rate_hz
        if not self._timed and self.position + _BUFFERED_SAMPLES < expected:
            self.notes.append(
                f"only {format_hz(self.position / elapsed_s, 'S/s', 2)} came from the radio, so "
                "samples were lost: the computer, or its link to the radio, is too slow"
            )

    def close(self) -> None:
        """Raises OSError if the radio failed at any time."""
        self._radio.close()

    def _take(self, samples: np.ndarray, tags: dict[str, Any]) -> None:
        if "rx_time" in tags:
            self._timed = True
            if missing := self._stamps.missing_before(self.position, tags["rx_time"], self.rate_hz):
                self.overflows.append((self.position, missing))
        self._last_at = time.monotonic()
        if self.start_time is None:
            self._first_at = self._last_at
            first = time.time() - samples.shape[1] / self.rate_hz
            self.start_time = datetime.fromtimestamp(first, timezone.utc)
        self.position += samples.shape[1]
        self._watch(samples)

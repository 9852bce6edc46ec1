"""A radio as the source of `gr-ici rx`."""

import argparse
import time
from collections.abc import Iterator
from datetime import datetime, timezone
from typing import Any

import numpy as np

from ...blocks._adapters import Tap
from ...blocks._stream import wake
from .._radio import open_radio
from .sources import Source, Watcher, sample_limit

_CHUNK_SAMPLES = 1 << 17
_POLL_S = 0.1
_RADIO_SILENCE_S = 5.0


class RadioSource(Source):
    live = True

    def __init__(self, arguments: argparse.Namespace, signal_rate_hz: float) -> None:
        from gnuradio import blocks  # Slow to import, and recordings do without it.

        wanted_hz = arguments.sample_rate or signal_rate_hz + 2 * abs(arguments.offset)
        radio = open_radio(arguments, wanted_hz, exact_rate=arguments.sample_rate is not None)
        self._radio = radio
        self.antennas, self.rate_hz, self.notes = radio.channels, radio.rate_hz, radio.notes
        self.frequency_hz = radio.frequency_hz
        kind = "USRP" if arguments.usrp is not None else "Soapy radio"
        self.names = [f"{kind} {arguments.usrp or arguments.soapy or ''}".strip()]
        limit = sample_limit(arguments, self.rate_hz)
        self.length = limit if arguments.duration else None
        self._heads = [blocks.head(8, limit) for _ in range(self.antennas)]
        self._tap = Tap([np.complex64] * self.antennas, self._take)
        self._tap.quiet = True

    def connect(self, graph: Any, watch: Watcher) -> None:
        super().connect(graph, watch)
        for port, head in enumerate(self._heads):
            self._radio.block.set_min_output_buffer(port, _CHUNK_SAMPLES)
            graph.connect((self._radio.block, port), head, (self._tap, port))

    def output(self, antenna: int) -> Any:
        return self._heads[antenna]

    def play(self) -> Iterator[None]:
        heard_at, position = time.monotonic(), 0
        while not self._tap.ended.wait(_POLL_S):
            if self.position != position:
                heard_at, position = time.monotonic(), self.position
            elif time.monotonic() - heard_at > _RADIO_SILENCE_S:
                raise OSError(f"no samples have come from the radio for {_RADIO_SILENCE_S:g} s")
            yield
        if self._tap.error:
            raise self._tap.error

    def end(self) -> None:
        for head in self._heads:
            head.set_length(0)
        wake(self._radio.block, done=True)  # Ends one that delivers nothing, so wakes no head.

    def _take(self, samples: np.ndarray) -> None:
        if self.start_time is None:
            first = time.time() - samples.shape[1] / self.rate_hz
            self.start_time = datetime.fromtimestamp(first, timezone.utc)
        self.position += samples.shape[1]
        self._watch(samples)

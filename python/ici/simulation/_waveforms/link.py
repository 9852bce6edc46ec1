"""Frames of the OFDM link, which its receiver must find and decode by itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import equalizers
from ...standards.link._framing import CODE_RATES, CONSTELLATIONS
from ...standards.link._receiver import OfdmReceiver
from ...standards.link._transmitter import LinkTransmitter
from ...standards.link._waveform import OfdmGrid
from .._air import Air
from .._measures import Measure, Tally
from .._section import Section, spelled
from ._methods import ENGINE, check_estimates, named_equalizer

MEASURES = {"bler": Measure("Frame error rate", "rate")}
MAX_TRIALS = 500

_GRID_KEYS = (
    "fft_size",
    "prefix_samples",
    "streams",
    "active_carriers",
    "pilot_spacing",
    "symbols",
)
_MAX_SAMPLES = 1 << 23  # In a trial, which is held in memory.


class _Signal(NamedTuple):
    payloads: list[bytes]
    samples: np.ndarray


class Scenario:
    def __init__(self, waveform: Section, channel: Section, measures: Sequence[str]) -> None:
        self._grid = grid = OfdmGrid(
            **{key: waveform.integer(key) for key in _GRID_KEYS if key in waveform}
        )
        self._code = (
            waveform.choice("constellation", CONSTELLATIONS, "16qam"),
            waveform.choice("code_rate", CODE_RATES, "1/2"),
        )
        self._transmitter = LinkTransmitter(grid, *self._code)
        spacing_hz = waveform.number("spacing_hz", 15e3, 1e-3, 1e7)
        self._air = air = Air(channel, grid.fft_size * spacing_hz, spacing_hz, grid.streams)
        most = _MAX_SAMPLES // (grid.frame_samples * max(grid.streams, air.antennas))
        self._frames = waveform.integer("frames", 4, 1, most)
        self._occupied = grid.active_carriers / grid.fft_size
        payload_bits = 8 * self._transmitter.code.payload_bytes
        air.bits_per_cell = payload_bits / (grid.frame_samples * self._occupied)
        self.fades = min(air.fades(self._frames * grid.frame_samples), self._frames)
        self.doubts = air.past_prefix(grid.prefix_samples)

    def receiver(self, options: Section) -> OfdmReceiver:
        check_estimates(options)
        name = spelled(options.text("method", ENGINE), [ENGINE])
        name = options.text("ici", "auto") if name == ENGINE else name
        max_passes = options.integer("max_passes", 4, 1)
        name, settings = named_equalizer(name, options.rest())
        return OfdmReceiver(
            self._grid,
            *self._code,
            self._air.antennas,
            equalizers.create(name, **settings) if settings else name,
            max_passes=max_passes,
        )

    def draw(self, rng: np.random.Generator) -> _Signal:
        grid, transmitter = self._grid, self._transmitter
        count = self._frames * grid.streams
        payloads = [rng.bytes(transmitter.code.payload_bytes) for _ in range(count)]
        clean = np.hstack([transmitter.process(b"".join(payloads)), transmitter.flush()])
        silence = int(rng.integers(grid.symbol_samples, 2 * grid.symbol_samples))
        emulator = self._air.emulator(int(rng.integers(1 << 62)), occupied_fraction=self._occupied)
        return _Signal(payloads, emulator.apply(np.pad(clean, ((0, 0), (silence, 0)))))

    def score(self, receiver: OfdmReceiver, signal: _Signal) -> dict[str, Tally]:
        received = set(receiver.process(signal.samples) + receiver.flush())
        lost = sum(payload not in received for payload in signal.payloads)
        return {"bler": Tally(lost, len(signal.payloads))}

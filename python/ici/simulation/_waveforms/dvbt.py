"""Whole DVB-T signals, into our receiver, gr-dtv's, or one that knows what was sent."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...standards._television import STANDARDS
from ...standards.dvbt import _waveform as dvbt
from ...standards.dvbt._bound import KnownSymbolsBound
from .._section import Section, spelled
from ._methods import check_estimates
from ._television import CHUNK_PACKETS, MAX_TRIALS, MEASURES, Receiver, TelevisionScenario, Timing

__all__ = ["MAX_TRIALS", "MEASURES", "Scenario"]

# Packets of the first super-frame are not scored, since gr-dtv starts only with the second; nor
# are any before our receiver has had time to lock.
_LOCK_SYMBOLS = 4 * dvbt.FRAME_SYMBOLS + 16
_LOCK_SECONDS = 0.25


class Scenario(TelevisionScenario):
    def __init__(self, waveform: Section, channel: Section, measures: Sequence[str]) -> None:
        default = dvbt.Mode()
        mode = dvbt.Mode(
            waveform.choice("fft", dvbt.FFT_SIZES, default.fft),
            waveform.choice("guard", dvbt.GUARDS, default.guard),
            waveform.choice("constellation", dvbt.CONSTELLATIONS, default.constellation),
            waveform.choice("code_rate", dvbt.CODE_RATES, default.code_rate),
        )
        symbol_s = mode.symbol_samples / dvbt.SAMPLE_RATE_HZ
        lock_s = max(_LOCK_SYMBOLS * symbol_s, _LOCK_SECONDS)
        timing = Timing(dvbt.SAMPLE_RATE_HZ, mode.packets_per_symbol / symbol_s, lock_s, 0.03, 0.15)
        super().__init__(STANDARDS["dvbt"], mode, timing, waveform, channel)
        self._measures = measures

    def receiver(self, options: Section) -> Receiver:
        kind = spelled(options.get("method", None), ("gr-dtv", "bound"))
        if kind not in ("gr-dtv", "bound"):
            return super().receiver(options)
        check_estimates(options)
        if kind == "bound":
            antennas = self._antennas(options)
            return Receiver(antennas, lambda clean: KnownSymbolsBound(clean, self._mode, antennas))
        if "ber" in self._measures:
            raise options.error("method", "gr-dtv does not report the errors that ber needs")
        return Receiver(1, lambda _: _GrDtv(self._mode), streams=False)


class _GrDtv:
    """gr-dtv's flowgraph. It runs once it has the whole signal, which waits in a file."""

    status = None

    def __init__(self, mode: dvbt.Mode) -> None:
        self._mode = mode
        self._folder = tempfile.TemporaryDirectory(prefix="gr-ici-")
        self._recording = Path(self._folder.name, "in.cf32")

    def process(self, samples: np.ndarray) -> np.ndarray:
        with self._recording.open("ab") as file:
            file.write(samples[0].tobytes())
        return np.zeros((0, dvbt.PACKET_BYTES), np.uint8)

    def pieces(self) -> Iterator[np.ndarray]:
        from ...blocks._gr_dtv_apart import run_apart

        size, stream = dvbt.PACKET_BYTES, self._recording.with_name("out.ts")
        with self._folder, stream.open("w+b") as file:
            run_apart("receiver", "dvbt", self._mode, self._recording, stream)
            while data := file.read(CHUNK_PACKETS * size):
                yield np.frombuffer(data[: len(data) // size * size], np.uint8).reshape(-1, size)

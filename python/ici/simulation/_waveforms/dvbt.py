"""Whole DVB-T signals, into our receiver, gr-dtv's, or one that knows what was sent."""

from collections.abc import Sequence

import numpy as np

from ...standards._television import STANDARDS
from ...standards.dvbt import _waveform as dvbt
from ...standards.dvbt._bound import KnownSymbolsBound
from .._section import Section
from ._television import MEASURES, Receiver, TelevisionScenario, Timing

__all__ = ["MEASURES", "Scenario"]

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
        kind = str(options.get("method", None)).lower()
        if kind not in ("gr-dtv", "bound"):
            return super().receiver(options)
        self._check_knowledge(options)
        if kind == "bound":
            antennas = self._antennas(options)
            return Receiver(antennas, lambda clean: KnownSymbolsBound(clean, self._mode, antennas))
        if "ber" in self._measures:
            raise options.error("method", "gr-dtv does not report the errors that ber needs")
        return Receiver(1, lambda _: _GrDtv(self._mode), streams=False)


class _GrDtv:
    """gr-dtv's flowgraph with a receiver's methods. It runs once it has the whole signal."""

    status = None

    def __init__(self, mode: dvbt.Mode) -> None:
        self._mode = mode
        self._parts: list[np.ndarray] = []

    def process(self, samples: np.ndarray) -> np.ndarray:
        self._parts.append(samples[0])
        return np.zeros((0, dvbt.PACKET_BYTES), np.uint8)

    def flush(self) -> np.ndarray:
        from ...blocks.gr_dtv_receiver import demodulate

        return demodulate(np.concatenate(self._parts), self._mode)

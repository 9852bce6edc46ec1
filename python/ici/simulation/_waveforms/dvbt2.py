"""Whole DVB-T2 signals, into our receiver."""

from collections.abc import Sequence
from typing import Any

from ...standards._television import STANDARDS
from .._section import Section
from ._television import MAX_TRIALS, MEASURES, TelevisionScenario, Timing

__all__ = ["MAX_TRIALS", "MEASURES", "Scenario"]


class Scenario(TelevisionScenario):
    def __init__(self, waveform: Section, channel: Section, measures: Sequence[str]) -> None:
        standard = STANDARDS["dvbt2"]
        fields: dict[str, Any] = {}
        for name, option in standard.transmitter_options.items():
            if name not in waveform:
                continue
            if option.get("type") is int:
                fields[name] = waveform.integer(name)
            elif "choices" in option:
                fields[name] = waveform.choice(name, option["choices"])
            else:
                fields[name] = waveform.flag(name, False)
        bandwidth_hz = waveform.number("bandwidth_hz", 8e6, 1e5, 1e8)
        with waveform.blamed():
            mode = standard.transmission(bandwidth_hz, **fields)
        rate_hz = standard.elementary_rate_hz(bandwidth_hz)
        # The first frame is for locking. A packet comes out once its TI block has been sent whole.
        frame_s = mode.frame_samples / rate_hz
        late_s = 2 * frame_s + 100 * mode.symbol_samples / rate_hz
        timing = Timing(rate_hz, mode.packets_per_frame / frame_s, frame_s, 0.0, late_s)
        super().__init__(standard, mode, timing, waveform, channel)

"""Test signals for the DVB-T2 benchmarks: gr-dtv's transmitter through our emulator."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from gnuradio.ici.blocks.dvbt2_transmitter import modulate
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.waveforms.dvbt2 import Transmission, elementary_rate_hz


def _mode(fft, guard, pilot_pattern, constellation, code_rate, **others):
    names = {"fft": fft, "guard": guard, "constellation": constellation, "code_rate": code_rate}
    return Transmission.of(pilot_pattern=pilot_pattern, **names, **others)


MODES = {
    "uk": _mode("32k", "1/128", 7, "256qam", "2/3", data_symbols=59),
    "de": _mode(
        "16k", "19/128", 2, "64qam", "3/5", rotated=False, l1_constellation="bpsk", data_symbols=118
    ),
    "sfn32k": _mode("32k", "1/16", 4, "256qam", "2/3", data_symbols=61),
    "mobile8k": _mode("8k", "1/4", 1, "16qam", "1/2", extended=False, short=True),
    "ham": _mode("2k", "1/8", 2, "qpsk", "1/2", high_efficiency=False, bandwidth_hz=1.7e6),
}


@dataclass(frozen=True)
class Case:
    mode: str
    profile: str
    doppler_hz: float
    cn_db: float
    antennas: int = 1

    def __str__(self) -> str:
        words = [self.mode, self.profile, f"{self.doppler_hz:g} Hz", f"{self.cn_db:g} dB"]
        return ", ".join(words + [f"{self.antennas} antennas"] * (self.antennas > 1))

    @property
    def rate_hz(self) -> float:
        return elementary_rate_hz(1.7e6 if self.mode == "ham" else 8e6)

    def signal(self, seconds: float, seed: int = 0, **offsets) -> tuple[np.ndarray, np.ndarray]:
        """The packets of the whole frames, and the samples (antennas, n), begun within a frame."""
        mode = MODES[self.mode]
        start = mode.frame_samples * 3 // 4
        end = start + int(seconds * self.rate_hz)
        packets, samples = _transmission(mode, math.ceil(end / mode.frame_samples))
        air = Emulator(
            self.profile,
            self.rate_hz,
            doppler_hz=self.doppler_hz,
            cn_db=self.cn_db,
            occupied_fraction=mode.carriers / mode.fft_size,
            receivers=self.antennas,
            seed=seed,
            **offsets,
        )
        whole = (end - 1000) // mode.frame_samples  # Behind any delay or clock offset.
        scored = slice(math.ceil(mode.packets_per_frame), int(whole * mode.packets_per_frame) - 1)
        return packets[scored], air.apply(samples[start:end])


@lru_cache(1)
def _transmission(mode: Transmission, frames: int) -> tuple[np.ndarray, np.ndarray]:
    count = math.ceil(frames * mode.packets_per_frame) - 3
    packets = np.random.default_rng(0).integers(0, 256, (count, 188), np.uint8)
    packets[:, :4] = 0x47, 0x01, 0x00, 0x10
    return packets, modulate(packets, mode)

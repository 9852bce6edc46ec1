"""Test signals for the DVB-T benchmarks: gr-dtv's transmitter through our emulator."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.standards.dvbt._waveform import PACKET_BYTES
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode


@dataclass(frozen=True)
class Case:
    profile: str
    doppler_hz: float
    cn_db: float
    antennas: int = 1
    mode: Mode = Mode()

    def __str__(self) -> str:
        words = [self.profile, f"{self.doppler_hz:g} Hz", f"{self.cn_db:g} dB"]
        words += [f"{self.antennas} antennas"] * (self.antennas > 1)
        return ", ".join(words + [str(self.mode)] * (self.mode != Mode()))

    def signal(self, seconds: float, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The sent packets, and the received samples (antennas, n), begun within a symbol."""
        packets, samples = _transmission(self.mode, seconds)
        air = Emulator(
            self.profile,
            doppler_hz=self.doppler_hz,
            cn_db=self.cn_db,
            occupied_fraction=self.mode.carriers / self.mode.fft_size,
            receivers=self.antennas,
            seed=seed,
        )
        return packets, air.apply(samples[1000:])


def intact(sent: np.ndarray, got: np.ndarray, skipped: float = 0.01) -> float:
    """The share of the sent packets that came out bit-exact, leaving out the first `skipped`."""
    wanted = {bytes(packet) for packet in sent[int(skipped * len(sent)) :]}
    return len(wanted & {bytes(packet) for packet in got}) / len(wanted)


@lru_cache(1)
def _transmission(mode: Mode, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    count = int(seconds * SAMPLE_RATE_HZ / mode.symbol_samples * mode.packets_per_symbol)
    packets = np.random.default_rng(0).integers(0, 256, (count, PACKET_BYTES), np.uint8)
    packets[:, :4] = 0x47, 0x01, 0x00, 0x10
    return packets, modulate(packets, mode)

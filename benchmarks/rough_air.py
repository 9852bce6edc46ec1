"""The share of packets that `gr-ici rx` delivers beside interferers, impulses and radio faults.

    .venv/bin/python benchmarks/rough_air.py [SEEDS [WORD [SECONDS]]]

Each seed is another TU6 channel, with the interferers elsewhere, and acquisition is included. CPU
time is over that of the latest clean row, and wall time over the signal's length. WORD keeps the
rows whose names hold it.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import dvbt2_signals
import dvbt_signals
import numpy as np
import scipy.fft
from gnuradio.ici import cli
from gnuradio.ici.channel.emulator import Emulator, Impulses, Interference, PhaseNoise
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ

OCCUPIED_HZ = 7.61e6
WIDE_RATE_HZ, UP, DOWN = 20e6, 35, 16
Harm = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def emulated(settings: Callable[[Callable[[], float]], dict]) -> Harm:
    """`settings` makes the emulator's, given a source of offsets within the channel."""

    def harm(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        chosen = settings(lambda: rng.uniform(-3.5e6, 3.5e6))
        share, seed = OCCUPIED_HZ / SAMPLE_RATE_HZ, int(rng.integers(1 << 30))
        return Emulator("awgn", occupied_fraction=share, seed=seed, **chosen).apply(samples)[0]

    return harm


def interferers(*sources: dict) -> Harm:
    return emulated(lambda at: {"interferers": [Interference(at(), **each) for each in sources]})


def impulses(*arguments: float) -> Harm:
    return emulated(lambda _: {"impulses": Impulses(*arguments)})


def gain_steps(samples: np.ndarray, _rng: np.random.Generator) -> np.ndarray:
    """6 dB up or down every 20 ms."""
    return samples * np.float32(2) ** (np.arange(len(samples)) // round(0.02 * SAMPLE_RATE_HZ) % 2)


def mirrored_neighbour(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """At -4 MHz in 20 MS/s, with a neighbour 20 dB up at +4 MHz whose image is 40 dB down."""
    length = DOWN * scipy.fft.next_fast_len(len(samples) // DOWN + 1)
    wide = np.zeros(length // DOWN * UP, np.complex64)
    bins, apart = np.arange(length) - length // 2, round(4e6 / WIDE_RATE_HZ * len(wide))
    wide[bins - apart] = scipy.fft.fft(samples, length, norm="forward")[bins]
    own = bins[abs(bins) < OCCUPIED_HZ / SAMPLE_RATE_HZ * length / 2] + apart
    wide[own] += rng.standard_normal(2 * len(own), "f").view("F") * (50 / len(own)) ** 0.5
    wide = scipy.fft.ifft(wide, norm="forward", overwrite_x=True)
    return wide + np.complex64(0.006 + 0.008j) * wide.conj()


FM = {"level_db": 0, "width_hz": 120e3, "kind": "fm"}
DIGITAL = {"level_db": 10, "width_hz": 200e3}

# With the Doppler in hertz for DVB-T. DVB-T2 has 71 Hz, or 120 km/h.
KINDS: dict[str, tuple[float, Harm]] = {
    "clean": (178, lambda samples, _: samples),
    "fm-microphone": (178, interferers(FM)),
    "digital-microphone": (71, interferers(DIGITAL)),
    "weak-microphone": (71, interferers(DIGITAL | {"level_db": -10})),
    "two-microphones": (71, interferers(FM, DIGITAL)),
    "switching-microphone": (71, interferers(DIGITAL | {"duty": 0.5, "period_s": 0.25})),
    "moving-microphone": (178, interferers(FM | {"drift_hz_per_s": 300e3})),
    "eight-tones": (178, interferers(*[{"level_db": -19}] * 8)),
    "impulses": (71, impulses(100, 20, 12, 12.5)),
    "dense-impulses": (178, impulses(100, 20, 40, 0.75)),
    "frequent-impulses": (71, impulses(1000, 30)),
    "gain-steps": (178, gain_steps),
    "mirrored-neighbour": (178, mirrored_neighbour),
    "phase-noise": (71, emulated(lambda _: {"phase_noise": PhaseNoise(-33)})),
}
CN_DB = {"dvbt": 29, "uk": 28, "de": 22}


@lru_cache(2)
def drive(mode: str, doppler_hz: float, seconds: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    if mode == "dvbt":
        return dvbt_signals.Case("tu6", doppler_hz, CN_DB[mode]).signal(seconds, seed)
    return dvbt2_signals.Case(mode, "tu6", 71, CN_DB[mode]).signal(seconds, seed)


def trial(mode: str, kind: str, seconds: float, seed: int) -> tuple[float, float, float]:
    """The share of packets intact, and the CPU and wall time."""
    doppler_hz, harm = KINDS[kind]
    sent, samples = drive(mode, doppler_hz * (mode == "dvbt"), seconds, seed)
    options = ["--sample-rate", "20M", "--offset", "-4M"] * (harm is mirrored_neighbour)
    with tempfile.TemporaryDirectory() as folder:
        recording, stream = Path(folder) / "air.cf32", Path(folder) / "out.ts"
        harm(samples[0], np.random.default_rng(seed)).astype(np.complex64).tofile(recording)
        stream.touch()
        started = np.array([time.process_time(), time.monotonic()])
        cli.main(["rx", str(recording), "-o", str(stream), "--quiet", *options])
        cpu_s, wall_s = [time.process_time(), time.monotonic()] - started
        got = np.fromfile(stream, np.uint8).reshape(-1, 188)
    return dvbt_signals.intact(sent, got, skipped=0.01 * (mode == "dvbt")), cpu_s, wall_s


def main(seeds: str = "2", word: str = "", seconds: str = "1") -> None:
    print(f"{'':28}{'intact':>9}{'worst':>9}{'CPU':>7}{'wall':>7}")
    for mode in CN_DB:
        if not (kinds := [kind for kind in KINDS if word in f"{mode} {kind}"]):
            continue
        trial(mode, "clean", float(seconds), 300)  # Loads what the timed runs need.
        for kind in dict.fromkeys(["clean", *kinds]):
            trials = [trial(mode, kind, float(seconds), 300 + seed) for seed in range(int(seeds))]
            share, cpu_s, wall_s = np.mean(trials, axis=0)
            if kind == "clean":
                clean_s = cpu_s
            print(
                f"{mode:6}{kind:22}{share:9.2%}{min(trials)[0]:9.2%}"
                f"{cpu_s / clean_s:7.2f}{wall_s / float(seconds):7.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])

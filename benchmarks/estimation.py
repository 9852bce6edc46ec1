"""The speed of the derivative estimators and the adaptive window, beside peers in the same run.

    .venv/bin/python benchmarks/estimation.py

Times are CPU time for one symbol, best of five, with one antenna and order 2. The channel has 16
taps, a Doppler of 0.2 carrier spacings and an SNR of 25 dB.
"""

import time

import numpy as np
from gnuradio.ici import _kernels, equalizers
from gnuradio.ici.channel import model, profiles
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.equalizers.windows import AdaptiveWindow
from gnuradio.ici.estimation.known_symbol import KnownSymbolEstimator
from gnuradio.ici.estimation.pilots import PilotEstimator
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ

DOPPLER, NOISE_VAR, SYMBOLS = 0.2, 10**-2.5, 32
PROFILE = profiles.exponential(16, 1, 3.5)  # At 1 MS/s a microsecond is a sample.


def seconds(work, symbols: int) -> float:
    times = []
    for _ in range(5):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times) / symbols


def cases(carriers: int) -> dict:
    rng, prefix, shape = np.random.default_rng(0), carriers // 16, (SYMBOLS, 1, carriers)
    emulator = Emulator(PROFILE, 1e6, doppler_hz=DOPPLER * 1e6 / carriers)
    channel = emulator.true_channel((carriers + prefix) * np.arange(SYMBOLS), carriers, 2)
    sent = (1j ** rng.integers(4, size=shape)).astype(np.complex64)
    noise = np.sqrt(NOISE_VAR / 2) * rng.standard_normal((*shape, 2)) @ [1, 1j]
    received = (model.apply(channel, sent) + noise).astype(np.complex64)
    pilots = sent * ((np.arange(carriers) - 2 * np.arange(SYMBOLS)[:, None, None]) % 8 == 0)

    from_pilots = PilotEstimator(carriers, prefix)
    first = from_pilots(received, pilots)
    from_symbol = KnownSymbolEstimator(carriers, range(16), PROFILE.powers, DOPPLER)
    window, windowed = AdaptiveWindow(carriers), equalizers.create("windowed")
    return {
        "NumPy's FFT": lambda: np.fft.fft(received),
        "pilots": lambda: from_pilots(received, pilots),
        "pilots, second pass": lambda: from_pilots(received, sent, 0, previous=first),
        "known symbol": lambda: from_symbol(received, sent, NOISE_VAR),
        "adaptive window": lambda: window.update(channel, NOISE_VAR),
        "adaptive window, singly": lambda: [window.update(a[None], NOISE_VAR) for a in channel],
        "windowed equalizer": lambda: windowed(received, channel, NOISE_VAR),
    }


def main() -> None:
    print(f"{_kernels.PATH}; real time is {SAMPLE_RATE_HZ / 1e6:.2f} MS/s")
    print(f"{'':26}{'carriers':>9}{'us':>9}{'NumPy FFTs':>12}{'MS/s':>8}")
    for carriers in (512, 2048, 8192):
        times = {name: seconds(work, SYMBOLS) for name, work in cases(carriers).items()}
        fft = times.pop("NumPy's FFT")
        for name, each in times.items():
            rate = carriers / each / 1e6
            print(f"{name:26}{carriers:9}{each * 1e6:9.0f}{each / fft:12.1f}{rate:8.1f}")

    matrix = np.random.default_rng(0).standard_normal((512, 1024)).view(complex)
    dense = seconds(lambda: np.linalg.eigh(matrix), 1)
    ours = seconds(cases(512)["adaptive window, singly"], SYMBOLS)
    print(
        f"A window from a dense eigenvector at 512 carriers takes {dense / ours:.0f} times as long"
    )


if __name__ == "__main__":
    main()

"""CPU time of the tuner beside soxr's, and of the conditioner, for one second of an 8 MHz channel.

Run it with `.venv/bin/python benchmarks/frontend.py`.
"""

import time

import numpy as np
import soxr
from gnuradio.ici.channel.emulator import Emulator, Impulses, Interference
from gnuradio.ici.frontend._conditioner import Conditioner
from gnuradio.ici.frontend._tuner import DVBT_OCCUPANCY, Tuner

RATE_HZ = 64e6 / 7
CHUNK, CHUNKS, REPEATS = 65536, 140, 3


def cost(make_process, chunk, rate_hz):
    """CPU-seconds for each second of signal, best of several runs."""
    best = np.inf
    for _ in range(REPEATS):
        process = make_process()
        start = time.process_time()
        for index in range(CHUNKS):
            process(chunk(index))
        best = min(best, time.process_time() - start)
    return best * rate_hz / (CHUNK * CHUNKS)


def compare_with_soxr(samples, rate_hz):
    pairs = samples.view(np.float32).reshape(CHUNKS, CHUNK, 2)
    ours = cost(lambda: Tuner(1, rate_hz, RATE_HZ).process, lambda i: samples[i : i + 1], rate_hz)
    theirs = cost(
        lambda: soxr.ResampleStream(rate_hz, RATE_HZ, 2, quality="HQ").resample_chunk,
        lambda i: pairs[i],
        rate_hz,
    )
    print(f"{rate_hz / 1e6:10.6f} MS/s  {ours:6.3f}  {theirs:7.3f}  {ours / theirs:5.2f}")


def time_conditioner(name, samples):
    seconds = cost(
        lambda: Conditioner(1, RATE_HZ, 0, DVBT_OCCUPANCY * RATE_HZ, continuous=True).process,
        lambda i: samples[i : i + 1],
        RATE_HZ,
    )
    print(f"{name:15}  {seconds:6.3f}")


def main():
    shape = (CHUNKS, 2 * CHUNK)
    samples = np.random.default_rng(1).standard_normal(shape, np.float32).view(np.complex64)
    print("input rate        tuner  soxr HQ  ratio")
    for rate_hz in (8e6, 100e6 / 11, 10e6, 12.5e6, 20e6, 25e6, 10_000_019):
        compare_with_soxr(samples, rate_hz)
    print("\ninput       conditioner")
    time_conditioner("clean", samples)
    time_conditioner("DC", samples + np.complex64(4))
    time_conditioner("I/Q imbalance", samples + np.complex64(0.1) * samples.conj())
    time_conditioner("clipped", samples.view(np.float32).clip(-2.5, 2.5).view(np.complex64))
    for name, settings in (
        ("microphone", {"interferers": [Interference(1e6, 10, 2e5)]}),
        ("impulses", {"impulses": Impulses(100, 20, 12, 12.5)}),
    ):
        rough = Emulator("awgn", signal_power=2, **settings).apply(samples.ravel())
        time_conditioner(name, rough.reshape(samples.shape))


if __name__ == "__main__":
    main()

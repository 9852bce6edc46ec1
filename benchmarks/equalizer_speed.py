"""Speed of the equalizers in single precision, against the FFTs that they need and a dense solve.

Run it with .venv/bin/python. Times are CPU time for one symbol, the best of several
runs. The columns `estimated` and `measured` divide them by the time of the FFTs, under each plan.
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyfftw
from gnuradio.ici import _kernels, equalizers
from gnuradio.ici.channel import model

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from equalizers.scenes import Scene, decay, square_qam  # noqa: E402

NOISE_VAR = 10**-2.5
CELLS_A_CALL = 1 << 17


def best_us(jobs, rounds=7):
    """Times each of {name: (function, items)} by the item. The jobs take turns, so that a busy
    spell on the machine does not fall on one alone."""
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, (function, items) in jobs.items():
            for _ in range(2):
                start = time.process_time()
                function()
                best[name] = min(best[name], (time.process_time() - start) * 1e6 / items)
    return best


def fft_job(carriers, planner="FFTW_ESTIMATE"):
    """Transforms by pyFFTW, whose data is already in cache."""
    arrays = (pyfftw.zeros_aligned(carriers, np.complex64) for _ in range(2))
    plan = pyfftw.FFTW(*arrays, flags=[planner])
    pyfftw.forget_wisdom()  # The kernels share this FFTW, and would inherit its measured plans.
    return lambda: [plan.execute() for _ in range(64)], 64


def equalizer_job(received, channel, method, **options):
    equalize = equalizers.create(method, **options)
    return partial(equalize, received, channel, NOISE_VAR), len(received)


def observation(carriers, order, doppler=0.1):
    rng, symbols = np.random.default_rng(0), CELLS_A_CALL // carriers
    scene = Scene.jakes(rng, symbols, carriers, doppler, decay(carriers // 8, np.log(100)))
    received = scene.receive(rng, square_qam(rng, 2, symbols, 1, carriers), NOISE_VAR)
    channel = np.ascontiguousarray(scene.derivatives(order), np.complex64)
    return scene, np.ascontiguousarray(received, np.complex64), channel


def against_ffts(order):
    _, received, channel = observation(8192, order)
    job = partial(equalizer_job, received, channel)
    us = best_us(
        {
            "fft": fft_job(8192),
            "measured": fft_job(8192, "FFTW_MEASURE"),
            **{c: job("taylor", criterion=c, order=order) for c in ("zf", "mmse")},
            "operator": (partial(model.apply, channel, received), len(received)),
            "dfe": job("dfe", constellation="64qam"),
            **{n: job("cg", iterations=n) for n in (0, 8)},
            **{(c, k): job("newton", criterion=c, steps=k) for c in ("zf", "mmse") for k in (0, 3)},
        }
    )
    terms, operator = order * (order + 3) // 2, order + 1
    print(
        f"\nN = 8192, P = {order}. An FFT takes {us['fft']:.1f} us with an estimated FFTW plan, ",
        end="",
    )
    print(f"and {us['measured']:.1f} us with a measured one.")
    print(f"{'':24}{'us':>6}{'FFTs':>6}{'estimated':>11}{'measured':>10}")
    for name, taken, ffts in [
        ("H x alone", us["operator"], operator),
        (f"taylor zf, order {order}", us["zf"], terms),
        (f"taylor mmse, order {order}", us["mmse"], 2 * terms),
        ("dfe", us["dfe"], operator),
        ("cg, a pass", (us[8] - us[0]) / 8, 2 * operator),
        ("newton zf, a pass", (us["zf", 3] - us["zf", 0]) / 7, operator),
        ("newton mmse, a pass", (us["mmse", 3] - us["mmse", 0]) / 7, 2 * operator),
    ]:
        each = taken / ffts
        print(f"{name:24}{taken:6.0f}{ffts:6}{each / us['fft']:11.2f}{each / us['measured']:10.2f}")
    print(f"Before the first pass: cg {us[0]:.0f} us, newton zf {us['zf', 0]:.0f} us, ", end="")
    print(f"newton mmse {us['mmse', 0]:.0f} us")


def growth():
    methods = {"taylor": {"order": 2}, "dfe": {}, "newton": {"criterion": "zf"}, "cg": {}}
    print("\nP = 2: ns over N log2 N\n" + f"{'N':>6}{'FFT':>8}", *(f"{m:>7}" for m in methods))
    for bits in range(8, 16):
        job = partial(equalizer_job, *observation(2**bits, 2)[1:])
        jobs = {"fft": fft_job(2**bits), **{m: job(m, **o) for m, o in methods.items()}}
        times = best_us(jobs, rounds=3).values()
        print(f"{2**bits:6}", *(f"{1e3 * us / (bits * 2**bits):7.2f}" for us in times))


def against_dense():
    scene, received, channel = observation(512, 2)
    matrix = Scene(scene.amplitudes[:1], scene.dopplers, 512).matrix()[0].astype(np.complex64)
    jobs = {
        m: equalizer_job(received, channel, m) for m in ("taylor", "dfe", "newton", "cg", "auto")
    }
    times = best_us({"dense": (partial(np.linalg.solve, matrix, received[0, 0]), 1), **jobs}, 3)
    dense = times.pop("dense")
    print(f"\nN = 512, P = 2: numpy.linalg.solve takes {dense:.0f} us")
    for method, us in times.items():
        print(f"{method:8}{us:7.1f} us, {dense / us:5.0f} times faster")


def static_channel():
    _, received, channel = observation(8192, 2, doppler=0)
    jobs = {method: equalizer_job(received, channel, method) for method in ("auto", "one-tap")}
    jobs["one-tap, given A_0 alone"] = equalizer_job(received, channel[:, :1].copy(), "one-tap")
    print("\nStatic channel, N = 8192, P = 2")
    for name, us in best_us(jobs).items():
        print(f"{name:25}{us:5.1f} us")


if __name__ == "__main__":
    print(f"SIMD path: {_kernels.PATH}")
    for order in (1, 2, 3):
        against_ffts(order)
    growth()
    against_dense()
    static_channel()

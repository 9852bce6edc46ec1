"""The figures behind the papers' claims for their equalizers, and behind `auto`'s accuracy.

Run it with `.venv/bin/python benchmarks/equalizer_claims.py`. The channel is known throughout.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio.ici import equalizers
from gnuradio.ici.channel import model

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from equalizers import papers  # noqa: E402
from equalizers.papers import newton, taylor  # noqa: E402
from equalizers.scenes import matrix_of, square_qam  # noqa: E402
from signals import db  # noqa: E402

NOISE_VAR = 10**-2.5


def show(title, values, form=".1f"):
    print(f"  {title:52}", *(f"{value:>8{form}}" for value in values))


def taylor_against_banded():
    print("Taylor, MMSE: N = 512, Doppler 0.1, 25 dB, 100 channels x 32 symbols")
    scene = papers.rottenberg(0.1, 100)
    methods = [taylor("mmse", order) for order in range(3)]
    methods += [taylor("mmse", 2, loaded=True), equalizers.create("banded")]
    nmse = papers.measured_nmse(methods, scene.send, scene.derivatives(3), NOISE_VAR, 32)[:, :, 0]
    by_channel = nmse.mean(axis=2)
    show("", ["order 0", "order 1", "order 2", "loaded 2", "banded"], "")
    show("median NMSE, dB", db(np.median(nmse, axis=(1, 2))))
    show("mean NMSE, dB", db(by_channel.mean(axis=1)))
    show("beats banded, % of carriers", 100 * np.mean(nmse < nmse[-1], axis=(1, 2)), ".0f")
    show("beats banded, % of channels", 100 * np.mean(by_channel < by_channel[-1], axis=1), ".0f")
    show("worse than order 0, % of channels", 100 * np.mean(by_channel > by_channel[0], 1), ".0f")


def predictor():
    print("Predicted against exact NMSE, MMSE, on 3 of those channels: median, 95 % and worst, dB")
    scene = papers.rottenberg(0.1, 3)
    channel, matrix = scene.derivatives(3), scene.matrix()
    for order in range(3):
        weights = [matrix_of(taylor("mmse", order), c, NOISE_VAR, np.complex64) for c in channel]
        errors = abs(weights @ matrix - np.eye(512)) ** 2 + NOISE_VAR * np.abs(weights) ** 2
        gaps = abs(db(equalizers.predict_nmse(channel, NOISE_VAR, order)[:, 0] / errors.sum(2)))
        show(f"order {order}", np.percentile(gaps, [50, 95, 100]), ".2f")


def divergence():
    print("Zero forcing diverges, % of 150 channels, at a Doppler of 0.02, 0.05, 0.1 and 0.2")
    for title, method, set_up in [
        ("Taylor on a linear channel, N = 512", "pse", papers.rottenberg),
        ("Newton, half-width 0, N = 128", newton(0, 1), papers.hsu_and_wu),
        ("Newton, half-width 1, N = 128", newton(1, 1), papers.hsu_and_wu),
    ]:
        channels = (set_up(doppler, 150).fitted(1) for doppler in (0.02, 0.05, 0.1, 0.2))
        radii = [equalizers.spectral_radius(method, channel) for channel in channels]
        show(title, 100 * np.mean(np.array(radii) > 1, axis=1), ".0f")


def newton_against_direct():
    print("Newton: bit errors in 1000 at 30 and 40 dB. N = 128, Doppler 0.1, 16-QAM, 1000 channels")
    scene = papers.hsu_and_wu(0.1, 1000)
    iterative = {"pse": equalizers.create("pse")}
    for width, steps, criterion in [(0, 3, "zf"), (1, 2, "zf"), (1, 3, "zf"), (1, 3, "mmse")]:
        iterative[f"{criterion}, half-width {width}, {steps} steps"] = newton(
            width, steps, criterion
        )
    direct = {f"direct {c}": equalizers.create("exact", criterion=c) for c in ("zf", "mmse")}
    for methods, channel in [(iterative, scene.fitted(1)), (direct, scene.fitted(3))]:
        rates = [
            papers.bit_errors_a_thousand(methods.values(), scene, channel, s) for s in (30, 40)
        ]
        for title, pair in zip(methods, np.transpose(rates), strict=True):
            show(title, pair, ".2f")


def errors_of(methods, scene, order):
    """Each method's output less the sent QPSK symbols, and those symbols."""
    rng = np.random.default_rng(1)
    sent = square_qam(rng, 2, len(scene.amplitudes), 1, scene.carriers)
    received, channel = scene.receive(rng, sent, NOISE_VAR), scene.derivatives(order)
    outputs = [method(received.astype(np.complex64), channel, NOISE_VAR) for method in methods]
    return np.array([output.symbols for output in outputs]) - sent, sent


def gorokhov_and_linnartz():
    print("Gorokhov and Linnartz: N = 512, Doppler 0.1, 25 dB, QPSK, 500 channels")
    methods = [equalizers.create(m) for m in ("one-tap", "simplified-mmse", "dfe", "auto")]
    errors, sent = errors_of(methods, papers.rottenberg(0.1, 500), 2)
    show("", ["one tap", "eq. 28", "DFE", "auto"], "")
    wrong = abs(np.angle(1 + errors / sent)) > np.pi / 4
    show("symbol errors in 1000", 1000 * wrong.mean(axis=(1, 2, 3)))
    left = [model.residual_ici(0.06376, order) for order in range(3)]
    show("ICI left at 120 km/h (0.0638), P = 0, 1, 2, dB", db(left), ".2f")


def auto_against_dense():
    print("Mean error in dB of auto and of exact MMSE, and the gap: N = 512, 25 dB, 20 channels")
    for doppler in (0.1, 0.2, 0.3):
        scene = papers.rottenberg(doppler, 20)
        auto, exact = (
            db(np.mean(abs(errors_of([equalizers.create(method)], scene, order)[0]) ** 2))
            for method, order in [("auto", 3), ("exact", 5)]
        )
        show(f"Doppler {doppler}", [auto, exact, auto - exact], ".2f")


if __name__ == "__main__":
    taylor_against_banded()
    predictor()
    divergence()
    newton_against_direct()
    gorokhov_and_linnartz()
    auto_against_dense()

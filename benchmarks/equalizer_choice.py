"""Each equalizer's error against its cost: the plot and the table of docs/equalizers.md.

Run it with `.venv/bin/python benchmarks/equalizer_choice.py [PLOT.png]`.
"""

import sys
from functools import partial

import numpy as np
from equalizer_speed import NOISE_VAR, Scene, best_us, decay, square_qam
from gnuradio.ici import equalizers
from matplotlib.figure import Figure

CARRIERS, SYMBOLS, ORDER = 8192, 8, 2
DOPPLERS = (0.05, 0.1, 0.2)

# Label: the method, its fixed options, and the option that trades cost for error.
CURVES = {
    "one-tap": ("one-tap", {}, "criterion", ["mmse"]),
    "taylor": ("taylor", {}, "order", [1, 2]),
    "taylor, loaded": ("taylor", {"loaded": True}, "order", [1, 2]),
    "dfe": ("dfe", {"constellation": "16qam", "criterion": "mmse"}, "passes", [1, 2, 4]),
    "newton": ("newton", {}, "steps", [0, 1, 2, 3]),
    "cg": ("cg", {}, "iterations", [1, 2, 4, 8, 32]),
    "banded": ("banded", {}, "half_width", [1, 2, 4]),
    "simplified-mmse": ("simplified-mmse", {}, "half_width", [2]),
    "windowed": ("windowed", {}, "half_width", [1, 2]),
    "auto": ("auto", {}, "max_iterations", [200]),
}


def measure(doppler):
    """{label: rows of (microseconds a symbol, mean error in dB, median error in dB)}."""
    rng = np.random.default_rng(0)
    scene = Scene.jakes(rng, SYMBOLS, CARRIERS, doppler, decay(CARRIERS // 8, np.log(100)))
    sent = square_qam(rng, 4, SYMBOLS, 1, CARRIERS)
    received = np.ascontiguousarray(scene.receive(rng, sent, NOISE_VAR), np.complex64)
    channel = np.ascontiguousarray(scene.derivatives(ORDER), np.complex64)
    jobs = {
        (label, value): partial(
            equalizers.create(method, **fixed, **{option: value}), received, channel, NOISE_VAR
        )
        for label, (method, fixed, option, values) in CURVES.items()
        for value in values
    }
    times = best_us({key: (job, SYMBOLS) for key, job in jobs.items()}, rounds=2)
    rows = {label: [] for label in CURVES}
    print(f"\nDoppler {doppler}{'us':>26}{'mean dB':>9}{'median dB':>11}")
    for (label, value), job in jobs.items():
        errors = abs(job().symbols - sent) ** 2
        us, mean, median = times[label, value], *10 * np.log10([errors.mean(), np.median(errors)])
        rows[label].append((us, mean, median))
        print(f"{label:17}{value!s:>12}{us:8.0f}{mean:9.1f}{median:11.1f}")
    return rows


def plot(results, path):
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    axes = figure.subplots(2, len(results), sharex=True)
    for column, (doppler, rows) in zip(axes.T, results.items(), strict=True):
        column[0].set_title(f"Doppler {doppler} carrier spacings")
        column[1].set_xlabel("CPU time for one symbol (µs)")
        for index, panel in enumerate(column, start=1):
            for label, points in rows.items():
                style = {"marker": "*", "color": "k", "markersize": 13} if label == "auto" else {}
                times, errors = np.array(points).T[[0, index]]
                (line,) = panel.semilogx(times, errors, label=label, **{"marker": "o", **style})
                for value, time, error in zip(CURVES[label][3], times, errors, strict=True):
                    if label not in ("one-tap", "auto"):
                        panel.annotate(
                            value,
                            (time, error),
                            (4, 3),
                            textcoords="offset points",
                            size=7,
                            color=line.get_color(),
                        )
            # What diverges leaves the top.
            errors = [point[index] for points in rows.values() for point in points]
            worst = min(max(errors), rows["one-tap"][0][index] + 2)
            panel.set_ylim(min(errors) - 0.5, worst + 0.5)
            panel.grid(alpha=0.3)
    axes[0, 0].set_ylabel("mean squared error (dB)")
    axes[1, 0].set_ylabel("median squared error (dB)")
    axes[0, -1].legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    measured = {doppler: measure(doppler) for doppler in DOPPLERS}
    if len(sys.argv) > 1:
        plot(measured, sys.argv[1])

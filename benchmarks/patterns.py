"""`PatternReceiver` on other people's grids and on real recordings, with `ici` on and off.

    .venv/bin/python benchmarks/patterns.py [CASE ...] [--seeds 1 2 3] [--ici auto off] [--bound]

The signals, their scoring and the bound come from the referee, which uses none of gr-ici and is not
part of it: GR_ICI_SHARED names the folder that holds referee/ and recordings/.
"""

import argparse
import os
import sys
import time
from pathlib import Path

SHARED = Path(os.environ.get("GR_ICI_SHARED", Path(__file__).parents[2] / "shared"))
if not (SHARED / "referee").is_dir():
    sys.exit(f"there is no referee in {SHARED}; set GR_ICI_SHARED")
sys.path.insert(0, str(SHARED / "referee"))

import grids  # noqa: E402
import numpy as np  # noqa: E402
import real  # noqa: E402
from gnuradio.ici.receivers.pattern import PatternReceiver, join  # noqa: E402
from gnuradio.ici.waveforms.pattern import Pattern  # noqa: E402

DRM = ("skywave", "groundwave")


def receive(receiver, process, signal):
    """The cells, and a few words on the cost and the status."""
    started = time.process_time()
    cells = join([process(signal), receiver.flush()])
    each_ms = 1e3 * (time.process_time() - started) / max(len(cells.rows), 1)
    status = receiver.status
    sinr = "no" if status.sinr_db is None else f"{status.sinr_db:.1f} dB"
    return cells, "; ".join([f"{each_ms:.2f} ms a symbol, {sinr} SINR", *status.warnings])


def grid_case(name, seed, methods, with_bound):
    case = grids.make(name, seed)
    if with_bound:
        print(f"{name}, seed {seed}, bound: {grids.bound(case):.4f}")
    for ici in methods:
        pattern = Pattern(case.prefixes, case.pilots, case.data)
        receiver = PatternReceiver(pattern, case.points, ici=ici, bursts=case.bursts)
        cells, notes = receive(receiver, receiver.process, case.samples)
        errors = grids.score(case, cells.symbols, cells.start_samples)
        print(f"{name}, seed {seed}, {ici}: symbol error rate {errors:.4f}; {notes}", flush=True)


def drm(name, ici):
    *grid, samples = real.drm(name)
    receiver = PatternReceiver(Pattern(*grid), None, ici=ici)
    cells, notes = receive(receiver, receiver.process, samples)
    frames = real.fac_frames(name, cells.symbols, cells.variances, cells.rows)
    print(f"{name}, {ici}: {frames} frames pass, {receiver.status.gaps} gaps; {notes}", flush=True)


def underwater(ici):
    *grid, receptions = real.underwater()
    rates, wrong = [], []
    for received in receptions:
        receiver = PatternReceiver(Pattern(*grid), real.QPSK, ici=ici)
        cells, notes = receive(receiver, receiver.process_bins, received[:, None])
        rates.append(real.bit_error_rate(cells.symbols))
        overlay = real.Overlay()
        receiver = PatternReceiver(Pattern(*grid), real.QPSK, ici=ici, decoder=overlay)
        receive(receiver, receiver.process_bins, received[:, None])
        wrong.append(np.count_nonzero(~overlay.right))
    print(
        f"underwater, {ici}: bit error rate {np.mean(rates):.2%} {np.round(rates, 3)}, "
        f"{sum(wrong)} of {21 * len(wrong)} codewords wrong {wrong}; the last took {notes}"
    )


def main():
    cases = [*grids.CASES, *DRM, "underwater"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=cases, help=", ".join(cases))
    parser.add_argument("--seeds", nargs="+", type=int, default=[11])
    parser.add_argument("--ici", nargs="+", default=["auto", "off"])
    parser.add_argument("--bound", action="store_true", help="also find it; that takes minutes")
    args = parser.parse_args()
    for name in args.cases:
        if name in grids.CASES:
            for seed in args.seeds:
                grid_case(name, seed, args.ici, args.bound)
            continue
        if name not in cases:
            parser.error(f"unknown case {name!r}")
        for ici in args.ici:
            if name in DRM:
                drm(name, ici)
            else:
                underwater(ici)


if __name__ == "__main__":
    main()

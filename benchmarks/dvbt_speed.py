"""The CPU time of `gr-ici rx` over that of gr-dtv's receiver on a clean signal.

    .venv/bin/python benchmarks/dvbt_speed.py

Each is a whole process on 3 s of 8K, guard 1/32, 64-QAM, rate 2/3, as cf32. The runs take turns,
so that a busy machine slows all alike, and the median of each is shown.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from dvbt_signals import Case, intact
from gnuradio.ici import _kernels
from gnuradio.ici.cli._demo.receivers import GR_DTV, receive

SECONDS, ROUNDS = 3, 3
CLEAN = Case("awgn", 0, 35)
CASES = [
    CLEAN,
    Case("tu6", 71, 30),
    Case("tu6", 296, 30),
    Case("tu6", 593, 30),
    Case("tu6", 71, 10),  # Hopeless.
]


def compare(cases: list) -> None:
    """Each case has `signal(seconds)`, which gives the packets to score and the samples."""
    runs = [(GR_DTV, CLEAN), *(("auto", case) for case in cases)]
    results, sent = np.zeros((ROUNDS, len(runs), 3)), {}
    with tempfile.TemporaryDirectory() as folder:
        files = {case: Path(folder) / f"{index}.cf32" for index, (_, case) in enumerate(runs)}
        for case, file in files.items():
            sent[case], samples = case.signal(SECONDS)
            samples.tofile(file)
        stream = Path(folder) / "out.ts"
        for turn, index in np.ndindex(ROUNDS, len(runs)):
            receiver, case = runs[index]
            started = time.monotonic()
            cpu_s = receive(receiver, files[case], stream)
            wall_s = time.monotonic() - started
            data = np.fromfile(stream, np.uint8)
            got = data[: len(data) // 188 * 188].reshape(-1, 188)
            results[turn, index] = cpu_s, wall_s, intact(sent[case], got)
            stream.unlink()
    medians = np.median(results, axis=0)
    print(f"SIMD path: {_kernels.PATH}\n{'':34}{'CPU s':>7}{'ratio':>7}{'wall s':>8}{'intact':>9}")
    for (receiver, case), (cpu_s, wall_s, share) in zip(runs, medians, strict=True):
        name = f"{'gr-dtv' if receiver == GR_DTV else 'gr-ici'}, {case}"
        print(f"{name:34}{cpu_s:7.2f}{cpu_s / medians[0, 0]:7.2f}{wall_s:8.2f}{share:9.2%}")


if __name__ == "__main__":
    compare(CASES)

"""How often the 95 % intervals of `gr-ici sim`, with its default stop, hold the theoretical rate.

    .venv/bin/python benchmarks/intervals.py [SEEDS [WORD]]

QPSK on 64 carriers, with one tap and the true channel. WORD keeps the cases whose names hold it.
"""

import csv
import logging
import math
import sys
import tempfile
from pathlib import Path

from gnuradio.ici.simulation import experiment, runner

FILE = """
version: 1
seed: {seed}
waveform: {{name: ofdm, carriers: 64}}
channel: {{{channel}, snr_db: {snr_db}}}
receivers: [one-tap]
"""


def awgn(snr: float) -> float:
    return math.erfc(math.sqrt(snr / 2)) / 2


def rayleigh(snr: float) -> float:
    return (1 - (1 + 2 / snr) ** -0.5) / 2


def two_branches(snr: float) -> float:
    return rayleigh(snr) ** 2 * (3 - 2 * rayleigh(snr))


CASES = [
    ("profile: awgn", 8, awgn),
    ("profile: flat", 10, rayleigh),
    ("profile: flat", 30, rayleigh),
    ("profile: flat, antennas: 2", 5, two_branches),
    ("profile: {taps: 4}", 20, rayleigh),
]


def measure(**fields: object) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.yaml")
        path.write_text(FILE.format(**fields))
        (table,) = runner.run(experiment.load(path), folder, jobs=1, plots=())
        return next(csv.DictReader(table.read_text().splitlines()))


def main() -> None:
    logging.disable()
    seeds = range(101, 101 + int(sys.argv[1] if sys.argv[1:] else 20))
    for channel, snr_db, formula in CASES:
        if "".join(sys.argv[2:]) not in (name := f"{channel}, {snr_db} dB"):
            continue
        theory = formula(10 ** (snr_db / 10))
        rows = [measure(seed=seed, channel=channel, snr_db=snr_db) for seed in seeds]
        held = sum(float(row["low"]) <= theory <= float(row["high"]) for row in rows)
        first = "{value} [{low}, {high}] from {trials} trials".format(**rows[0])
        print(f"{name:36}{held} of {len(rows)} hold {theory:.3g}; the first is {first}", flush=True)


if __name__ == "__main__":
    main()

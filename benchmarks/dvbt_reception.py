"""The share of packets that the DVB-T receiver delivers intact, with cancellation off and on.

    .venv/bin/python benchmarks/dvbt_reception.py [SEEDS]

Each seed is one second of another channel; the worst seed is shown beside the mean.
"""

import sys

import numpy as np
from dvbt_signals import Case, intact
from gnuradio.ici.receivers.dvbt import DvbtReceiver
from gnuradio.ici.waveforms.dvbt import Mode

CASES = [
    Case("awgn", 0, 18),
    Case("tu6", 71, 30),
    Case("exp4", 71, 22),
    Case("tu6", 178, 28),
    Case("sfn", 178, 29),
    Case("tu6", 296, 30),
    Case("tu6", 296, 22, antennas=2),
    Case("tu6", 415, 33),
    Case("tu6", 593, 30),
    Case("tu6", 700, 30),
    Case("tu6", 800, 30),
    Case("tu6", 4 * 178, 29, mode=Mode("2k")),
    Case("tu6", 4 * 296, 31, mode=Mode("2k")),
    Case("tu6", 4 * 415, 34, mode=Mode("2k")),
]


def main() -> None:
    seeds = range(100, 100 + int(sys.argv[1] if len(sys.argv) > 1 else 4))
    print(f"{'':56}{'off':>8}{'auto':>9}{'worst':>9}")
    for case in CASES:
        shares: dict[str, list[float]] = {"off": [], "auto": []}
        for seed in seeds:
            sent, samples = case.signal(1, seed)
            for ici, found in shares.items():
                receiver = DvbtReceiver(case.antennas, ici)
                found.append(intact(sent, np.vstack([receiver.process(samples), receiver.flush()])))
        off, auto = shares.values()
        print(f"{case!s:56}{np.mean(off):8.1%}{np.mean(auto):9.2%}{min(auto):9.2%}", flush=True)


if __name__ == "__main__":
    main()

"""The share of packets that the DVB-T2 receiver delivers intact, with cancellation off and on.

    .venv/bin/python benchmarks/dvbt2_reception.py [SEEDS [WORD]]

Each seed is up to two frames in another channel, from the first P1 that the receiver sees. Odd
seeds are also 50 kHz off tune, with a clock 30 ppm out. "off" gets only the first seed. WORD keeps
the cases whose names hold it.
"""

import sys

import numpy as np
from dvbt2_signals import Case
from dvbt_signals import intact
from gnuradio.ici.receivers.dvbt2 import Dvbt2Receiver

CASES = [
    Case("uk", "awgn", 0, 19.7),
    Case("uk", "tu6", 10, 30),
    Case("uk", "tu6", 71, 25),
    Case("uk", "tu6", 118, 28),
    Case("uk", "tu6", 71, 21, antennas=2),
    Case("uk", "sfn", 71, 29),
    Case("uk", "tu6", 178, 32),
    Case("sfn32k", "sfn", 71, 28),
    Case("de", "tu6", 178, 19),
    Case("de", "tu6", 225, 20),
    Case("de", "tu6", 296, 24),
    Case("mobile8k", "tu6", 296, 11),
    Case("ham", "awgn", 0, 3),
]


def main() -> None:
    seeds = range(101, 101 + int(sys.argv[1] if len(sys.argv) > 1 else 2))
    print(f"{'':40}{'off':>8}{'auto':>9}{'worst':>9}")
    for case in (case for case in CASES if "".join(sys.argv[2:]) in str(case)):
        shares: dict[str, list[float]] = {"auto": [], "off": []}
        for seed in seeds:
            offsets = {"carrier_offset_hz": 50e3, "clock_ppm": 30} if seed % 2 else {}
            sent, samples = case.signal(0.58, seed, **offsets)
            for ici in ("auto", "off") if seed == seeds[0] else ("auto",):
                receiver = Dvbt2Receiver(case.antennas, ici, sample_rate_hz=case.rate_hz)
                got = np.vstack([receiver.process(samples), receiver.flush()])
                shares[ici].append(intact(sent, got, skipped=0))
        auto, off = shares.values()
        print(f"{case!s:40}{off[0]:8.1%}{np.mean(auto):9.2%}{min(auto):9.2%}", flush=True)


if __name__ == "__main__":
    main()

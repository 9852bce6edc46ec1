"""Every equalizer in the DVB-T receiver, on one recording: packets intact, and CPU time.

    .venv/bin/python benchmarks/dvbt_methods.py

Each runs alone, in one pass, and then as `--ici` runs it, with further passes where a symbol fails.
`exact` is left out: it refuses 8192 carriers.
"""

import time

import numpy as np
from dvbt_signals import Case, intact
from gnuradio.ici import equalizers
from gnuradio.ici.receivers.dvbt import ICI_MODES, DvbtReceiver

CASE, SECONDS = Case("tu6", 178, 28), 0.4
VARIANTS = ("taylor,order=2", "windowed,window=adaptive")
METHODS = [*ICI_MODES, *sorted({*equalizers.METHODS, *VARIANTS} - {*ICI_MODES, "exact"})]


def main() -> None:
    sent, samples = CASE.signal(SECONDS, seed=100)
    print(f"{CASE}, {SECONDS} s\n{'':26}{'alone':>8}{'CPU s':>7}{'in the loop':>13}{'CPU s':>7}")
    for method in METHODS:
        line = f"{method:26}"
        for ici, width in (f"{method},max_passes=1", 8), (method, 13):
            receiver, started = DvbtReceiver(ici=ici), time.process_time()
            got = np.vstack([receiver.process(samples), receiver.flush()])
            line += f"{intact(sent, got):{width}.1%}{time.process_time() - started:7.2f}"
        print(line, flush=True)


if __name__ == "__main__":
    main()

"""Does every DVB-T2 mode decode on a clean channel? It ends with status 1 if one does not.

    .venv/bin/python benchmarks/dvbt2_modes.py [SEED]

It takes each legal FFT size, guard, pilot pattern and carrier mode, in three short frames. Every
constellation, code rate and FEC frame length comes in turn, and SEED draws the other settings.
"""

import itertools
import sys
from collections.abc import Iterator

import numpy as np
from gnuradio.ici.blocks.dvbt2_transmitter import modulate
from gnuradio.ici.receivers.dvbt2 import Dvbt2Receiver
from gnuradio.ici.standards.dvbt2._plp import BASE_CODE_RATES, CONSTELLATIONS, L1_CONSTELLATIONS
from gnuradio.ici.standards.dvbt2._waveform import FFT_SIZES, PILOT_PATTERNS
from gnuradio.ici.waveforms.dvbt2 import Transmission

SWITCHES = ("rotated", "high_efficiency", "l1_scrambled", "tone_reservation")
WRONG_IN_GR_DTV = ("16k", 1, True)  # docs/dvbt2.md says how.


def modes(rng: np.random.Generator) -> Iterator[Transmission]:
    codes = list(itertools.product(CONSTELLATIONS, BASE_CODE_RATES, (False, True)))
    turns = itertools.cycle(rng.permutation(len(codes)))
    for fft, guards in PILOT_PATTERNS.items():
        grids = [(guard, pattern) for guard, patterns in guards.items() for pattern in patterns]
        for (guard, pattern), extended in itertools.product(grids, {False, FFT_SIZES[fft] > 4096}):
            if (fft, pattern, extended) == WRONG_IN_GR_DTV:
                continue
            constellation, code_rate, short = codes[next(turns)]
            yield Transmission.of(
                fft=fft,
                guard=guard,
                pilot_pattern=pattern,
                extended=extended,
                data_symbols=(65536 // FFT_SIZES[fft] + int(rng.integers(6, 14))) | (fft == "32k"),
                constellation=constellation,
                code_rate=code_rate,
                short=short,
                l1_constellation=str(rng.choice(L1_CONSTELLATIONS)),
                **{name: bool(rng.integers(2)) for name in SWITCHES},
            )


def main() -> int:
    rng = np.random.default_rng(int(sys.argv[1]) if len(sys.argv) > 1 else 0)
    failures = count = 0
    for mode in modes(rng):
        sent = rng.integers(0, 256, (int(3 * mode.packets_per_frame) - 3, 188), np.uint8)
        sent[:, :2] = 0x47, 0x01
        samples = modulate(sent, mode)[mode.frame_samples // 2 :]
        samples += 0.01 * rng.standard_normal(2 * len(samples), np.float32).view(np.complex64)
        receiver = Dvbt2Receiver()
        got = np.vstack([receiver.process(samples), receiver.flush()])
        count += 1
        if sent[int(mode.packets_per_frame) + 1 :].tobytes() not in got.tobytes():
            failures += 1
            print(f"FAILED, at lock {receiver.status.best_lock!r}: {mode!r}", flush=True)
    print(f"{count - failures} of {count} modes gave every packet from the first whole frame on")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())

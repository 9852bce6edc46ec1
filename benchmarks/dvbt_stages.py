"""The DVB-T receiver's CPU time a symbol, stage by stage, beside that of one FFT.

    .venv/bin/python benchmarks/dvbt_stages.py

A stage's time covers all the passes that the symbols needed, in a run of one second.
"""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pyfftw
from dvbt_signals import Case
from gnuradio.ici import _kernels
from gnuradio.ici.receivers.dvbt import DvbtReceiver

CASES = [Case("awgn", 0, 35), Case("tu6", 71, 30), Case("tu6", 296, 30)]
NATIVE, STORE = _kernels.native, _kernels.native.SymbolStore
STAGES = {
    "resample and FFT": [(NATIVE, "demodulate_windows")],
    "measure the channel": [(STORE, "correlate")],
    "synthesize and detect": [(STORE, "set_channel"), (STORE, "detect")],
    "demap": [(NATIVE.CellMaps, "demap")],
    "Viterbi or code inverse": [(NATIVE, "decode_hard"), (NATIVE.CodeInverse, "decode")],
    "BCJR": [(NATIVE, "decode_soft")],
    "remap and cancel": [(NATIVE.CellMaps, "remap"), (STORE, "cancel"), (STORE, "cancel_linearly")],
    "Reed-Solomon, descramble": [(NATIVE.OuterDecoder, "decode")],
}
REST = "sync, statistics (Python)"
spent: Counter[str] = Counter()


def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def wrapper(*arguments: Any) -> Any:
        started = time.process_time()
        result = function(*arguments)
        spent[stage] += time.process_time() - started
        return result

    return wrapper


def best_us(function: Callable[[], Any], repeats: int) -> float:
    times = []
    for _ in range(200):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times) / repeats * 1e6


def main() -> None:
    for stage, functions in STAGES.items():
        for owner, name in functions:
            setattr(owner, name, timed(stage, getattr(owner, name)))
    columns = []
    for case in CASES:
        samples, receiver = case.signal(1.2)[1], DvbtReceiver()
        settled = samples.shape[1] // 6
        receiver.process(samples[:, :settled])
        spent.clear()
        timed("all", receiver.process)(samples[:, settled:])
        spent[REST] = 2 * spent["all"] - spent.total()
        symbols = (samples.shape[1] - settled) / case.mode.symbol_samples
        columns.append({stage: seconds / symbols * 1e6 for stage, seconds in spent.items()})

    zeros = pyfftw.zeros_aligned((2, 8192), np.complex64)
    fft_us = best_us(pyfftw.FFTW(*zeros, flags=["FFTW_ESTIMATE"]).execute, 1)
    own_us = best_us(lambda: NATIVE.fft(zeros), len(zeros))
    print(f"One 8K FFT: {fft_us:.1f} us by FFTW; {own_us:.1f} us by our {_kernels.PATH} kernel")
    print(f"{'us a symbol (FFTW FFTs)':28}" + "".join(f"{case!s:>20}" for case in CASES))
    for stage in (*STAGES, REST, "all"):
        times = [column.get(stage, 0) for column in columns]
        print(f"{stage:28}" + "".join(f"{us:13.0f} ({us / fft_us:4.1f})" for us in times))


if __name__ == "__main__":
    main()

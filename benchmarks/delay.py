"""The delay of `gr-ici rx` from pipe to pipe, with and without --low-delay.

    .venv/bin/python benchmarks/delay.py [CASE ...]

A DVB-T signal is written into one pipe in real time. The delay runs from a symbol's last sample to
reading the packets that it completes from the other. DVB-T's outer interleaver adds 11 packets to
that in any receiver; its time is shown beside. The silence is the longest time between two reads.
The first 1.5 s, which cover acquisition, do not count. On a virtual machine, the time that the
host withheld is shown too: a busy host adds its own delay to every wake-up.
"""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
from dvbt_signals import Case
from gnuradio.ici.cli._program import PROGRAM
from gnuradio.ici.standards.dvbt._waveform import PACKET_BYTES
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode

SECONDS, SETTLING_S = 4, 1.5
AMATEUR = Mode("2k", "1/32", "qpsk", "1/2")
CASES = {  # The signal as it would be in 8 MHz, and the channel's width.
    "333k": (Case("tu6", 100, 20, mode=AMATEUR), 333e3),
    "2M": (Case("tu6", 100, 20, mode=AMATEUR), 2e6),
    "8M": (Case("tu6", 178, 29), 8e6),
}


def measure(symbols: np.ndarray, mode: Mode, bandwidth_hz: float, options: list[str]) -> str:
    symbol_s = mode.symbol_samples / (SAMPLE_RATE_HZ * bandwidth_hz / 8e6)
    arguments = ["rx", "-q", "-", "--format", "cf32", "--bandwidth", str(bandwidth_hz), "-o", "-"]
    command = [sys.executable, "-c", PROGRAM, *arguments, *options]
    stolen_before_s, cpu_before_s = stolen_s(), sum(os.times()[2:4])
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    arrivals = []

    def read() -> None:
        while data := process.stdout.read(1 << 20):
            arrivals.append((time.monotonic(), len(data)))

    reader = threading.Thread(target=read)
    reader.start()
    written = time.monotonic() + 1.5 + symbol_s * np.arange(len(symbols))
    for due, symbol in zip(written, symbols, strict=True):
        time.sleep(max(0.0, due - time.monotonic()))
        process.stdin.write(symbol)
    process.stdin.close()
    reader.join()
    process.wait()

    times, sizes = np.transpose(arrivals)
    # Counted back from the end, since the first packets are lost to acquisition.
    behind = (sizes.sum() - np.cumsum(sizes)) / PACKET_BYTES / mode.packets_per_symbol
    steady = np.arange(int(SETTLING_S / symbol_s), len(symbols) - 128)
    reads = np.searchsorted(len(symbols) - 1 - behind, steady)
    median, worst = 1e3 * np.percentile(times[reads] - written[steady], [50, 100])
    silence = np.diff(times[reads]).max() / symbol_s
    return (
        f"{median:7.1f}{worst:7.1f}{11e3 * symbol_s / mode.packets_per_symbol:13.1f}{silence:17.1f}"
        f"{sum(os.times()[2:4]) - cpu_before_s:7.2f}{stolen_s() - stolen_before_s:12.2f}"
    )


def stolen_s() -> float:
    """For how long the host has kept this machine's cores waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def main(names: list[str]) -> None:
    print(f"{'ms:':>18} median  worst  interleaver  silence, symbols  CPU s  withheld s")
    for name in names:
        case, bandwidth_hz = CASES[name]
        samples = case.signal(SECONDS * bandwidth_hz / 8e6)[1][0]
        length = case.mode.symbol_samples
        symbols = samples[len(samples) % length :].reshape(-1, length)
        for options in ([], ["--low-delay"]):
            figures = measure(symbols, case.mode, bandwidth_hz, options)
            print(f"{name:6}{''.join(options):12}{figures}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))

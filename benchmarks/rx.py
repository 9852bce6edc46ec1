"""What `gr-ici rx` adds to the DVB-T receiver, in CPU time, memory and delay.

    .venv/bin/python benchmarks/rx.py

Each case is a whole process on 3 s of clean 8K, 64-QAM signal as cf32; times are the best of three.
The idle receiver returns packets without decoding, so what remains is start-up, reading, the
flowgraph, the input conditioner and writing. The delay is from writing a symbol's last sample into
a pipe, in real time, to reading its packets from another. On a virtual machine, the time that the
host withheld is shown beside it: a busy host adds its own delay to every wake-up.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from dvbt_signals import Case
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.standards.dvbt._waveform import PACKET_BYTES
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode

MODE = Mode()
SECONDS = 3
SYMBOL_S = MODE.symbol_samples / SAMPLE_RATE_HZ
COMMAND = "import sys; from gnuradio.ici.cli import main; sys.exit(main())"
BATCH_SYMBOLS = 32  # As in the real receiver.


def idle(batch_symbols: int) -> str:
    """The command, with a receiver that only returns packets for each batch of symbols."""
    return f"""
import numpy as np
from gnuradio.ici.receivers.dvbt import DvbtReceiver, Status
from gnuradio.ici.standards.dvbt import _receiver
from gnuradio.ici.waveforms.dvbt import Mode

class Idle(DvbtReceiver):
    samples = 0

    def process(self, samples):
        self.samples += samples.shape[1]
        batches = self.samples // {batch_symbols * MODE.symbol_samples}
        total = int(batches * {batch_symbols * MODE.packets_per_symbol})
        count = total - self.status.packets
        self.status = Status("packets", mode=Mode(), packets=total)
        return np.zeros((count, 188), np.uint8)

_receiver.DvbtReceiver = Idle
{COMMAND}"""


def cost(program: str, arguments: str) -> tuple[float, float]:
    """CPU-seconds and peak megabytes."""
    # A child inherits its parent's peak, so it reports its own.
    peak = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))\n"
    runs = []
    for _ in range(3):
        command = [sys.executable, "-c", peak + program, "rx", "-q", *arguments.split()]
        before = os.times()
        status = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        seconds = sum(os.times()[2:4]) - sum(before[2:4])
        runs.append((seconds, int(status.split("VmHWM:")[1].split()[0]) / 1024))
    return min(runs)


def delays_ms(program: str, samples: np.ndarray) -> np.ndarray:
    """For each symbol after the first second, which covers start-up and acquisition."""
    command = [sys.executable, "-c", program, "rx", "-q", "-", "--format", "cf32", "-o", "-"]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    symbols = samples[: int(SECONDS / SYMBOL_S) * MODE.symbol_samples]
    symbols = symbols.reshape(-1, MODE.symbol_samples)
    written, arrivals = [], []

    def read() -> None:
        while data := process.stdout.read(1 << 20):
            arrivals.append((time.monotonic(), len(data)))

    reader = threading.Thread(target=read)
    reader.start()
    time.sleep(2)
    started = time.monotonic()
    for index, symbol in enumerate(symbols):
        written.append(started + index * SYMBOL_S)
        time.sleep(max(0.0, written[-1] - time.monotonic()))
        process.stdin.write(symbol.tobytes())
    process.stdin.close()
    reader.join()
    process.wait()
    times, sizes = np.transpose(arrivals)
    # Counted back from the end, since the first packets are lost to acquisition.
    behind = (sizes.sum() - np.cumsum(sizes)) / PACKET_BYTES / MODE.packets_per_symbol
    done = len(symbols) - 1 - behind
    steady = np.arange(int(1 / SYMBOL_S), len(symbols) - 100)
    return 1e3 * (times[np.searchsorted(done, steady)] - np.array(written)[steady])


def stolen_s() -> float:
    """For how long the host has kept this machine's cores waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def main() -> None:
    count = int(SECONDS / SYMBOL_S * MODE.packets_per_symbol)
    packets = np.random.default_rng(0).integers(0, 128, (count, PACKET_BYTES), np.uint8)
    packets[:, 0] = 0x47
    samples = modulate(packets, MODE)
    with tempfile.TemporaryDirectory() as folder:
        samples.tofile(Path(folder) / "in.cf32")
        plain = f"{folder}/in.cf32 -o {folder}/out.ts"
        reports = f"--log {folder}/l.csv --stats {folder}/s.json --report {folder}/r.html"
        cases = {
            "idle receiver": cost(idle(BATCH_SYMBOLS), plain),
            "receiver": cost(COMMAND, plain),
            "receiver, with log, statistics and report": cost(COMMAND, f"{plain} {reports}"),
        }
    print(f"{'':44}{'CPU s':>7}{'ratio':>7}{'MB':>6}")
    for name, (seconds, megabytes) in cases.items():
        print(f"{name:44}{seconds:7.2f}{seconds / cases['receiver'][0]:7.2f}{megabytes:6.0f}")
    moving = Case("tu6", 296, 30).signal(SECONDS + 0.01)[1][0]
    for name, program, signal in (
        ("idle receiver", idle(1), samples),
        ("receiver", COMMAND, samples),
        ("receiver at 500 km/h", COMMAND, moving),
    ):
        before_s = stolen_s()
        median, worst = np.percentile(delays_ms(program, signal), [50, 100])
        print(f"delay with the {name}: median {median:.0f} ms, worst {worst:.0f} ms", end=" ")
        print(f"({stolen_s() - before_s:.2f} s withheld)")


if __name__ == "__main__":
    main()

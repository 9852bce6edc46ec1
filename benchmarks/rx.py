"""The memory that `gr-ici rx` takes, and the CPU time that its reports add.

    .venv/bin/python benchmarks/rx.py

Each case is a whole process on 3 s of clean 8K, 64-QAM signal as cf32; times are the best of three.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.cli._program import PROGRAM
from gnuradio.ici.standards.dvbt._waveform import PACKET_BYTES
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode

MODE = Mode()
SECONDS = 3
SYMBOL_S = MODE.symbol_samples / SAMPLE_RATE_HZ
TRACK = """<gpx version="1.1"><trk><trkseg>
<trkpt lat="40.000" lon="-40"><time>2026-01-01T12:00:00Z</time></trkpt>
<trkpt lat="40.003" lon="-40"><time>2026-01-01T12:00:10Z</time></trkpt>
</trkseg></trk></gpx>"""


def cost(arguments: str) -> tuple[float, float]:
    """CPU-seconds and peak megabytes."""
    # A child inherits its parent's peak, so it reports its own.
    peak = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))\n"
    runs = []
    for _ in range(3):
        command = [sys.executable, "-c", peak + PROGRAM, "rx", "-q", *arguments.split()]
        before = os.times()
        status = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        seconds = sum(os.times()[2:4]) - sum(before[2:4])
        runs.append((seconds, int(status.split("VmHWM:")[1].split()[0]) / 1024))
    return min(runs)


def main() -> None:
    count = int(SECONDS / SYMBOL_S * MODE.packets_per_symbol)
    packets = np.random.default_rng(0).integers(0, 128, (count, PACKET_BYTES), np.uint8)
    packets[:, 0] = 0x47
    samples = modulate(packets, MODE)
    with tempfile.TemporaryDirectory() as folder:
        samples.tofile(Path(folder) / "in.cf32")
        plain = f"{folder}/in.cf32 -o {folder}/out.ts"
        reports = f"--log {folder}/l.csv --stats {folder}/s.json --report {folder}/r.html"
        Path(folder, "t.gpx").write_text(TRACK)
        route = f"--track {folder}/t.gpx --start-utc 2026-01-01T12:00:00Z --map {folder}/m.json"
        cases = {
            "receiver": cost(plain),
            "receiver, with log, statistics and report": cost(f"{plain} {reports}"),
            "the same, with a track and a map": cost(f"{plain} {reports} {route}"),
        }
    print(f"{'':44}{'CPU s':>7}{'ratio':>7}{'MB':>6}")
    for name, (seconds, megabytes) in cases.items():
        print(f"{name:44}{seconds:7.2f}{seconds / cases['receiver'][0]:7.2f}{megabytes:6.0f}")


if __name__ == "__main__":
    main()

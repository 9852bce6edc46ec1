"""What `gr-ici rx` adds to the DVB-T receiver, in CPU time and memory.

    .venv/bin/python benchmarks/rx.py

Each case is a whole process on 3 s of clean 8K, 64-QAM signal as cf32; times are the best of three.
The idle receiver returns packets without decoding, so what remains is start-up, reading, the
flowgraph, the input conditioner and writing.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.standards.dvbt._waveform import PACKET_BYTES
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode

MODE = Mode()
SECONDS = 3
SYMBOL_S = MODE.symbol_samples / SAMPLE_RATE_HZ
COMMAND = "import sys; from gnuradio.ici.cli import main; sys.exit(main())"
BATCH_SYMBOLS = 32  # As in the real receiver.
TRACK = """<gpx version="1.1"><trk><trkseg>
<trkpt lat="40.000" lon="-40"><time>2026-01-01T12:00:00Z</time></trkpt>
<trkpt lat="40.003" lon="-40"><time>2026-01-01T12:00:10Z</time></trkpt>
</trkseg></trk></gpx>"""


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
            "idle receiver": cost(idle(BATCH_SYMBOLS), plain),
            "receiver": cost(COMMAND, plain),
            "receiver, with log, statistics and report": cost(COMMAND, f"{plain} {reports}"),
            "the same, with a track and a map": cost(COMMAND, f"{plain} {reports} {route}"),
        }
    print(f"{'':44}{'CPU s':>7}{'ratio':>7}{'MB':>6}")
    for name, (seconds, megabytes) in cases.items():
        print(f"{name:44}{seconds:7.2f}{seconds / cases['receiver'][0]:7.2f}{megabytes:6.0f}")


if __name__ == "__main__":
    main()

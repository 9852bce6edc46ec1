"""Does examples/dvbt_loopback.grc keep up with real time, and on how many cores?

    .venv/bin/python benchmarks/loopback.py [KMH ...]

The whole flowgraph runs, with gr-dtv's transmitter and its window drawn off screen. It needs an
otherwise idle machine.
"""

import os
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from PyQt5 import Qt

SETTLE_S, MEASURE_S = 1, 4  # Of signal.


def load() -> type:
    example = Path(__file__).parents[1] / "examples/dvbt_loopback.grc"
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("gr-ici"), "grc", "--compile", folder, example]
        subprocess.run(command, check=True, capture_output=True)
        return runpy.run_path(f"{folder}/dvbt_loopback.py")["dvbt_loopback"]


def run_until(graph, signal_s: float) -> tuple[float, float, float, int, int]:
    """Seconds of signal, of the clock and of CPU, then packets and flagged packets, all so far."""
    while graph.throttle.nitems_written(0) < signal_s * graph.samp_rate:
        loop = Qt.QEventLoop()
        Qt.QTimer.singleShot(100, loop.quit)
        loop.exec_()
    status = graph.receiver.status
    sent_s = graph.throttle.nitems_written(0) / graph.samp_rate
    return sent_s, time.monotonic(), time.process_time(), status.packets, status.flagged_packets


def main() -> None:
    application, loopback = Qt.QApplication([]), load()
    print(f"{'km/h':>6}{'x real time':>13}{'cores':>8}{'intact':>10}")
    for speed_kmh in map(float, sys.argv[1:] or (120, 500)):
        graph = loopback()
        graph.set_speed_kmh(speed_kmh)
        graph.start()
        graph.show()
        first, last = run_until(graph, SETTLE_S), run_until(graph, SETTLE_S + MEASURE_S)
        graph.stop()
        graph.wait()
        graph.hide()
        signal_s, clock_s, cpu_s, packets, flagged = (
            end - start for start, end in zip(first, last, strict=True)
        )
        intact = 1 - flagged / packets if packets else 0
        print(f"{speed_kmh:6g}{signal_s / clock_s:13.2f}{cpu_s / signal_s:8.2f}{intact:10.2%}")
    application.quit()


if __name__ == "__main__":
    main()

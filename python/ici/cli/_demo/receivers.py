"""Runs each of the demo's receivers as a process, which this module is the main program of.

That makes their CPU times comparable, and gr-dtv can corrupt its heap on a signal it cannot lock.
"""

import os
import resource
import subprocess
import sys
from pathlib import Path

from ...waveforms.dvbt import Mode
from .. import main

GR_DTV = "gr-dtv"
MODE = Mode("8k", "1/32", "64qam", "2/3")  # Only gr-dtv is told.


def receive(receiver: str, recording: Path, stream: Path) -> float:
    """Decode with gr-dtv, or with `gr-ici rx --ici RECEIVER`; return the CPU time in seconds."""
    stream.touch()
    before = _childrens_cpu_s()
    command = [sys.executable, "-m", __name__, receiver, recording.absolute(), stream.absolute()]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    last_words = done.stderr.strip().rpartition("\n")[2]
    if receiver == GR_DTV and done.returncode < 0:
        print("gr-dtv crashed; what it had decoded by then counts", file=sys.stderr)
    elif done.returncode not in (0, 1) or "Traceback" in done.stderr:  # 1 means no packets.
        raise OSError(f"the receiver ended with status {done.returncode}: {last_words}")
    return _childrens_cpu_s() - before


def _childrens_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _run_gr_dtv(recording: str, stream: str) -> None:
    from gnuradio import blocks, gr

    from ...blocks.gr_dtv_receiver import gr_dtv_receiver

    graph, sink = gr.top_block(), blocks.file_sink(gr.sizeof_char, stream)
    source = blocks.file_source(gr.sizeof_gr_complex, recording)
    graph.connect(source, gr_dtv_receiver(**vars(MODE)), sink)
    graph.run()  # The sink flushes when it stops.
    os._exit(0)  # Freeing gr-dtv's blocks is where a corrupt heap aborts.


if __name__ == "__main__":
    name, source, target = sys.argv[1:]
    if name == GR_DTV:
        _run_gr_dtv(source, target)
    sys.exit(main(["rx", source, "-o", target, "--ici", name, "--quiet"]))

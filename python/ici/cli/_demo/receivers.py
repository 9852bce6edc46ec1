"""Runs each of the demo's receivers as a process, which makes their CPU times comparable."""

import resource
import subprocess
import sys
from pathlib import Path

from ...blocks.gr_dtv_receiver import decode_file
from ...standards.dvbt._waveform import Mode
from .._program import PROGRAM

GR_DTV = "gr-dtv"
MODE = Mode("8k", "1/32", "64qam", "2/3")  # Only gr-dtv is told.


def receive(receiver: str, recording: Path, stream: Path) -> float:
    """Decode with gr-dtv, or with `gr-ici rx --ici RECEIVER`; return the CPU time in seconds."""
    before = _childrens_cpu_s()
    if receiver != GR_DTV:
        stream.touch()
        run_rx([str(recording.absolute()), "-o", str(stream.absolute()), "--ici", receiver])
    elif not decode_file(recording, stream, MODE):
        print("gr-dtv crashed; what it had decoded by then counts", file=sys.stderr)
    return _childrens_cpu_s() - before


def run_rx(arguments: list[str], folder: Path | None = None) -> None:
    command = [sys.executable, "-c", PROGRAM, "rx", *arguments, "-q"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    if done.returncode not in (0, 1) or "Traceback" in done.stderr:  # 1 means no packets.
        last_words = done.stderr.strip().rpartition("\n")[2]
        raise OSError(f"the receiver ended with status {done.returncode}: {last_words}")


def _childrens_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime

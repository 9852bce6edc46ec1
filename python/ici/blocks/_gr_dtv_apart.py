"""Runs gr-dtv's receiver or a transmitter from file to file, in a process of its own.

On a signal that it cannot lock, gr-dtv can corrupt its heap and abort. And only a new process can
keep the user's FFTW wisdom from changing the rounding.
"""

import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Literal


def run_apart(
    role: Literal["receiver", "transmitter"], standard: str, mode: Any, source: Path, result: Path
) -> bool:
    """False if gr-dtv crashed. A transmitter appends its padding to the packets in `source`."""
    with tempfile.TemporaryDirectory(prefix="gr-ici-") as home:
        job = pickle.dumps((home, role, standard, mode, source.absolute(), result.absolute()))
        done = subprocess.run(
            [sys.executable, "-m", f"{__package__}._gr_dtv_process"], input=job, capture_output=True
        )
    if done.returncode > 0:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(f"gr-dtv's {role} failed: {reason}")
    return done.returncode == 0

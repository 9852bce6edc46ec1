"""Runs gr-dtv's receiver in a process of its own, which this module is the main program of.

On a signal that it cannot lock, gr-dtv can corrupt its heap and abort.
"""

import os
import subprocess
import sys
from dataclasses import astuple
from pathlib import Path

from ..standards.dvbt._waveform import Mode


def decode_file(recording: Path, stream: Path, mode: Mode) -> bool:
    """From cf32 to a transport stream. False if gr-dtv crashed; what it had decoded is kept."""
    stream.touch()
    command = [
        sys.executable,
        "-m",
        __name__,
        recording.absolute(),
        stream.absolute(),
        *astuple(mode),
    ]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode > 0:
        raise OSError("gr-dtv's receiver failed: " + done.stderr.strip().rpartition("\n")[2])
    return done.returncode == 0


def _main(recording: str, stream: str, *mode: str) -> None:
    from gnuradio import blocks, gr

    from .gr_dtv_receiver import gr_dtv_receiver

    graph, sink = gr.top_block(), blocks.file_sink(gr.sizeof_char, stream)
    source = blocks.file_source(gr.sizeof_gr_complex, recording)
    graph.connect(source, gr_dtv_receiver(*mode), sink)
    graph.run()  # The sink flushes when it stops.
    os._exit(0)  # Freeing gr-dtv's blocks is where a corrupt heap aborts.


if __name__ == "__main__":
    _main(*sys.argv[1:])

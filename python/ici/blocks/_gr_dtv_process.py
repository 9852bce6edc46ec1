"""The main program of the process that `run_apart` starts."""

import ctypes
import os
import pickle
import sys
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any


def _main(home: str, role: str, standard: str, mode: Any, source: Path, result: Path) -> None:
    # GNU Radio takes its FFT plans from wisdom in the home folder, or else times several. With an
    # empty folder and no time, FFTW estimates a plan, which is always the same.
    os.environ.update(HOME=home, XDG_CACHE_HOME=home, XDG_CONFIG_HOME=home)
    from ..standards._television import STANDARDS
    from ._gr_dtv import run_files, transmitter_module
    from .gr_dtv_receiver import gr_dtv_receiver

    with suppress(OSError):  # FFTW is linked in some other way.
        ctypes.CDLL("libfftw3f.so.3").fftwf_set_timelimit(ctypes.c_double(0))
    if role == "receiver":
        block = gr_dtv_receiver(*astuple(mode))
    else:
        module = transmitter_module(STANDARDS[standard])
        block = module.transmitter(mode)
        with source.open("ab") as packets:
            packets.write(module.padding(mode).tobytes())
    run_files(block, source, result)
    os._exit(0)  # Freeing gr-dtv's blocks is where a corrupt heap aborts.


if __name__ == "__main__":
    _main(*pickle.load(sys.stdin.buffer))

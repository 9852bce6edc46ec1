"""The process that a radio's driver runs in.

Over `control` it sends the rate and the notes, or an exception; waits to be told to start; streams
until it is told to stop, the samples end or the command goes; and sends its count of underruns.
"""

import gc
import signal
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from gnuradio import gr

from .device import DRIVER_ERRORS, Device
from .options import Request
from .playout import Playout
from .ring import RingWriter
from .soapy import Soapy
from .usrp import Usrp

# An alarm ends the process if the driver hangs. Loading a B210's FPGA over USB 2 takes longest.
_OPEN_S, STOP_S = 120, 5
_POLL_S = 0.02


def serve(request: Request, ring: np.ndarray, control: Connection, data: Connection) -> None:
    signal.alarm(_OPEN_S)
    try:
        device = (Usrp if request.arguments.usrp is not None else Soapy)(request)
        device.set_up()
    except DRIVER_ERRORS as error:
        control.send(OSError(f"cannot use the radio: {' '.join(str(error).split())}"))
    except (ValueError, OSError) as error:
        control.send(error)
    else:
        signal.alarm(0)
        with suppress(EOFError, ConnectionError):
            control.send((device.rate_hz, device.notes))
            if control.recv():
                control.send(_stream(device, ring, control, data))
    signal.alarm(STOP_S)
    device = None  # type: ignore[assignment]
    gc.collect()  # A driver releases its radio in a destructor.


def _stream(device: Device, ring: np.ndarray, control: Connection, data: Connection) -> int:
    graph, transmit = gr.top_block(), device.request.transmit
    ours: Any = Playout(device, ring, data) if transmit else RingWriter(ring, data)
    source, sink = (ours, device.block) if transmit else (device.block, ours)
    for index in device.indices:
        graph.connect((source, index), (sink, index))
    if transmit and isinstance(device, Usrp):
        graph.msg_connect(device.block, "async_msgs", ours, "events")

    def run() -> None:  # In a thread, since `start` never returns if the driver throws in it.
        if not transmit or ours.wait_for_samples():
            graph.start()
            started.set()
            graph.wait()

    started, runner = threading.Event(), threading.Thread(target=run, daemon=True)
    runner.start()
    while runner.is_alive() and not control.poll(_POLL_S):
        pass
    signal.alarm(STOP_S)
    while runner.is_alive():
        if started.is_set():
            graph.stop()
        time.sleep(_POLL_S)
    graph.disconnect_all()
    underruns, device.block = getattr(ours, "underruns", 0), None
    if transmit and ours.error:
        raise ours.error
    return underruns

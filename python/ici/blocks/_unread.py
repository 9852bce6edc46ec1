"""Saves the input that GNU Radio is about to discard.

`unlock()` empties every buffer of a flowgraph. That costs a stock block 8000 samples, but our
buffers hold a hundred times as many. Python is shown a buffer only during `work`, so what has come
since is found from the performance counters and the process's memory map.
"""

import ctypes
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np


def unread_items(detail: Any, port: int, shown: np.ndarray, consumed: int) -> np.ndarray:
    """A copy of what waits on an input of a block that has just been stopped.

    `shown` is that input in the latest call, of which `consumed` items were taken.
    """
    address, item_bytes = shown.ctypes.data, shown[:1].nbytes
    if not (ring := _ring_at(address)) or not item_bytes:
        return shown[consumed:].copy()
    start, size = ring
    detail.start_perf_counters()
    detail.stop_perf_counters(0, 0)
    count = round(min(detail.pc_input_buffers_full(port), 1) * (size // item_bytes - 1))
    first = start + (address - start + consumed * item_bytes) % size
    data = ctypes.string_at(first, count * item_bytes)
    return np.frombuffer(data, shown.dtype).reshape(count, *shown.shape[1:])


def _ring_at(address: int) -> tuple[int, int] | None:
    """The start and size of the memory at this address, if it is mapped again right behind."""
    try:
        lines = [line.split() for line in Path("/proc/self/maps").read_bytes().splitlines()]
    except OSError:
        return None
    for this, following in pairwise(lines):
        start, end = (int(bound, 16) for bound in this[0].split(b"-"))
        if start <= address < end:
            again = [int(bound, 16) for bound in following[0].split(b"-")]
            same_memory = this[1].endswith(b"s") and this[2:5] == following[2:5]
            return (start, end - start) if same_memory and again == [end, 2 * end - start] else None
    return None

"""Evens out a live stream, which the receiver holds up whenever it learns the channel anew."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np

_RESERVE_S = 0.009  # About as long as the receiver's longest pause.
_REFILL = 1.05  # Bytes leave this much slower than they come, until the reserve is full again.
_REMEMBERED = 256  # Arrivals, from which the rate is taken.


class Timetable:
    """When each piece should leave: at the stream's own pace, yet never later than the reserve."""

    def __init__(self) -> None:
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=_REMEMBERED)
        self._bytes, self._due_s = 0, -np.inf

    def due_s(self, arrival_s: float, byte_count: int) -> float:
        self._bytes += byte_count
        self._arrivals.append((arrival_s, self._bytes))
        first_s, first_bytes = self._arrivals[0]
        length_s = (arrival_s - first_s) * byte_count / max(self._bytes - first_bytes, 1)
        self._due_s = min(max(self._due_s + _REFILL * length_s, arrival_s), arrival_s + _RESERVE_S)
        return self._due_s


class Evener:
    """Passes pieces on to `write` by a Timetable, from a thread of its own."""

    def __init__(self, write: Callable[[np.ndarray], None]) -> None:
        self._write, self._timetable = write, Timetable()
        self._queue: queue.Queue[tuple[float, np.ndarray] | None] = queue.Queue(_REMEMBERED // 8)
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def write(self, items: np.ndarray) -> None:
        if self._error:
            raise self._error
        self._queue.put((self._timetable.due_s(time.monotonic(), items.size), items.copy()))

    def close(self) -> Exception | None:
        """Write what is left. Returns what `write` raised, if anything."""
        self._queue.put(None)
        self._thread.join()
        return self._error

    def _send(self) -> None:
        while piece := self._queue.get():
            time.sleep(max(piece[0] - time.monotonic(), 0))
            try:
                if not self._error:
                    self._write(piece[1])
            except Exception as error:
                self._error = error

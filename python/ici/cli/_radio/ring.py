"""Carries samples between two processes: a ring in shared memory, and a block for each end.

Over a connection, the writer tells how far it has written, with any tags, and the reader how far
it has read. A process that dies closes the connection, so the other never waits for it.
"""

import math
import mmap
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...blocks._guard import WORK_DONE, guarded
from ...blocks._stream import StreamBlock

RING_SAMPLES = 1 << 19
BUFFER_SAMPLES = 1 << 17  # After the reader.
_HELD_UP_S = 1.0  # A block that has not been called for this long has no room for its output.
_WAIT_S = 0.02  # GNU Radio cannot interrupt a wait in Python.

Watcher = Callable[[np.ndarray, dict[str, Any]], None]


def shared_ring(channels: int) -> np.ndarray:
    """Complex (channels, RING_SAMPLES), which a forked process shares."""
    memory = mmap.mmap(-1, channels * RING_SAMPLES * np.dtype(np.complex64).itemsize)
    return np.frombuffer(memory, np.complex64).reshape(channels, RING_SAMPLES)


class RingWriter(StreamBlock):
    """Ends its flowgraph if the reader goes, or with a TimeoutError takes nothing for too long."""

    def __init__(self, ring: np.ndarray, peer: Connection, patience_s: float = math.inf) -> None:
        super().__init__("to_ring", [np.complex64] * len(ring), [])
        self.quiet = True
        self._ring, self._peer, self._patience_s = ring, peer, patience_s
        self._written = self._read = 0

    def _process(self, inputs: list[np.ndarray]) -> None:
        total, done = len(inputs[0]), 0
        tags: dict[int, list[tuple[str, bytes]]] = {}
        for index, key, value in self._tags(total):
            tags.setdefault(index, []).append((key, pmt.serialize_str(value)))
        while done < total:
            at = self._written % RING_SAMPLES
            end = min([total, *(index for index in tags if index > done)])
            count = min(end - done, RING_SAMPLES - at, self._room())
            for row, samples in zip(self._ring, inputs, strict=True):
                row[at : at + count] = samples[done : done + count]
            self._written += count
            self._peer.send((self._written, tags.get(done, [])))
            done += count

    def _flush(self) -> None:
        self._peer.send(None)

    def _room(self) -> int:
        deadline = time.monotonic() + self._patience_s
        while True:
            while self._peer.poll():
                self._read = self._peer.recv()
            if room := RING_SAMPLES - (self._written - self._read):
                return room
            if not self._peer.poll(_WAIT_S) and time.monotonic() > deadline:
                raise TimeoutError


class RingReader(gr.sync_block):
    """Ends after `limit` samples, or once the writer has ended or gone and the ring is empty.

    `watch` sees the samples first, as (channels, n), with the tags of the first of them.
    """

    def __init__(
        self,
        ring: np.ndarray,
        peer: Connection,
        watch: Watcher = lambda samples, tags: None,
    ) -> None:
        super().__init__("from_ring", None, [np.complex64] * len(ring))
        for port in range(len(ring)):
            self.set_min_output_buffer(port, BUFFER_SAMPLES)
        self.set_blkd_input_timer_value(1)  # `work` does the waiting.
        self.error: Exception | None = None
        self.quiet = True
        self.limit = 1 << 62
        self.read = self.written = 0
        self.writer_ended = False
        self.stopped = threading.Event()
        self._ring, self._peer, self._watch = ring, peer, watch
        self._asked_at = 0.0
        self._tags: deque[tuple[int, str, bytes]] = deque()

    @property
    def waiting(self) -> bool:
        """Whether it is the writer that holds things up."""
        return self.read == self.written and time.monotonic() - self._asked_at < _HELD_UP_S

    def listen(self, timeout_s: float) -> None:
        """Learn what has been written, waiting this long for news."""
        self._asked_at = time.monotonic()
        try:
            while not self.writer_ended and self._peer.poll(timeout_s):
                timeout_s = 0
                if (news := self._peer.recv()) is None:
                    self.writer_ended = True
                    return
                self._tags.extend((self.written, key, value) for key, value in news[1])
                self.written = news[0]
        except (EOFError, OSError):
            self.writer_ended = True

    @guarded
    def work(self, input_items: Any, output_items: list[np.ndarray]) -> int:
        self.listen(0 if self.written > self.read else _WAIT_S)
        if self.read >= self.limit or (self.writer_ended and self.read == self.written):
            return WORK_DONE
        return self._give(output_items, min(self.written, self.limit) - self.read)

    def _give(self, outputs: list[np.ndarray], count: int) -> int:
        """Output up to `count` samples; returns how many."""
        at = self.read % RING_SAMPLES
        count = min(count, len(outputs[0]), RING_SAMPLES - at)
        if count <= 0:
            return 0
        tags = {}
        while self._tags and self._tags[0][0] == self.read:
            _, key, value = self._tags.popleft()
            tags[key] = pmt.deserialize_str(value)
            self._tag(key, tags[key])
        if self._tags:
            count = min(count, self._tags[0][0] - self.read)
        samples = self._ring[:, at : at + count]
        for output, row in zip(outputs, samples, strict=True):
            output[:count] = row
        self._watch(samples, tags)
        self.read += count
        with suppress(OSError):  # What a writer left before it went is still read.
            self._peer.send(self.read)
        return count

    def _tag(self, key: str, value: Any) -> None:
        """On the next sample."""
        for port in range(len(self._ring)):
            self.add_item_tag(port, self.read, pmt.intern(key), value)

    def stop(self) -> bool:
        self.stopped.set()
        return True

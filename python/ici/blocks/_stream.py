"""The base of blocks that wrap a `process`/`flush` object, and lose no tail.

A Python block cannot see that its input has ended, so it cannot flush. A sink can: its `stop()`
is called then. So a `StreamBlock` is a hierarchical block of an inner sink, which processes and
finally flushes, and an inner source for each output, joined by bounded queues:

    inputs -> _Intake => _Outlet -> output 0
                      => _Outlet -> output 1
                      => _Courier -> messages
"""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import is_dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike

from .._blas import single_threaded_blas
from ._guard import WORK_DONE, guarded
from ._unread import unread_items

# A call into Python costs about 0.1 ms, so calls must be big, yet their data should stay in cache.
_CALL_BYTES = 1 << 19
_BUFFER_CALLS, _BUFFER_BIG_CALLS = 4, 2
# Neighbours that move a few items at a time are left to get ahead for this long between calls.
_PAUSE_S = 0.004
# GNU Radio cannot interrupt a wait in Python, so none may be longer than this.
_WAIT_S = 0.05

Tag = tuple[int, str, Any]  # Index into the items that it comes with, key, and value as a PMT.


class StreamBlock(gr.hier_block2):
    """Subclasses override `_process`, and `_flush` and `_reset` if they have state.

    These hand on their results with `_emit` and `_publish`, any amount at any time. They run with
    `self._lock` held, which a setter can take too. An exception in them ends the flowgraph and
    stays in `error`; it is also printed unless `quiet` is set.

    `in_sig` and `out_sig` give each port's type, such as `np.complex64` or `(np.complex64, 64)`.
    Inputs advance together. Outputs are independent and may be left unconnected. No tag passes
    by itself. `message_ports` names the message outputs. `backlog_items` asks for input buffers
    of at least that size, for a source that cannot wait. `call_items` is the most that `_process`
    gets at once, where `call_bytes` a port, which also sizes the outputs' queues, does not suit.
    """

    def __init__(
        self,
        name: str,
        in_sig: Sequence[DTypeLike],
        out_sig: Sequence[DTypeLike],
        message_ports: Sequence[str] = (),
        backlog_items: int = 0,
        call_items: int = 0,
        call_bytes: int = _CALL_BYTES,
    ) -> None:
        super().__init__(name, _signature(in_sig), _signature(out_sig))
        self.error: Exception | None = None
        self.quiet = False
        self._lock = threading.RLock()
        self._drained = threading.Event()
        self.ended = threading.Event()  # Set once the input has ended and was flushed.
        self._call_bytes, self._holds_wakes = call_bytes, False
        self._buffer_calls = _BUFFER_BIG_CALLS if call_bytes > _CALL_BYTES else _BUFFER_CALLS
        self._pause_s = _PAUSE_S  # A shorter one costs CPU time, and saves delay.
        self._intake = _Intake(self, in_sig, backlog_items, call_items)
        self._outlets = [_Outlet(self, dtype) for dtype in out_sig]
        self._courier = _Courier(self, message_ports)
        for port in range(len(in_sig)):
            self.connect((self, port), (self._intake, port))
        for port, outlet in enumerate(self._outlets):
            self.connect(outlet, (self, port))
        for port_name in message_ports:
            self.message_port_register_hier_out(port_name)
            self.msg_connect(self._courier, port_name, self, port_name)

    def _process(self, inputs: list[np.ndarray]) -> None:
        """Take the next items: one array an input, all as long, valid only during the call."""
        raise NotImplementedError

    def _flush(self) -> None:
        """The input has ended. Not called when the flowgraph is only stopped or reconfigured."""

    def _reset(self) -> None:
        """The flowgraph runs again after its stream had ended: return to the first state."""

    def _tags(self, count: int, port: int = 0) -> list[Tag]:
        """In `_process`: the tags on the first `count` items of an input, in order."""
        return self._intake.tags(port, count) if self._intake.started else []

    def _emit(self, port: int, items: Any, tags: Iterable[Tag] = (), copy: bool = True) -> None:
        """Queue items for an output, reshaped to its type. Without `copy`, they must not change.

        Items that are dear to copy may come as any object with a length, slices and `write(out)`.
        """
        self._outlets[port].put(items, tags, copy)

    def _publish(self, port_name: str, message: Any) -> None:
        """Send a PMT, or a dict of plain or NumPy values whose None entries are left out."""
        if not self._courier.running:
            return
        if isinstance(message, dict):
            message = pmt.to_pmt(_plain(message))
        self._courier.message_port_pub(pmt.intern(port_name), message)

    @guarded
    def _begin(self, _inputs: None, _outputs: None) -> int:
        if self.ended.is_set():
            self.ended.clear()
            self.error = None
            for outlet in self._outlets:
                outlet.clear()
            with self._lock:
                self._reset()
        return 0

    @guarded
    def _take(self, inputs: list[np.ndarray], _outputs: None) -> int:
        """How many of the items were processed."""
        self._drained.clear()
        if self.error or any(outlet.finished for outlet in self._outlets):
            return WORK_DONE
        if any(outlet.full for outlet in self._outlets):
            self._drained.wait(_WAIT_S)
            return 0
        with self._lock, single_threaded_blas(), self._waking_once():
            self._process(inputs)
        return len(inputs[0])

    @contextmanager
    def _waking_once(self) -> Iterator[None]:
        """An outlet that is woken for every piece would fight this thread for the interpreter."""
        self._holds_wakes = True
        try:
            yield
        finally:
            self._holds_wakes = False
            for outlet in self._outlets:
                if outlet.has_items:
                    wake(outlet)

    @guarded
    def _end(self, inputs: list[np.ndarray], _outputs: None) -> int:
        try:
            if not self.error:
                with self._lock, single_threaded_blas():
                    if inputs:
                        self._process(inputs)
                    self._flush()
        finally:
            self.ended.set()
            for outlet in self._outlets:
                wake(outlet)
            if self._courier.running:
                wake(self._courier, done=True)
        return 0


def _signature(dtypes: Sequence[DTypeLike]) -> Any:
    sizes = [np.dtype(dtype).itemsize for dtype in dtypes]
    return gr.io_signature.makev(len(sizes), len(sizes), sizes or [0])


def _call_items(dtype: DTypeLike, call_bytes: int) -> int:
    return max(2, call_bytes // max(8, np.dtype(dtype).itemsize))


def wake(block: Any, done: bool = False) -> None:
    """Wake a block from the 250 ms that it sleeps when idle. With `done`, it ends when idle."""
    block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(int(done))))


class _Intake(gr.basic_block):
    """Takes the inputs, and learns when they end."""

    def __init__(
        self, owner: StreamBlock, in_sig: Sequence[DTypeLike], backlog_items: int, call_items: int
    ) -> None:
        super().__init__(f"{owner.name()}_in", list(in_sig), None)
        self._owner = owner
        self._call_items = call_items or min(
            _call_items(each, owner._call_bytes) for each in in_sig
        )
        self._buffer_items = max(backlog_items, self._call_items * owner._buffer_calls)
        self._ask_for_big_buffers()
        self.started = False  # The owner may also be driven without a flowgraph.
        self._shown: list[np.ndarray] = []  # The inputs of the latest call,
        self._consumed = [0] * len(in_sig)  # and how much of each it took.
        # By port: the items and tags that were waiting when the flowgraph was last stopped.
        self._saved: dict[int, tuple[np.ndarray, list[Tag]]] = {}

    def tags(self, port: int, count: int) -> list[Tag]:
        if port in self._saved:
            return [tag for tag in self._saved[port][1] if tag[0] < count]
        return self._buffered_tags(port, count)

    def _buffered_tags(self, port: int, count: int) -> list[Tag]:
        first, found = self.nitems_read(port), self.get_tags_in_window(port, 0, count)
        tags = [(tag.offset - first, str(tag.key), tag.value) for tag in found]
        return sorted(tags, key=lambda tag: tag[0])

    def _ask_for_big_buffers(self) -> None:
        # Buffers upstream get twice this size. It must not hold while running, or it drops a tail.
        self.set_output_multiple(self._buffer_items // 2)

    def start(self) -> bool:
        self.set_output_multiple(1)
        self.started = True
        self._owner._begin(None, None)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: Any) -> int:
        started = time.monotonic()
        self._shown, self._consumed = input_items, [0] * len(input_items)
        inputs = [self._saved.get(port, (items,))[0] for port, items in enumerate(input_items)]
        count = min(self._call_items, *map(len, inputs))
        taken = self._owner._take([items[:count] for items in inputs], None)
        if taken > 0:
            self._advance(taken)
            if taken < self._call_items // 2:
                time.sleep(max(0.0, started + self._owner._pause_s - time.monotonic()))
        return min(taken, 0)

    def stop(self) -> bool:
        self._ask_for_big_buffers()
        if self.detail().done():
            self._owner._end(self._saved_inputs(), None)
            self._saved = {}
        else:
            self._save_unread()
        self._shown = []
        return True

    def _saved_inputs(self) -> list[np.ndarray]:
        """For an input that has ended with nothing new, and so without a call."""
        if len(self._saved) < len(self._consumed):
            return []
        count = min(len(items) for items, _ in self._saved.values())
        return [self._saved[port][0][:count] for port in sorted(self._saved)]

    def _advance(self, count: int) -> None:
        for port in range(len(self._consumed)):
            if port not in self._saved:
                self.consume(port, count)
                self._consumed[port] = count
                continue
            items, tags = self._saved.pop(port)
            if count < len(items):
                later = [(at - count, key, value) for at, key, value in tags if at >= count]
                self._saved[port] = items[count:], later

    def _save_unread(self) -> None:
        for port, shown in enumerate(self._shown):
            unread = unread_items(self.detail(), port, shown, self._consumed[port])
            if len(unread):
                items, tags = self._saved.get(port, (unread[:0], []))
                new = self._buffered_tags(port, len(unread))
                tags = tags + [(len(items) + at, key, value) for at, key, value in new]
                self._saved[port] = np.concatenate([items, unread]), tags


class _Outlet(gr.sync_block):
    """Drains one output's queue."""

    def __init__(self, owner: StreamBlock, dtype: DTypeLike) -> None:
        super().__init__(f"{owner.name()}_out", None, [dtype])
        self.running = False
        self._connected = False  # If it is not, GNU Radio never starts this block.
        self.finished = False
        self._owner = owner
        self._dtype = np.dtype(dtype)
        self._call_items = _call_items(dtype, owner._call_bytes)
        self.set_min_output_buffer(0, self._call_items * owner._buffer_calls)
        self.clear()

    def clear(self) -> None:
        # The intake's thread appends and counts `_queued`; this block's pops and counts `_sent`.
        self._queue: deque[tuple[Any, list[Tag]]] = deque()
        self._queued = self._sent = 0

    @property
    def has_items(self) -> bool:
        return bool(self._queue)

    @property
    def full(self) -> bool:
        return self.running and self._queued - self._sent > 2 * self._call_items

    def put(self, items: Any, tags: Iterable[Tag], copy: bool) -> None:
        if not self._connected:
            return
        if not hasattr(items, "write"):
            items = (np.array if copy else np.asarray)(items, self._dtype.base, order="C")
            items = items.reshape(-1, *self._dtype.shape)
        if not len(items):
            return
        self._queued += len(items)
        self._queue.append((items, list(tags)))
        if not self._owner._holds_wakes:
            wake(self)

    def start(self) -> bool:
        self.running = self._connected = True
        self.finished = False
        return True

    def work(self, input_items: Any, output_items: list[np.ndarray]) -> int:
        ended = self._owner.ended.is_set()  # Read first: the last items are queued before it.
        if not self._queue:
            return WORK_DONE if ended else 0
        output = output_items[0]
        if len(output) < self._call_items // 2:
            time.sleep(self._owner._pause_s)
        count = 0
        while self._queue and count < len(output):
            items, tags = self._queue.popleft()
            fits = min(len(items), len(output) - count)
            if isinstance(items, np.ndarray):
                output[count : count + fits] = items[:fits]
            else:
                items[:fits].write(output[count : count + fits])
            for index, key, value in tags:
                if index < fits:
                    offset = self.nitems_written(0) + count + index
                    self.add_item_tag(0, int(offset), pmt.intern(key), value)
            if fits < len(items):
                later = [(index - fits, key, value) for index, key, value in tags if index >= fits]
                self._queue.appendleft((items[fits:], later))
            count += fits
        self._sent += count
        self._owner._drained.set()
        return count

    def stop(self) -> bool:
        self.running = False
        # GNU Radio has noted the buffer's size as a maximum, which would override our minimum.
        self.set_max_output_buffer(0, -1)
        self.finished = self.detail().done()
        self._owner._drained.set()
        return True


class _Courier(gr.basic_block):
    """Owns the message ports. Its subscribers end when it does, which is after the flush."""

    def __init__(self, owner: StreamBlock, port_names: Sequence[str]) -> None:
        super().__init__(f"{owner.name()}_messages", None, None)
        self.running = False  # Stays so if no port is connected.
        for port_name in port_names:
            self.message_port_register_out(pmt.intern(port_name))

    def start(self) -> bool:
        self.running = True
        return True

    def stop(self) -> bool:
        self.running = False
        return True


def _plain(value: Any) -> Any:
    """As PMT can take it: records become dicts, and entries that are None are left out."""
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value

"""Join plain Python to a flowgraph: a source to put samples into, a sink, and a filter."""

import queue
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import DTypeLike

from ._guard import WORK_DONE, guarded
from ._stream import StreamBlock, wake

_FEED_BUFFER_SAMPLES = 1 << 18
_FILL_SAMPLES = 1 << 18
_WAIT_S = 0.05


class Feed(gr.sync_block):
    """A source of items that another thread puts in, with an output for each antenna.

    Reading a stalled pipe inside a block could not be interrupted; in the main thread it can.
    """

    def __init__(self, antennas: int, dtype: DTypeLike = np.complex64) -> None:
        super().__init__("feed", None, [dtype] * antennas)
        for port in range(antennas):
            self.set_min_output_buffer(port, _FEED_BUFFER_SAMPLES)
        self._queue: queue.Queue[np.ndarray] = queue.Queue(maxsize=2)
        self._rest = np.zeros((antennas, 0), dtype)
        self._ended = False
        self._stopped = threading.Event()

    def put(self, samples: np.ndarray) -> bool:
        """Queue (antennas, n) samples, waiting for room. False if the flowgraph has ended."""
        while not self._stopped.is_set():
            with suppress(queue.Full):
                self._queue.put(samples, timeout=_WAIT_S)
                wake(self)
                return True
        return False

    def end(self) -> None:
        """End the stream after what was put."""
        self._ended = True
        wake(self)

    def work(self, input_items: Any, output_items: list[np.ndarray]) -> int:
        if not self._rest.size:
            ended = self._ended  # Read first: the last samples are queued before it is set.
            try:
                self._rest = self._queue.get_nowait()
            except queue.Empty:
                return WORK_DONE if ended else 0
        count = min(self._rest.shape[1], len(output_items[0]))
        for output, samples in zip(output_items, self._rest, strict=True):
            output[:count] = samples[:count]
        self._rest = self._rest[:, count:]
        return count

    def stop(self) -> bool:
        self._stopped.set()
        return True


class Filler(gr.sync_block):
    """A source whose outputs `fill` writes in place; it returns how many samples, 0 at the end.

    It saves `Feed`'s copy and thread hand-over, but `fill` must never wait for long.
    """

    def __init__(self, antennas: int, fill: Callable[[list[np.ndarray]], int]) -> None:
        super().__init__("filler", None, [np.complex64] * antennas)
        self.set_output_multiple(_FILL_SAMPLES)
        for port in range(antennas):
            self.set_min_output_buffer(port, 3 * _FILL_SAMPLES)
        self.error: Exception | None = None
        self.quiet = False
        self.stopped = threading.Event()
        self._fill = fill

    @guarded
    def work(self, input_items: Any, output_items: list[np.ndarray]) -> int:
        return self._fill([output[:_FILL_SAMPLES] for output in output_items]) or WORK_DONE

    def stop(self) -> bool:
        self.stopped.set()
        return True


class Tap(StreamBlock):
    """A sink that hands its inputs to `take`, as (inputs, n) items valid only during the call."""

    def __init__(self, in_sig: Sequence[DTypeLike], take: Callable[[np.ndarray], None]) -> None:
        super().__init__("tap", in_sig, [])
        self._take_items = take

    def _process(self, inputs: list[np.ndarray]) -> None:
        self._take_items(stacked(inputs))


class Filter(StreamBlock):
    """Runs an object whose `process` and `flush` return (antennas, n), such as a resampler."""

    def __init__(self, name: str, antennas: int, processor: Any) -> None:
        super().__init__(name, [np.complex64] * antennas, [np.complex64] * antennas)
        self._processor = processor

    def _process(self, inputs: list[np.ndarray]) -> None:
        self._send(self._processor.process(stacked(inputs)))

    def _flush(self) -> None:
        self._send(self._processor.flush())

    def _reset(self) -> None:
        self._processor.reset()

    def _send(self, samples: np.ndarray) -> None:
        for port, row in enumerate(samples):
            self._emit(port, row)


def stacked(inputs: list[np.ndarray]) -> np.ndarray:
    """A block's inputs as one (inputs, n) array, without a copy if there is only one."""
    if isinstance(inputs, np.ndarray):
        return inputs
    return inputs[0][np.newaxis] if len(inputs) == 1 else np.stack(inputs)

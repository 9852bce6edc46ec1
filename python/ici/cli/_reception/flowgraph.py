"""Runs the flowgraph of `gr-ici rx` to a clean end, whatever ends it."""

import atexit
import gc
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from gnuradio import gr

from ...blocks._adapters import Tap
from .sources import Source, Watcher

_PATIENCE_S = 1.0  # Signals closer than this count as one: `timeout` sends two.


def run_flowgraph(
    source: Source,
    chain: Sequence[Any],
    write: Callable[[np.ndarray], None],
    *,
    watch: Watcher,
    progress: Callable[[], None],
) -> BaseException | None:
    """Play the source through the chain of blocks into `write`; return what cut it short, if any.

    That is a KeyboardInterrupt, a ValueError or an OSError. What had been read is decoded first.
    """
    atexit.register(gc.freeze)  # Spares the interpreter its last collections, of every module.
    graph, blocks = gr.top_block(), list(chain)
    source.connect(graph, watch)
    for antenna in range(source.antennas):
        graph.connect(source.output(antenna), (chain[0], antenna))
        for upstream, downstream in pairwise(chain):
            graph.connect((upstream, antenna), (downstream, antenna))
    # A sink of its own keeps a slow reader from holding up a radio, at the cost of two threads.
    if source.in_a_hurry or not hasattr(chain[-1], "_on_packets"):
        blocks.append(Tap([np.uint8], write))
        blocks[-1]._pause_s = chain[-1]._pause_s
        graph.connect(chain[-1], blocks[-1])
    else:
        chain[-1]._on_packets = write
    for block in blocks:
        block.quiet = True

    cause: BaseException | None = None
    interrupts = _Interrupts()
    with _on_interrupt(signal.SIG_DFL):  # If a driver hangs here, Python's handlers cannot run.
        graph.start()
    with _on_interrupt(interrupts.handle):
        try:
            interrupts.raising = True
            for _ in source.play():
                progress()
        except (KeyboardInterrupt, ValueError, OSError) as error:
            cause = error
        finally:
            interrupts.raising = False
            source.end()
            graph.wait()
    for block in blocks:
        if isinstance(failure := getattr(block, "error", None), OSError):
            return failure
        if failure is not None:
            return OSError(f"{block.name()} failed: {type(failure).__name__}: {failure}")
    return cause


class _Interrupts:
    """The first signal stops the reading; a later one ends a process that cannot finish."""

    def __init__(self) -> None:
        self.raising = False
        self._first_at: float | None = None

    def handle(self, number: int, _frame: object) -> None:
        self._first_at = self._first_at or time.monotonic()
        if self.raising:
            self.raising = False
            raise KeyboardInterrupt
        if time.monotonic() - self._first_at > _PATIENCE_S:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)


@contextmanager
def _on_interrupt(handler: Any) -> Iterator[None]:
    """Handle Ctrl-C and `kill` alike."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    earlier = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, each in earlier.items():
            signal.signal(number, each)

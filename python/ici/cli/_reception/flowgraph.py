"""Runs the flowgraph of `gr-ici rx` to a clean end, whatever ends it."""

import atexit
import gc
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from gnuradio import gr

from ...blocks._adapters import Tap
from ...blocks._guard import WORK_DONE
from ...blocks._television_receiver import television_receiver
from .._signals import interrupts
from .sources import POLL_S, RecordingSource, Source, Watcher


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
    blocks = list(chain)
    television = isinstance(chain[-1], television_receiver)
    # A sink of its own keeps a slow reader from holding up a radio, at the cost of two threads.
    if source.needs_own_sink or not television:
        blocks.append(Tap([np.uint8], write))
        blocks[-1]._pause_s = 0.0  # What it gets is already in batches.
    else:
        chain[-1]._on_packets = write
    for block in blocks:
        block.quiet = True
    if television and isinstance(source, RecordingSource) and not source.in_a_hurry:
        playing = _in_this_thread(source, chain[-1], watch)
    else:
        playing = _in_a_graph(source, chain, blocks[len(chain) :], watch)

    cause: BaseException | None = None
    interrupts.raising = False
    with playing as steps:
        try:
            interrupts.resume()
            for _ in steps:
                progress()
        except (KeyboardInterrupt, ValueError, OSError) as error:
            cause = error
        finally:
            interrupts.raising = False  # What is left is to finish the files.
    try:
        source.close()
    except OSError as error:
        cause = cause if isinstance(cause, Exception) else error
    for block in blocks:
        if isinstance(failure := getattr(block, "error", None), OSError):
            return failure
        if failure is not None:
            return OSError(f"{block.name()} failed: {type(failure).__name__}: {failure}")
    return cause


@contextmanager
def _in_a_graph(
    source: Source, chain: Sequence[Any], sinks: Sequence[Any], watch: Watcher
) -> Iterator[Iterator[None]]:
    graph = gr.top_block()
    source.connect(graph, watch)
    for antenna in range(source.antennas):
        graph.connect(source.output(antenna), (chain[0], antenna))
        for upstream, downstream in pairwise(chain):
            graph.connect((upstream, antenna), (downstream, antenna))
    for sink in sinks:
        graph.connect(chain[-1], sink)
    graph.start()
    try:
        yield source.play()
    finally:
        source.end()
        graph.wait()


@contextmanager
def _in_this_thread(
    source: RecordingSource, receiver: television_receiver, watch: Watcher
) -> Iterator[Iterator[None]]:
    """A file can wait, and handing its samples from core to core costs a tenth of the CPU time."""

    def steps() -> Iterator[None]:
        interrupts.raising, due = False, time.monotonic() + POLL_S
        for inputs in source.pieces(watch, receiver._room):
            if receiver._take(inputs, None) == WORK_DONE:
                return
            if interrupts.came or time.monotonic() > due:
                interrupts.resume()
                yield
                interrupts.raising, due = False, time.monotonic() + POLL_S

    try:
        yield steps()
    finally:
        receiver._end([], None)

"""Runs the flowgraph of `gr-ici rx` to a clean end, whatever ends it."""

import atexit
import gc
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from gnuradio import gr

from ...blocks._adapters import Tap
from .._signals import interrupts
from .sources import Source, Watcher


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
    if source.needs_own_sink or not hasattr(chain[-1], "_on_packets"):
        blocks.append(Tap([np.uint8], write))
        blocks[-1]._pause_s = 0.0  # What it gets is already in batches.
        graph.connect(chain[-1], blocks[-1])
    else:
        chain[-1]._on_packets = write
    for block in blocks:
        block.quiet = True

    cause: BaseException | None = None
    interrupts.raising = False
    graph.start()
    try:
        interrupts.resume()
        for _ in source.play():
            progress()
    except (KeyboardInterrupt, ValueError, OSError) as error:
        cause = error
    finally:
        interrupts.raising = False  # What is left is to finish the files.
        source.end()
        graph.wait()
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

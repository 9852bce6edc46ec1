"""Runs a flowgraph from a command."""

import threading
from collections.abc import Callable, Iterable
from typing import Any


def run_to_end(graph: Any, blocks: Iterable[Any], feed: Callable[[], None] = lambda: None) -> None:
    """Start the graph, call `feed`, and wait. Raises what went wrong in one of `blocks`.

    GNU Radio's own `run()` swallows Ctrl-C; here it stops the graph and is raised again.
    """
    blocks = [block for block in blocks if hasattr(block, "error")]
    for block in blocks:
        block.quiet = True
    ended = threading.Event()

    def wait() -> None:
        graph.wait()
        ended.set()

    waiter = threading.Thread(target=wait, daemon=True)
    try:
        graph.start()  # A signal that comes meanwhile is raised as it returns.
        waiter.start()
        feed()
        ended.wait()
    finally:
        graph.stop()
        (ended if waiter.ident else graph).wait()
    for block in blocks:
        if isinstance(block.error, OSError | ValueError):
            raise block.error
        if block.error is not None:
            raise OSError(f"{block.name()} failed: {block.error!r}")

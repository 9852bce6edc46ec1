"""Keeps an error inside a block from hanging the flowgraph.

GNU Radio lets the thread of a Python block die on an exception, and then waits for it for ever.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any

WORK_DONE = -1


def guarded(work: Callable[..., int]) -> Callable[..., int]:
    """Wrap `work` or `general_work`: an error ends the flowgraph and stays in `block.error`.

    It is also printed, unless whoever runs the graph sets `block.quiet` and reports it itself.
    """

    @functools.wraps(work)
    def wrapper(block: Any, input_items: Any, output_items: Any) -> int:
        try:
            return work(block, input_items, output_items)
        except Exception as error:
            block.error = error
            if not getattr(block, "quiet", False):
                print(f"{block.name()} stopped: {error!r}", file=sys.stderr)
            return WORK_DONE

    return wrapper

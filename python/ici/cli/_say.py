"""Lines for the user, from commands whose standard output may carry data."""

import os
import sys
from contextlib import suppress
from typing import Any


def say(*lines: str) -> None:
    for line in lines:
        with suppress(OSError):  # A terminal that was closed must not cost the files.
            print(line, file=sys.stderr)


def progress_bar(**options: Any) -> Any:
    """A tqdm that keeps to its format on a terminal with no size, such as a container's."""
    from tqdm import tqdm  # Slow to import.

    with suppress(OSError):
        if min(os.get_terminal_size(sys.stderr.fileno())) > 0:
            return tqdm(dynamic_ncols=True, **options)
    return tqdm(ncols=80, nrows=24, **options)

"""What the user sees on standard error."""

import re
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from .._say import progress_bar


class Console:
    """Lines from any thread, above a progress bar that only a terminal gets."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: Any = None
        self._noted: set[str] = set()
        self._lock = threading.Lock()

    def say(self, line: str, even_if_quiet: bool = False) -> None:
        if self._quiet and not even_if_quiet:
            return
        with self._lock, suppress(OSError):  # A closed log must not cost the recording.
            if self._bar is None:
                print(line, file=sys.stderr, flush=True)
            else:
                self._bar.write(line, file=sys.stderr)

    def warn(self, line: str) -> None:
        self.say(line, even_if_quiet=True)

    def note(self, notes: Iterable[str], new_figures: bool = True) -> None:
        """Say those that are new; one whose figures alone have changed only if `new_figures`."""
        for note in notes:
            kind = re.sub(r"[-+.\d]+", "", note)
            if (note if new_figures else kind) not in self._noted:
                self._noted |= {note, kind}
                self.say(note)

    def start_bar(self, total_s: float | None) -> None:
        if self._quiet or not sys.stderr.isatty():
            return
        bar = "{percentage:3.0f}%|{bar}| {n:.1f}/{total:.1f} s, {remaining} left{postfix}"
        self._bar = progress_bar(
            total=total_s or None,
            bar_format=bar if total_s else "{n:.1f} s{postfix}",
            leave=False,
            miniters=0,
        )

    def advance(self, signal_s: float, state: str) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(state, refresh=False)
            self._bar.update(min(signal_s, self._bar.total or signal_s) - self._bar.n)

    def end_bar(self) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.close()
                self._bar = None

"""Ctrl-C, `kill` and a closed terminal end a command alike, and leave its files whole."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE_S = 1.0  # Signals closer than this count as one: `timeout` sends two.


class Interrupted(KeyboardInterrupt):
    """Its text is the signal's name."""


class _Interrupts:
    """The first signal stops the work; a later one ends a process that cannot finish."""

    raising = False  # Turn it off while files are being finished.
    _first_at: float | None = None
    _name = ""

    @property
    def came(self) -> bool:
        return self._first_at is not None

    @contextmanager
    def handled(self) -> Iterator[None]:
        self.raising = True
        try:
            with _on_signals(self._handle):
                yield
        finally:
            self._first_at = None

    def resume(self) -> None:
        """Raise again, and at once if a signal came in the meantime."""
        if self._first_at:
            raise Interrupted(self._name)
        self.raising = True

    def _handle(self, number: int, _frame: object) -> None:
        self._first_at, self._name = self._first_at or time.monotonic(), signal.Signals(number).name
        if self.raising:
            self.raising = False
            raise Interrupted(self._name)
        if time.monotonic() - self._first_at > _PATIENCE_S:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)


interrupts = _Interrupts()


@contextmanager
def ended_at_once() -> Iterator[None]:
    """For work in which no file is open yet."""
    with _on_signals(signal.SIG_DFL):
        yield


@contextmanager
def _on_signals(handler: Any) -> Iterator[None]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        numbers.append(signal.SIGHUP)
    on_main_thread = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, handler) for number in numbers if on_main_thread}
    try:
        yield
    finally:
        for number, each in earlier.items():
            signal.signal(number, each)

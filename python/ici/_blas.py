"""Keeps BLAS to one thread: idle ones spin, and how they split a product changes its rounding."""

import os
import sys
import threading
from functools import cache
from typing import Any


class _SingleThreaded:
    """The setting is the whole process's, so the user's own returns when the last thread leaves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._users_threads: dict[Any, int] = {}

    def __enter__(self) -> None:
        with self._lock:
            for library in _libraries("scipy.linalg" in sys.modules):
                # Only an OpenMP build keeps the setting by thread.
                shared = getattr(library, "threading_layer", None) == "pthreads"
                if shared and library in self._users_threads:
                    continue
                if (threads := library.get_num_threads() or 1) > 1:
                    self._users_threads.setdefault(library, threads)
                    _set_threads(library, 1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            while self._users_threads and not self._inside:
                library, threads = self._users_threads.popitem()
                _set_threads(library, threads)


def _set_threads(library: Any, threads: int) -> None:
    """threadpoolctl 3.8 silently ignores every thread but the first that sets OpenBLAS's."""
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(threads)
    release(force=True)


_single_threaded = _SingleThreaded()
os.register_at_fork(after_in_child=_single_threaded.__init__)  # type: ignore[misc]


def single_threaded_blas() -> _SingleThreaded:
    """A context that costs a few microseconds, and may be nested or entered by many threads."""
    return _single_threaded


@cache
def _libraries(_with_scipy: bool) -> list[Any]:
    """Found again once SciPy is loaded, since it may bring a BLAS of its own."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":  # As the gr-ici command sets it.
        return []
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)

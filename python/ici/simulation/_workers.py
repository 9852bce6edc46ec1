"""Where trials run: in this process, on the local cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from multiprocessing.connection import Connection
from time import monotonic

from threadpoolctl import threadpool_limits

from ._trial import Case, run_trial

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    submit: Callable[[Sequence[Case], int], Future]
    capacity: Callable[[], int]  # How many trials to keep under way.


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def in_process() -> Iterator[Workers]:
    def submit(cases: Sequence[Case], trial: int) -> Future:
        future: Future = Future()
        future.set_result(run_trial(cases, trial))
        return future

    with threadpool_limits(1):
        yield Workers(submit, lambda: 1)


@contextmanager
def on_cores(jobs: int) -> Iterator[Workers]:
    context = multiprocessing.get_context("spawn")  # A fork would copy locks that threads hold.
    lifeline, holder = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (lifeline,))
    # A terminal sends Ctrl-C to the workers too. The pool starts them as tasks come, so tasks come
    # from a thread that blocks it: no start is cut short, and a worker is deaf to it from birth.
    starter = ThreadPoolExecutor(1, "starter", _block_ctrl_c)

    def submit(cases: Sequence[Case], trial: int) -> Future:
        return starter.submit(pool.submit, _run_alone, cases, trial).result()

    with pool, lifeline, holder, starter:
        try:
            yield Workers(submit, lambda: 2 * jobs)
        except BrokenProcessPool:
            raise OSError("a worker died, perhaps for lack of memory; try fewer jobs") from None


@contextmanager
def on_cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "a scheduler needs Dask: install gr-ici's extra `dask`, or the package `distributed`"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        pool = client.get_executor(pure=False)

        @lru_cache(maxsize=1)
        def capacity(_tick: int) -> int:  # Asked anew each second, as workers come and go.
            return max(2, 2 * sum(client.nthreads().values()))

        try:
            yield Workers(
                lambda *task: pool.submit(_run_alone, *task), lambda: capacity(int(monotonic()))
            )
        finally:
            pool.shutdown(wait=False)


def _block_ctrl_c() -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _start_worker(lifeline: Connection) -> None:
    """Ends this worker, even in mid-trial, once the run closes its end of the pipe or is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


@cache
def _use_one_thread() -> None:
    """The trials fill the cores, and BLAS rounds differently with more threads."""
    threadpool_limits(1)


def _run_alone(cases: Sequence[Case], trial: int) -> list[dict[str, list]]:
    _use_one_thread()
    return run_trial(cases, trial)

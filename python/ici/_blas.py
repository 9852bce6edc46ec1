"""Keeps BLAS to one thread: idle ones spin, and how they split a product changes its rounding."""

import os
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any


def single_threaded_blas() -> AbstractContextManager[Any]:
    controller = _controller()
    return controller.limit(limits=1, user_api="blas") if controller else nullcontext()


@cache
def _controller() -> Any:
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":  # As the gr-ici command sets it.
        return None
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()

"""The transforms of all array code: the kernels' for the usual sizes, and otherwise pyFFTW's.

Neither direction is scaled. Single-precision input gives complex64, and any other complex128.
"""

import ctypes
import threading
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _kernels

_PLAN_BYTES = 1 << 17  # Rows are transformed in groups this large, which stay in the cache.
_KEPT_PLANS = 256
# In single precision. The kernels keep a plan for ever, so they get only a few sizes.
_KERNEL_SIZES = frozenset(1 << power for power in range(5, 17))
_LARGEST_KEPT_BYTES = 1 << 20


def forward(array: ArrayLike, size: int | None = None, axis: int = -1) -> np.ndarray:
    """The DFT along `axis`, which is first cut, or padded with zeros, to `size`."""
    return _transform(np.asarray(array), size, axis, backward=False)


def inverse(array: ArrayLike, size: int | None = None, axis: int = -1) -> np.ndarray:
    """The inverse DFT, times its size."""
    return _transform(np.asarray(array), size, axis, backward=True)


def _transform(array: np.ndarray, size: int | None, axis: int, backward: bool) -> np.ndarray:
    if axis != -1:
        return _transform(array.swapaxes(axis, -1), size, -1, backward).swapaxes(axis, -1)
    single = array.dtype.char in "fF"
    size = size or array.shape[-1]
    if single and size in _KERNEL_SIZES:
        return _kernels.native.fft(array, backward, size)
    if not size:
        raise ValueError("an FFT needs at least one sample")

    array = array[..., :size]
    length = array.shape[-1]
    dtype = np.dtype(np.complex64 if single else np.complex128)
    result = np.empty((*array.shape[:-1], size), dtype)
    rows, results = array.reshape(-1, length), result.reshape(-1, size)
    group = min(1 << (len(rows) - 1).bit_length(), max(_PLAN_BYTES // (size * dtype.itemsize), 1))
    make = _plan if size * dtype.itemsize > _LARGEST_KEPT_BYTES else _kept_plan
    plan = make(group, size, dtype, backward, threading.get_ident())
    before, after = plan.input_array, plan.output_array
    if length < size:
        before[:, length:] = 0
    for first in range(0, len(rows), group):
        part = rows[first : first + group]
        before[: len(part), :length] = part
        plan.execute()
        results[first : first + group] = after[: len(part)]
    return result


def _plan(rows: int, size: int, dtype: np.dtype, backward: bool, _thread: int) -> Any:
    """Estimated, since a measured plan would change the rounding from run to run."""
    fftw = _pyfftw()
    arrays = [fftw.zeros_aligned((rows, size), dtype) for _ in range(2)]
    direction = "FFTW_BACKWARD" if backward else "FFTW_FORWARD"
    return fftw.FFTW(*arrays, direction=direction, flags=["FFTW_ESTIMATE"])


# A plan owns its arrays, so each thread has its own. A `threading.local` would not do: Python
# forgets a GNU Radio thread's after each call into a block.
_kept_plan = lru_cache(_KEPT_PLANS)(_plan)
_loading = threading.Lock()


def _pyfftw() -> Any:
    with _loading:  # Two blocks may need it at once, and it cannot be loaded twice.
        return _load_pyfftw()


@cache
def _load_pyfftw() -> Any:
    """pyFFTW's compiled core alone. Its package also imports SciPy and Dask, which takes 0.5 s."""
    _kernels.native.prepare_fftw()
    package = find_spec("pyfftw")
    spec = package and PathFinder.find_spec("pyfftw.pyfftw", package.submodule_search_locations)
    if not (spec and spec.loader and spec.origin):
        raise ImportError("gr-ici needs pyFFTW: install python3-pyfftw, or pyfftw by pip or conda")
    with Path(spec.origin).open("rb") as library:
        uses_openmp = b"libfftw3f_omp.so" in library.read(1 << 16)
    if uses_openmp:
        # Debian's would start a second kind of threads in the FFTW that it shares with gr-fft,
        # which then rejects the user's saved wisdom. This makes it find the first kind.
        ctypes.CDLL("libfftw3f_threads.so.3", ctypes.RTLD_GLOBAL)
    core = module_from_spec(spec)
    spec.loader.exec_module(core)
    return core

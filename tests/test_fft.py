"""The transforms of array code, against NumPy's."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.ici import _fft
from signals import noise


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex64, 1e-5), (np.complex128, 1e-13)])
@pytest.mark.parametrize(
    ("shape", "size", "axis"),
    [
        ((7,), None, -1),
        ((0, 12), None, -1),
        ((300, 100), None, -1),
        ((3, 8192), None, -1),
        ((2, 900), 8192, -1),
        ((5, 3, 2), 16, 0),
        ((3, 129), 64, -1),  # Every second row is not aligned.
        ((33, 2), 64, 0),
        ((0, 64), None, -1),
        ((5, 40), 9, 1),
    ],
)
def test_both_directions_keep_the_precision(simd_path, dtype, tolerance, shape, size, axis):
    values = noise(np.prod(shape)).reshape(shape).astype(dtype)
    scale = tolerance * (size or shape[axis]) ** 0.5
    forward, inverse = _fft.forward(values, size, axis), _fft.inverse(values, size, axis)
    assert forward.dtype == inverse.dtype == dtype
    np.testing.assert_allclose(forward, np.fft.fft(values.astype(complex), size, axis), atol=scale)
    wanted = np.fft.ifft(values.astype(complex), size, axis, norm="forward")
    np.testing.assert_allclose(inverse, wanted, atol=scale)


def test_threads_do_not_share_a_plans_arrays():
    inputs = noise(40 * 64 * 256).reshape(40, 64, 256)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(_fft.forward, inputs))
    np.testing.assert_allclose(results, np.fft.fft(inputs), atol=1e-3)


def test_pyfftw_loads_on_first_use_and_without_scipy():
    script = """
import sys
from gnuradio.ici import _fft
assert not [name for name in sys.modules if "pyfftw" in name]
assert _fft.forward([1, 1]).tolist() == [2, 0] and "scipy" not in sys.modules
import numpy, pyfftw
assert pyfftw.builders.fft(numpy.array([1j, 1j]))().tolist() == [2j, 0]
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_threads_may_all_be_the_first_to_need_pyfftw():
    script = """
from concurrent.futures import ThreadPoolExecutor
from gnuradio.ici import _fft
assert all(x.tolist() == [2, 0] for x in ThreadPoolExecutor(8).map(_fft.forward, [[1, 1]] * 8))
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_gr_fft_still_takes_its_saved_wisdom(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    plan = "from gnuradio import fft; fft.fft_vcc(64, True, [])"
    for first in ("", "from gnuradio.ici import _fft; _fft.forward([1, 2]); "):
        done = subprocess.run([sys.executable, "-c", first + plan], capture_output=True, text=True)
        assert (done.returncode, done.stdout, done.stderr) == (0, "", "")

"""What the package does to BLAS's threads and to malloc, in a process with no settings."""

import os
import platform
import subprocess
import sys

import pytest


def run(script, **settings):
    plain = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=plain | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_users_blas_threads_return_when_the_last_caller_leaves():
    run("""
import numpy, threadpoolctl
from concurrent.futures import ThreadPoolExecutor
from gnuradio.ici._blas import single_threaded_blas
blas = threadpoolctl.ThreadpoolController().select(user_api="blas")
blas.limit(limits=2)
threads = lambda: {each["num_threads"] for each in blas.info()}
users = threads()
first, second = single_threaded_blas(), single_threaded_blas()
first.__enter__(), second.__enter__(), first.__exit__()
assert threads() <= {1}
second.__exit__()
assert threads() == users

def in_a_block():
    with single_threaded_blas():
        return threads()
with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as another:
    for pool in (one, another, one):
        assert pool.submit(in_a_block).result() <= {1} and threads() == users
""")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is tuned")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="it has its own malloc")
def test_freed_arrays_are_not_faulted_in_again_unless_the_user_has_tuned_malloc():
    script = """
import resource, numpy
from gnuradio.ici import _kernels
batch = lambda: [numpy.ones(1 << 17) for _ in range(8)]
batch()
before = resource.getrusage(0).ru_minflt
for _ in range(10):
    batch()
print(resource.getrusage(0).ru_minflt - before)
"""
    assert int(run(script)) < 500 < int(run(script, MALLOC_TRIM_THRESHOLD_="0"))

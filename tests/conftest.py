"""Fixtures for all tests."""

import os
import signal
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests already fill every core.

import pytest  # noqa: E402
from file_radios import radio  # noqa: E402, F401
from gnuradio.ici import _kernels  # noqa: E402
from hypothesis import settings  # noqa: E402
from hypothesis.internal.conjecture import providers  # noqa: E402

# A shell starts a background job with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# Hypothesis also draws constants from whatever modules happen to be loaded, so a test's examples
# would depend on which tests ran before it.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(params=_kernels.SUPPORTED)
def simd_path(request, monkeypatch):
    """Runs a test once on each build of the kernels that this processor supports."""
    monkeypatch.setattr(_kernels, "native", _kernels.load(request.param))
    return request.param


@pytest.fixture(scope="session")
def shared():
    """The folder of outside recordings and the referee, which is not part of the project."""
    folder = Path(os.environ.get("GR_ICI_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "recordings").is_dir():
        pytest.skip(f"no outside recordings in {folder}")
    return folder

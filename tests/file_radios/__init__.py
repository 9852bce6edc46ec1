"""File-backed UHD and SoapySDR drivers, which the real gr-uhd and gr-soapy blocks drive.

They run only in an empty network namespace, and `no_radio` refuses any other device or place.
air.h lists their arguments.
"""

import ctypes
import fcntl
import hashlib
import os
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest

ISOLATED = ["unshare", "--map-root-user", "--net"]  # Goes before a command that opens one.

_SOURCES = Path(__file__).parent
_LIBRARIES = {"uhd": ("uhd", "libuhd-dev"), "soapy": ("SoapySDR", "libsoapysdr-dev")}
_HEADERS = {"uhd": "/usr/include/uhd/version.hpp", "soapy": "/usr/include/SoapySDR/Version.h"}
_CLONE_NEWUSER, _CLONE_NEWNET = 0x10000000, 0x40000000


@cache
def require_namespace():
    try:
        subprocess.run([*ISOLATED, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("cannot make an empty network namespace")


def enter_namespace():
    """For a process that has just forked, and so has one thread."""
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWUSER | _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "cannot make an empty network namespace")


@cache
def module_folder(kind):
    """Compiles the driver, unless that was done for these sources and this library."""
    library, package = _LIBRARIES[kind]
    inputs = [_SOURCES / f"{kind}.cc", _SOURCES / "air.h", Path(_HEADERS[kind])]
    if not inputs[-1].exists():
        pytest.skip(f"the test driver needs {package}")
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in inputs)).hexdigest()[:16]
    folder = _SOURCES.parents[1] / "build/file_radios" / f"{kind}-{digest}"
    folder.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "icifile.so").exists():
            partial = folder.with_suffix(".partial")  # UHD would load any file in the folder.
            flags = ["-std=c++17", "-shared", "-fPIC", f"-l{library}"]
            subprocess.run(["g++", inputs[0], "-o", partial, *flags], check=True)
            partial.rename(folder / "icifile.so")
    return folder


class FileRadio:
    """One test's radio: its address, and afterwards what it was told and what it sent."""

    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch = folder, monkeypatch
        folder.mkdir()

    def address(self, kind, air=None, **arguments):
        """`air` is what it will receive, (channels, n)."""
        variable = {"uhd": "UHD_MODULE_PATH", "soapy": "SOAPY_SDR_PLUGIN_PATH"}[kind]
        self._monkeypatch.setenv(variable, str(module_folder(kind)))
        self._monkeypatch.setenv("SOAPY_SDR_ROOT", str(self.folder))  # No other module loads.
        (self.folder / "log").unlink(missing_ok=True)
        for channel, samples in enumerate(() if air is None else np.atleast_2d(air)):
            samples.astype(np.complex64).tofile(self.folder / f"rx{channel}.cf32")
        name = {"type" if kind == "uhd" else "driver": "icifile", "dir": self.folder}
        return ",".join(f"{key}={value}" for key, value in (name | arguments).items())

    def usrp(self, air=None, **arguments):
        """The word for the command line."""
        return f"--usrp={self.address('uhd', air, **arguments)}"

    def soapy(self, air=None, **arguments):
        return f"--soapy={self.address('soapy', air, **arguments)}"

    @property
    def opened(self):
        return (self.folder / "log").exists()

    @property
    def log(self):
        return [line.split(" ", 1) for line in (self.folder / "log").read_text().splitlines()]

    def __getitem__(self, key):
        """A setting's last value, or None."""
        text = dict(self.log).get(key)
        try:
            return float(text)
        except (TypeError, ValueError):
            return text

    def bursts(self):
        """Each one's first sample, its time or NaN, and the time at which it was handed over."""
        return np.array([value.split() for key, value in self.log if key == "burst"], float)

    def sent(self, channel=0):
        return np.fromfile(self.folder / f"tx{channel}.cf32", np.complex64)


@pytest.fixture
def radio(tmp_path, monkeypatch):
    """A `FileRadio`. A command that is run in this process forks its driver into a namespace."""
    from gnuradio.ici.cli._radio import host

    require_namespace()
    serve, parent = host.serve, os.getpid()

    def serve_in_namespace(*arguments):
        assert os.getpid() != parent
        enter_namespace()
        serve(*arguments)

    monkeypatch.setattr(host, "serve", serve_in_namespace)
    return FileRadio(tmp_path / "radio", monkeypatch)

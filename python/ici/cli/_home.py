"""Gives the command a home folder that it can write, where a service or a container has none.

GNU Radio throws if it cannot note its choice of buffers there, or lock its FFT plans.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

_WISDOM = ".gr_fftw_wisdom"
# What GNU Radio writes. One run under sudo can leave these to root.
_WRITTEN = (".gnuradio", ".gnuradio/prefs", _WISDOM, f"{_WISDOM}.lock")
# Settings and calibrations, which are still to be read from the true home.
_KEPT = (
    ".gnuradio/config.conf",
    ".config/gnuradio",
    ".config/uhd.conf",
    ".local/share/uhd",
    ".uhd",
)


@dataclass
class _Problem:
    """What was wrong with the true home, for `gr-ici doctor`."""

    text: str | None = None
    replaced: bool = False


home_problem = _Problem()


@contextmanager
def writable_home() -> Iterator[None]:
    true_home = os.environ.get("HOME")
    home_problem.text, home_problem.replaced = _fault(true_home), False
    with ExitStack() as stack:
        if home_problem.text and (home := _temporary_folder()):
            stack.callback(shutil.rmtree, home, ignore_errors=True)
            if true_home:
                _furnish(Path(home), Path(true_home))
                stack.callback(os.environ.update, HOME=true_home)
                # Or the Pythons that we start would miss what pip installed for the user.
                os.environ.setdefault("PYTHONUSERBASE", str(Path(true_home, ".local")))
            else:
                stack.callback(os.environ.pop, "HOME")
            os.environ["HOME"], home_problem.replaced = home, True
        yield


def _fault(home: str | None) -> str | None:
    if not home:
        return "HOME is not set"
    if not os.path.isdir(home):  # noqa: PTH112 (Path's raises where it may not look.)
        return f"HOME, {home}, does not exist"
    for path in (Path(home), *(Path(home, name) for name in _WRITTEN)):
        if os.access(path, os.F_OK) and not os.access(path, os.W_OK):
            return f"{path} cannot be written"
    try:
        tempfile.TemporaryFile(dir=home).close()  # Root is told that it may write even in /proc.
    except OSError:
        return f"{home} cannot be written"
    return None


def _temporary_folder() -> str | None:
    for parent in (None, "/dev/shm"):  # A read-only container still has the second.
        with suppress(OSError):
            return tempfile.mkdtemp(prefix="gr-ici-home-", dir=parent)
    return None


def _furnish(home: Path, true_home: Path) -> None:
    with suppress(OSError):
        shutil.copyfile(true_home / _WISDOM, home / _WISDOM)
    for name in _KEPT:
        if os.access(true_home / name, os.R_OK):
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).symlink_to((true_home / name).absolute())

"""Every finished trial, one JSON line each, so that a run can resume."""

import fcntl
import json
from contextlib import suppress
from importlib import metadata
from pathlib import Path

_FORMAT = "gr-ici trials"
_VERSION = 1


class Journal:
    """The trials on file, and new ones as they finish.

    A trial is filed under all that decides its result, so a changed experiment keeps the trials
    that still apply. Those of another release of gr-ici are kept but not used.
    """

    def __init__(self, path: Path, restart: bool) -> None:
        self.results: dict[tuple[str, int], dict[str, list]] = {}
        self._release = "unknown"
        with suppress(metadata.PackageNotFoundError):
            self._release = metadata.version("gr-ici")
        self._file = path.open("a+b")
        try:
            self._load(path, restart)
        except BaseException:
            self.close()
            raise

    def add(self, key: str, trial: int, tallies: dict[str, list]) -> None:
        self.results[key, trial] = tallies
        self._write([self._release, key, trial, tallies])

    def close(self) -> None:
        self._file.close()

    def _load(self, path: Path, restart: bool) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError(f"another run is using {path}") from None
        self._file.seek(0)
        lines = self._file.read().split(b"\n")
        header = {"format": _FORMAT, "version": _VERSION}
        if lines != [b""] and lines[0].strip() != json.dumps(header).encode():
            raise ValueError(f"{path} is not a file of trials that this gr-ici can read")
        if restart or lines == [b""]:
            self._file.truncate(0)
            self._write(header)
            return
        if lines[-1]:  # A crash cut the last line short.
            self._file.write(b"\n")
        for line in lines[1:]:
            with suppress(ValueError, TypeError):  # That trial is simply run again.
                release, key, trial, tallies = json.loads(line)
                if release == self._release:
                    self.results[key, trial] = tallies

    def _write(self, record: object) -> None:
        self._file.write(json.dumps(record).encode() + b"\n")
        self._file.flush()

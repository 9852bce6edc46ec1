"""An output file that harms nothing."""

import errno
import os
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from io import FileIO
from os import PathLike
from pathlib import Path

import numpy as np


class OutputFile:
    """Writes bytes to a file, or to standard output if the path is `-`.

    It refuses at once a path that cannot be written or is one of `inputs`, under any name. An
    existing file stays as it was until there is something to write. If a write fails or is
    interrupted, the file is cut back to a multiple of `unit` bytes: whole packets or samples.
    """

    def __init__(
        self, path: str | PathLike[str], inputs: Iterable[str | PathLike[str]] = (), unit: int = 1
    ) -> None:
        self.path = Path(path)
        self.paths = [self.path]  # All that it writes.
        self._is_stdout = str(path) == "-"
        self._name = "standard output" if self._is_stdout else str(path)
        self._unit, self._origin = unit, 0  # Units count from the byte `_origin`.
        self._file: FileIO | None = None
        identity = _identity(self.path, standard=1)
        if identity and any(identity == _identity(Path(each), standard=0) for each in inputs):
            raise ValueError(f"{self._name} is also an input; choose another output")
        if problem := self._problem():
            raise OSError(f"cannot write {self._name}: {problem}")

    def write(self, data: bytes | np.ndarray) -> None:
        if isinstance(data, np.ndarray):
            data = np.ascontiguousarray(data).reshape(-1).view(np.uint8)
        view = memoryview(data)  # type: ignore[arg-type]
        try:
            if view and self._file is None:
                self._file = self._open()
            while self._file and view:
                view = view[self._file.write(view) :]
        except BaseException as error:
            self._cut_to_whole_units()
            if not isinstance(error, OSError):
                raise
            reason = "its reader has closed it" if error.errno == errno.EPIPE else error.strerror
            raise type(error)(f"cannot write {self._name}: {reason}") from None

    def close(self) -> None:
        try:
            if self._file:
                self._file.close()
        except OSError as error:  # A network disk tells only now that it is full.
            raise type(error)(f"cannot write {self._name}: {error.strerror}") from None

    def __enter__(self) -> "OutputFile":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _problem(self) -> str | None:
        if self._is_stdout:
            return "it is a terminal; pipe it, or name a file" if os.isatty(1) else None
        if self.path.is_dir():
            return "it is a folder"
        if self._name.endswith(("/", "/.")):
            return "that is a folder's name; add a file's"
        if not self.path.parent.is_dir():
            return f"there is no folder {self.path.parent}"
        writable = os.access(self.path if self.path.exists() else self.path.parent, os.W_OK)
        return None if writable else "permission denied"

    def _open(self) -> FileIO:
        return FileIO(os.dup(sys.stdout.fileno()) if self._is_stdout else self.path, "wb")

    def _cut_to_whole_units(self) -> None:
        if self._file and not self._is_stdout:
            with suppress(OSError):  # A pipe or a device cannot be cut.
                spare = (self._file.tell() - self._origin) % self._unit
                self._file.truncate(self._file.seek(-spare, os.SEEK_CUR))


def _identity(path: Path, standard: int) -> tuple[int, int] | None:
    """What all names of one regular file share; `standard` is the descriptor that `-` means."""
    try:
        status = os.fstat(standard) if str(path) == "-" else path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None

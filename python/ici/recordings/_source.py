"""Bytes from a file or a pipe, with a look ahead that works on both."""

import fcntl
import glob
import os
import stat
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_SKIP_BYTES = 1 << 20
_PIPE_BYTES = 1 << 20  # The most that Linux grants any user by default.


class ByteSource:
    """Reads forwards through a file, a pipe, or standard input if the path is `-`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file, self.size = self._open()  # The size is None for a pipe.
        self.position = 0
        self._ahead = memoryview(b"")

    @property
    def remaining(self) -> int | None:
        return None if self.size is None else max(self.size - self.position, 0)

    def read_array(self, count: int, room: np.ndarray | None = None) -> np.ndarray:
        """The next `count` bytes, in `room` if they fit there; fewer only at the end."""
        fits = room is not None and count <= len(room)
        data = room[:count] if room is not None and fits else np.empty(count, np.uint8)
        view = data.data
        filled = min(count, len(self._ahead))
        view[:filled] = self._ahead[:filled]
        self._ahead = self._ahead[filled:]
        while filled < count and (got := self._file.readinto(view[filled:])):
            filled += got
        self.position += filled
        return data[:filled]

    def read(self, count: int) -> bytes:
        return self.read_array(count).tobytes()

    def read_exactly(self, count: int, what: str) -> bytes:
        if len(data := self.read(count)) < count:
            raise ValueError(f"it ends inside {what}")
        return data

    def peek(self, count: int) -> bytes:
        """What `read` would return, without moving on."""
        if len(self._ahead) < count:
            self._ahead = memoryview(self.read(count))
            self.position -= len(self._ahead)
        return bytes(self._ahead[:count])

    def peek_at(self, position: int, count: int) -> bytes:
        """Bytes from anywhere in a file; not for pipes."""
        start = self._file.tell() - len(self._ahead) - self.position
        return os.pread(self._file.fileno(), count, start + position)

    def skip(self, count: int) -> None:
        if (remaining := self.remaining) is not None and count > len(self._ahead):
            count = min(count, remaining)
            self._file.seek(count - len(self._ahead), os.SEEK_CUR)
            self._ahead = memoryview(b"")
            self.position += count
            return
        while count > 0 and (got := len(self.read_array(min(count, _SKIP_BYTES)))):
            count -= got

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> "ByteSource":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> tuple[Any, int | None]:
        try:
            if str(self.path) != "-":
                file = self.path.open("rb", buffering=0)
            elif sys.stdin is None or sys.stdin.isatty():
                raise ValueError("nothing is piped in")
            else:
                file = os.fdopen(os.dup(sys.stdin.fileno()), "rb", buffering=0)
        except OSError as error:
            raise type(error)(f"cannot read {self.path}: {error.strerror}") from None
        status = os.fstat(file.fileno())
        if stat.S_ISFIFO(status.st_mode):
            # The usual 64 kB holds under a millisecond of DVB-T, and both ends wake that often.
            with suppress(OSError):
                fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        # Redirected input need not start at the start of its file.
        return file, status.st_size - file.tell() if stat.S_ISREG(status.st_mode) else None


def find_beside(path: Path, suffix: str) -> Path | None:
    """The file named as `path` plus a lower-case suffix, in whatever case it has that."""
    pattern = "".join(f"[{c}{c.upper()}]" if c.isalpha() else c for c in suffix)
    if (exact := Path(f"{path}{suffix}")).exists():
        return exact
    return min(path.parent.glob(glob.escape(path.name) + pattern), default=None)

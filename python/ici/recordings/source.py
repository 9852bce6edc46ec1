"""Bytes from a file or a pipe, with a look ahead that works on both."""

import os
import stat
import sys
from pathlib import Path

import numpy as np

_SKIP_BYTES = 1 << 20


class ByteSource:
    """Reads forwards through a file, a pipe, or standard input if the path is `-`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            if str(path) != "-":
                self._file = path.open("rb", buffering=0)
            elif sys.stdin is None or sys.stdin.isatty():
                raise ValueError("nothing is piped in")
            else:
                self._file = os.fdopen(os.dup(sys.stdin.fileno()), "rb", buffering=0)
        except OSError as error:
            raise type(error)(f"cannot read {path}: {error.strerror}") from None
        status = os.fstat(self._file.fileno())
        # Bytes in all, or None for a pipe. Redirected input need not start at its file's start.
        self.size = status.st_size - self._file.tell() if stat.S_ISREG(status.st_mode) else None
        self.position = 0
        self._ahead = memoryview(b"")

    @property
    def remaining(self) -> int | None:
        return None if self.size is None else max(self.size - self.position, 0)

    def read_array(self, count: int) -> np.ndarray:
        """The next `count` bytes; fewer only at the end."""
        data = np.empty(count, np.uint8)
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

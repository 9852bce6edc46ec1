"""Bytes from a file or a pipe, with a look ahead that works on both."""

import fcntl
import glob
import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

FOLLOW_S = 10.0  # A file that is followed has ended once it has not grown for this long.

_POLL_S = 0.02
_SKIP_BYTES = 1 << 20
_PIPE_BYTES = 1 << 20  # The most that Linux grants any user by default.


class ByteSource:
    """Reads forwards through a file, a pipe, or standard input if the path is `-`.

    A file is read to where it ends by then. With `following`, its end is waited out.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file, self.size = self._open()  # The size is None for a pipe.
        self.position = 0
        self.following = False
        self.copied: list[bytes] | None = None  # If it is a list, what is read is added to it.
        self._ahead = memoryview(b"")
        self._first_size = self.size
        self._bounded = False  # It is one member of an archive.
        self._waited_out = False

    @property
    def random_access(self) -> bool:
        """`peek_at` works."""
        return self.size is not None

    @property
    def remaining(self) -> int | None:
        return None if self.size is None else max(self.size - self.position, 0)

    def available(self, wanted: int = 1) -> int | None:
        """As `remaining`, after a fresh look at the file if that is less than is wanted."""
        grown_at = time.monotonic()
        while self.size is not None and not self._bounded and self.size - self.position < wanted:
            size = os.fstat(self._file.fileno()).st_size - self._origin
            if size > self.size:
                self.size, grown_at = size, time.monotonic()
            elif self.following and not self._waited_out and time.monotonic() - grown_at < FOLLOW_S:
                time.sleep(_POLL_S)
            else:
                self._waited_out |= self.following
                break
        return self.remaining

    def await_head(self, count: int) -> None:
        """Wait until a file that has only just been started has so many bytes, or has ended."""
        self.following = True
        self.available(count)
        self.following, self._first_size = False, self.size

    def notes(self) -> Iterator[str]:
        """For the user, once the end has been reached."""
        if self._waited_out:
            yield f"it has not grown for {FOLLOW_S:g} s, so that is taken for its end"
        elif self.size != self._first_size and not self.following:
            yield "it grew while it was read, and may not be finished; --follow waits for more"

    def narrow_to(self, start: int, size: int) -> None:
        """From now on, act as a file of these bytes alone."""
        self.skip(start - self.position)
        self.position, self.size, self._first_size, self._bounded = 0, size, size, True

    def read_array(self, count: int, room: np.ndarray | None = None) -> np.ndarray:
        """The next `count` bytes, in `room` if they fit there; fewer only at the end."""
        if self.size is not None and (self._bounded or self.following):
            count = min(count, self.available(count) or 0)
        fits = room is not None and count <= len(room)
        data = room[:count] if room is not None and fits else np.empty(count, np.uint8)
        view = data.data
        filled = min(count, len(self._ahead))
        view[:filled] = self._ahead[:filled]
        self._ahead = self._ahead[filled:]
        while filled < count and (got := self._read_into(view[filled:])):
            filled += got
        self.position += filled
        if self.copied is not None:
            self.copied.append(data[:filled].tobytes())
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
        """Bytes from anywhere in a file."""
        if self._bounded and self.size is not None:
            count = max(min(count, self.size - position), 0)
        return os.pread(self._file.fileno(), count, self._origin + position)

    def skip(self, count: int) -> None:
        if self.random_access and count > len(self._ahead):
            count = min(count, self.available(count) or 0)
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

    @property
    def _origin(self) -> int:
        """Where in the file position 0 is."""
        return int(self._file.tell()) - len(self._ahead) - self.position

    def _read_into(self, view: memoryview) -> int:
        try:
            return int(self._file.readinto(view) or 0)
        except OSError as error:
            raise type(error)(f"cannot read {self.path}: {error.strerror}") from None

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

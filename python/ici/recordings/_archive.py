"""Streams a member out of a tar or zip archive, which may be compressed, or into a tar."""

import lzma
import tarfile
import time
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ._output import OutputFile
from ._source import ByteSource

_MAX_MEMBERS = 1024


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (
        tarfile.TarError,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        EOFError,
        OSError,
        RuntimeError,
    ) as error:
        reason = str(error).splitlines()[0].rstrip(":") if str(error) else "it ends early"
        raise ValueError(f"the archive is damaged or cut short ({reason})") from None


def _open_archive(path: Path) -> tuple[Any, dict[str, Any]]:
    """The archive, and its files by name."""
    if path.suffix.lower() == ".zip":
        packed = zipfile.ZipFile(path)
        return packed, {member.filename: member for member in packed.infolist()[:_MAX_MEMBERS]}
    tar = tarfile.open(path)  # noqa: SIM115
    return tar, {member.name: member for member in islice(tar, _MAX_MEMBERS) if member.isfile()}


def member_names(path: Path) -> list[str]:
    with _reporting_damage():
        archive, members = _open_archive(path)
    archive.close()
    # macOS adds a ._NAME for each file's attributes.
    return [name for name in members if not Path(name).name.startswith("._")]


class MemberSource(ByteSource):
    """One member's bytes. Nothing is ever extracted to disk."""

    def __init__(self, path: Path, member: str) -> None:
        self._member = member
        super().__init__(path)

    def read_array(self, count: int, room: np.ndarray | None = None) -> np.ndarray:
        with _reporting_damage():
            return super().read_array(count, room)

    def skip(self, count: int) -> None:
        with _reporting_damage():
            super().skip(count)

    def close(self) -> None:
        super().close()
        self._archive.close()

    def _open(self) -> tuple[Any, int]:
        with _reporting_damage():
            self._archive, members = _open_archive(self.path)
            member = members[self._member]
            if isinstance(member, zipfile.ZipInfo):
                return self._archive.open(member), member.file_size
            return self._archive.extractfile(member), member.size


class ArchiveOutput(OutputFile):
    """A tar file of some small members, and then one that takes whatever is written."""

    def __init__(
        self,
        path: Path,
        inputs: Iterable[str | PathLike[str]],
        members: dict[str, bytes],
        last_member: str,
    ) -> None:
        super().__init__(path, inputs)
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} must be a file: an archive's header is completed at the end")
        self._time = int(time.time())
        self._lead = b"".join(
            self._header(name, len(data)) + data + bytes(-len(data) % tarfile.BLOCKSIZE)
            for name, data in members.items()
        )
        self._last_member = last_member
        self._size: int | None = None  # Of the last member, once it has begun.

    def write(self, data: bytes | np.ndarray) -> None:
        if self._size is None:
            super().write(self._lead + self._header(self._last_member, 0))
            self._size = 0
        super().write(data)
        self._size += memoryview(data).nbytes  # type: ignore[arg-type]

    def close(self) -> None:
        size, self._size = self._size, None
        try:
            if size is not None:
                self.overwrite(len(self._lead), self._header(self._last_member, size))
                super().write(bytes(-size % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE))
        finally:
            super().close()

    def _header(self, name: str, size: int) -> bytes:
        """GNU tar's, which is as long for any size."""
        member = tarfile.TarInfo(name)
        member.size, member.mtime = size, self._time
        return member.tobuf(tarfile.GNU_FORMAT)

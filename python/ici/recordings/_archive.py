"""Streams a member out of a tar or zip archive, which may be compressed."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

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

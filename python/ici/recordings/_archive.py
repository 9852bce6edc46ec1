"""The members of a tar or zip archive, which may be compressed or cut short."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from ._source import ByteSource

_MAX_MEMBERS = 1024
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
)
_PIECE_BYTES = 1 << 16  # Of a compressed member; the piece with the damage is lost.
_CUT_SHORT = "the archive is damaged or cut short"


class Archive:
    """Nothing is ever extracted to disk. `damage` says why some members may be missing."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage: str | None = None
        self._members: dict[str, Any] = {}
        self._plain = False  # It is a tar that is not compressed.
        try:
            with _open(path) as archive:
                self._list(archive)
        except _DAMAGE as error:
            reason = str(error).splitlines()[0].rstrip(":") if str(error) else "it ends early"
            self.damage = f"{_CUT_SHORT} ({reason})"
        # macOS adds a ._NAME for each file's attributes.
        self.names = [name for name in self._members if not Path(name).name.startswith("._")]

    def open(self, name: str) -> ByteSource:
        member = self._members[name]
        if not self._plain:
            return _PackedMember(self.path, member)
        source = ByteSource(self.path)
        there = max((source.size or 0) - member.offset_data, 0)
        source.narrow_to(member.offset_data, min(member.size, there))
        return source

    def _list(self, archive: Any) -> None:
        if isinstance(archive, zipfile.ZipFile):
            self._members = {each.filename: each for each in archive.infolist()[:_MAX_MEMBERS]}
            return
        with self.path.open("rb") as file:
            self._plain = file.read(262)[257:] == b"ustar"
        last = None
        for last in islice(archive, _MAX_MEMBERS):
            if last.isfile():
                self._members[last.name] = last
                self._plain &= not last.issparse()
        if self._plain and last and last.isfile() and not last.size:
            self._take_unfinished(last)

    def _take_unfinished(self, member: tarfile.TarInfo) -> None:
        """A writer that was killed has left the size at zero, and the samples follow."""
        with ByteSource(self.path) as source:
            source.skip(member.offset_data)
            if any(source.peek(_PIECE_BYTES)) or (source.remaining or 0) > _PIECE_BYTES:
                member.size, self.damage = source.remaining or 0, f"{_CUT_SHORT} (never finished)"


def _open(path: Path) -> Any:
    return zipfile.ZipFile(path) if path.suffix.lower() == ".zip" else tarfile.open(path)  # noqa: SIM115


class _PackedMember(ByteSource):
    """One member of a compressed archive. It ends where the damage begins."""

    def __init__(self, path: Path, member: Any) -> None:
        self._member, self._damaged = member, False
        super().__init__(path)
        self._bounded = True

    @property
    def random_access(self) -> bool:
        return False

    def notes(self) -> Iterator[str]:
        if self._damaged:
            yield f"{_CUT_SHORT}: its samples end at byte {self.position} of {self.size}"

    def close(self) -> None:
        super().close()
        self._archive.close()

    def _read_into(self, view: memoryview) -> int:
        try:
            return 0 if self._damaged else int(self._file.readinto(view[:_PIECE_BYTES]))
        except _DAMAGE:
            self._damaged = True
            return 0

    def _open(self) -> tuple[Any, int]:
        try:
            self._archive = _open(self.path)
            if isinstance(self._member, zipfile.ZipInfo):
                return self._archive.open(self._member), self._member.file_size
            return self._archive.extractfile(self._member), self._member.size
        except _DAMAGE as error:
            raise ValueError(f"{_CUT_SHORT} ({error})") from None

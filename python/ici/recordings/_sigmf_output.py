"""SigMF's two layouts, as outputs that take the samples' bytes.

The metadata goes first, so that a run which is killed still leaves a recording that opens. If it
has changed by the end, it is written again.
"""

import os
import time
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ._output import OutputFile

_Name = str | PathLike[str]
_TAR_BLOCK = 512


def sigmf_output(
    name: _Name, inputs: Sequence[_Name], unit: int, metadata: Callable[[], bytes]
) -> OutputFile:
    """For either file of a pair, or for a .sigmf archive."""
    if Path(name).suffix.lower() == ".sigmf":
        return _Archive(name, inputs, unit, metadata)
    return _Pair(name, inputs, unit, metadata)


class _Pair(OutputFile):
    def __init__(
        self, name: _Name, inputs: Sequence[_Name], unit: int, metadata: Callable[[], bytes]
    ) -> None:
        OutputFile(name, inputs)  # Refuses the name of a folder.
        super().__init__(Path(name).with_suffix(".sigmf-data"), inputs, unit)
        self._meta = OutputFile(Path(name).with_suffix(".sigmf-meta"), inputs)
        self.paths.append(self._meta.path)
        self._metadata, self._written = metadata, b""

    def write(self, data: bytes | np.ndarray) -> None:
        if not self._written:
            self._written = self._metadata()
            with self._meta:
                self._meta.write(self._written)
        super().write(data)

    def close(self) -> None:
        super().close()
        if self._written and (text := self._metadata()) != self._written:
            self._written = text
            # By way of another file, so that a full disk leaves the earlier metadata.
            fresh = self._meta.path.with_name(f".{os.getpid()}.sigmf-meta")
            try:
                with OutputFile(fresh) as output:
                    output.write(text)
                fresh.replace(self._meta.path)
            finally:
                fresh.unlink(missing_ok=True)


class _Archive(OutputFile):
    """A POSIX tar file. Of two members with one name, the later counts."""

    def __init__(
        self, name: _Name, inputs: Sequence[_Name], unit: int, metadata: Callable[[], bytes]
    ) -> None:
        super().__init__(name, inputs, unit)
        if self.path.exists() and not self.path.is_file():
            raise ValueError(f"{name} must be a file: an archive's header is completed at the end")
        self._time = int(time.time())
        self._metadata, self._written = metadata, b""

    def write(self, data: bytes | np.ndarray) -> None:
        if not self._written:
            self._written = self._metadata()
            lead = self._meta_member(self._written) + self._header("data", 0)
            self._origin = len(lead)
            super().write(lead)
        super().write(data)

    def close(self) -> None:
        try:
            if self._file and not self._file.closed and self._file.tell() >= self._origin:
                size = self._file.tell() - self._origin
                header = self._header("data", size)
                os.pwrite(self._file.fileno(), header, self._origin - len(header))
                text = self._metadata()
                update = b"" if text == self._written else self._meta_member(text)
                super().write(bytes(-size % _TAR_BLOCK) + update + bytes(2 * _TAR_BLOCK))
        finally:
            super().close()

    def _meta_member(self, text: bytes) -> bytes:
        return self._header("meta", len(text)) + text + bytes(-len(text) % _TAR_BLOCK)

    def _header(self, kind: str, size: int) -> bytes:
        import tarfile  # Slow to import.

        member = tarfile.TarInfo(f"{self.path.stem}/{self.path.stem}.sigmf-{kind}")
        member.size, member.mtime = size, self._time
        # A size past 8 GiB needs this record. Giving it always keeps the header as long.
        member.pax_headers = {"size": f"{size:020d}"}
        return member.tobuf(tarfile.PAX_FORMAT)

"""The demo's output folder, in which it replaces only what an earlier run left untouched."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_RECEIPT = ".gr-ici-demo.json"  # The size and time of each file as the demo left it.


@contextmanager
def staging(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A place to make the named files in. They move to `folder` if all goes well."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is not a folder; name another with --output")
    folder.mkdir(parents=True, exist_ok=True)
    _refuse_others_files(folder, names)
    with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as stage:
        yield Path(stage)
        _refuse_others_files(folder, names)
        receipt = _read_receipt(folder) | {name: _stamp(Path(stage, name)) for name in names}
        Path(stage, _RECEIPT).write_text(json.dumps({"version": 1, "files": receipt}))
        for name in (*names, _RECEIPT):
            Path(stage, name).replace(folder / name)


def _stamp(path: Path) -> list[int]:
    status = path.lstat()
    return [status.st_size, status.st_mtime_ns]


def _read_receipt(folder: Path) -> dict[str, list[int]]:
    try:
        return dict(json.loads((folder / _RECEIPT).read_text())["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def _refuse_others_files(folder: Path, names: Sequence[str]) -> None:
    ours = _read_receipt(folder)
    for name in names:
        path = folder / name
        if (path.exists() or path.is_symlink()) and _stamp(path) != ours.get(name):
            raise ValueError(
                f"{path} is not as an earlier demo left it, so it will not be replaced; "
                "move it, or name another folder with --output"
            )

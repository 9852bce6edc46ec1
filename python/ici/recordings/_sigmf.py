"""Finds the files of a SigMF recording: a pair, an archive, a collection, or a foreign dataset."""

import os
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ._contents import Contents, check_antennas
from ._samples import SampleType
from ._sigmf_metadata import Metadata, stream_names
from ._source import ByteSource, find_beside

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_MOST_NEIGHBOURS = 200  # Other recordings' metadata, in which a dataset's name is looked for.
_GLOBAL_BYTES = 1 << 16  # Of each; writers put the global object first, or keep the file short.


def is_named(path: Path) -> bool:
    return path.name.lower().endswith((_META, _DATA, *_ARCHIVES))


def locate(path: Path) -> Path:
    """The file that a base name stands for; any other path as it is."""
    if path.name not in ("", "..") and (path.is_dir() or not path.exists()):
        # Completion in a shell stops at NAME.sigmf-.
        base = path.with_name(re.sub(r"(?i)(?<=.)\.(sigmf-?)?$", "", path.name))
        for suffix in (_META, *_ARCHIVES, _COLLECTION):
            if found := find_beside(base, suffix):
                return found
    return path


def collected(path: Path) -> list[Path]:
    """The recordings that a collection lists; any other path alone."""
    if path.suffix.lower() != _COLLECTION:
        return [path]
    with ByteSource(path) as text:
        names = stream_names(text)
    paths = [find_beside(path.parent / name, _META) or locate(path.parent / name) for name in names]
    if missing := next((each for each in paths if not each.is_file()), None):
        raise ValueError(f"it lists {missing.name}, but there is no such recording beside it")
    return paths


def parse(source: ByteSource, given: SampleType | None) -> list[Contents]:
    """The contents, given any file of the recording; nothing for samples without metadata."""
    path = source.path
    if path.name.lower().endswith(_ARCHIVES):
        return parse_archive(source, given)
    if path.suffix.lower() == _META:
        meta_path = path
        with source:
            metadata = Metadata(source, given)
        source = ByteSource(_dataset_path(path, metadata.dataset))
    elif found := _find_metadata(source):
        with ByteSource(meta_path := found) as text:
            metadata = Metadata(text, given)
    else:
        return []
    contents = metadata.describe(source)
    contents.other_paths = (meta_path,)
    return [contents]


def _dataset_path(meta_path: Path, dataset: str) -> Path:
    base = meta_path.with_suffix("")
    if dataset and (meta_path.parent / dataset).exists():
        return meta_path.parent / dataset
    if found := find_beside(base, _DATA):
        return found
    raise ValueError(
        f"its samples are missing: there is no {dataset or base.name + _DATA} beside it"
    )


def _find_metadata(source: ByteSource) -> Path | None:
    """A dataset of any other name belongs to the metadata whose core:dataset names it."""
    path = source.path
    if path.suffix.lower() == _DATA and (found := find_beside(path.with_suffix(""), _META)):
        return found
    if source.size is None or str(path) == "-":
        return None
    with suppress(OSError):
        names = [name for name in os.listdir(path.parent) if name.lower().endswith(_META)]  # noqa: PTH208
        names.sort(key=lambda name: (not name.startswith(path.stem), name))
        for name in islice(names, _MOST_NEIGHBOURS):
            if _dataset_of(path.parent / name, whole=name.startswith(path.stem)) == path.name:
                return path.parent / name
    return None


def _dataset_of(meta_path: Path, whole: bool) -> str | None:
    """A neighbour that is damaged must not keep another file from opening."""
    with suppress(OSError, ValueError):
        if meta_path.is_file():
            with ByteSource(meta_path) as text:
                if whole or b"core:dataset" in text.peek(_GLOBAL_BYTES):
                    return Metadata.dataset_in(text)
    return None


def parse_archive(source: ByteSource, given: SampleType | None) -> list[Contents]:
    """Several recordings are antennas, if a collection in the archive lists them."""
    from ._archive import Archive  # Slow to import.

    source.close()
    if source.size is None or str(source.path) == "-":
        raise ValueError("an archive cannot be piped, as its metadata may follow its samples")
    archive = Archive(source.path)
    by_name = {Path(name).name.lower(): name for name in archive.names}
    metas, datas, collections = (
        [name for name in archive.names if name.lower().endswith(suffix)]
        for suffix in (_META, _DATA, _COLLECTION)
    )
    if len(collections) == 1:
        with archive.open(collections[0]) as text:
            wanted = [Path(name).name.lower().removesuffix(_META) for name in stream_names(text)]
        check_antennas(len(wanted))
        if missing := next((name for name in wanted if name + _META not in by_name), None):
            raise ValueError(archive.damage or f"its collection lists {missing}, which it lacks")
        metas = [by_name[name + _META] for name in wanted]
    elif archive.damage and not metas and len(datas) == 1:
        raise MetadataLost(archive.open(datas[0]), archive.damage)
    elif len(metas) != 1:
        count = f"the archive holds {len(metas)} SigMF recordings and no collection; unpack it"
        raise ValueError(archive.damage or count)
    parts = []
    for meta in metas:
        with archive.open(meta) as text:
            try:
                metadata = Metadata(text, given)
            except ValueError as error:
                raise ValueError(archive.damage or error) from None
        data = by_name.get(Path(meta).stem.lower() + _DATA) or by_name.get(metadata.dataset.lower())
        if data is None:
            raise ValueError(archive.damage or f"the archive holds no {_DATA} file")
        parts.append(metadata.describe(archive.open(data)))
    if archive.damage:
        parts[0].note(f"{archive.damage}; reading the samples that are there")
    return parts


class MetadataLost(Exception):
    """An archive was cut short ahead of its metadata. The samples can still be read as raw ones."""

    def __init__(self, samples: ByteSource, damage: str) -> None:
        super().__init__(f"{damage}, and its metadata is lost")
        self.samples = samples

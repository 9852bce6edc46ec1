"""SigMF. The `sigmf` package reads the metadata; the samples are streamed like any others."""

import json
import math
import re
from bisect import bisect
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timezone
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from ._contents import MAX_METADATA_BYTES, Contents, Geolocation, check_antennas
from ._samples import SampleType
from ._source import ByteSource, find_beside

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_TIME = re.compile(r"([0-9-]{10})[T ]([0-9:]{8})(?:[.,]([0-9]+))? ?(Z|[+-][0-9]{2}:?[0-9]{2})?")
_DATATYPE = re.compile(r"[cr](f32|f64|[iu](8|16|32))(_le|_be)?")


def is_named(path: Path) -> bool:
    return path.name.lower().endswith((_META, _DATA, *_ARCHIVES))


def locate(path: Path) -> Path:
    """The metadata or archive that a base name stands for; any other path as it is."""
    if path.name not in ("", "..") and (path.is_dir() or not path.exists()):
        # Completion in a shell stops at NAME.sigmf-.
        base = path.with_name(re.sub(r"(?i)(?<=.)\.(sigmf-?)?$", "", path.name))
        for suffix in (_META, *_ARCHIVES):
            if found := find_beside(base, suffix):
                return found
    return path


def parse(source: ByteSource) -> list[Contents]:
    """The contents, given any file of the recording; nothing for samples without metadata."""
    path = source.path
    if path.name.lower().endswith(_ARCHIVES):
        return parse_archive(source)
    base = path.with_suffix("")
    if path.suffix.lower() == _DATA:
        if not (meta_path := find_beside(base, _META)):
            return []
        with ByteSource(meta_path) as text:
            metadata = _Metadata(text)
    else:
        meta_path = path
        with source:
            metadata = _Metadata(source)
        data_path = path.parent / metadata.dataset if metadata.dataset else find_beside(base, _DATA)
        if data_path is None:
            raise ValueError(f"its samples are missing: there is no {base.name}{_DATA} beside it")
        source = ByteSource(data_path)
    contents = metadata.describe(source)
    contents.other_paths = (meta_path,)
    return [contents]


def parse_archive(source: ByteSource) -> list[Contents]:
    from ._archive import MemberSource, member_names  # Slow to import.

    source.close()
    if source.size is None or str(source.path) == "-":
        raise ValueError("an archive cannot be piped, as its metadata may follow its samples")
    names = member_names(source.path)
    meta_names = [name for name in names if name.lower().endswith(_META)]
    if len(meta_names) != 1:
        raise ValueError(f"the archive holds {len(meta_names)} SigMF recordings, not 1; unpack it")
    with MemberSource(source.path, meta_names[0]) as text:
        metadata = _Metadata(text)
    for wanted in (Path(meta_names[0]).stem + _DATA, metadata.dataset):
        for name in names:
            if Path(name).name.lower() == wanted.lower():
                return [metadata.describe(MemberSource(source.path, name))]
    raise ValueError(f"the archive holds no {_DATA} file")


class _Metadata:
    """The fields that we use, checked. Recorders often break the schema elsewhere, harmlessly."""

    def __init__(self, source: ByteSource) -> None:
        from sigmf import SigMFFile  # Slow to import.
        from sigmf.error import SigMFError
        from sigmf.sigmffile import dtype_info

        sections = _load_sections(source)
        datatype = str(sections["global"].get("core:datatype")).strip().lower()
        if not _DATATYPE.fullmatch(datatype):
            raise ValueError(f"its core:datatype, {datatype[:40]!r}, is not one of SigMF's")
        try:
            self._file = SigMFFile(metadata=sections)
        except (SigMFError, RecursionError) as error:
            raise ValueError(f"its SigMF metadata is not valid: {error}") from None
        info = dtype_info(datatype)
        self._sample_type = SampleType(info["component_dtype"], real=not info["is_complex"])
        self._global = self._file.get_global_info()
        self._channels = int(_number(self._global, "num_channels", 1))
        check_antennas(self._channels)
        # The specification allows only a name, for a file in the same folder.
        self.dataset = Path(str(self._global.get("core:dataset") or "")).name

    def describe(self, source: ByteSource) -> Contents:
        try:
            return self._describe(source)
        except ValueError:
            source.close()
            raise

    def _describe(self, source: ByteSource) -> Contents:
        captures = self._file.get_captures() or [{}]
        contents = Contents("sigmf", source, self._sample_type, None, channels=self._channels)
        contents.sample_rate_hz = _number(self._global, "sample_rate")
        contents.frequency_hz = _number(captures[0], "frequency")
        if stamp := captures[0].get("core:datetime"):
            contents.start_time = parse_time(str(stamp))
            if contents.start_time is None:
                contents.note("ignored its core:datetime, which is not an ISO 8601 time")

        starts = [_count(capture, "sample_start") for capture in captures]
        headers = [_count(capture, "header_bytes") for capture in captures]
        if any(headers[1:]) and starts != sorted(starts):
            raise ValueError("its SigMF captures are out of order")
        if source.size is not None:
            trailing = _count(self._global, "trailing_bytes")
            contents.size = max(source.size - sum(headers) - trailing, 0)
        first = _count(self._global, "offset")
        bounds = [0] + [max(start - first, 0) * contents.frame_size for start in starts[1:]]
        contents.segments = _segments(source, sorted(bounds), headers, contents.size)

        if len({_number(each, "frequency") for each in captures} - {None}) > 1:
            contents.note("its frequency changes from one capture to another")
        lost = sorted(
            (max(start - first, 0), int(_number(capture, "global_index")) - start)
            for capture, start in zip(captures, starts, strict=True)
            if capture.get("core:global_index") is not None
        )
        for (_, before), (position, after) in pairwise(lost):
            contents.mark_gap(position, after - before)
        if gaps := contents.gaps:
            total = sum(missing for _, missing in gaps)
            contents.note(f"its captures mark {len(gaps)} gap(s), {total} samples in all")
        fixed = self._global.get("core:geolocation")
        points = [each.get("core:geolocation") for each in captures]
        points[0] = points[0] or fixed
        _locate([max(start - first, 0) for start in starts], points, contents)
        return contents


def _locate(starts: list[int], points: list[Any], contents: Contents) -> None:
    """`points` are GeoJSON's, or None, for the captures at `starts`."""
    gap_positions = [position for position, _ in contents.gaps]
    lost = list(accumulate((missing for _, missing in contents.gaps), initial=0))
    for start, point in sorted(zip(starts, points, strict=True), key=lambda pair: pair[0]):
        if coordinates := _coordinates(point):
            sample = start + lost[bisect(gap_positions, start)]
            contents.geolocations.append(Geolocation(sample, *coordinates))
        elif point is not None:
            contents.note("ignored a core:geolocation that is no point of [longitude, latitude]")


def _coordinates(point: Any) -> tuple[float, float, float | None] | None:
    """Latitude, longitude and altitude."""
    with suppress(TypeError, ValueError, LookupError, OverflowError):
        longitude, latitude, altitude, *_ = *point["coordinates"], None
        height_m = None if altitude is None or not math.isfinite(altitude) else float(altitude)
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return float(latitude), float(longitude), height_m
    return None


def _segments(
    source: ByteSource, starts: list[int], headers: list[int], total: int | None
) -> Iterator[int | None]:
    """`starts` and `total` count only the bytes of samples."""
    if total is not None:
        starts = [min(start, total) for start in starts]
    for header, start, end in zip(headers, starts, [*starts[1:], total], strict=True):
        source.skip(header)
        yield None if end is None else end - start


def _load_sections(source: ByteSource) -> dict[str, Any]:
    too_long = (source.size or 0) > MAX_METADATA_BYTES
    text = b"" if too_long else source.read(source.size or MAX_METADATA_BYTES)
    if too_long or source.peek(1):
        raise ValueError(f"its SigMF metadata is past the limit of {MAX_METADATA_BYTES >> 20} MiB")
    try:
        try:
            document = json.loads(text)
        except UnicodeDecodeError:  # An author's name, saved by a Windows editor.
            document = json.loads(text.decode("latin-1"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"its SigMF metadata is not valid JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise ValueError('its SigMF metadata has no "global" object')
    captures = document.get("captures") or []
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise ValueError('its SigMF "captures" is not a list of objects')
    return {"global": document["global"], "captures": captures, "annotations": []}


def parse_time(text: str) -> datetime | None:
    """The specification asks for UTC with a Z, but recorders also write a local time's offset."""
    if match := _TIME.fullmatch(text.strip().upper()):
        stamp = f"{match[1]} {match[2]}.{(match[3] or '0')[:6]}{match[4] or 'Z'}"
        with suppress(ValueError, OverflowError):
            return datetime.strptime(stamp, "%Y-%m-%d %H:%M:%S.%f%z").astimezone(timezone.utc)
    return None


def _number(fields: dict[str, Any], name: str, default: float | None = None) -> Any:
    if (value := fields.get(f"core:{name}")) is None:
        return default
    with suppress(ValueError, TypeError, OverflowError):
        if not isinstance(value, bool) and abs(number := float(value)) < 2.0**63:
            return number
    raise ValueError(f"its core:{name} must be a number, not {str(value)[:40]!r}")


def _count(fields: dict[str, Any], name: str) -> int:
    if (value := int(_number(fields, name, 0))) < 0:
        raise ValueError(f"its core:{name} must not be negative")
    return value

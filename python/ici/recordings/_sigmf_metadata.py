"""SigMF's metadata: the fields that we use, checked. Recorders often break the schema elsewhere.

The `sigmf` package is not used: it takes longer to import than a short run takes, and its copies
of the metadata take some 45 times the size of the text.
"""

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

from ._contents import MAX_GAPS, MAX_METADATA_BYTES, Contents, Geolocation, check_antennas
from ._samples import SampleType, spelled_type
from ._source import ByteSource

_MAX_CAPTURES = 100_000
_MAX_VALUES = 4_000_000  # Each takes up to 100 bytes as an object.
_TIME = re.compile(r"([0-9-]{10})[T ]([0-9:]{8})(?:[.,]([0-9]+))? ?(Z|[+-][0-9]{2}:?[0-9]{2})?")


class Metadata:
    """`given` is a sample type that will overrule the one stated, which then need not be valid."""

    def __init__(self, source: ByteSource, given: SampleType | None) -> None:
        document = _load(source, "global")
        self._global = document["global"]
        self._captures = document.get("captures") or [{}]
        if not isinstance(self._captures, list) or {type(each) for each in self._captures} != {
            dict
        }:
            raise ValueError('its SigMF "captures" is not a list of objects')
        if len(self._captures) > _MAX_CAPTURES:
            raise ValueError(f"its SigMF metadata is past the limit of {_MAX_CAPTURES} captures")
        datatype = str(self._global.get("core:datatype")).strip()
        if not (sample_type := spelled_type(datatype) or given):
            raise ValueError(
                f"its core:datatype, {datatype[:40]!r}, is not one of SigMF's; give --format"
            )
        self._sample_type = sample_type
        self._channels = int(_number(self._global, "num_channels", 1))
        check_antennas(self._channels)
        self.dataset = _dataset(self._global)

    @staticmethod
    def dataset_in(source: ByteSource) -> str:
        return _dataset(_load(source, "global")["global"])

    def describe(self, source: ByteSource) -> Contents:
        try:
            return self._describe(source)
        except ValueError:
            source.close()
            raise

    def _describe(self, source: ByteSource) -> Contents:
        captures = self._captures
        contents = Contents("sigmf", source, self._sample_type, None, channels=self._channels)
        contents.sample_rate_hz = _number(self._global, "sample_rate")
        contents.frequency_hz = _number(captures[0], "frequency")
        if len({_number(each, "frequency") for each in captures} - {None}) > 1:
            contents.note("its frequency changes from one capture to another")
        if stamp := captures[0].get("core:datetime"):
            contents.start_time = parse_time(str(stamp))
            if contents.start_time is None:
                contents.note("ignored its core:datetime, which is not an ISO 8601 time")

        first = _count(self._global, "offset")
        starts = [max(_count(capture, "sample_start") - first, 0) for capture in captures]
        self._find_samples(starts, contents)
        self._find_gaps(starts, contents)
        points = [each.get("core:geolocation") for each in captures]
        points[0] = points[0] or self._global.get("core:geolocation")
        _locate(starts, points, contents)
        return contents

    def _find_samples(self, starts: list[int], contents: Contents) -> None:
        source, trailing = contents.source, _count(self._global, "trailing_bytes")
        headers = [_count(capture, "header_bytes") for capture in self._captures]
        if source.size is not None:
            contents.size = max(source.size - sum(headers) - trailing, 0)
        source.skip(headers[0])
        inner = [pair for pair in zip(starts[1:], headers[1:], strict=True) if pair[1]]
        if inner and starts != sorted(starts):
            raise ValueError("its SigMF captures are out of order")
        contents.framed = bool(inner)
        contents.segments = _segments(contents, inner, contents.size if trailing else None)

    def _find_gaps(self, starts: list[int], contents: Contents) -> None:
        """A first capture without core:global_index has lost nothing, and a later one no more."""
        lost = [
            (start, int(_number(capture, "global_index")) - _count(capture, "sample_start"))
            for capture, start in zip(self._captures, starts, strict=True)
            if capture.get("core:global_index") is not None
        ]
        if self._captures[0].get("core:global_index") is None:
            lost.append((starts[0], 0))
        for (_, before), (position, after) in pairwise(sorted(lost)):
            contents.mark_gap(position, after - before)
        if len(gaps := contents.gaps) > MAX_GAPS:
            raise ValueError(f"its captures mark {len(gaps)} gaps, past the limit of {MAX_GAPS}")
        if gaps:
            total = sum(missing for _, missing in gaps)
            contents.note(f"its captures mark {len(gaps)} gap(s), {total} samples in all")


def stream_names(source: ByteSource) -> list[str]:
    """The recordings in a collection. Each is an object, or in older ones [name, hash]."""
    streams = _load(source, "collection")["collection"].get("core:streams")
    with suppress(TypeError, LookupError):
        names = [each["name"] if isinstance(each, dict) else each for each in streams]
        names = [each[0] if isinstance(each, list) else each for each in names]
        if names and isinstance(streams, list) and all(isinstance(each, str) for each in names):
            return names
    raise ValueError("its core:streams is not a list of recordings, each with a name")


def _dataset(fields: dict[str, Any]) -> str:
    """The specification allows only a name, for a file in the same folder."""
    return Path(str(fields.get("core:dataset") or "")).name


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
        longitude, latitude, *rest = point["coordinates"]
        altitude = rest[0] if rest else None
        height_m = None if altitude is None or not math.isfinite(altitude) else float(altitude)
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return float(latitude), float(longitude), height_m
    return None


def _segments(
    contents: Contents, headers: list[tuple[int, int]], total: int | None
) -> Iterator[int | None]:
    """`headers` has the sample that each comes before, and its size. `total` is in bytes."""
    done = 0
    for start, header in headers:
        end = start * contents.frame_size
        end = end if contents.size is None else min(end, contents.size)
        yield end - done
        contents.source.skip(header)
        done = end
    if headers and total is None:
        total = contents.size
    yield None if total is None else total - done


def _load(source: ByteSource, section: str) -> dict[str, Any]:
    too_long = (source.size or 0) > MAX_METADATA_BYTES
    text = b"" if too_long else source.read(source.size or MAX_METADATA_BYTES)
    if too_long or source.peek(1):
        raise ValueError(f"its SigMF metadata is past the limit of {MAX_METADATA_BYTES >> 20} MiB")
    if sum(text.count(mark) for mark in (b",", b"[", b"{", b'":')) > _MAX_VALUES:
        raise ValueError(f"its SigMF metadata is past the limit of {_MAX_VALUES} keys and values")
    try:
        try:
            document = json.loads(text)
        except UnicodeDecodeError:  # An author's name, saved by a Windows editor.
            document = json.loads(text.decode("latin-1"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"its SigMF metadata is not valid JSON: {error}") from None
    except MemoryError:
        raise ValueError("its SigMF metadata does not fit in memory") from None
    if not isinstance(document, dict) or not isinstance(document.get(section), dict):
        raise ValueError(f'its SigMF metadata has no "{section}" object')
    return document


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

"""Writes recordings, raw or as SigMF."""

import json
import math
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from datetime import datetime, timezone
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .._arguments import public
from ._contents import MAX_GAPS, check_antennas
from ._output import OutputFile
from ._reader import PathName
from ._samples import RAW_TYPES, SampleType, find_raw_type, raw_type
from ._sigmf_output import sigmf_output

_SIGMF_SUFFIXES = (".sigmf-data", ".sigmf-meta", ".sigmf")
_SIGMF_VERSION = "1.2.0"
_SIGMF_TYPES = {"cf32": "cf32_le", "cf64": "cf64_le", "cs16": "ci16_le", "cs8": "ci8", "cu8": "cu8"}
# Raw samples under one of these names would be misread later.
_READ_ONLY_SUFFIXES = (".wav", ".rf64", ".sdriq", ".npy", ".gz", ".xz", ".zip")


@public
class RecordingWriter:
    """Writes complex samples, (n,) or (antennas, n), with the guarantees of `OutputFile`.

    Give one path for each antenna, or one SigMF name for them all: either file of a pair, or a
    .sigmf archive. The sample type is `format`, else the extension's, else cf32. Integer types
    have their full scale at 1; `clipped` counts the components that went past it.
    """

    def __init__(
        self,
        paths: PathName | Sequence[PathName],
        antennas: int = 1,
        *,
        format: str | None = None,
        sample_rate_hz: float | None = None,
        frequency_hz: float | None = None,
        start_time: datetime | None = None,
        description: str | None = None,
        inputs: Iterable[PathName] = (),
    ) -> None:
        names = [paths] if isinstance(paths, str | PathLike) else list(paths)
        check_antennas(antennas)
        if len(names) != antennas and not (len(names) == 1 and is_sigmf(names[0])):
            raise ValueError(
                f"{antennas} antennas need as many outputs, or one .sigmf-data; got {len(names)}"
            )
        inputs = list(inputs)
        self.antennas = antennas
        self.clipped = 0
        self.position = 0  # Samples written so far.
        self._sample_rate_hz, self._frequency_hz = sample_rate_hz, frequency_hz
        self._start_time, self._description = start_time, description
        self._gaps: Sequence[tuple[int, int]] = ()  # As `Recording._gaps`.
        self._channels = antennas // len(names)
        self._outputs: list[tuple[OutputFile, SampleType]] = []
        self.paths: list[Path] = []
        for name in names:
            sample_type = _sample_type(Path(name), format)
            unit = self._channels * sample_type.size
            if is_sigmf(name):
                output = sigmf_output(name, inputs, unit, partial(self._metadata, sample_type))
            else:
                output = OutputFile(name, inputs, unit)
            self._outputs.append((output, sample_type))
            self.paths += output.paths
        if len({path.resolve() for path in self.paths}) < len(self.paths):
            raise ValueError("each antenna needs an output of its own")

    def write(self, samples: np.ndarray) -> None:
        samples = np.atleast_2d(samples)
        if samples.ndim != 2 or len(samples) != self.antennas:
            raise ValueError(f"samples must have shape ({self.antennas}, n), not {samples.shape}")
        if not samples.size:
            return
        groups = samples.reshape(len(self._outputs), self._channels, -1)
        for (output, sample_type), channels in zip(self._outputs, groups, strict=True):
            components, clipped = sample_type.encode(channels.T)
            self.clipped += clipped
            output.write(components)
        self.position += samples.shape[1]

    def close(self) -> None:
        with ExitStack() as each:  # One that fails must not leave the others unfinished.
            for output, _ in self._outputs:
                each.callback(output.close)

    def __enter__(self) -> "RecordingWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _metadata(self, sample_type: SampleType) -> bytes:
        fields = {
            "datatype": _SIGMF_TYPES[sample_type.name],
            "description": self._description,
            "num_channels": self._channels,
            "recorder": "gr-ici",
            "sample_rate": self._sample_rate_hz and float(self._sample_rate_hz),
            "version": _SIGMF_VERSION,
        }
        lost_before, lost = {0: 0}, 0
        for position, missing in self._gaps:
            if position < self.position:
                lost_before[position] = lost = lost + missing
        # Past the reader's limit, neighbouring gaps are marked as one, which keeps the time right.
        marks = list(lost_before.items())
        marks[1:] = marks[: 0 : -math.ceil(len(marks) / MAX_GAPS)][::-1]
        captures = [self._capture(*each, has_gaps=lost > 0) for each in marks]
        document = {"global": _core(fields), "captures": captures, "annotations": []}
        return f"{json.dumps(document, indent=4)}\n".encode()

    def _capture(self, start: int, lost: int, has_gaps: bool) -> dict[str, Any]:
        stamp = None
        if self._start_time and not start:
            stamp = f"{self._start_time.astimezone(timezone.utc):%Y-%m-%dT%H:%M:%S.%fZ}"
        return _core(
            {
                "sample_start": start,
                "global_index": start + lost if has_gaps else None,
                "frequency": self._frequency_hz and float(self._frequency_hz),
                "datetime": stamp,
            }
        )


def is_sigmf(name: PathName) -> bool:
    return Path(name).suffix.lower() in _SIGMF_SUFFIXES


def _core(fields: dict[str, Any]) -> dict[str, Any]:
    return {f"core:{key}": value for key, value in fields.items() if value is not None}


def _sample_type(path: Path, format: str | None) -> SampleType:
    if path.suffix.lower() in _READ_ONLY_SUFFIXES:
        raise ValueError(
            f"cannot write {path.suffix} files; name a raw one, such as .cf32, or a .sigmf-data"
        )
    named = find_raw_type(path.suffix)
    chosen = raw_type(format) if format else named or RAW_TYPES["cf32"]
    if named and named != chosen:
        raise ValueError(f"{path} is named as {named.name}, but the format is {chosen.name}")
    return chosen

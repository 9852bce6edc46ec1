"""Writes recordings, raw or as SigMF."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timezone
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ._contents import check_antennas
from ._output import OutputFile
from ._reader import PathName
from ._samples import RAW_TYPES, SampleType, find_raw_type, raw_type

_SIGMF_SUFFIXES = (".sigmf-data", ".sigmf-meta", ".sigmf")
_SIGMF_TYPES = {"cf32": "cf32_le", "cf64": "cf64_le", "cs16": "ci16_le", "cs8": "ci8", "cu8": "cu8"}
# Raw samples under one of these names would be misread later.
_READ_ONLY_SUFFIXES = (".wav", ".rf64", ".sdriq", ".npy", ".gz", ".xz", ".zip")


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
        names = [Path(name) for name in ([paths] if isinstance(paths, str | PathLike) else paths)]
        check_antennas(antennas)
        if len(names) != antennas and not (len(names) == 1 and _is_sigmf(names[0])):
            raise ValueError(
                f"{antennas} antennas need as many outputs, or one .sigmf-data; got {len(names)}"
            )
        inputs = list(inputs)
        self.antennas = antennas
        self.clipped = 0
        self._channels = antennas // len(names)
        self._outputs: list[tuple[OutputFile, SampleType]] = []
        self._metadata: list[tuple[OutputFile, bytes]] = []
        for path in names:
            sample_type = _sample_type(path, format)
            unit = self._channels * sample_type.size
            if _is_sigmf(path):
                fields = {
                    "datatype": _SIGMF_TYPES[sample_type.name],
                    "num_channels": self._channels,
                    "sample_rate": sample_rate_hz,
                    "description": description,
                }
                text = _sigmf_metadata(fields, frequency_hz, start_time)
                output = self._sigmf_output(path, inputs, unit, text)
            else:
                output = OutputFile(path, inputs, unit)
            self._outputs.append((output, sample_type))
        self.paths = [output.path for output, _ in self._outputs + self._metadata]
        if len({path.resolve() for path in self.paths}) < len(self.paths):
            raise ValueError("each antenna needs an output of its own")

    def write(self, samples: np.ndarray) -> None:
        samples = np.atleast_2d(samples)
        if samples.ndim != 2 or len(samples) != self.antennas:
            raise ValueError(f"samples must have shape ({self.antennas}, n), not {samples.shape}")
        if not samples.size:
            return
        # Metadata goes first, so that a run cut short still leaves a recording that opens.
        while self._metadata:
            output, text = self._metadata.pop()
            with output:
                output.write(text)
        groups = samples.reshape(len(self._outputs), self._channels, -1)
        for (output, sample_type), channels in zip(self._outputs, groups, strict=True):
            components, clipped = sample_type.encode(channels.T)
            self.clipped += clipped
            output.write(components)

    def close(self) -> None:
        for output, _ in self._outputs:
            output.close()

    def __enter__(self) -> "RecordingWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _sigmf_output(
        self, path: Path, inputs: list[PathName], unit: int, text: bytes
    ) -> OutputFile:
        if path.suffix.lower() == ".sigmf":
            from ._archive import ArchiveOutput  # Slow to import.

            base = f"{path.stem}/{path.stem}"
            return ArchiveOutput(path, inputs, {f"{base}.sigmf-meta": text}, f"{base}.sigmf-data")
        self._metadata.append((OutputFile(path.with_suffix(".sigmf-meta"), inputs), text))
        return OutputFile(path.with_suffix(".sigmf-data"), inputs, unit)


def _is_sigmf(path: Path) -> bool:
    return path.suffix.lower() in _SIGMF_SUFFIXES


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


def _sigmf_metadata(
    fields: dict[str, Any], frequency_hz: float | None, start_time: datetime | None
) -> bytes:
    from sigmf import SigMFFile  # Slow to import, so only when it is needed.

    def core(values: dict[str, Any]) -> dict[str, Any]:
        return {f"core:{key}": value for key, value in values.items() if value is not None}

    stamp = start_time and f"{start_time.astimezone(timezone.utc):%Y-%m-%dT%H:%M:%S.%fZ}"
    metadata = SigMFFile(global_info=core({**fields, "recorder": "gr-ici"}))
    metadata.add_capture(0, core({"frequency": frequency_hz, "datetime": stamp}))
    return f"{metadata.dumps()}\n".encode()

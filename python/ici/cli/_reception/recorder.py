"""`--record`: keeps the samples as SigMF while they are received."""

from pathlib import Path

import numpy as np

from ...recordings import RecordingWriter
from ...recordings._samples import find_raw_type
from ...recordings._writer import is_sigmf
from .outputs import Outputs
from .sources import Source


class RecordName:
    """A SigMF name, or a base name. An extension such as .cs16 on that chooses the sample type."""

    def __init__(self, name: str, outputs: Outputs) -> None:
        if name == "-":
            raise ValueError("--record needs a file, since SigMF cannot be piped")
        named = find_raw_type(Path(name).suffix)
        self.format = named and named.name
        base = name.removesuffix(Path(name).suffix) if named else name
        self.path = name if is_sigmf(name) or name.endswith("/") else f"{base}.sigmf-data"
        for path in RecordingWriter(self.path, inputs=outputs.inputs).paths:
            outputs.claim("--record", str(path))


class Recorder:
    """Samples that the source lost are marked as gaps."""

    def __init__(self, name: RecordName, source: Source, outputs: Outputs) -> None:
        self._source = source
        assumed = ", at a sample rate that was assumed" if source.rate_assumed else ""
        self._writer = RecordingWriter(
            name.path,
            source.antennas,
            format=name.format or source.exact_format,
            frequency_hz=source.frequency_hz,
            description=f"Received from {', '.join(source.names)}{assumed}",
            inputs=outputs.inputs,
        )
        self._output = outputs.guard("--record", self._writer)

    @property
    def summary(self) -> list[str]:
        writer = self._writer
        if not writer.position:
            return []
        clipped = f"; {writer.clipped} values were clipped" if writer.clipped else ""
        seconds = writer.position / self._source.rate_hz
        return [f"recorded {seconds:.2f} s in {writer.paths[0]}{clipped}"]

    def write(self, samples: np.ndarray) -> None:
        source, writer = self._source, self._writer
        # A source learns some of this only as it plays.
        writer._sample_rate_hz, writer._start_time = source.rate_hz, source.first_sample_time
        writer._gaps = source.overflows if source.live else source.gaps
        self._output.write(samples)

"""What every file format's parser returns, and the limits that all of them keep to."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timezone
from pathlib import Path

from ._samples import SampleType
from ._source import ByteSource

MAX_ANTENNAS = 16
MAX_HEADER_BYTES = 16 << 20
MAX_GAPS = 10_000
MAX_METADATA_BYTES = 64 << 20
MIN_SAMPLE_RATE_HZ, MAX_SAMPLE_RATE_HZ = 1.0, 100e9
_LONGEST_GAP_SAMPLES = 1 << 32  # Minutes to hours; what follows is as good as a new recording.


@dataclass(frozen=True)
class Geolocation:
    """Where the antenna was, in WGS 84, from one sample on."""

    sample: int  # Counts those that the recorder lost too, so it is the time times the rate.
    latitude_deg: float
    longitude_deg: float
    altitude_m: float | None = None


@dataclass
class Contents:
    """Where a file's samples are, and what its header says of them."""

    container: str
    source: ByteSource
    sample_type: SampleType
    size: int | None  # Bytes of samples, if known.
    # Sizes in bytes of the runs of samples; None runs to the end. Each run starts where the source
    # stands when its size is handed over, so a generator can skip headers between them.
    segments: Iterable[int | None] = (None,)
    channels: int = 1  # Interleaved sample by sample.
    sample_rate_hz: float | None = None
    frequency_hz: float | None = None
    start_time: datetime | None = None
    other_paths: tuple[Path, ...] = ()  # Metadata kept beside the samples.
    notes: list[str] = field(default_factory=list)
    gaps: list[tuple[int, int]] = field(default_factory=list)  # As `Recording._gaps`.
    geolocations: list[Geolocation] = field(default_factory=list)
    framed: bool = False  # Its layout fixes where each sample begins.
    type_given: bool = False  # By the user.
    type_guessed: bool = False
    doubt: str | None = None  # Why the samples may be misread, and what to do about it.

    @property
    def frame_size(self) -> int:
        """Bytes in one sample of every channel."""
        return self.channels * self.sample_type.size

    def note(self, sentence: str) -> None:
        """Tell the user, once."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def cast_doubt(self, likelier: str, advice: str) -> None:
        self.doubt = f"read as {self.sample_type.name}, but it looks like {likelier}; {advice}"
        self.note(self.doubt)

    def mark_gap(self, position: int, missing: int) -> None:
        """The recorder lost `missing` samples before the one stored at `position`."""
        if 0 < missing < _LONGEST_GAP_SAMPLES:
            self.gaps.append((position, missing))


def time_from_epoch(seconds: float) -> datetime | None:
    """The UTC time, unless the clock was never set and counts from power-up."""
    return datetime.fromtimestamp(seconds, timezone.utc) if 5e8 < seconds < 5e9 else None


def check_antennas(count: int) -> None:
    if not 1 <= count <= MAX_ANTENNAS:
        raise ValueError(f"there must be 1 to {MAX_ANTENNAS} antennas or channels, not {count}")


def check_sample_rate(rate_hz: float) -> None:
    if not MIN_SAMPLE_RATE_HZ <= rate_hz <= MAX_SAMPLE_RATE_HZ:
        raise ValueError(f"the sample rate must be from 1 S/s to 100 GS/s, not {rate_hz:g}")

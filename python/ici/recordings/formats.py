"""Works out which format a file is in, and hands it to that format's parser."""

from pathlib import Path

from .contents import Contents
from .samples import RAW_FORMATS, SampleType, find_raw_type
from .source import ByteSource


def open_contents(path: Path, given: SampleType | None) -> Contents:
    """Open one file or pipe; `given` is the sample type that the user named, if any."""
    sample_type = given or find_raw_type(path.suffix)
    if sample_type is None:
        raise ValueError(f"its sample type is unknown; give --format {'|'.join(RAW_FORMATS)}")
    source = ByteSource(path)
    return Contents("raw", source, sample_type, source.remaining)

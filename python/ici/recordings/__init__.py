"""Recordings: read any supported file or pipe as complex samples, and write them safely."""

from .output import OutputFile
from .quantities import format_hz, parse_quantity
from .reader import Recording, open_recording
from .samples import RAW_FORMATS
from .writer import RecordingWriter

__all__ = [
    "RAW_FORMATS",
    "OutputFile",
    "Recording",
    "RecordingWriter",
    "format_hz",
    "open_recording",
    "parse_quantity",
]

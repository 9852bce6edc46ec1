"""Recordings: read any supported file or pipe as complex samples, and write them safely."""

from ._reader import Recording, open_recording
from ._writer import RecordingWriter

__all__ = ["Recording", "RecordingWriter", "open_recording"]

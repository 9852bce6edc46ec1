"""What a link receiver reports."""

from dataclasses import dataclass

from ...engine._status import Status


@dataclass(frozen=True)
class LinkStatus(Status):
    """Estimates are for the latest frames, and `effort` counts passes a frame.

    After "searching", `lock` is "preamble" (found, but no CRC holds) and "frames". A run of lost
    frames is one of the `gaps`. No packet is delivered damaged, so none is flagged.
    """

    stream_offsets_hz: tuple[float, ...] = ()  # `carrier_offset_hz` is their mean.
    frames: int = 0  # Whose CRC held; each stream's count separately.
    lost_frames: int = 0  # Found but not decoded, or missing from the numbering.
    payload_bytes: int = 0  # Delivered.

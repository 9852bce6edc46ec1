"""The record of an interferer, which the front end and the engine both make."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Interferer:
    """A foreign signal inside the channel."""

    offset_hz: float  # Of its middle, from the channel's centre.
    width_hz: float  # 0 for a steady tone.
    level_db: float  # Its power over that of the whole wanted signal.


def merge(found: Iterable[Interferer], within_hz: float = 0.0) -> tuple[Interferer, ...]:
    """Strongest first, without those that lie within this distance of an earlier one's band."""
    kept: list[Interferer] = []
    for new in found:
        gaps = (
            abs(new.offset_hz - old.offset_hz) - (new.width_hz + old.width_hz) / 2 for old in kept
        )
        if all(gap > within_hz for gap in gaps):
            kept.append(new)
    return tuple(sorted(kept, key=lambda each: -each.level_db))

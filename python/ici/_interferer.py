"""The record of an interferer, which the front end and the engine both make."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Interferer:
    """A foreign signal inside the channel."""

    offset_hz: float  # Of its middle, from the channel's centre.
    width_hz: float  # 0 for a steady tone.
    level_db: float  # Its power over that of the whole wanted signal.

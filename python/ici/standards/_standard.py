"""What a television standard tells the command and the blocks about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

# By the name of a keyword argument: what `argparse.add_argument` needs to make it an option.
Options = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Standard:
    """Each standard's folder has one, as `_standard.STANDARD`, which must be cheap to import.

    Its transmitter is `blocks.NAME_transmitter`.
    """

    name: str
    title: str
    receiver: Callable[..., Any]  # From antennas, ici, sample_rate_hz, low_delay and its options.
    elementary_rate_hz: Callable[[float], float]  # From the channel's width.
    occupancy: tuple[float, float]  # Of that rate, in its narrowest and its widest mode.
    batch_s: float  # What the receiver decodes at once when it is busy, in an 8 MHz channel.
    checked_packet_bytes: int  # What the outer code covers of each packet.
    failed_stage: Callable[[Any], str]  # From the status of a receiver that got no intact packet.
    # From `transmitter_options` and `bandwidth_hz`, a record of what is sent.
    transmission: Callable[..., Any]
    transmitter_options: Options
    receiver_options: Options = field(default_factory=dict)
    # From a status: what this standard adds to the statistics, and lines to say with a new mode.
    statistics: Callable[[Any], dict[str, Any]] = lambda status: {}
    remarks: Callable[[Any], list[str]] = lambda status: []
    # From a status: has the receiver seen its signal, though it may not have read the mode?
    seen: Callable[[Any], bool] = lambda status: status.best_lock != "searching"


def choice(choices: Any, default: Any, text: str = "") -> dict[str, Any]:
    """An option that takes one of some words."""
    note = f"{text} (default: {default})" if text else f"default: {default}"
    return {"type": str.lower, "choices": choices, "default": default, "help": note}

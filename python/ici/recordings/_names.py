"""What recording programs put in a file's name."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone

from ._quantities import parse_quantity
from ._samples import RAW_TYPES, SampleType

_GQRX = re.compile(r"gqrx_([0-9]{8}_[0-9]{6})_([0-9]{1,12})_([0-9]{1,11})_fc")
_UTC_STAMP = re.compile(r"([0-9]{8}_[0-9]{6})z")  # SDR#, HDSDR and SDRuno.
_LOCAL_STAMP = re.compile(r"hz_([0-9]{2}-[0-9]{2}-[0-9]{2}_[0-9]{2}-[0-9]{2}-[0-9]{4})")  # SDR++.
_PROGRAMS = re.compile(r"sdrsharp_|baseband_|hdsdr_|sdruno_")
# Not after a digit and a separator: 9,14Msps and 9p14Msps do not mean 14 MS/s.
_NUMBER = r"(?<![0-9])(?<![0-9][.,pe])([0-9]{1,12}(?:\.[0-9]{1,12})?[kmg]?)"
_RATE = re.compile(rf"{_NUMBER}sps(?![a-z])")
_FREQUENCY = re.compile(rf"{_NUMBER}hz(?![a-z])")
_LOWEST_RATE_HZ = 1e3  # Below it, "sps" means samples per symbol.
_LOWEST_FREQUENCY_HZ = 30e6  # In a name of the user's own, less may be a bandwidth or a Doppler.


@dataclass(frozen=True)
class NameFields:
    """Each is None where the name does not give it."""

    sample_type: SampleType | None = None
    sample_rate_hz: float | None = None
    frequency_hz: float | None = None
    start_time: datetime | None = None


def parse_name(name: str) -> NameFields:
    """Read the names of gqrx, SDR#, SDR++ and their like, and any with `10Msps` or `626MHz`."""
    name = name.lower()
    if match := _GQRX.search(name):
        return NameFields(RAW_TYPES["cf32"], float(match[3]), float(match[2]), _utc(match[1]))
    start_time = None
    if match := _UTC_STAMP.search(name):
        start_time = _utc(match[1])
    elif match := _LOCAL_STAMP.search(name):
        with suppress(ValueError, OverflowError):
            start_time = datetime.strptime(match[1], "%H-%M-%S_%d-%m-%Y").astimezone(timezone.utc)
    return NameFields(
        sample_rate_hz=_only_value(_RATE, name, _LOWEST_RATE_HZ),
        frequency_hz=_only_value(
            _FREQUENCY, name, 1 if _PROGRAMS.search(name) else _LOWEST_FREQUENCY_HZ
        ),
        start_time=start_time,
    )


def _only_value(pattern: re.Pattern[str], name: str, lowest: float) -> float | None:
    values = {value for value in map(parse_quantity, pattern.findall(name)) if value >= lowest}
    return values.pop() if len(values) == 1 else None


def _utc(stamp: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(stamp, "%Y%m%d_%H%M%S").replace(tzinfo=timezone.utc)
    return None

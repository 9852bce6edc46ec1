"""What recording programs put in a file's name."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone

from ._quantities import parse_quantity
from ._samples import SampleType, find_raw_type

_VALUE = r"[0-9]{1,12}(?:\.[0-9]{1,12})?(?:e\+?[0-9]{1,2})?"
_STAMP = r"(?P<utc>[0-9]{8}_[0-9]{6})"
_RATE_FIELD, _FREQUENCY_FIELD = rf"(?P<rate>{_VALUE}[kmg]?)", rf"(?P<frequency>{_VALUE}[kmg]?)"
# Programs whose names have fixed fields.
_LAYOUTS = (
    rf"gqrx_{_STAMP}_{_FREQUENCY_FIELD}_{_RATE_FIELD}_(?P<type>fc)",
    rf"sigdigger_(?:{_STAMP}z?_)?{_RATE_FIELD}_{_FREQUENCY_FIELD}_(?P<type>float32)_iq",
    # osmocom_fft, and gr-osmosdr's other recorders.
    rf"-f{_FREQUENCY_FIELD}-s{_RATE_FIELD}-t(?P<local>[0-9]{{14}})",
    rf"^g[0-9]{{3,}}_{_FREQUENCY_FIELD}_{_RATE_FIELD}\.",  # rtl_433.
)
_UTC_STAMP = r"([0-9]{8}_[0-9]{6})z"  # SDR#, HDSDR and SDRuno.
_LOCAL_STAMP = r"hz_([0-9]{2}-[0-9]{2}-[0-9]{2}_[0-9]{2}-[0-9]{2}-[0-9]{4})"  # SDR++.
_PROGRAMS = r"sdrsharp_|baseband_|hdsdr_|sdruno_"
# 9p14Msps and 9,14Msps, and Universal Radio Hacker's -433_92MHz-9_14MSps.
_DECIMAL_MARK = r"(?<=[0-9])[p,](?=[0-9]+[kmg])"
_URH = r"-[0-9]{8}_[0-9]{6}(-[0-9_]+[kmg]?hz-[0-9_]+[kmg]?sps)"
_PER_SECOND = r"(?<=[0-9][kM])(?:S|Ss|S[-_]s|Sa)(?![A-Za-z])"  # Not 500ms.
# Not the tail of a longer number.
_NUMBER = rf"(?<![0-9])(?<![0-9][.,pe])(?<![0-9]e[+-])({_VALUE} ?[kmg]?)"
_RATE = (
    rf"{_NUMBER}sps(?![a-z])"
    rf"|(?<![a-z])(?:fs|sr|(?:samp(?:le)?[-_]?|s)?rate)[-_=]?{_NUMBER}(?:hz|sps)?(?![a-z0-9])"
)
_FREQUENCY = (
    rf"{_NUMBER}hz(?![a-z])"
    rf"|(?<![a-z])(?:fc|cf|freq(?:uency)?)[-_=]?{_NUMBER}(?:hz)?(?![a-z0-9])"
)
_LOWEST_RATE_HZ = 1e3  # Below it, "sps" means samples per symbol.
_HIGHEST_RATE_HZ = 1e9
_LOWEST_FREQUENCY_HZ = 30e6  # In a name of the user's own, less may be a bandwidth or a Doppler.
_ROUNDED_RATES_HZ = (64e6 / 7, 48e6 / 7, 40e6 / 7, 131e6 / 71, 100e6 / 11)


@dataclass(frozen=True)
class NameFields:
    """Each is None where the name does not give it."""

    sample_type: SampleType | None = None
    sample_rate_hz: float | None = None
    frequency_hz: float | None = None
    start_time: datetime | None = None


def parse_name(name: str) -> NameFields:
    """Read the names that recording programs give, and any with `10Msps`, `fs10M` or `626MHz`."""
    if not re.search("[0-9](?:[0-9]{2}| ?[kmgeKMGE])", name):  # Spares compiling the patterns.
        return NameFields()
    name = re.sub(_PER_SECOND, "sps", name).lower()
    for layout in _LAYOUTS:
        if match := re.search(layout, name):
            fields = match.groupdict()
            return NameFields(
                find_raw_type("cf32") if "type" in fields else None,
                _rate(parse_quantity(fields["rate"])),
                parse_quantity(fields["frequency"]) or None,
                _utc(fields.get("utc")) or _local(fields.get("local"), "%Y%m%d%H%M%S"),
            )
    utc, local = re.search(_UTC_STAMP, name), re.search(_LOCAL_STAMP, name)
    if match := re.search(_URH, name):
        name = match[1].replace("_", ".")
    name = re.sub(_DECIMAL_MARK, ".", name)
    rates = {_rate(value) for value in _values(_RATE, name)} - {None}
    lowest_hz = 1 if re.search(_PROGRAMS, name) else _LOWEST_FREQUENCY_HZ
    frequencies = {hz for hz in _values(_FREQUENCY, re.sub(_RATE, "_", name)) if hz >= lowest_hz}
    return NameFields(
        sample_rate_hz=rates.pop() if len(rates) == 1 else None,
        frequency_hz=frequencies.pop() if len(frequencies) == 1 else None,
        start_time=_utc(utc and utc[1]) or _local(local and local[1], "%H-%M-%S_%d-%m-%Y"),
    )


def _values(pattern: str, name: str) -> list[float]:
    return [parse_quantity("".join(groups)) for groups in re.findall(pattern, name)]


def _rate(hz: float) -> float | None:
    """9.14 MS/s stands for 64/7."""
    for exact_hz in _ROUNDED_RATES_HZ:
        if any(hz == float(f"{exact_hz:.{digits}g}") for digits in range(3, 7)):
            return exact_hz
    return hz if _LOWEST_RATE_HZ <= hz <= _HIGHEST_RATE_HZ else None


def _utc(stamp: str | None) -> datetime | None:
    with suppress(ValueError):
        if stamp:
            return datetime.strptime(stamp, "%Y%m%d_%H%M%S").replace(tzinfo=timezone.utc)
    return None


def _local(stamp: str | None, layout: str) -> datetime | None:
    """In this computer's time zone."""
    with suppress(ValueError, OverflowError):
        if stamp:
            return datetime.strptime(stamp, layout).astimezone(timezone.utc)
    return None

"""USRP and SoapySDR radios, for rx and tx.

Drivers coerce what they cannot do and at most log it, so every setting is read back.
"""

import argparse
import math
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from ..recordings._quantities import format_hz
from ._input import allow_negative_quantities, positive_quantity

# A rate that is off by less than a good crystal needs no resampling.
_SAME_RATE = 1e-6
# From 64/7 to 10 MS/s, which an N210 or X310 reaches by an even decimation, without CIC droop.
_HEADROOM = 35 / 32
_TUNING_TOLERANCE_HZ = 10e3  # A driver that misses by more has clipped to its range.


@dataclass
class Radio:
    """An open device. Its `block` has a complex port for each channel and runs at `rate_hz`."""

    block: Any
    channels: int
    rate_hz: float
    frequency_hz: float
    notes: list[str] = field(default_factory=list)  # Sentences for the user.


def add_radio_options(parser: argparse.ArgumentParser, transmit: bool = False) -> None:
    allow_negative_quantities(parser)
    group = parser.add_argument_group("radio")
    driver = group.add_mutually_exclusive_group()
    driver.add_argument("--usrp", metavar="ARGS", help='a UHD device, such as "type=b200"')
    driver.add_argument("--soapy", metavar="ARGS", help='a Soapy device, such as "driver=hackrf"')
    group.add_argument(
        "--frequency",
        type=positive_quantity,
        metavar="HZ",
        help="where to tune" + ("" if transmit else ", or where a recording was tuned"),
    )
    group.add_argument(
        "--gain",
        type=float,
        metavar="DB",
        help="required" if transmit else "default: the middle of the radio's range",
    )
    group.add_argument(
        "--channels",
        type=_channel_list,
        metavar="N[,N...]",
        help="the radio's channels, one for each antenna (default: from 0 upwards)",
    )
    group.add_argument("--port", metavar="NAME", help="the antenna socket, such as RX2 or TX/RX")


def uses_radio(arguments: argparse.Namespace) -> bool:
    """Whether a radio was asked for. Refuses settings that only a radio has, if not."""
    if arguments.usrp is not None or arguments.soapy is not None:
        return True
    for name in ("gain", "channels", "port"):
        if getattr(arguments, name) is not None:
            raise ValueError(f"--{name} needs --usrp or --soapy")
    return False


def open_radio(
    arguments: argparse.Namespace,
    rate_hz: float,
    *,
    transmit: bool = False,
    antennas: int | None = None,
    exact_rate: bool = False,
) -> Radio:
    """Open and set up the radio that the options name; nothing streams until its flowgraph runs.

    If it cannot run at `rate_hz`, a higher rate is sought, unless `exact_rate` says that the user
    chose this one. The caller resamples if the result's `rate_hz` is not equal to its own.
    """
    if arguments.frequency is None:
        raise ValueError("a radio needs --frequency")
    if transmit and arguments.gain is None:
        raise ValueError("transmitting needs an explicit --gain")
    channels = arguments.channels or list(range(antennas or 1))
    if antennas not in (None, len(channels)):
        raise ValueError(f"--channels must name {antennas}, one for each antenna")
    try:
        kind = _Usrp if arguments.usrp is not None else _Soapy
        device = kind(arguments.usrp or arguments.soapy or "", channels, transmit)
        radio = Radio(device.block, len(channels), rate_hz, arguments.frequency, device.notes)
        _set_rate(device, radio, exact_rate)
        for index in range(len(channels)):
            _tune(device, index, arguments, radio)
    except (RuntimeError, LookupError) as error:  # As the drivers' C++ exceptions arrive.
        raise OSError(f"cannot use the radio: {' '.join(str(error).split())}") from None
    return radio


def _set_rate(device: "_Usrp | _Soapy", radio: Radio, exact: bool) -> None:
    wanted_hz = radio.rate_hz
    actual_hz = device.set_rate(wanted_hz)
    if math.isclose(actual_hz, wanted_hz, rel_tol=_SAME_RATE):
        return
    if not exact:
        actual_hz = device.set_rate(wanted_hz * _HEADROOM)
    radio.rate_hz = actual_hz
    radio.notes.append(
        f"the radio cannot do {format_hz(wanted_hz, 'S/s')}: "
        f"it runs at {format_hz(actual_hz, 'S/s')}, and the signal is resampled"
    )


def _tune(
    device: "_Usrp | _Soapy", index: int, arguments: argparse.Namespace, radio: Radio
) -> None:
    if arguments.port is not None:
        device.set_port(index, arguments.port)
    actual_hz = device.set_frequency(index, arguments.frequency)
    if abs(actual_hz - arguments.frequency) > _TUNING_TOLERANCE_HZ:
        raise ValueError(
            f"the radio cannot tune to {format_hz(arguments.frequency)}; "
            f"the nearest is {format_hz(actual_hz)}"
        )
    low_db, high_db = device.gain_range(index)  # It can depend on the frequency.
    gain_db = (low_db + high_db) / 2 if arguments.gain is None else arguments.gain
    if not low_db <= gain_db <= high_db:
        raise ValueError(f"--gain must be from {low_db:g} to {high_db:g} dB on this radio")
    device.set_gain(index, gain_db)
    if arguments.gain is None and index == 0:
        radio.notes.append(f"no gain given: using {gain_db:g} dB (--gain sets it)")


def _driver(name: str) -> Any:
    try:
        return import_module(f"gnuradio.{name}")
    except ImportError as error:
        raise OSError(f"GNU Radio's {name} component is missing ({error})") from None


class _Usrp:
    """Methods take an index into the streamed channels, which gr-uhd maps to the device's."""

    def __init__(self, address: str, channels: list[int], transmit: bool) -> None:
        uhd = _driver("uhd")
        make = uhd.usrp_sink if transmit else uhd.usrp_source
        self.block = make(address, uhd.stream_args(cpu_format="fc32", channels=channels))
        self.notes: list[str] = []
        if (boards := self.block.get_num_mboards()) > 1:
            for board in range(boards):
                self.block.set_clock_source("external", board)
                self.block.set_time_source("external", board)
            self.block.set_time_unknown_pps(uhd.time_spec(0.0))
            self.notes.append(f"{boards} devices: using their external 10 MHz and PPS inputs")

    def set_rate(self, rate_hz: float) -> float:
        self.block.set_samp_rate(rate_hz)
        return float(self.block.get_samp_rate())

    def set_port(self, index: int, name: str) -> None:
        self.block.set_antenna(name, index)

    def set_frequency(self, index: int, frequency_hz: float) -> float:
        self.block.set_center_freq(frequency_hz, index)
        return float(self.block.get_center_freq(index))

    def gain_range(self, index: int) -> tuple[float, float]:
        limits = self.block.get_gain_range(index)
        return limits.start(), limits.stop()

    def set_gain(self, index: int, gain_db: float) -> None:
        self.block.set_gain(gain_db, index)


class _Soapy:
    def __init__(self, address: str, channels: list[int], transmit: bool) -> None:
        if channels != list(range(len(channels))):
            raise ValueError("with --soapy, --channels must count up from 0")
        soapy = _driver("soapy")
        make = soapy.sink if transmit else soapy.source
        self.block = make(address, "fc32", len(channels), "", "", [""], [""])
        self.notes: list[str] = []
        self._channels = channels

    def set_rate(self, rate_hz: float) -> float:
        # gr-soapy refuses a rate that the driver does not list, where UHD would coerce it.
        rate_hz = _at_least(rate_hz, self.block.get_sample_rate_range(0))
        for index in self._channels:
            self.block.set_sample_rate(index, rate_hz)
            # Left alone, some drivers choose an analogue filter that cuts off the outer carriers.
            if widths := self.block.get_bandwidth_range(index):
                self.block.set_bandwidth(index, _at_least(rate_hz, widths))
        return float(self.block.get_sample_rate(0))

    def set_port(self, index: int, name: str) -> None:
        self.block.set_antenna(index, name)

    def set_frequency(self, index: int, frequency_hz: float) -> float:
        self.block.set_frequency(index, frequency_hz)
        return float(self.block.get_frequency(index))

    def gain_range(self, index: int) -> tuple[float, float]:
        limits = self.block.get_gain_range(index)
        return limits.minimum(), limits.maximum()

    def set_gain(self, index: int, gain_db: float) -> None:
        if self.block.has_gain_mode(index):
            self.block.set_gain_mode(index, False)
        self.block.set_gain(index, gain_db)


def _at_least(value: float, ranges: list[Any]) -> float:
    """The least that Soapy's ranges allow from `value` upwards, or else their greatest."""
    allowed = []
    for each in ranges:
        least = max(value, each.minimum())
        if step := each.step():
            least = each.minimum() + step * math.ceil((least - each.minimum()) / step - 1e-9)
        if least <= each.maximum():
            allowed.append(least)
    return min(allowed, default=max((each.maximum() for each in ranges), default=value))


def _channel_list(text: str) -> list[int]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() for part in parts) or len(set(map(int, parts))) < len(parts):
        raise argparse.ArgumentTypeError(f"must be distinct numbers such as 0,1, not {text!r}")
    return [int(part) for part in parts]

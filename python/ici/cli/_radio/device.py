"""The steps that set up any radio.

Drivers coerce what they cannot do and at most log it, so settings are checked or read back.
"""

import math
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from ...recordings._quantities import format_hz
from .options import Gain, Request

SAME_RATE = 1e-6  # A rate that is off by less than a good crystal needs no resampling.
_TUNING_TOLERANCE_HZ = 10e3  # A driver that misses by more has clipped to its range.
_LOCK_S, _LOCK_POLL_S = 2.0, 0.05

# As the drivers' C++ exceptions arrive.
DRIVER_ERRORS = (RuntimeError, LookupError)

_Answer = TypeVar("_Answer")


class Span(NamedTuple):
    low: float
    high: float
    step: float = 0.0


class Device:
    """An open radio, which `set_up` makes ready. Its `block` has a complex port for each channel.

    A subclass's methods take an index into the streamed channels.
    """

    block: Any
    buffer_samples: int  # What the driver may still hold when it has taken the last sample.

    def __init__(self, request: Request) -> None:
        self.request, self.arguments = request, request.arguments
        self.indices = range(len(request.channels))
        self.rate_hz = request.rate_hz
        self.notes: list[str] = []  # Sentences for the user.

    def set_up(self) -> None:
        if self.arguments.subdevice is not None:
            self._set_subdevice(self.arguments.subdevice)
        self._set_references()
        actual_hz = self._set_rate()
        if not math.isclose(actual_hz, self.rate_hz, rel_tol=SAME_RATE):
            self.notes.append(
                f"the radio runs at {format_hz(actual_hz, 'S/s')} in place of "
                f"{format_hz(self.rate_hz, 'S/s')}, and the signal is resampled"
            )
            self.rate_hz = actual_hz
        for index in self.indices:
            if self.arguments.port is not None:
                self._set_port(index, self.arguments.port)
            # Left alone, a filter may cut off the outer carriers, or let in every neighbour.
            self._set_filter(index, self.rate_hz + 2 * abs(self.arguments.lo_offset or 0))
            self._tune(index)
            self._apply_gain(index, self.arguments.gain or Gain())  # Its range depends on tuning.

    def _tune(self, index: int) -> None:
        frequency_hz, lo_offset_hz = self.arguments.frequency, self.arguments.lo_offset
        actual_hz = self._set_frequency(index, frequency_hz, lo_offset_hz)
        if abs(actual_hz - frequency_hz) > _TUNING_TOLERANCE_HZ:
            offset = f" with --lo-offset {format_hz(lo_offset_hz)}" if lo_offset_hz else ""
            raise ValueError(
                f"the radio cannot tune to {format_hz(frequency_hz)}{offset}; "
                f"the nearest is {format_hz(actual_hz)}"
            )
        if not locks(lambda: self._oscillator_locked(index)):
            raise OSError(f"the radio's oscillator does not lock at {format_hz(frequency_hz)}")

    def _apply_gain(self, index: int, gain: Gain) -> None:
        span, overall_db = self._overall_gain(index), gain.overall_db
        if overall_db is None:
            overall_db = span.low if self.request.transmit else self._default_gain_db(index)
        _check_gain("--gain", overall_db, span)
        spans = self._gain_elements(index) if gain.elements_db else {}
        names = {name.upper(): name for name in spans}
        for name, value_db in gain.elements_db.items():
            if name.upper() not in names:
                raise ValueError(f"--gain names {name}, but this radio has {listed(list(spans))}")
            _check_gain(f"--gain {name}", value_db, spans[names[name.upper()]])
        self._set_gain(index, overall_db)
        for name, value_db in gain.elements_db.items():
            self._set_gain_element(index, names[name.upper()], value_db)
        if gain.automatic:
            self._set_automatic_gain(index)
        if gain == Gain() and index == 0:
            self.notes.append(f"no gain given: using {overall_db:g} dB (--gain sets it)")

    def _default_gain_db(self, index: int) -> float:
        span = self._overall_gain(index)
        return (span.low + span.high) / 2

    def _set_subdevice(self, spec: str) -> None:
        raise NotImplementedError

    def _set_references(self) -> None:
        """Choose the clock and time sources, and make sure of lock."""
        raise NotImplementedError

    def _set_rate(self) -> float:
        """Returns the rate that the radio then reports."""
        raise NotImplementedError

    def _set_port(self, index: int, name: str) -> None:
        raise NotImplementedError

    def _set_filter(self, index: int, width_hz: float) -> None:
        """Choose the narrowest analogue filter that is this wide, if there is a choice."""
        raise NotImplementedError

    def _set_frequency(self, index: int, frequency_hz: float, lo_offset_hz: float | None) -> float:
        """Returns the frequency that the radio then reports."""
        raise NotImplementedError

    def _oscillator_locked(self, index: int) -> bool:
        """True also if the radio cannot tell."""
        return True

    def _overall_gain(self, index: int) -> Span:
        raise NotImplementedError

    def _gain_elements(self, index: int) -> dict[str, Span]:
        raise NotImplementedError

    def _set_gain(self, index: int, gain_db: float) -> None:
        raise NotImplementedError

    def _set_gain_element(self, index: int, name: str, gain_db: float) -> None:
        raise NotImplementedError

    def _set_automatic_gain(self, index: int) -> None:
        raise NotImplementedError


def component(name: str) -> Any:
    try:
        return import_module(f"gnuradio.{name}")
    except ImportError as error:
        raise OSError(f"GNU Radio's {name} component is missing ({error})") from None


def ask(question: Callable[[], _Answer], default: _Answer) -> _Answer:
    """For what not every driver can tell."""
    try:
        return question()
    except DRIVER_ERRORS:
        return default


def locks(locked: Callable[[], bool]) -> bool:
    """Whether a loop locks in the time that one takes."""
    deadline = time.monotonic() + _LOCK_S
    while not locked():
        if time.monotonic() > deadline:
            return False
        time.sleep(_LOCK_POLL_S)
    return True


def check_choice(option: str, name: str, choices: list[str]) -> None:
    if name not in choices:
        raise ValueError(f"{option} is {name!r}, but this radio has {listed(choices)}")


def listed(names: list[str]) -> str:
    return ", ".join(names) or "none to choose from"


def _check_gain(option: str, gain_db: float, span: Span) -> None:
    if not span.low <= gain_db <= span.high:
        raise ValueError(f"{option} must be from {span.low:g} to {span.high:g} dB on this radio")

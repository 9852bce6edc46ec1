"""Any other radio, through gr-soapy.

gr-soapy does not tell which driver it has opened, so a radio is known by its gain elements.
"""

import math
from typing import Any

from ...recordings._quantities import format_hz
from .device import SAME_RATE, Device, Span, check_choice, component
from .options import Request
from .soapy_gains import GainPlan


class Soapy(Device):
    buffer_samples = 1 << 21  # A HackRF's, which is the largest.

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        soapy = component("soapy")
        make = soapy.sink if request.transmit else soapy.source
        self.block = make(self.arguments.soapy, "fc32", len(self.indices), "", "", [""], [""])

    def _set_subdevice(self, spec: str) -> None:
        self.block.set_frontend_mapping(spec)
        if not self.block.get_frontend_mapping():
            raise ValueError("this radio has no --subdevice to choose")

    def _set_references(self) -> None:
        block, clocks, times = self.block, self.arguments.clock_source, self.arguments.time_source
        if clocks:
            check_choice("--clock-source", clock := ",".join(clocks), block.list_clock_sources())
            block.set_clock_source(clock)
            if clock != "internal":  # Its `read_sensor` gives a sensor's default, not its reading.
                self.notes.append(f"gr-soapy cannot tell if the radio locks to its {clock} clock")
        if times:
            check_choice("--time-source", source := ",".join(times), block.list_time_sources())
            block.set_time_source(source)

    def _set_rate(self) -> float:
        # gr-soapy refuses a rate that the driver does not list, where UHD would coerce it.
        request, spans = self.request, _spans(self.block.get_sample_rate_range(0))
        rate_hz = _at_least(request.rate_hz, spans)
        name, limit_hz = self._link_limit()
        if rate_hz > limit_hz:
            fact = f"{name} loses samples above about {format_hz(limit_hz, 'S/s')}"
            if request.exact_rate:
                self.notes.append(f"{fact}, and does not report it")
            elif request.least_rate_hz > limit_hz:
                raise ValueError(
                    f"{fact}, and this signal needs {format_hz(request.least_rate_hz, 'S/s', 3)}; "
                    "give --sample-rate if yours has a faster link"
                )
            else:
                carried = [
                    each._replace(high=min(each.high, limit_hz))
                    for each in spans
                    if each.low <= limit_hz
                ]
                rate_hz = _at_least(limit_hz, carried)
        for index in self.indices:
            self.block.set_sample_rate(index, rate_hz)
        return float(self.block.get_sample_rate(0))

    def _link_limit(self) -> tuple[str, float]:
        """These list more than their USB link carries."""
        address, gains = self.arguments.soapy.lower(), list(self.block.list_gains(0))
        sockets = list(self.block.list_antennas(0))
        if "pluto" in address or (gains == ["PGA"] and sockets in (["A_BALANCED"], ["A"])):
            return "a Pluto", 6e6 / len(self.indices)
        if "rtlsdr" in address or "TUNER" in gains:
            return "an RTL-SDR", 2.56e6
        return "", math.inf

    def _set_port(self, index: int, name: str) -> None:
        check_choice("--port", name, self.block.list_antennas(index))
        self.block.set_antenna(index, name)

    def _set_filter(self, index: int, width_hz: float) -> None:
        if widths := _spans(self.block.get_bandwidth_range(index)):
            self.block.set_bandwidth(index, _at_least(width_hz, widths))

    def _set_frequency(self, index: int, frequency_hz: float, lo_offset_hz: float | None) -> float:
        block = self.block
        # Many drivers report whatever they were asked for, so only their range can refuse it.
        spans = _spans(block.get_frequency_range(index))
        nearest = [min(max(frequency_hz, each.low), each.high) for each in spans]
        if spans and frequency_hz not in nearest:
            return min(nearest, key=lambda each: abs(each - frequency_hz))
        if not lo_offset_hz:
            block.set_frequency(index, frequency_hz)
        elif {"RF", "BB"} <= set(block.list_frequencies(index)):
            block.set_frequency(index, "RF", frequency_hz + lo_offset_hz)
            block.set_frequency(index, "BB", frequency_hz - block.get_frequency(index, "RF"))
        else:
            advice = "" if self.request.transmit else "; tune beside the channel, with --offset"
            raise ValueError(f"this radio has no digital tuner, which --lo-offset needs{advice}")
        return float(block.get_frequency(index))

    def _plan(self, index: int) -> GainPlan | None:
        return GainPlan.of(self._gain_elements(index))

    def _overall_gain(self, index: int) -> Span:
        plan = self._plan(index)
        return Span(0, plan.most_db) if plan else _span(self.block.get_gain_range(index))

    def _default_gain_db(self, index: int) -> float:
        plan = self._plan(index)
        return plan.default_db if plan else super()._default_gain_db(index)

    def _gain_elements(self, index: int) -> dict[str, Span]:
        names = self.block.list_gains(index)
        return {name: _span(self.block.get_gain_range(index, name)) for name in names}

    def _set_gain(self, index: int, gain_db: float) -> None:
        if self.block.has_gain_mode(index):
            self.block.set_gain_mode(index, False)
        if plan := self._plan(index):
            for name, value_db in plan.shares(gain_db).items():
                self._set_gain_element(index, name, value_db)
        else:
            self.block.set_gain(index, gain_db)

    def _set_gain_element(self, index: int, name: str, gain_db: float) -> None:
        self.block.set_gain(index, name, gain_db)

    def _set_automatic_gain(self, index: int) -> None:
        if not self.block.has_gain_mode(index):
            raise ValueError("this radio has no AGC; give --gain in dB")
        self.block.set_gain_mode(index, True)


def _span(limits: Any) -> Span:
    return Span(limits.minimum(), limits.maximum(), limits.step())


def _spans(ranges: list[Any]) -> list[Span]:
    return [_span(each) for each in ranges]


def _at_least(value: float, spans: list[Span]) -> float:
    """The least that the spans allow from `value` upwards, give or take rounding; else the most."""
    allowed, lowest = [], value * (1 - SAME_RATE)
    for low, high, step in spans:
        least = low + step * math.ceil((lowest - low) / step) if step else value
        if lowest <= high:
            allowed.append(min(max(least, low), high))
    return min(allowed, default=max((each.high for each in spans), default=value))

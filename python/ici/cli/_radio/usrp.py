"""A USRP, through gr-uhd."""

import math
from contextlib import suppress
from functools import partial

from ...recordings._quantities import format_hz
from .._uhd_images import DOWNLOAD, images_folder
from .device import DRIVER_ERRORS, SAME_RATE, Device, Span, ask, check_choice, component, locks
from .options import Request

# A B2xx queues 16 USB frames unless told otherwise: 3.5 ms of an 8 MHz channel.
_USB_FRAMES, _FRAME_SAMPLES = 256, 2044
_NOT_B2XX_TYPES = ("usrp1", "b100", "usrp2", "x300", "e3xx", "n3xx", "x4xx")
_DECIMATIONS_TRIED = 4  # Large ones must be multiples of 4 or 8.


class Usrp(Device):
    buffer_samples = _USB_FRAMES * _FRAME_SAMPLES

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._uhd = uhd = component("uhd")
        address = self.arguments.usrp
        keys = dict(part.replace(" ", "").partition("=")[::2] for part in address.split(","))
        networked = any(key.startswith(("addr", "mgmt_addr", "resource")) for key in keys)
        maybe_b2xx = not networked and keys.get("type") not in _NOT_B2XX_TYPES
        frames = "num_send_frames" if request.transmit else "num_recv_frames"
        if maybe_b2xx and frames not in keys:
            address = ",".join(filter(None, [address, f"{frames}={_USB_FRAMES}"]))
        make = uhd.usrp_sink if request.transmit else uhd.usrp_source
        try:
            self.block = make(
                address, uhd.stream_args(cpu_format="fc32", channels=request.channels)
            )
        except DRIVER_ERRORS as error:
            if "No devices found" not in str(error):
                raise
            raise OSError(_not_found(self.arguments.usrp, maybe_b2xx)) from None
        self._boards = range(self.block.get_num_mboards())

    def _set_subdevice(self, spec: str) -> None:
        for board in self._boards:
            self.block.set_subdev_spec(spec, board)

    def _set_references(self) -> None:
        block, several = self.block, len(self._boards) > 1
        clocks = self._for_each_board("--clock-source", self.arguments.clock_source)
        times = self._for_each_board("--time-source", self.arguments.time_source)
        if not clocks:  # The address, or UHD's configuration file, may have chosen them.
            clocks = [ask(partial(block.get_clock_source, n), "internal") for n in self._boards]
            if several and set(clocks) == {"internal"}:
                clocks = ["external" for _ in self._boards]
        if several and not times:
            times = [ask(partial(block.get_time_source, n), "none") for n in self._boards]
            if set(times) <= {"none", "internal"}:
                times = clocks
        for board, clock in enumerate(clocks):
            if several or self.arguments.clock_source:
                choices = ask(partial(block.get_clock_sources, board), [clock])
                check_choice("--clock-source", clock, choices)
                block.set_clock_source(clock, board)
        for board, source in enumerate(times):
            choices = ask(partial(block.get_time_sources, board), [source])
            if source == "internal" and source not in choices:
                source = "none"  # As an N210 calls it.
            check_choice("--time-source", source, choices)
            block.set_time_source(source, board)
        for board, clock in enumerate(clocks):
            self._check_lock(board, clock)
        if times:
            self._set_time(times)
        if several:
            self.notes.append(
                f"{len(clocks)} boards: clock from {', '.join(clocks)} (--clock-source), "
                f"time from {', '.join(times)} (--time-source)"
            )

    def _for_each_board(self, option: str, names: list[str] | None) -> list[str]:
        count = len(self._boards)
        if names == ["mimo"] and count == 2:  # One end of the cable must lead.
            return ["internal", "mimo"]
        if names and len(names) not in (1, count):
            raise ValueError(f"{option} names {len(names)} sources, for {count} board(s)")
        return (names or []) * (count // len(names or [""]))

    def _check_lock(self, board: int, clock: str) -> None:
        def reads_true(sensor: str) -> bool:
            known = sensor in self.block.get_mboard_sensor_names(board)
            return not known or self.block.get_mboard_sensor(sensor, board).to_bool()

        sensor = "mimo_locked" if clock == "mimo" else "ref_locked"
        name = f"board {board}" if len(self._boards) > 1 else "the radio"
        if clock != "internal" and not locks(lambda: reads_true(sensor)):
            raise OSError(
                f"{name} does not lock to its {clock} clock; "
                "check the reference, or choose another with --clock-source"
            )
        if clock == "gpsdo" and not ask(lambda: reads_true("gps_locked"), True):
            self.notes.append(f"{name} has no GPS fix, so its clock runs free")

    def _set_time(self, sources: list[str]) -> None:
        zero = self._uhd.time_spec(0.0)
        if sources[0] in ("internal", "none", "mimo") and (len(sources) == 1 or "mimo" in sources):
            self.block.set_time_now(zero, 0)  # A MIMO cable carries it to the other board.
            return
        try:
            self.block.set_time_unknown_pps(zero)
        except DRIVER_ERRORS as error:
            if "PPS" not in str(error):
                raise
            raise OSError(
                f"no PPS comes from the {sources[0]} time source; "
                "check it, or choose another with --time-source"
            ) from None

    def _set_rate(self) -> float:
        """An odd decimation leaves out the half-band filters, so edges droop and aliases pass."""
        wanted_hz = self.request.rate_hz
        lowest_hz = wanted_hz * (1 - SAME_RATE)
        first_hz = rate_hz = self._try_rate(wanted_hz)
        clock_hz = ask(self.block.get_clock_rate, 2 * rate_hz)  # A B2xx suits it to the rate.

        def odd(rate_hz: float) -> bool:
            decimation = round(ask(self.block.get_clock_rate, rate_hz) / rate_hz)
            return decimation > 1 and decimation % 2 == 1

        if self.request.exact_rate:
            if odd(rate_hz):
                self.notes.append(
                    f"{format_hz(rate_hz, 'S/s')} is an odd fraction of the radio's clock, so its "
                    "filter droops and lets aliases in; an even one is better"
                )
            return rate_hz
        even = 2 * math.floor(clock_hz / lowest_hz / 2)
        decimations = [max(even - 2 * step, 1) for step in range(_DECIMATIONS_TRIED)]
        while rate_hz < lowest_hz or odd(rate_hz):
            if not decimations:
                return self._try_rate(first_hz)  # The radio goes no higher.
            rate_hz = self._try_rate(clock_hz / decimations.pop(0))
        return rate_hz

    def _try_rate(self, rate_hz: float) -> float:
        self.block.set_samp_rate(rate_hz)
        return float(self.block.get_samp_rate())

    def _set_port(self, index: int, name: str) -> None:
        check_choice("--port", name, ask(lambda: self.block.get_antennas(index), [name]))
        self.block.set_antenna(name, index)

    def _set_filter(self, index: int, width_hz: float) -> None:
        with suppress(*DRIVER_ERRORS):  # Some daughterboards have none.
            widths = self.block.get_bandwidth_range(index)
            if widths.start() < widths.stop():
                nearest_hz = widths.clip(width_hz, False)
                self.block.set_bandwidth(
                    nearest_hz if nearest_hz >= width_hz else widths.stop(), index
                )

    def _set_frequency(self, index: int, frequency_hz: float, lo_offset_hz: float | None) -> float:
        offset = () if lo_offset_hz is None else (lo_offset_hz,)
        self.block.set_center_freq(self._uhd.tune_request(frequency_hz, *offset), index)
        if lo_offset_hz and self.request.least_rate_hz + 2 * abs(lo_offset_hz) > (
            width_hz := ask(lambda: self.block.get_bandwidth(index), 0.0) or math.inf
        ):
            raise ValueError(
                f"--lo-offset moves the signal out of the radio's {format_hz(width_hz)} filter"
            )
        return float(self.block.get_center_freq(index))

    def _oscillator_locked(self, index: int) -> bool:
        known = "lo_locked" in ask(lambda: self.block.get_sensor_names(index), [])
        return not known or self.block.get_sensor("lo_locked", index).to_bool()

    def _overall_gain(self, index: int) -> Span:
        limits = self.block.get_gain_range(index)
        return Span(limits.start(), limits.stop())

    def _gain_elements(self, index: int) -> dict[str, Span]:
        names = self.block.get_gain_names(index)
        ranges = {name: self.block.get_gain_range(name, index) for name in names}
        return {name: Span(each.start(), each.stop()) for name, each in ranges.items()}

    def _set_gain(self, index: int, gain_db: float) -> None:
        self.block.set_gain(gain_db, index)

    def _set_gain_element(self, index: int, name: str, gain_db: float) -> None:
        self.block.set_gain(gain_db, name, index)

    def _set_automatic_gain(self, index: int) -> None:
        self.block.set_rx_agc(True, index)  # A radio without one throws, or logs a warning.


def _not_found(address: str, maybe_b2xx: bool) -> str:
    text = f"no USRP was found for {address!r}" if address else "no USRP was found"
    if not maybe_b2xx:
        return f"{text}; check its power, its cable and this computer's address"
    if images_folder() is None:
        return f"{text}, and a B2xx cannot be without UHD's images, which are missing: {DOWNLOAD}"
    return f"{text}; check the cable, that no other program has it, and your access to USB"

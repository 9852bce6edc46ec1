"""The block that feeds a transmitting radio, in the driver's process."""

import time
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import pmt

from ...blocks._burst_clock import BurstClock
from ...blocks._guard import WORK_DONE, guarded
from .device import Device
from .ring import BUFFER_SAMPLES, RingReader
from .usrp import Usrp

_HEAD_START_S = 0.1  # For the modulator, whose first samples come in a trickle.
_LAST_CALL_S = 0.05  # A burst is ended when the radio has only this much of it left.
_WAIT_S = 0.01


class Playout(RingReader):
    """Counts `underruns`, keeps a USRP's channels aligned, and lets the last sample out."""

    def __init__(self, device: Device, ring: np.ndarray, peer: Connection) -> None:
        super().__init__(ring, peer)
        self.underruns = 0
        self._device = device
        # Channels start together only at a stated time. So after each pause a new burst begins.
        timed = isinstance(device, Usrp) and len(ring) > 1
        self._clock = BurstClock(lambda: device.block) if timed else None
        self._in_burst = False
        self._zeros = 0  # Sent after the end.
        self._sent_at: float | None = None  # When the radio will have sent everything.
        self.message_port_register_in(pmt.intern("events"))
        self.set_msg_handler(pmt.intern("events"), self.take_event)

    def wait_for_samples(self) -> bool:
        while not (self.written or self.writer_ended):
            self.listen(_WAIT_S)
        time.sleep(_HEAD_START_S)
        return self.written > 0

    def take_event(self, message: Any) -> None:
        self.underruns += self._sent_at is None and "underflow" in str(message)

    @guarded
    def work(self, input_items: Any, output_items: list[np.ndarray]) -> int:
        self.listen(0 if self.written - self.read > 1 else _WAIT_S)
        count = self.written - self.read
        if self.writer_ended and not count:
            return self._finish(output_items)
        if self._clock and count:
            return self._give_burst(self._clock, output_items, count)
        return self._give(output_items, count)

    def _give_burst(self, clock: BurstClock, outputs: list[np.ndarray], count: int) -> int:
        if not self._in_burst:
            self._in_burst = True
            self._tag("tx_sob", pmt.PMT_T)
            self._tag("tx_time", clock.begin())
        # One sample is kept back, to carry the tag that ends the burst.
        if count > 1:
            count -= 1
        elif self.writer_ended or clock.remaining_s() < _LAST_CALL_S:
            self._in_burst = False
            self._tag("tx_eob", pmt.PMT_T)
        else:
            return 0
        count = self._give(outputs, count)
        clock.extend(count)
        return count

    def _finish(self, outputs: list[np.ndarray]) -> int:
        """Drivers drop what they hold when they stop, so that is put off until it has been sent."""
        device = self._device
        if not isinstance(device, Usrp):  # Soapy's also keep a transfer back until it is full.
            wanted = min(device.block.max_noutput_items(), BUFFER_SAMPLES) - self._zeros
            if count := min(wanted, len(outputs[0])):
                for output in outputs:
                    output[:count] = 0
                self._zeros += count
                return count
        total = self.read + self._zeros
        if self._sent_at is None and device.block.nitems_read(0) == total:
            held_s = min(total, device.buffer_samples) / device.rate_hz
            if self._clock:
                held_s = min(self._clock.remaining_s(), held_s + BurstClock.FIRST_LEAD_S)
            self._sent_at = time.monotonic() + held_s
        if self._sent_at is not None and time.monotonic() > self._sent_at:
            return WORK_DONE
        time.sleep(_WAIT_S)
        return 0

"""The bases of the link's blocks, for any waveform: bytes or PDUs in and out."""

import dataclasses
import sys
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..engine._status import Constellations
from ..standards.link._delivery import Packet
from ..standards.link._transmitter import LinkTransmitter
from ._burst_clock import BurstClock, stated_time
from ._guard import guarded
from ._receiver_block import ReceiverBlock
from ._stream import StreamBlock

_STATUS_PERIOD_S = 0.1  # Of signal.
_MIN_STATUS_SAMPLES = 1 << 16
_BYTES_AT_ONCE = 1 << 13  # A byte becomes up to a hundred samples.


class TransmitterBlock(gr.hier_block2):
    """Bytes in, or with `pdus` the message port "pdus"; one complex output a stream.

    Each PDU is sent as a burst, marked with the `tx_sob` and `tx_eob` tags that a USRP needs.
    Several streams also need a `tx_time`: the PDU's own, from its metadata, or see `time_bursts`.
    """

    def __init__(self, name: str, transmitter: LinkTransmitter, pdus: bool = False) -> None:
        inputs, streams = int(not pdus), transmitter.waveform.streams
        super().__init__(
            name,
            gr.io_signature(inputs, inputs, gr.sizeof_char),
            gr.io_signature(streams, streams, gr.sizeof_gr_complex),
        )
        self.transmitter = transmitter
        self._inner: Any = (_FromPdus if pdus else _FromBytes)(name, transmitter)
        if pdus:
            self.message_port_register_hier_in("pdus")
            self.msg_connect(self, "pdus", self._inner, "pdus")
        else:
            self.connect(self, self._inner)
        for stream in range(streams):
            self.connect((self._inner, stream), (self, stream))

    @property
    def error(self) -> Exception | None:
        """What ended the flowgraph, if this block did."""
        return self._inner.error

    def time_bursts(self, usrp_sink: Any) -> None:
        """Tag each burst with the earliest `tx_time` that this USRP Sink can meet.

        A function that returns the sink will do, where the sink is made later.
        """
        if not isinstance(self._inner, _FromPdus):
            raise ValueError("time_bursts needs pdus=True, since only PDUs are sent as bursts")
        if not (callable(usrp_sink) or hasattr(usrp_sink, "get_time_now")):
            raise ValueError(f"usrp_sink must be a USRP Sink, not {usrp_sink!r}")
        self._inner.clock = BurstClock(usrp_sink if callable(usrp_sink) else lambda: usrp_sink)


class _FromBytes(StreamBlock):
    def __init__(self, name: str, transmitter: LinkTransmitter) -> None:
        super().__init__(
            name,
            [np.uint8],
            [np.complex64] * transmitter.waveform.streams,
            call_items=_BYTES_AT_ONCE,
        )
        self._transmitter = transmitter

    def _process(self, inputs: list[np.ndarray]) -> None:
        self._send(self._transmitter.process(inputs[0]))

    def _flush(self) -> None:
        self._send(self._transmitter.flush())

    def _reset(self) -> None:
        self._transmitter.reset()

    def _send(self, samples: np.ndarray) -> None:
        for stream, row in enumerate(samples):
            self._emit(stream, row, copy=False)


class _FromPdus(gr.sync_block):
    """GNU Radio ends it once the sender of its messages has ended and it has nothing to give."""

    def __init__(self, name: str, transmitter: LinkTransmitter) -> None:
        super().__init__(name, None, [np.complex64] * transmitter.waveform.streams)
        self.error: Exception | None = None
        self._transmitter = transmitter
        self.clock: BurstClock | None = None
        self._packets: deque[tuple[bytes, Any]] = deque()  # Each with its time, or None.
        self._burst = np.zeros((1, 0), np.complex64)  # What is left of it.
        for port in range(transmitter.waveform.streams):
            self.set_min_output_buffer(port, 1 << 17)
        self.message_port_register_in(pmt.intern("pdus"))
        self.set_msg_handler(pmt.intern("pdus"), self.take_pdu)

    def take_pdu(self, message: Any) -> None:
        if pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message)):
            data = bytes(pmt.u8vector_elements(pmt.cdr(message)))
            self._packets.append((data, stated_time(pmt.car(message))))
        else:
            print(f"{self.name()}: dropped a message that is no PDU of bytes", file=sys.stderr)

    @guarded
    def work(self, input_items: Any, output_items: list[np.ndarray]) -> int:
        count, room = 0, len(output_items[0])
        while count < room and (self._burst.size or self._packets):
            if not self._burst.size:
                self._begin_burst(count)
            part, self._burst = np.split(self._burst, [room - count], axis=1)
            for output, row in zip(output_items, part, strict=True):
                output[count : count + len(row)] = row
            count += part.shape[1]
            if not self._burst.size:
                self._mark(count - 1, "tx_eob")
        return count

    def stop(self) -> bool:
        if self.detail().done():  # Not merely reconfigured: another run starts afresh.
            self._transmitter.reset()
        return True

    def _begin_burst(self, index: int) -> None:
        data, tx_time = self._packets.popleft()
        self._burst = self._transmitter.send(data)
        self._mark(index, "tx_sob")
        if self.clock:
            tx_time = self.clock.begin(tx_time)
            self.clock.extend(self._burst.shape[1])
        if tx_time is not None:
            self._mark(index, "tx_time", tx_time)

    def _mark(self, index: int, key: str, value: Any = pmt.PMT_T) -> None:
        for port in range(self._transmitter.waveform.streams):
            self.add_item_tag(port, self.nitems_written(port) + index, pmt.intern(key), value)


class LinkReceiverBlock(ReceiverBlock):
    """Bytes and PDUs out. The first byte of each packet is tagged with its length and number.

    With `constellations`, outputs 1 and 2 carry every frame's cells before and after cancellation.
    `receiver` returns what `Delivery` gives. It also has `antennas`, `sample_rate_hz`, and
    `observer`, which it calls, unless None, with each frame's `Constellations`.
    """

    _length_key, _number_key = "packet_len", "packet_num"

    def __init__(self, name: str, receiver: Any, constellations: bool = False) -> None:
        outputs = [np.uint8] + [np.complex64] * (2 if constellations else 0)
        period = max(_MIN_STATUS_SAMPLES, round(_STATUS_PERIOD_S * receiver.sample_rate_hz))
        super().__init__(name, receiver, receiver.antennas, outputs, period)
        if constellations:
            receiver.observer = self._show

    def _deliver(self, packets: list[Packet]) -> None:
        for packet in packets:
            number = pmt.from_long(packet.sequence)
            length = pmt.from_long(len(packet))
            tags = [(0, self._length_key, length), (0, self._number_key, number)]
            self._emit(0, np.frombuffer(packet, np.uint8), tags)
            if self._pdus_wanted:
                vector = pmt.init_u8vector(len(packet), list(packet))
                notes = pmt.dict_add(pmt.make_dict(), pmt.intern(self._number_key), number)
                self._publish("pdus", pmt.cons(notes, vector))

    def _report(self, last: bool) -> None:
        self._publish("status", dataclasses.asdict(self.receiver.status))

    def _show(self, snapshot: Constellations) -> None:
        self._emit(1, snapshot.cells_before)
        self._emit(2, snapshot.cells_after)

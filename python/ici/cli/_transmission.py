"""What `gr-ici tx` sends: a waveform's blocks, and the items that feed them."""

import argparse
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from ..blocks._gr_dtv import transmitter_module
from ..standards._standard import Standard
from ..standards.dvbt._waveform import PACKET_BYTES
from ._input import DEFAULT_BANDWIDTH_HZ
from ._padding import Padder
from ._payload_input import Input
from ._transport_stream import PacketFinder
from ._waveform import waveform_module

_LINK_RATE_HZ = 1e6  # For waveforms that have no rate of their own, as in gr-ici rx.
_LINK_OCCUPANCY = 0.95  # What resampling keeps of it.
_LEAD_S = 0.2  # How far a live stream is kept ahead of the air.
_FILL_S = 0.1  # Null packets come this many at a time, which builds a buffer against jitter.
_BACKLOG_S = 5.0  # A live stream that waits for longer has a faster clock than the radio.
_LATE_S = 0.3  # A decoder's buffer covers about this much.


class LinkTransmission:
    """Any bytes, for a waveform that frames them itself."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.rate_hz = arguments.bandwidth or arguments.sample_rate or _LINK_RATE_HZ
        self.occupied_hz = _LINK_OCCUPANCY * self.rate_hz
        self.description = f"gr-ici's {arguments.waveform} link"
        self.blocks = [waveform_module(arguments.waveform).transmitter_block(arguments)]
        self._bytes = 0

    def items(self, source: Input, played_s: Callable[[], float]) -> Iterator[np.ndarray]:
        for chunk in source.chunks():
            self._bytes += len(chunk)
            if self._bytes:
                yield np.frombuffer(chunk, np.uint8)
        if not self._bytes:
            raise ValueError("the input is empty")

    def summary(self) -> list[str]:
        return [f"sent {self._bytes} bytes"]


class TelevisionTransmission:
    """A transport stream at its own pace, between null packets for a receiver to lock and flush."""

    def __init__(self, standard: Standard, arguments: argparse.Namespace) -> None:
        bandwidth_hz = arguments.bandwidth or DEFAULT_BANDWIDTH_HZ
        fields = {name: getattr(arguments, name) for name in standard.transmitter_options}
        mode = standard.transmission(bandwidth_hz, **fields)
        module = transmitter_module(standard)
        self.rate_hz = standard.elementary_rate_hz(bandwidth_hz)
        self.occupied_hz = self.rate_hz * mode.carriers / mode.fft_size
        bit_rate = module.bit_rate(mode, self.rate_hz)
        self.description = f"{standard.title}, {mode}, carrying {bit_rate:.0f} bit/s"
        self.blocks = [module.transmitter(mode)]
        self._lead_in, self._padding = module.lead_in(mode), module.padding(mode)
        self._packets_per_s = bit_rate / (8 * PACKET_BYTES)
        self._finder, self._pad = PacketFinder(), not arguments.no_pad
        self._padder = Padder(self._packets_per_s, arguments.restamp)

    def items(self, source: Input, played_s: Callable[[], float]) -> Iterator[np.ndarray]:
        """`played_s` tells how much signal is on the air. A live input is kept ahead of that."""
        found = self._finder.find(source.chunks())
        first = next(packets for packets in found if packets.size)
        yield self._lead_in
        # The modulator holds up to `_padding` back, and works on as much again.
        lead_s = _LEAD_S + (2 * len(self._padding) - len(self._lead_in)) / self._packets_per_s
        for packets in chain([first], found):
            if not self._pad:
                yield packets
                continue
            self._padder.hurried = source.backlog_s > _BACKLOG_S
            yield from self._padder.process(packets)
            if not packets.size:
                starving = self._padder.sent / self._packets_per_s < played_s() + lead_s
                yield self._padder.fill(_FILL_S) if starving else packets
        yield self._padder.flush()
        yield self._padding

    def summary(self) -> list[str]:
        finder, padder = self._finder, self._padder
        line = f"sent {finder.packets} packets"
        if finder.packet_bytes != PACKET_BYTES:
            line += f", cut from {finder.packet_bytes} bytes to {PACKET_BYTES}"
        if (added := padder.sent - finder.packets) and self._pad:
            line += f"; {'added' if added > 0 else 'dropped'} {abs(added)} null packets"
        if finder.skipped_bytes:
            line += f"; skipped {finder.skipped_bytes} bytes that were no part of a packet"
        if self._pad and not padder.timed:
            return [line, "no PCRs gave the stream a pace, so it was sent at the mode's full rate"]
        if padder.latest_s > _LATE_S:
            return [
                line,
                f"warning: the stream is faster than this mode, and fell {padder.latest_s:.1f} s "
                "behind its PCRs; lower its bit rate or choose a faster mode",
            ]
        return [line]

"""What `gr-ici tx` sends: a waveform's blocks, and the items that feed them."""

import argparse
from collections.abc import Iterator
from itertools import chain

import numpy as np
from gnuradio import blocks, gr

from ..blocks._gr_dtv import transmitter_module
from ..standards._standard import Standard
from ._input import DEFAULT_BANDWIDTH_HZ
from ._transport_stream import PacketFinder
from ._waveform import waveform_module

_LINK_RATE_HZ = 1e6  # For waveforms that have no rate of their own, as in gr-ici rx.
_LINK_OCCUPANCY = 0.95  # What resampling keeps of it.


class LinkTransmission:
    """Any bytes, for a waveform that frames them itself."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.rate_hz = arguments.bandwidth or arguments.sample_rate or _LINK_RATE_HZ
        self.occupied_hz = _LINK_OCCUPANCY * self.rate_hz
        self.description = f"gr-ici's {arguments.waveform} link"
        self.blocks = [waveform_module(arguments.waveform).transmitter_block(arguments)]
        self._bytes = 0

    def items(self, chunks: Iterator[bytes]) -> Iterator[np.ndarray]:
        for chunk in chunks:
            self._bytes += len(chunk)
            yield np.frombuffer(chunk, np.uint8)
        if not self._bytes:
            raise ValueError("the input is empty")

    def summary(self) -> str:
        return f"sent {self._bytes} bytes"


class TelevisionTransmission:
    """A transport stream, between null packets that let a receiver lock and flush."""

    def __init__(self, standard: Standard, arguments: argparse.Namespace) -> None:
        bandwidth_hz = arguments.bandwidth or DEFAULT_BANDWIDTH_HZ
        fields = {name: getattr(arguments, name) for name in standard.transmitter_options}
        self._mode = mode = standard.transmission(bandwidth_hz, **fields)
        self._module = module = transmitter_module(standard)
        self.rate_hz = standard.elementary_rate_hz(bandwidth_hz)
        self.occupied_hz = self.rate_hz * mode.carriers / mode.fft_size
        bit_rate = module.bit_rate(mode, self.rate_hz)
        self.description = f"{standard.title}, {mode}, carrying {bit_rate:.0f} bit/s"
        skip = blocks.skiphead(gr.sizeof_gr_complex, module.start_up_samples(mode))
        self.blocks = [module.transmitter(mode), skip]
        self._finder = PacketFinder()

    def items(self, chunks: Iterator[bytes]) -> Iterator[np.ndarray]:
        packets = self._finder.find(chunks)
        lead_in, padding = self._module.lead_in(self._mode), self._module.padding(self._mode)
        return chain([lead_in, next(packets)], packets, [padding])

    def summary(self) -> str:
        skipped = self._finder.skipped_bytes
        fault = f"; skipped {skipped} bytes that were no part of one" if skipped else ""
        return f"sent {self._finder.packets} packets{fault}"

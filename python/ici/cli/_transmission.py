"""What `gr-ici tx` sends: a waveform's blocks, and the items that feed them."""

import argparse
from collections.abc import Iterator
from itertools import chain

import numpy as np
from gnuradio import blocks, gr

from ..blocks.dvbt_transmitter import (
    bit_rate,
    dvbt_transmitter,
    lead_in,
    padding,
    start_up_samples,
)
from ..standards.dvbt import _waveform as dvbt
from ._input import elementary_rate_hz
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


class DvbtTransmission:
    """A transport stream, between null packets that let a receiver lock and flush."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        fields = arguments.fft, arguments.guard, arguments.constellation, arguments.code_rate
        self._mode = mode = dvbt.Mode(*fields)
        self.rate_hz = elementary_rate_hz(arguments)
        self.occupied_hz = self.rate_hz * mode.carriers / mode.fft_size
        self.description = f"DVB-T, {mode}, carrying {bit_rate(mode, self.rate_hz):.0f} bit/s"
        skip = blocks.skiphead(gr.sizeof_gr_complex, start_up_samples(mode))
        self.blocks = [dvbt_transmitter(*fields), skip]
        self._finder = PacketFinder()

    def items(self, chunks: Iterator[bytes]) -> Iterator[np.ndarray]:
        packets = self._finder.find(chunks)
        return chain([lead_in(self._mode), next(packets)], packets, [padding(self._mode)])

    def summary(self) -> str:
        skipped = self._finder.skipped_bytes
        fault = f"; skipped {skipped} bytes that were no part of one" if skipped else ""
        return f"sent {self._finder.packets} packets{fault}"

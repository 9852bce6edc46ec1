"""gr-dtv's DVB-T transmitter, wired as one block."""

import math
import mmap
from typing import Any

import numpy as np
from gnuradio import blocks, digital, dtv, gr

from .._arguments import public
from ..standards.dvbt._waveform import (
    FFT_SIZES,
    FRAME_SYMBOLS,
    PACKET_BYTES,
    PILOT_AMPLITUDE,
    SAMPLE_RATE_HZ,
    Mode,
    grid,
)
from ._gr_dtv import INTERLEAVER, REED_SOLOMON, checked_packets, enums, null_packets, run_arrays

__all__ = ["modulate"]

_INTERLEAVER_PACKETS = 11  # The longest delay in the outer interleaver.
_BUFFER_ITEMS = 1 << 18
_BUFFER_VECTORS = 32  # Of eight packets, or of one symbol.


@public
class dvbt_transmitter(gr.hier_block2):
    """Transport stream bytes in, DVB-T at the elementary rate out, with this root mean square.

    gr-dtv works on whole groups of packets and symbols and drops what is left at the end of a
    stream, so end a finite one with `padding(mode)`. The signal begins as if null packets had
    gone before.
    """

    _primed = True

    def __init__(
        self,
        fft: str = "8k",
        guard: str = "1/32",
        constellation: str = "64qam",
        code_rate: str = "2/3",
        rms: float = 1.0,
    ) -> None:
        self.mode = mode = Mode(fft, guard, constellation, code_rate)
        if not 0 < rms < math.inf:
            raise ValueError(f"rms must be positive, not {rms}")
        super().__init__(
            "dvbt_transmitter",
            gr.io_signature(1, 1, gr.sizeof_char),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        qam, rate, interval, size = enums(mode)
        cells = mode.data_carriers
        interleaver = dtv.dvbt_convolutional_interleaver(*INTERLEAVER)
        if self._primed:
            _prime(interleaver)
        chain = [
            dtv.dvbt_energy_dispersal(1),
            dtv.dvbt_reed_solomon_enc(*REED_SOLOMON),
            interleaver,
            dtv.dvbt_inner_coder(1, cells, qam, dtv.NH, rate),
            dtv.dvbt_bit_inner_interleaver(cells, qam, dtv.NH, size),
            dtv.dvbt_symbol_inner_interleaver(cells, size, 1),
            dtv.dvbt_map(cells, qam, dtv.NH, size, 1),
            dtv.dvbt_reference_signals(
                gr.sizeof_gr_complex,
                cells,
                mode.fft_size,
                qam,
                dtv.NH,
                rate,
                dtv.C1_2,  # The low-priority rate is unused, and this one is signalled as 000.
                interval,
                size,
                1,  # Send a cell identifier,
                0,  # which is zero.
            ),
            digital.ofdm_cyclic_prefixer(mode.fft_size, mode.symbol_samples, 0, ""),
            blocks.multiply_const_cc(rms / _gr_dtv_rms(mode)),
        ]
        for block in chain:
            block.set_min_output_buffer(0, _buffer_items(block))
        self.connect(self, *chain, self)


class _StockTransmitter(dvbt_transmitter):
    """Sample for sample what gr-dtv's own flowgraph gives."""

    _primed = False


def _prime(interleaver: Any) -> None:
    """Fill its delay lines. Their zeros would make the cells alike, and peaks of 30 dB."""
    graph, source = gr.top_block(), blocks.vector_source_b(null_packets(64).ravel().tolist())
    coding = dtv.dvbt_energy_dispersal(1), dtv.dvbt_reed_solomon_enc(*REED_SOLOMON)
    for block in coding:
        block.set_min_output_buffer(0, _buffer_items(block))
    graph.connect(source, *coding, interleaver, blocks.null_sink(gr.sizeof_char))
    graph.run()
    graph.disconnect_all()
    interleaver.set_max_output_buffer(0, -1)  # GNU Radio has noted this run's buffer as a maximum.


def transmitter(mode: Mode, rms: float = 1.0) -> dvbt_transmitter:
    return dvbt_transmitter(mode.fft, mode.guard, mode.constellation, mode.code_rate, rms)


def _buffer_items(block: Any) -> int:
    """Enough to keep the threads from waking for every symbol, and a whole number of pages.

    GNU Radio would round up to pages anyway, with a warning for each block.
    """
    item_bytes = block.output_signature().sizeof_stream_item(0)
    unit = mmap.PAGESIZE // math.gcd(item_bytes, mmap.PAGESIZE)
    wanted = _BUFFER_ITEMS if item_bytes <= gr.sizeof_gr_complex else _BUFFER_VECTORS
    return unit * math.ceil(wanted / unit)


def _gr_dtv_rms(mode: Mode) -> float:
    """gr-dtv divides its unnormalised inverse FFT by the root of 27 times the data carriers."""
    pilots = np.count_nonzero(grid(mode.fft_size, mode.prefix_samples).pilots[0])
    return math.sqrt((mode.carriers + pilots * (PILOT_AMPLITUDE**2 - 1)) / 27 / mode.data_carriers)


def bit_rate(mode: Mode, sample_rate_hz: float = SAMPLE_RATE_HZ) -> float:
    """Of the transport stream, in bits a second, at this elementary rate."""
    return mode.packets_per_symbol * PACKET_BYTES * 8 * sample_rate_hz / mode.symbol_samples


def lead_in(mode: Mode) -> np.ndarray:
    """Null packets, (count, 188), for a receiver to lock on: a little over an 8K super-frame."""
    symbols = (4 * FRAME_SYMBOLS + 16) * FFT_SIZES["8k"] // mode.fft_size
    return null_packets(math.ceil(symbols * mode.packets_per_symbol))


def padding(mode: Mode) -> np.ndarray:
    """Null packets, (count, 188), enough to push every earlier packet out of the transmitter."""
    # gr-dtv takes 8 packets, and then 4 symbols, at a time.
    count = _INTERLEAVER_PACKETS + 2 * 8 + math.ceil(5 * mode.packets_per_symbol)
    return null_packets(count)


@public
def modulate(packets: np.ndarray, mode: Mode) -> np.ndarray:
    """Packets, uint8 (count, 188), to samples of unit power that begin a super-frame.

    A few symbols of null packets follow, so that every packet is sent whole.
    """
    stream = np.concatenate([checked_packets(packets), padding(mode)])
    block = _StockTransmitter(mode.fft, mode.guard, mode.constellation, mode.code_rate)
    return run_arrays(block, stream, np.complex64)

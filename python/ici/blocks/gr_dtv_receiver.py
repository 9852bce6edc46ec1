"""gr-dtv's DVB-T receiver, wired as one block: the baseline that ours is compared with."""

import tempfile
from pathlib import Path

import numpy as np
from gnuradio import blocks, dtv, gr
from gnuradio.fft import fft_vcc

from .._arguments import public
from ..standards.dvbt._waveform import PACKET_BYTES, Mode
from ._gr_dtv import INTERLEAVER, REED_SOLOMON, enums
from ._gr_dtv_apart import run_apart

__all__ = ["demodulate"]

# As in gr-dtv's example flowgraph.
_ACQUISITION_SNR_DB = 30
_VITERBI_BLOCK = 768


@public
class gr_dtv_receiver(gr.hier_block2):
    """DVB-T at the elementary rate in, transport stream bytes out.

    It must be told the mode, starts only with a super-frame, and does not flag damaged packets.
    On a signal that it cannot lock it can corrupt the heap, so sweeps should give it a process.
    """

    def __init__(
        self,
        fft: str = "8k",
        guard: str = "1/32",
        constellation: str = "64qam",
        code_rate: str = "2/3",
    ) -> None:
        self.mode = mode = Mode(fft, guard, constellation, code_rate)
        super().__init__(
            "gr_dtv_receiver",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(1, 1, gr.sizeof_char),
        )
        qam, rate, interval, size = enums(mode)
        cells = mode.data_carriers
        self.connect(
            self,
            dtv.dvbt_ofdm_sym_acquisition(
                1, mode.fft_size, mode.carriers, mode.prefix_samples, _ACQUISITION_SNR_DB
            ),
            fft_vcc(mode.fft_size, True, [], True),
            dtv.dvbt_demod_reference_signals(
                gr.sizeof_gr_complex,
                mode.fft_size,
                cells,
                qam,
                dtv.NH,
                rate,
                rate,
                interval,
                size,
                1,  # Expect a cell identifier,
                0,  # which is zero.
            ),
            dtv.dvbt_demap(cells, qam, dtv.NH, size, 1),
            dtv.dvbt_symbol_inner_interleaver(cells, size, 0),
            dtv.dvbt_bit_inner_deinterleaver(cells, qam, dtv.NH, size),
            blocks.vector_to_stream(gr.sizeof_char, cells),
            dtv.dvbt_viterbi_decoder(qam, dtv.NH, rate, _VITERBI_BLOCK),
            dtv.dvbt_convolutional_deinterleaver(*INTERLEAVER),
            dtv.dvbt_reed_solomon_dec(*REED_SOLOMON),
            dtv.dvbt_energy_descramble(8),
            self,
        )


@public
def demodulate(samples: np.ndarray, mode: Mode) -> np.ndarray:
    """One antenna's samples to the packets, uint8 (count, 188), that gr-dtv makes of them.

    It runs in another process, since it can crash; the packets until then are returned.
    """
    with tempfile.TemporaryDirectory() as folder:
        recording, output = Path(folder) / "in.cf32", Path(folder) / "out.ts"
        np.asarray(samples, np.complex64).tofile(recording)
        decode_file(recording, output, mode)
        stream = np.fromfile(output, np.uint8)
    return stream[: len(stream) // PACKET_BYTES * PACKET_BYTES].reshape(-1, PACKET_BYTES)


def decode_file(recording: Path, stream: Path, mode: Mode) -> bool:
    """From cf32 to a transport stream. False if gr-dtv crashed; what it had decoded is kept."""
    stream.touch()
    return run_apart("receiver", "dvbt", mode, recording, stream)

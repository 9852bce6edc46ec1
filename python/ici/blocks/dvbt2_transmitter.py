"""gr-dtv's DVB-T2 transmitter, wired as one block."""

import math
from typing import Any

import numpy as np
from gnuradio import blocks, digital, dtv, gr

from .._arguments import public
from ..standards.dvbt2._transmission import Transmission
from ..standards.dvbt2._waveform import SAMPLE_RATE_HZ, layouts
from ._gr_dtv import PACKET_BYTES, checked_packets, null_packets, run_arrays

__all__ = ["modulate"]

_SUPER_FRAME = 2  # Frames.
_READ_AHEAD_PACKETS = 2  # A packet is checked by the one that follows.
_CLIP_LEVEL, _CLIP_ITERATIONS = 3.0, 3  # Of tone reservation.


@public
class dvbt2_transmitter(gr.hier_block2):
    """Transport stream bytes in, DVB-T2 at the elementary rate out, with this root mean square.

    The signal is T2-Base, SISO, with one PLP that fills the frame. What is None is chosen to suit
    the rest; `bandwidth_hz` only limits the frame to 250 ms. gr-dtv sends whole frames alone, so
    end a finite stream with `padding(mode)`.
    """

    def __init__(
        self,
        fft: str = "32k",
        guard: str = "1/128",
        constellation: str = "256qam",
        code_rate: str = "2/3",
        rms: float = 1.0,
        *,
        pilot_pattern: int | None = None,
        extended: bool | None = None,
        data_symbols: int | None = None,
        short: bool = False,
        rotated: bool = True,
        high_efficiency: bool = True,
        l1_constellation: str | None = None,
        l1_scrambled: bool = False,
        tone_reservation: bool = False,
        bandwidth_hz: float = 8e6,
    ) -> None:
        self.mode = mode = Transmission.of(
            bandwidth_hz,
            fft=fft,
            guard=guard,
            pilot_pattern=pilot_pattern,
            extended=extended,
            data_symbols=data_symbols,
            tone_reservation=tone_reservation,
            constellation=constellation,
            code_rate=code_rate,
            short=short,
            rotated=rotated,
            high_efficiency=high_efficiency,
            l1_constellation=l1_constellation,
            l1_scrambled=l1_scrambled,
        )
        if not 0 < rms < math.inf:
            raise ValueError(f"rms must be positive, not {rms}")
        if (mode.fft, mode.pilot_pattern, mode.extended) == ("16k", 1, True):
            raise ValueError(
                "gr-dtv misplaces a pilot in 16k with pilot_pattern 1 and extended carriers, which "
                "no receiver can then decode; change one of the three"
            )
        super().__init__(
            "dvbt2_transmitter",
            gr.io_signature(1, 1, gr.sizeof_char),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        chain = [*_coding(mode), *_framing(mode), blocks.multiply_const_cc(rms / _gr_dtv_rms(mode))]
        self.connect(self, *chain, self)


def transmitter(mode: Transmission, rms: float = 1.0) -> dvbt2_transmitter:
    """For a mode that has already been checked against its channel's width."""
    fields = {name: getattr(mode, name) for name in mode.__dataclass_fields__}
    return dvbt2_transmitter(**fields, rms=rms, bandwidth_hz=10e6)


def _named(prefix: str, name: str) -> Any:
    return getattr(dtv, prefix + name.upper().replace("/", "_"))


def _plp_settings(mode: Transmission) -> tuple[Any, ...]:
    """FEC frame length, code rate, constellation, rotation and packing, as gr-dtv names them."""
    return (
        dtv.FECFRAME_SHORT if mode.short else dtv.FECFRAME_NORMAL,
        _named("C", mode.code_rate),
        _named("MOD_", mode.constellation),
        dtv.ROTATION_ON if mode.rotated else dtv.ROTATION_OFF,
        dtv.INPUTMODE_HIEFF if mode.high_efficiency else dtv.INPUTMODE_NORMAL,
    )


def _coding(mode: Transmission) -> list[Any]:
    """From packets to the PLP's cells."""
    length, rate, qam, rotation, packing = _plp_settings(mode)
    code = dtv.STANDARD_DVBT2, length, rate
    header = dtv.dvb_bbheader_bb(*code, dtv.RO_0_35, packing, dtv.INBAND_OFF, mode.blocks, 0)
    return [
        _one_frame_a_call(header),
        dtv.dvb_bbscrambler_bb(*code),
        dtv.dvb_bch_bb(*code),
        dtv.dvb_ldpc_bb(*code, dtv.MOD_OTHER),
        dtv.dvbt2_interleaver_bb(length, rate, qam),
        dtv.dvbt2_modulator_bc(length, qam, rotation),
        dtv.dvbt2_cellinterleaver_cc(length, qam, mode.blocks, mode.ti_blocks),
    ]


def _framing(mode: Transmission) -> list[Any]:
    """From the PLP's cells to samples."""
    *modulation, packing = _plp_settings(mode)
    carriers = dtv.CARRIERS_EXTENDED if mode.extended else dtv.CARRIERS_NORMAL
    # In 8K and 32K, P1 also tells whether the guard is one of those that DVB-T lacks.
    hinted = mode.fft in ("8k", "32k") and mode.guard in ("1/128", "19/256", "19/128")
    size, guard = _named("FFTSIZE_", mode.fft + "_T2GI" * hinted), _named("GI_", mode.guard)
    pilots = _named("PILOT_PP", str(mode.pilot_pattern))
    papr = dtv.PAPR_TR if mode.tone_reservation else dtv.PAPR_OFF
    version = dtv.VERSION_131 if mode.l1_scrambled else dtv.VERSION_111
    scrambled = dtv.L1_SCRAMBLED_ON if mode.l1_scrambled else dtv.L1_SCRAMBLED_OFF
    grid = carriers, size, pilots, guard, mode.data_symbols, papr, version
    siso = dtv.PREAMBLE_T2_SISO
    mapper = dtv.dvbt2_framemapper_cc(
        *(*modulation, mode.blocks, mode.ti_blocks, carriers, size, guard),
        *(_named("L1_MOD_", mode.l1_constellation), pilots, _SUPER_FRAME, mode.data_symbols),
        *(papr, version, siso, packing, dtv.RESERVED_OFF, scrambled, dtv.INBAND_OFF),
    )
    p1 = dtv.dvbt2_p1insertion_cc(
        carriers, size, guard, mode.data_symbols, siso, dtv.SHOWLEVELS_OFF, _CLIP_LEVEL
    )
    pilot_options = dtv.MISO_TX1, dtv.EQUALIZATION_OFF, dtv.BANDWIDTH_8_0_MHZ
    peaks = _CLIP_LEVEL, _CLIP_ITERATIONS, mode.fft_size
    return [
        _one_frame_a_call(mapper),
        dtv.dvbt2_freqinterleaver_cc(*grid, siso),
        dtv.dvbt2_pilotgenerator_cc(*grid, siso, *pilot_options, mode.fft_size),
        *([dtv.dvbt2_paprtr_cc(*grid, *peaks)] if mode.tone_reservation else []),
        digital.ofdm_cyclic_prefixer(mode.fft_size, mode.symbol_samples, 0, ""),
        _one_frame_a_call(p1),
    ]


def _one_frame_a_call(block: Any) -> Any:
    """Some of gr-dtv's blocks miscount their input otherwise."""
    block.set_max_noutput_items(block.output_multiple())
    return block


def _gr_dtv_rms(mode: Transmission) -> float:
    """gr-dtv scales its unnormalised inverse FFT by 5 over the root of 27 times the carriers."""
    power = np.mean([layout.pilots @ layout.pilots + len(layout.cells) for layout in layouts(mode)])
    return 5 * math.sqrt(power / 27 / mode.carriers)


def bit_rate(mode: Transmission, sample_rate_hz: float = SAMPLE_RATE_HZ) -> float:
    """Of the transport stream, in bits a second, at this elementary rate."""
    return mode.packets_per_frame * PACKET_BYTES * 8 * sample_rate_hz / mode.frame_samples


def lead_in(mode: Transmission) -> np.ndarray:
    """Null packets, (count, 188), for a receiver to lock on: one frame."""
    return null_packets(math.ceil(mode.packets_per_frame))


def padding(mode: Transmission) -> np.ndarray:
    """Null packets, (count, 188), enough to finish the frame that holds any earlier packet."""
    return null_packets(math.ceil(mode.packets_per_frame) + _READ_AHEAD_PACKETS)


@public
def modulate(packets: np.ndarray, mode: Transmission) -> np.ndarray:
    """Packets, uint8 (count, 188), to whole frames of unit power; null packets fill the last."""
    stream = np.concatenate([checked_packets(packets), padding(mode)])
    return run_arrays(transmitter(mode), stream, np.complex64)

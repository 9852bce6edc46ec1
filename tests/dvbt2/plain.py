"""Plain versions of DVB-T2's decoding stages, and gr-dtv's transmitter up to its cells."""

from tempfile import NamedTemporaryFile

import numpy as np
from gnuradio import blocks, dtv, gr
from gnuradio.ici import _kernels


def code_arguments(rate, short):
    length = dtv.FECFRAME_SHORT if short else dtv.FECFRAME_NORMAL
    return dtv.STANDARD_DVBT2, length, getattr(dtv, "C" + rate.replace("/", "_"))


def coders(rate, short):
    """gr-dtv's blocks from a baseband frame's bits to a FEC frame's."""
    code = code_arguments(rate, short)
    ldpc = dtv.dvb_ldpc_bb(*code, dtv.MOD_OTHER)
    return [dtv.dvb_bbscrambler_bb(*code), dtv.dvb_bch_bb(*code), ldpc]


def through(chain, data, dtype=np.uint8):
    with NamedTemporaryFile() as source, NamedTemporaryFile() as output:
        data.tofile(source.name)
        graph, sink = gr.top_block(), blocks.file_sink(np.dtype(dtype).itemsize, output.name)
        graph.connect(blocks.file_source(1, source.name), *chain, sink)
        graph.run()
        sink.close()
        return np.fromfile(output.name, dtype)


def quantize(code, llrs):
    """From nats in the standard's order to the kernel's words."""
    units = llrs[:, code.grouped] * _kernels.native.LLR_UNITS_PER_NAT
    return np.rint(units.clip(-127, 127)).astype(np.int8, order="C")


def decode(code, llrs):
    """The kernels on (words, length) in nats: the messages, and which of them pass."""
    words = quantize(code, llrs)
    code.ldpc.decode(words, 60, 0.001)
    outer = np.packbits(words[:, : code.information_bits] < 0, 1)
    ok = code.bch.decode(outer) >= 0
    return np.unpackbits(outer, 1)[:, : code.message_bits], ok


def edges(code):
    """The check and the bit of each one in the parity check matrix (6.1.2)."""
    count = code.length - code.information_bits
    m, parity = np.arange(360), np.arange(count)
    pairs = [
        ((check + m * (count // 360)) % count, 360 * group + m)
        for group, row in enumerate(code.table)
        for check in row
    ]
    parity_bits = code.information_bits + parity
    return np.hstack([*pairs, (parity, parity_bits), (parity[1:], parity_bits[:-1])])


def belief_propagation(code, llrs, iterations):
    """One word's posterior LLRs by the sum-product rule, flooding, in floating point."""
    checks, bits = edges(code)
    messages, posterior = np.zeros(len(bits)), llrs

    def phi(x):
        return -np.log(np.tanh(x.clip(1e-9, 30) / 2))

    for _ in range(iterations):
        inputs = posterior[bits] - messages
        terms, negative = phi(abs(inputs)), inputs < 0
        odd = np.bincount(checks, negative).astype(int) % 2
        messages = phi(np.bincount(checks, terms)[checks] - terms)
        messages *= 1 - 2 * (odd[checks] ^ negative)
        posterior = llrs + np.bincount(bits, messages)
        if not (np.bincount(checks, posterior[bits] < 0) % 2).any():
            break
    return posterior


def cell_chain(plp, blocks):
    """gr-dtv's blocks from baseband frames' bits to an interleaving frame's cells."""
    _, length, rate = code_arguments(plp.code_rate, plp.short)
    qam = getattr(dtv, "MOD_" + plp.constellation.upper())
    return [
        *coders(plp.code_rate, plp.short),
        dtv.dvbt2_interleaver_bb(length, rate, qam),
        dtv.dvbt2_modulator_bc(length, qam, dtv.ROTATION_ON if plp.rotated else dtv.ROTATION_OFF),
        dtv.dvbt2_cellinterleaver_cc(length, qam, blocks, 1 if plp.ti_type else plp.ti_length),
    ]


def baseband_frames(packets, rate, short, high_efficiency, count):
    """gr-dtv's, as bits."""
    mode = dtv.INPUTMODE_HIEFF if high_efficiency else dtv.INPUTMODE_NORMAL
    header = dtv.dvb_bbheader_bb(
        *code_arguments(rate, short), dtv.RO_0_35, mode, dtv.INBAND_OFF, count, 0
    )
    size = header.output_multiple()
    header.set_max_noutput_items(size)  # It counts its input right for one frame a call only.
    return through([header], packets[: count * size // 1496 + 12])[: count * size].reshape(
        count, size
    )

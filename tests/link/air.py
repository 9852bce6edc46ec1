"""Signals for the tests of the link."""

import numpy as np
import pmt
from gnuradio import blocks, digital, gr
from gnuradio.ici.channel import profiles
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.waveforms.link import LinkTransmitter

RATE_HZ = 1e6


def transmit(grid, slots, constellation="16qam", code_rate="1/2", seed=0):
    """Each frame's payload, and the samples of `slots` frames a stream."""
    transmitter = LinkTransmitter(grid, constellation, code_rate)
    rng, size = np.random.default_rng(seed), transmitter.code.payload_bytes
    payloads = [rng.bytes(size) for _ in range(slots * grid.streams)]
    return payloads, np.hstack([transmitter.process(b"".join(payloads)), transmitter.flush()])


def fade(samples, fft_size, antennas=1, doppler=0.0, offsets=0.0, taps=16, **options):
    """Through Rayleigh taps of falling power. Doppler and offsets are in carrier spacings."""
    spacing_hz = RATE_HZ / fft_size
    emulator = Emulator(
        profiles.exponential(taps, 1, taps / 4.6),
        RATE_HZ,
        doppler_hz=doppler * spacing_hz,
        carrier_offset_hz=np.multiply(offsets, spacing_hz),
        occupied_fraction=27 / 32,
        transmitters=len(samples),
        receivers=antennas,
        **{"cn_db": 25} | options,
    )
    return emulator.apply(np.pad(samples, ((0, 0), (777, 0))))


def receive(receiver, samples):
    return receiver.process(samples) + receiver.flush()


def run_block(block, inputs, output_types, chunk=None, tags=(), graph=None):
    """Arrays into a block's inputs, the first one with tags; returns each output's sink."""
    graph = graph or gr.top_block()
    for port, items in enumerate(inputs):
        make = blocks.vector_source_c if np.iscomplexobj(items) else blocks.vector_source_f
        marks = [
            gr.python_to_tag((at, pmt.intern(key), value, pmt.PMT_F)) for at, key, value in tags
        ]
        source = make(items.ravel(), False, items[0].size, [] if port else marks)
        chopper = blocks.copy(items[0].nbytes)
        chopper.set_max_noutput_items(chunk or 1 << 20)
        graph.connect(source, chopper, (block, port))
    sinks = [getattr(blocks, f"vector_sink_{kind}")(size) for kind, size in output_types]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run()
    graph.disconnect_all()
    assert getattr(block, "error", None) is None
    return sinks


def stock_bursts(count, length=96, gap=200, **options):
    """Payloads, and the samples that `digital.ofdm_tx` makes of them, at unit power."""
    payloads = np.random.default_rng(length).integers(0, 256, (count, length), np.uint8)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    transmitter = digital.ofdm_tx(packet_length_tag_key="length", **options)
    tagger = blocks.stream_to_tagged_stream(1, 1, length, "length")
    graph.connect(blocks.vector_source_b(payloads.ravel().tolist()), tagger, transmitter, sink)
    graph.run()
    bursts = np.array(sink.data(), np.complex64).reshape(count, -1)
    samples = np.pad(bursts / bursts.std(), ((0, 0), (gap, 0))).reshape(1, -1)
    return [row.tobytes() for row in payloads], samples

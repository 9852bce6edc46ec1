"""The link's blocks in running flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ici, pdu
from gnuradio.ici.waveforms.ofdm import OfdmGrid
from link.air import fade, run_block, transmit

FRAME = {"fft_size": 128, "symbols": 6, "streams": 2}
DATA = np.random.default_rng(0).integers(0, 256, 5001).tolist()


def loopback(graph, transmitter, **options):
    receiver = ici.ofdm_receiver(**FRAME, antennas=2, **options)
    graph.connect((transmitter, 0), (receiver, 1))
    graph.connect((transmitter, 1), (receiver, 0))
    return receiver


def messages(sink):
    return [sink.get_message(index) for index in range(sink.num_messages())]


@pytest.mark.parametrize("chunk", [97, 100_000])
def test_bytes_cross_with_their_tail_twice(chunk):
    graph, source, sink = gr.top_block(), blocks.vector_source_b(DATA), blocks.vector_sink_b()
    source.set_max_noutput_items(chunk)
    transmitter, status = ici.ofdm_transmitter(**FRAME), blocks.message_debug()
    receiver = loopback(graph, transmitter)
    graph.connect(source, transmitter)
    graph.connect(receiver, sink)
    graph.msg_connect(receiver, "status", status, "store")
    for _ in range(2):
        source.rewind()
        sink.reset()
        graph.run()
        assert sink.data() == DATA
        assert (receiver.status.payload_bytes, receiver.status.gaps) == (len(DATA), 0)
    lengths = [pmt.to_long(tag.value) for tag in sink.tags() if str(tag.key) == "packet_len"]
    assert sum(lengths[-receiver.status.packets :]) == len(DATA)
    assert pmt.to_python(messages(status)[0])["payload_bytes"] == len(DATA)


def test_pdus_cross_whole_as_tagged_bursts():
    lengths = [1, 700, 3000, 1300]
    starts = np.cumsum([0, *lengths]).tolist()
    tags = [
        gr.python_to_tag((start, pmt.intern("length"), pmt.from_long(length), pmt.PMT_F))
        for start, length in zip(starts, lengths, strict=False)
    ]
    graph, air, sink = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    transmitter = ici.ofdm_transmitter(**FRAME, pdus=True)
    receiver = loopback(graph, transmitter, constellations=True)
    cells = blocks.vector_sink_c()
    graph.connect(blocks.vector_source_b(DATA, tags=tags), to_pdus)
    graph.connect((transmitter, 1), air)
    graph.connect((receiver, 2), cells)
    graph.msg_connect(to_pdus, "pdus", transmitter, "pdus")
    graph.msg_connect(receiver, "pdus", sink, "store")
    graph.run()

    received = [pmt.u8vector_elements(pmt.cdr(message)) for message in messages(sink)]
    assert received == [DATA[a:b] for a, b in zip(starts, starts[1:], strict=False)]
    assert [str(tag.key) for tag in air.tags()] == ["tx_sob", "tx_eob"] * len(lengths)
    assert air.tags()[-1].offset == len(air.data()) - 1
    levels = abs(np.array(cells.data()).view(float)) * 10**0.5
    assert np.median(np.minimum(abs(levels - 1), abs(levels - 3))) < 0.1


@pytest.mark.parametrize("lost", [0, 150])
def test_a_radios_time_tags_bridge_an_overflow(lost):
    payloads, samples = transmit(OfdmGrid(128), 4)
    heard = np.delete(fade(samples, 128, taps=2, cn_db=35), slice(4500, 4500 + lost), axis=1)
    tags = [(0, "rx_rate", pmt.from_double(1e6))] + [
        (at, "rx_time", pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(count / 1e6)))
        for at, count in [(0, 0), (4500, 4500 + lost)]
    ]
    receiver = ici.ofdm_receiver(128)
    (sink,) = run_block(receiver, heard, [("b", 1)], tags=tags)
    assert bytes(sink.data()) == b"".join(payloads)
    assert receiver.status.gaps == (lost > 0)


@pytest.mark.parametrize(
    "options, named",
    [
        ({"fft_size": 1 << 20}, "fft_size"),
        ({"fft_size": 129}, "even"),
        ({"prefix_samples": 300}, "prefix_samples"),
        ({"streams": 5}, "streams"),
        ({"streams": 3, "antennas": 2}, "antennas"),
        ({"antennas": 7}, "antennas"),
        ({"pilot_spacing": 1}, "pilot_spacing"),
        ({"active_carriers": 512}, "active_carriers"),
        ({"symbols": 2.5}, "symbols"),
        ({"constellation": "8psk"}, "constellation"),
        ({"ici": "magic"}, "ici"),
        ({"max_passes": 0}, "max_passes"),
        ({"sample_rate_hz": 0}, "sample_rate_hz"),
    ],
)
def test_bad_parameters_are_refused(options, named):
    with pytest.raises(ValueError, match=named):
        ici.ofdm_receiver(**options)

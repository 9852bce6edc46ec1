import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ici


def connect_link(graph, transmitter, receiver):
    channel = ici.channel_emulator(
        profile="etu", sample_rate_hz=1.92e6, doppler_hz=400, cn_db=25, transmitters=2, receivers=4
    )
    for stream in range(2):
        graph.connect((transmitter, stream), (channel, stream))
    for antenna in range(4):
        graph.connect((channel, antenna), (receiver, antenna))
    return channel


def test_bytes_cross_the_link_on_every_run():
    data = np.random.default_rng(1).bytes(30_001)
    graph, source, sink = gr.top_block(), blocks.vector_source_b(list(data)), blocks.vector_sink_b()
    transmitter, receiver = (
        ici.fbmc_transmitter(streams=2),
        ici.fbmc_receiver(streams=2, antennas=4),
    )
    _channel = connect_link(graph, transmitter, receiver)
    graph.connect(source, transmitter)
    graph.connect(receiver, sink)
    for decoder in ("optimized", "classical"):
        receiver.set_decoder(decoder)
        graph.run()
        assert bytes(sink.data()) == data
        assert (receiver.status.lock, receiver.status.lost_frames) == ("frames", 0)
        source.rewind()
        sink.reset()


def test_packets_come_out_as_pdus_with_the_status():
    graph, source = gr.top_block(), blocks.vector_source_b(list(b"one short packet"))
    frame = {"streams": 2, "overlap": 3, "symbols": 40}
    transmitter, receiver = ici.fbmc_transmitter(**frame), ici.fbmc_receiver(antennas=4, **frame)
    _channel = connect_link(graph, transmitter, receiver)
    pdus, statuses = blocks.message_debug(), blocks.message_debug()
    graph.connect(source, transmitter)
    graph.msg_connect(receiver, "pdus", pdus, "store")
    graph.msg_connect(receiver, "status", statuses, "store")
    graph.run()
    assert bytes(pmt.u8vector_elements(pmt.cdr(pdus.get_message(0)))) == b"one short packet"
    assert pmt.to_python(statuses.get_message(0))["mer_db"] > 15


def test_bad_parameters_are_refused_at_construction():
    with pytest.raises(ValueError, match="at least as many receive"):
        ici.fbmc_receiver(streams=2, antennas=1)
    with pytest.raises(ValueError, match="not orthogonal"):
        ici.fbmc_transmitter(pulse=np.hanning(512))

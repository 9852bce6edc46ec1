"""A PDU's own `tx_time` reaches the burst. tests/flowgraphs times bursts by a USRP."""

import time

import pmt
import pytest
from gnuradio import blocks, gr, ici


@pytest.mark.parametrize(
    ("stated", "tagged"), [((7, 0.25), [(7, 0.25)]), (7.5, [(7, 0.5)]), ("soon", []), (-1.0, [])]
)
def test_a_stated_time_is_passed_on_to_every_stream(stated, tagged):
    graph, transmitter = gr.top_block(), ici.ofdm_transmitter(64, streams=2, pdus=True)
    message = pmt.cons(pmt.to_pmt({"tx_time": stated}), pmt.init_u8vector(3, [1, 2, 3]))
    transmitter._inner.take_pdu(message)
    sinks = [blocks.vector_sink_c() for _ in range(2)]
    for port, sink in enumerate(sinks):
        graph.connect((transmitter, port), sink)
    graph.start()
    while not all(sink.data() for sink in sinks):
        time.sleep(0.01)
    graph.stop()
    graph.wait()
    for sink in sinks:
        times = [tag for tag in sink.tags() if str(tag.key) == "tx_time" and tag.offset == 0]
        assert [pmt.to_python(tag.value) for tag in times] == tagged


def test_only_bursts_can_be_timed_and_only_by_a_radio():
    with pytest.raises(ValueError, match="pdus=True"):
        ici.ofdm_transmitter(64).time_bursts(lambda: None)
    with pytest.raises(ValueError, match="usrp_sink"):
        ici.ofdm_transmitter(64, pdus=True).time_bursts(None)

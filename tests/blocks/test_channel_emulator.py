"""The emulator's block and the packet error meter, in flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ici
from gnuradio.ici.channel.emulator import Emulator, doppler_from_speed

pytestmark = pytest.mark.timeout(60)

SETTINGS = {"cn_db": 20, "transmitters": 2, "receivers": 3, "clock_ppm": 500, "seed": 4}


def run(block, inputs, sinks, tags=(), max_items=10_000_000):
    graph = gr.top_block()
    sources = [blocks.vector_source_c(row, tags=tags) for row in inputs]
    for port, source in enumerate(sources):
        graph.connect(source, (block, port))
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run(max_items)
    graph.disconnect_all()
    assert block.error is None
    return [np.array(sink.data(), np.complex64) for sink in sinks]


@pytest.mark.parametrize("max_items", [997, 10_000_000])
def test_block_gives_the_librarys_samples_and_gains_on_every_run(max_items):
    samples = np.random.default_rng(0).normal(size=(2, 70_001)).astype(np.complex64)
    emulator = Emulator("tu6", doppler_hz=doppler_from_speed(300, 2e9), **SETTINGS)
    wanted = emulator.apply(samples)
    gains = emulator.path_gains(0, -(-wanted.shape[1] // 100), 100)
    block = ici.channel_emulator(speed_kmh=300, carrier_hz=2e9, true_channel_every=100, **SETTINGS)
    for _ in range(2):
        sinks = [blocks.vector_sink_c(size) for size in (1, 1, 1, 36)]
        *antennas, truth = run(block, samples, sinks, max_items=max_items)
        np.testing.assert_array_equal(antennas, wanted)
        np.testing.assert_array_equal(truth, np.moveaxis(gains, -1, 0).ravel())


def test_tags_stay_on_their_samples():
    tags = [gr.python_to_tag((at, pmt.intern("mark"), pmt.PMT_T, pmt.PMT_F)) for at in (0, 89_999)]
    sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
    run(ici.channel_emulator(receivers=2, clock_ppm=1000), [np.ones(90_000)], sinks, tags)
    assert [[tag.offset for tag in sink.tags()] for sink in sinks] == [[0, 90_088]] * 2


def test_setters_reach_the_emulator():
    block = ici.channel_emulator(carrier_hz=1e9)
    block.set_speed(200)
    block.set_cn_db(7)
    block.set_carrier_offset_hz(1e3)
    emulator = Emulator(doppler_hz=doppler_from_speed(200, 1e9), cn_db=7, carrier_offset_hz=1e3)
    (out,) = run(block, [np.ones(5000)], [blocks.vector_sink_c()])
    np.testing.assert_array_equal(out, emulator.apply(np.ones(5000))[0])


@pytest.mark.parametrize(
    "settings",
    [
        {"speed_kmh": 1, "doppler_hz": 1},
        {"true_channel_every": -1},
        {"receivers": 0},
        {"carrier_hz": -1},
    ],
    ids=str,
)
def test_bad_setting_is_refused_at_construction(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        ici.channel_emulator(**settings)


def test_meter_gives_the_percentage_flagged():
    packets = np.full((30, 188), 0xFF, np.uint8)
    packets[:, 1] = 0x7F
    packets[[12, 20, 21, 29], 1] |= 0x80
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    graph.connect(blocks.vector_source_b(packets.ravel()), ici.packet_error_meter(10), sink)
    graph.run()
    assert sink.data() == pytest.approx([0, 10, 30])

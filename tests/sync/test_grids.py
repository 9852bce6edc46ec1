"""Patterns, and the ready-made ones against other implementations and real recordings."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import blocks, digital, gr
from gnuradio.ici.waveforms.pattern import Pattern, dvbt, ieee80211, lte_downlink, nr_slots
from mako.template import Template

PILOTS = np.tile(np.arange(16) % 4 == 0, (2, 1))


def test_prefixes_gaps_and_cells_repeat_together():
    pattern = Pattern([6, 4, 4], PILOTS, np.arange(16) < 6, unknown=np.ones(16), gap_samples=[9, 0])
    assert (pattern.period, pattern.prefix_samples, pattern.period_samples) == (6, 4, 151)
    assert pattern.starts(np.array([-1, 0, 1, 2, 3, 7])).tolist() == [-31, 0, 20, 49, 71, 171]
    kinds = pattern.pilots[5, 0].real + 2 * pattern.data[5] + 3 * pattern.unknown[5]
    assert kinds.tolist() == [1, 2, 2, 2, 1, 2, 3, 3] + [1, 3, 3, 3] * 2


def test_the_engines_order_begins_at_the_lowest_carrier():
    pattern = Pattern.of_carriers(16, 4, [[-3, 5]], [[1]], [[1]])
    assert (pattern.lowest_carrier, pattern.carriers) == (-3, 9)
    assert np.flatnonzero(pattern.from_lowest(pattern.active)).tolist() == [0, 4, 8]
    assert np.array_equal(pattern.to_fft_order(pattern.from_lowest(np.arange(16))), np.arange(16))


def test_carrier_lists_fill_a_packet_as_gr_digitals_allocator_does():
    lists = [[5, -3, 2, 15], [-7, 1]], [[4, -4], [3, 6], [-2, 7]], [[1, -1], [1j, 2]]
    words = [list(np.arange(16.0) % 3), list(np.arange(16.0))]
    data = np.arange(16) + 100j
    graph, sink = gr.top_block(), blocks.vector_sink_c(16)
    graph.connect(
        blocks.vector_source_c(np.tile(data, 2)),
        blocks.stream_to_tagged_stream(8, 1, 16, "length"),
        digital.ofdm_carrier_allocator_cvc(16, *lists, words, "length"),
        sink,
    )
    graph.run()
    pattern = Pattern.of_carriers(16, [4, 3], *lists, words, packet_symbols=5)
    sent = np.fft.ifftshift(np.reshape(sink.data(), (14, 16)), axes=1)
    assert np.array_equal(sent * ~pattern.data, pattern.pilots[:, 0])
    picked = [row[bins] for row, bins in zip(sent, pattern.allocation, strict=True)]
    assert np.array_equal(np.concatenate(picked), np.tile(data, 2))
    assert Pattern(4, PILOTS, np.ones(16)).allocation[1][[0, 5, 6]].tolist() == [9, 15, 1]


@pytest.mark.parametrize(
    "identity, slot, signs", [(0, 0, "64785038"), (777, 13, "10ad6749"), (65535, 19, "824e3193")]
)
def test_nrs_reference_signal_is_what_py3gpp_makes(identity, slot, signs):
    pattern = nr_slots(identity)
    first = pattern.pilots[14 * slot + 2, 0, -306:-274:2].copy()
    assert np.packbits(first.view(np.float32) < 0).tobytes().hex() == signs


@pytest.mark.parametrize(
    "pattern, rate_hz, period_s, data_cells",
    [
        (lte_downlink(7, 6), 1.92e6, 10e-3, 72 * 140 - 12 * 40 - 4 * 72),
        (lte_downlink(7, 75, 1536, antenna_ports=4), 23.04e6, 10e-3, 900 * 140 - 150 * 120 - 288),
        (nr_slots(1, 4, spacing_khz=120), 15.36e6, 10e-3, 80 * (48 * 14 - 72)),
        (nr_slots(1, 9, spacing_khz=15, data_beside_dmrs=False), 1.92e6, 10e-3, 10 * 108 * 11),
        (ieee80211(50), 20e6, 220e-6, 48 * 51),
        (dvbt("2k", "1/4"), 64e6 / 7, 4 * 280e-6, 4 * 1512),
    ],
)
def test_periods_and_cells_are_the_standards(pattern, rate_hz, period_s, data_cells):
    assert pattern.period_samples == pytest.approx(rate_hz * period_s)
    assert pattern.data.sum() == data_cells


def test_the_preamble_of_802_11_repeats_as_it_should():
    useful = np.fft.ifft(ieee80211(0).pilots[:4, 0])
    short, long = np.hstack([useful[:, -16:], useful]).reshape(2, 160)
    assert short[16:] == pytest.approx(short[:-16], abs=1e-6)
    assert long[64:] == pytest.approx(long[:-64], abs=1e-6)
    # The standard's worked example gives these.
    assert [short[1], long[32], long[33]] == pytest.approx(
        [-0.132 + 0.002j, 0.156, -0.005 - 0.120j], abs=1e-3
    )


def test_each_kind_of_grcs_block_makes_the_pattern_that_it_shows():
    block = yaml.safe_load((Path(__file__).parents[2] / "grc/ici_pattern.block.yml").read_text())
    code = {
        each["id"]: (repr if each["dtype"] in ("string", "enum") else str)(each["default"])
        for each in block["parameters"]
    }
    code |= {"occupied_carriers": "[[1]]", "pilot_carriers": "[[2]]", "pilot_symbols": "[[1]]"}
    code |= {"pilots": "[[1, 0] * 256]", "data": "[1] * 512", "resource_blocks": "6"}
    for kind in block["parameters"][0]["options"]:
        names = {"self": type("Flowgraph", (), {})}
        exec(block["templates"]["imports"], names)
        exec(
            Template(block["templates"]["var_make"]).render(**code | {"kind": kind}, id="p"), names
        )
        values = {key: eval(value) for key, value in code.items()} | {"kind": kind}
        shown = eval(f"({block['value'][2:-1]})", names | values)
        assert np.array_equal(shown.pilots, names["p"].pilots)


@pytest.mark.parametrize(
    "make, named",
    [
        (lambda: Pattern([], PILOTS, PILOTS), "prefix_samples"),
        (lambda: Pattern([4, 9], PILOTS, PILOTS), "prefix_samples"),
        (lambda: Pattern([4, 2.5], PILOTS, PILOTS), "prefix_samples"),
        (lambda: Pattern([4] * 4095, PILOTS, PILOTS), "period"),
        (lambda: Pattern(4, [[1] * 16, [1]], PILOTS), "pilots"),
        (lambda: Pattern(4, PILOTS * np.nan, PILOTS), "pilots"),
        (lambda: Pattern(4, PILOTS, [[1] * 16, [1]]), "data"),
        (lambda: Pattern(4, PILOTS, PILOTS, unknown=[1]), "unknown"),
        (lambda: Pattern(4, PILOTS, PILOTS, gap_samples=-1), "gap_samples"),
        (lambda: Pattern.of_carriers(16, 4, [[1]], [[2]], [[1, 1]]), "pilot_symbols"),
        (lambda: Pattern.of_carriers(16, 4, [[1]], [[2]], [[1]], [[1]], 3), "sync_words"),
        (lambda: Pattern.of_carriers(16, 4, [[1]], [[2]], [[1]], [[1] * 16]), "packet_symbols"),
        (lambda: Pattern.of_link(512), "grid"),
        (lambda: lte_downlink(504), "cell_id"),
        (lambda: lte_downlink(1, 50, 512), "fft_size"),
        (lambda: lte_downlink(1, 50, 1000), "fft_size"),
        (lambda: lte_downlink(1, port=1), "port"),
        (lambda: nr_slots(1, spacing_khz=45), "spacing_khz"),
        (lambda: nr_slots(1, dmrs_symbols=[14]), "dmrs_symbols"),
        (lambda: ieee80211(-1), "data_symbols"),
        (lambda: dvbt("4k"), "fft"),
    ],
)
def test_bad_parameters_are_refused(make, named):
    with pytest.raises(ValueError, match=named):
        make()

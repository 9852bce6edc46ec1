"""The USRP flowgraphs, with the real gr-uhd on a file-backed driver."""

import numpy as np
from file_radios import FileRadio
from flowgraphs.probe import write_probe
from gnuradio.ici.waveforms.link import LinkTransmitter
from gnuradio.ici.waveforms.ofdm import OfdmGrid
from receiving import at_rate, intact_numbers, numbered


def test_dvbt_from_usrp_bridges_an_overflow(run_flowgraph, radio):
    device = radio.address("uhd", at_rate(10e6), model="n210", gap="2500000:4080")
    tap = "receiver", 0, np.uint8, 3000 * 188
    numbers = intact_numbers(*run_flowgraph("dvbt_from_usrp", tap, device=device))
    assert len(numbers) > 2400 and numbers[-1] > 2900
    assert (radio["oscillator.0A"], radio["argument.num_recv_frames"]) == (642e6, 256)


def test_dvbt_to_usrp_stays_within_full_scale_from_its_first_sample(run_flowgraph, radio, tmp_path):
    numbered(0, 100).tofile(tmp_path / "video.ts")
    tap = "resampler", 0, np.complex64, 300_000
    run_flowgraph("dvbt_to_usrp", tap, device=radio.address("uhd"), frequency=437e6, gain=5)
    sent = radio.sent()
    assert abs(sent).max() < 0.75 and 0.14 < sent[:10_000].std() < 0.16
    assert [radio[key] for key in ("rate", "filter.0A", "PGA.0A")] == [10e6, 10e6, 5]


def test_link_over_usrps_sends_and_receives_two_streams(run_flowgraph, radio, monkeypatch):
    air = 0.15 * LinkTransmitter(OfdmGrid(512, streams=2)).process(bytes(range(256)) * 120)
    receiving = FileRadio(radio.folder / "receiving", monkeypatch)
    devices = {
        "tx_device": radio.address("uhd", pace=2e6),
        "rx_device": receiving.address("uhd", air[::-1]),
    }
    taps = ("receiver", 0, np.uint8, 10_000), ("level1", 0, np.complex64, 100_000)
    data, _ = run_flowgraph("link_over_usrps", *taps, **devices, frequency=437e6, tx_gain=5)
    np.testing.assert_array_equal(data, np.arange(10_000) % 256)
    for channel in (0, 1):
        np.testing.assert_allclose(radio.sent(channel)[:50_000], air[channel, :50_000], atol=1e-6)


def test_bursts_on_two_streams_are_timed_and_never_overlap(run_flowgraph, radio, tmp_path):
    address, rate_hz = radio.address("uhd"), 100e3
    blocks = {
        "bytes_in": ("blocks_vector_source_x", {"type": "byte", "vector": "[1] * 99"}),
        "cut": ("blocks_stream_to_tagged_stream", {"type": "byte", "packet_len": "99"}),
        "pdus": ("pdu_tagged_stream_to_pdu", {"type": "byte"}),
        "four": ("blocks_head", {"type": "byte", "num_items": "4 * 99"}),
        "link": ("ici_ofdm_transmitter", {"pdus": "True", "streams": "2", "usrp_sink": "usrp"}),
        "usrp": ("uhd_usrp_sink", {"dev_addr": repr(address), "nchan": "2", "sync": "none"}),
        "samp_rate": ("variable", {"value": str(rate_hz)}),
    }
    connections = [[a, "0", b, "0"] for a, b in (("bytes_in", "four"), ("four", "cut"))]
    connections += [["cut", "0", "pdus", "0"], ["pdus", "pdus", "link", "pdus"]]
    connections += [["link", port, "usrp", port] for port in "01"]
    run_flowgraph(write_probe(tmp_path, blocks, connections), ("link", 0, np.complex64, None))
    firsts, times_s, handed_s = radio.bursts().T
    assert len(firsts) == 4 and times_s[-1] > handed_s[0]
    assert (np.diff(times_s) > np.diff(firsts) / rate_hz).all()

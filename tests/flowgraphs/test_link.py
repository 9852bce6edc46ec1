"""The examples of the OFDM link and the stage blocks deliver the right data."""

import numpy as np
from flowgraphs.probe import write_probe
from gnuradio.ici.equalizers import windows
from gnuradio.ici.fec import qam
from gnuradio.ici.waveforms.link import LinkTransmitter
from gnuradio.ici.waveforms.ofdm import OfdmGrid
from link.air import stock_bursts


def error_rates(grid, *outputs):
    """Of LLRs from the first frames of the examples' source, which counts from 0 to 255."""
    transmitter = LinkTransmitter(grid)
    samples = transmitter.process(bytes(range(256)) * (len(outputs[0]) // 2048 + 64))
    symbols = samples.reshape(-1, 1 + grid.symbols, grid.symbol_samples)[:, 1:, -grid.fft_size :]
    cells = np.fft.fft(symbols)[:, grid.data].ravel()
    bits = qam.demap(cells / cells.std(), 1.0, "16qam") < 0
    rates = []
    for llrs in outputs:  # The chain may miss the first symbol or two.
        starts = 4 * np.concatenate([[0], np.cumsum(grid.data.sum(axis=1))[:2]])
        rates.append(min(np.mean((llrs < 0) != bits[at:][: len(llrs)]) for at in starts))
    return rates


def test_taylor_and_newton_beat_one_tap(run_flowgraph):
    taps = [
        (f"{name}_demapper", 0, np.float32, 600_000) for name in ("one_tap", "taylor", "newton")
    ]
    one_tap, *cancelled = error_rates(
        OfdmGrid(2048), *run_flowgraph("staged_chain", *taps, order=1)
    )
    assert max(cancelled) < 0.6 * one_tap < 0.03


def test_the_window_learns_and_helps(run_flowgraph):
    taps = [(f"{name}_demapper", 0, np.float32, 300_000) for name in ("one_tap", "windowed")]
    shape = ("learner", 1, (np.float32, 256), 7)
    shapes, *llrs = run_flowgraph("adaptive_window", shape, *taps, forgetting=0.995)
    best = abs(windows.max_average_sinr(256, 0.12, 1e-3))
    distances = abs(shapes - best).max(axis=1)
    assert distances[-1] < 0.2 < distances[0]
    one_tap, windowed = error_rates(OfdmGrid(256), *llrs)
    assert windowed < 0.6 * one_tap < 0.06


def test_the_mimo_link_delivers_every_byte(run_flowgraph):
    (data,) = run_flowgraph("mimo_link", ("receiver", 0, np.uint8, 40_000), offset=0.25)
    np.testing.assert_array_equal(data, np.arange(40_000) % 256)


def test_the_grc_choices_that_no_example_uses(run_flowgraph, tmp_path):
    carriers = {
        "kind": "carriers",
        "fft_size": "64",
        "prefix_samples": "8",
        "occupied_carriers": "[[1, 2, -3]]",
        "pilot_carriers": "[[4, 8]]",
        "pilot_symbols": "[[1, -1]]",
    }
    arrays = {"kind": "arrays", "prefix_samples": "8", "pilots": "[[1] * 32]", "data": "[0] * 32"}
    payloads, samples = stock_bursts(4, bps_payload=2, scramble_bits=True)
    samples.tofile(tmp_path / "stock.cf32")
    blocks = {
        "pattern": ("ici_pattern", carriers),
        "other": ("ici_pattern", arrays),
        "stock": ("blocks_file_source", {"file": "stock.cf32", "repeat": "False"}),
        "ours": ("ici_gr_digital_receiver", {"bps_payload": "None", "scramble_bits": "True"}),
        "transmitter": ("ici_ofdm_transmitter", {"pdus": "True"}),
        "receiver": ("ici_ofdm_receiver", {}),
        "remover": ("ici_prefix_remover", {"pattern": "other", "wait": "False"}),
        "sink": ("blocks_null_sink", {"vlen": "pattern.fft_size // 2"}),
        "samp_rate": ("variable", {"value": "1e6"}),
    }
    streams = [
        ("stock", "ours"),
        ("transmitter", "receiver"),
        ("stock", "remover"),
        ("remover", "sink"),
    ]
    connections = [[a, "0", b, "0"] for a, b in streams]
    connections += [["ours", "pdus", "transmitter", "pdus"]]
    probe = write_probe(tmp_path, blocks, connections)
    (data,) = run_flowgraph(probe, ("receiver", 0, np.uint8, None))
    assert data.tobytes() == b"".join(payloads)

"""The examples of the OFDM link and the stage blocks deliver the right data."""

import numpy as np
from gnuradio.ici.equalizers import windows
from gnuradio.ici.fec import qam
from gnuradio.ici.waveforms.link import LinkTransmitter
from gnuradio.ici.waveforms.ofdm import OfdmGrid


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

"""Interference between symbols, against signals that are delayed sample by sample."""

import numpy as np
import pytest
from gnuradio.ici._ring import SymbolRing
from gnuradio.ici.engine._echoes import distinct_echoes
from gnuradio.ici.engine._isi import cancel_isi
from gnuradio.ici.estimation._interface import Channel
from signals import db
from sync.grids import scattered, send

SIZE, SYMBOLS = 256, 9


def heard(grid, paths, shift):
    """A ring whose cells are all known, its true channel, and the bins that would have no ISI."""
    cells, samples, starts = send(grid, SYMBOLS)
    samples = np.pad(samples[0], SIZE)
    air = sum(np.outer(gains, np.roll(samples, delay)) for delay, gains in paths.items())
    windows = air[:, SIZE + shift + starts[:, None] + np.arange(SIZE)].swapaxes(0, 1)
    ring = SymbolRing(grid, len(air), SYMBOLS)
    rows = ring.admit(starts, shift)
    # The clock's phase follows the lowest carrier, and so do the taps'.
    lowest = np.exp(-2j * np.pi * grid.lowest_carrier / SIZE)
    ring.received[rows] = grid.from_lowest(np.fft.fft(windows, norm="ortho")) * lowest**shift
    delays = np.array(sorted(paths))
    late = delays - shift - grid.prefixes[rows % grid.period, None]
    kept = 1 - np.maximum(np.maximum(late, shift - delays), 0) / SIZE
    taps = np.array([paths[delay] for delay in delays]).T * lowest**delays * kept[:, None]
    channel = Channel(taps[:, None, :, None].astype(np.complex64), delays.astype(np.int32))
    ring.store.set_channel(rows, channel.taps, channel.delays)
    ring.means[rows], ring.variances[rows] = grid.from_lowest(cells), 0
    ring.cancel(rows)
    return ring, channel, ring.channel[rows, 0, :, 0] * ring.means[rows]


@pytest.mark.parametrize(
    ("prefixes", "gaps", "paths", "shift"),
    [
        (16, 0, {0: [1], 50: [0.5j], 53: [0.3]}, 0),
        (18, 0, {-100: [0.4, 0.2], 3: [1, 1j], 40: [0.1, -0.5]}, -7),  # Both ends, two antennas.
        ([24, 18, 18], [5, 0, 0], {-30: [0.5], 0: [1], 45: [0.5]}, -2),
    ],
)
def test_known_cells_cancel_it_whole_and_only_once(prefixes, gaps, paths, shift):
    grid = scattered(SIZE, prefixes, 3, lambda row: slice(row, None, 2), gap_samples=gaps)
    ring, channel, clean = heard(grid, paths, shift)
    before, inner = ring.received.copy(), ring.run[1:-1]
    assert db(np.mean(abs(before - clean) ** 2)) > -15
    for _ in range(2):
        cancel_isi(ring, ring.run, channel, inner)
        np.testing.assert_allclose(ring.received[inner], clean[inner], atol=1e-4)
        np.testing.assert_allclose(ring.cleaned[inner], clean[inner], atol=1e-4)
    np.testing.assert_array_equal(ring.received[0], before[0])
    np.testing.assert_allclose(ring.as_received(4), before[4], atol=1e-5)


def test_an_estimate_that_the_pilots_deny_does_no_harm():
    grid = scattered(SIZE, 16, 3, lambda row: slice(row, None, 2))
    ring, channel, clean = heard(grid, {0: [1], 150: [0.5]}, 0)
    before = np.mean(abs(ring.received - clean) ** 2)
    # The same gains on every carrier, but from the other side.
    wrong = Channel(channel.taps[..., ::-1].copy(), np.array([150 - SIZE, 0], np.int32))
    cancel_isi(ring, ring.run, wrong, ring.run)
    assert np.mean(abs(ring.received - clean) ** 2) < 1.05 * before


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        ({0: 1, 2: 1, 5: 0.5, 90: 1e-4}, []),
        ({0: 1, 49: 0.05, 51: 0.05}, [(50, -10, 18)]),
        ({-70: 0.01, -20: 0.1, 0: 1, 25: 0.01}, [(-70, -20, 38), (-20, -10, 0), (25, -20, 13)]),
    ],
)
def test_echoes_are_named_against_the_guard_that_holds_most(paths, expected):
    grid = scattered(SIZE, 32, 1, lambda row: slice(0, None, 6))
    echoes = distinct_echoes(np.array(list(paths)), np.array(list(paths.values())), grid, 1e6)
    found = [(echo.delay_us, echo.level_db, echo.past_guard_us) for echo in echoes]
    np.testing.assert_allclose(found, expected, atol=1e-6)

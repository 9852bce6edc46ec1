"""The symbol clock, against symbols that are laid out by hand."""

import numpy as np
import pytest
from gnuradio.ici.sync._symbol_clock import SymbolClock
from gnuradio.ici.waveforms.pattern import Pattern
from signals import db, noise

SIZE, CARRIERS = 64, np.arange(-20, 21)
GRID = Pattern([12, 8, 8], np.isin(np.arange(SIZE), CARRIERS % SIZE)[None], np.zeros(SIZE))
GAPPED = Pattern(8, GRID.pilots, GRID.data, gap_samples=[100, 0, 0])


@pytest.mark.parametrize(
    ("grid", "pauses", "steps"),
    [(GRID, (), [72, 76, 72, 72]), (GAPPED, ((4, 1000),), [72, 172, 1072, 72])],
)
def test_positions_follow_prefixes_gaps_and_pauses(grid, pauses, steps):
    clock = SymbolClock(grid, 500.0, -4, clock_offset=1e-3, symbol=1, pauses=pauses)
    wanted = 500 + 1.001 * np.cumsum([0, *steps])
    np.testing.assert_allclose(clock.positions(5), wanted)
    for count, end in enumerate(wanted + 1.001 * (SIZE - 4)):
        assert [clock.symbols_before(end + slack) for slack in (-0.1, 0.1)] == [count, count + 1]
    clock.advance(2)
    np.testing.assert_allclose(clock.positions(3), wanted[2:])
    clock.rewind(490)
    assert (clock.symbol, clock.position) == (1, pytest.approx(500))


def test_the_offsets_are_undone_and_the_window_only_moves_the_echoes():
    cells, frequency, step = noise(4 * len(CARRIERS)).reshape(4, -1), 0.013, 1 + 1e-4
    sent_time = np.arange(420) / step - 40
    starts = GRID.starts(np.arange(4))
    symbol = np.maximum(np.searchsorted(starts - GRID.prefixes[[0, 1, 2, 0]], sent_time) - 1, 0)
    waves = np.exp(2j * np.pi * np.outer(sent_time - starts[symbol], CARRIERS) / SIZE)
    samples = np.sum(waves * cells[symbol], axis=1) / SIZE**0.5
    samples *= np.exp(2j * np.pi * frequency * sent_time * step)
    clock = SymbolClock(GRID, 40 * step, -3, frequency, step - 1)
    spectra = np.zeros((4, 1, SIZE), np.complex64)
    for rows, window_offset in ([0, 1], -3), ([2, 3], -5):
        clock.window_offset = window_offset
        clock.demodulate(samples[None], 0, spectra, np.array(rows))
        clock.advance(2)
        delayed = cells[rows] * np.exp(2j * np.pi * window_offset * (CARRIERS + 20) / SIZE)
        assert db(np.mean(abs(spectra[rows, 0, : len(CARRIERS)] - delayed) ** 2)) < -40


def test_the_loops_settle_on_a_drifting_clock_and_a_carrier_offset():
    clock, true_position = SymbolClock(GRID, 0.0, 0), 0.0
    for _ in range(60):
        clock.steer_timing(true_position - clock.position, 30)
        clock.steer_carrier(0.2 - clock.frequency * SIZE, variance=0)
        clock.advance(30)
        true_position += 10 * GRID.period_samples * (1 + 80e-6)
    assert clock.clock_offset == pytest.approx(80e-6, rel=0.02)
    assert clock.position == pytest.approx(true_position, abs=0.01)
    assert clock.frequency * SIZE == pytest.approx(0.2, abs=1e-3)

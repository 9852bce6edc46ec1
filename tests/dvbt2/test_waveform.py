"""The frame's grid and the order of its cells, against gr-dtv's transmitter."""

import numpy as np
import pytest
from gnuradio import dtv, gr
from gnuradio.ici.blocks._gr_dtv import run_arrays
from gnuradio.ici.standards.dvbt2._waveform import (
    PILOT_PATTERNS,
    CellMap,
    Mode,
    frame_pattern,
    layouts,
)

# For each FFT size and pilot pattern, the last guard has a closing symbol if any has.
GRIDS = {
    (fft, pattern, extended): guard
    for fft, guards in PILOT_PATTERNS.items()
    for guard, patterns in guards.items()
    for pattern in patterns
    for extended in {fft in ("8k", "16k", "32k") and pattern != 2, fft in ("8k", "16k", "32k")}
}
del GRIDS["16k", 1, True]  # See test_gr_dtv_misplaces_one_continual_pilot.
MODES = [
    Mode(fft, guard, pattern, extended, 17 if pattern == 8 else 7, tone_reservation=n % 3 == 0)
    for n, ((fft, pattern, extended), guard) in enumerate(GRIDS.items())
]


def by_gr_dtv(mode, cells):
    """A frame's bins, from its cells before the frequency interleaver."""
    settings = (
        dtv.CARRIERS_EXTENDED if mode.extended else dtv.CARRIERS_NORMAL,
        getattr(dtv, f"FFTSIZE_{mode.fft.upper()}"),
        getattr(dtv, f"PILOT_PP{mode.pilot_pattern}"),
        getattr(dtv, f"GI_{mode.guard.replace('/', '_')}"),
        mode.data_symbols,
        dtv.PAPR_TR if mode.tone_reservation else dtv.PAPR_OFF,
        dtv.VERSION_111,
        dtv.PREAMBLE_T2_SISO,
    )
    interleaver = dtv.dvbt2_freqinterleaver_cc(*settings)
    generator = dtv.dvbt2_pilotgenerator_cc(
        *settings, dtv.MISO_TX1, dtv.EQUALIZATION_OFF, dtv.BANDWIDTH_8_0_MHZ, mode.fft_size
    )
    chain = gr.hier_block2("chain", interleaver.input_signature(), generator.output_signature())
    chain.connect(chain, interleaver, generator, chain)
    frame = np.zeros(interleaver.output_multiple(), np.complex64)
    frame[: len(cells)] = cells
    symbols = run_arrays(chain, frame, np.dtype((np.complex64, mode.fft_size)))
    return np.fft.fft(symbols) * np.sqrt(27 * mode.carriers) / 5 / mode.fft_size


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_pilots_and_cells_lie_where_gr_dtv_puts_them(mode):
    pattern, cell_map = frame_pattern(mode), CellMap(mode, 0)
    cells = np.exp(2j * np.pi * np.random.default_rng(0).random(cell_map.addresses[-1]))
    expected = pattern.from_lowest(pattern.pilots[:, 0])
    for row, part in enumerate(np.split(cells, cell_map.addresses[1:-1])):
        expected[row, cell_map.bins(row)] = part
    assert np.abs(pattern.from_lowest(by_gr_dtv(mode, cells)) - expected).max() < 1e-3
    assert pattern.data.sum() == len(cells)
    assert pattern.period_samples == mode.frame_samples


def test_gr_dtv_misplaces_one_continual_pilot():
    """In 16K extended with PP1 it has 3636 for 13636, so a symbol in four has a cell too many."""
    mode = Mode("16k", "1/4", 1, True, 7)
    assert {len(layout.cells) for layout in layouts(mode)[1:-1]} == {12678}  # C_data, table 48.
    sent = by_gr_dtv(mode, np.full(CellMap(mode, 0).addresses[-1], 1j))
    counts = np.sum(sent.imag > 0.5, axis=1)[1:5]
    if set(counts) == {12678}:
        pytest.skip("this gr-dtv has it right")
    assert list(counts) == [12678, 12678, 12678, 12679]


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"fft": "64k"}, "fft"),
        ({"guard": "1/4"}, "guard"),
        ({"pilot_pattern": 1}, "pilot_pattern"),
        ({"fft": "2k", "guard": "1/32"}, "extended"),
        ({"data_symbols": 99}, "data_symbols"),
    ],
)
def test_illegal_modes_are_refused(settings, name):
    with pytest.raises(ValueError, match=name):
        Mode(**settings)

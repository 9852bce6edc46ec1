"""Finding DVB-T's symbols, and reading TPS, on gr-dtv's signal."""

import numpy as np
import pytest
from dvbt.air import through, transmission
from gnuradio.ici.standards.dvbt import _acquisition as acquisition
from gnuradio.ici.standards.dvbt._tps import Parameters, TpsReader
from gnuradio.ici.standards.dvbt._waveform import tps_cells
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode
from signals import noise

SMALL = Mode("2k", "1/8", "16qam", "3/4")


@pytest.mark.parametrize(
    ("mode", "doppler_hz", "offset_hz", "clock_ppm", "mirrored"),
    [(Mode(), 415, -200e3, 80, False), (SMALL, 100, 31e3, -50, True)],
    ids=str,
)
def test_timing_offsets_and_phase_are_found(mode, doppler_hz, offset_hz, clock_ppm, mirrored):
    faults = {"carrier_offset_hz": offset_hz, "clock_ppm": clock_ppm}
    samples = through("tu6", mode, 0.05, doppler_hz=doppler_hz, cn_db=15, **faults)[1]
    block = 1e-4 * samples[:, 30_000 : 30_000 + acquisition.BLOCK_SAMPLES]
    block = block.conj() if mirrored else block
    clock = acquisition.find_pilots(block, *acquisition.find_symbols(block), 0.0)
    assert (clock.fft_size, clock.prefix) == (mode.fft_size, mode.prefix_samples)
    assert clock.mirrored == mirrored
    symbol, late = divmod(30_000 + clock.position, mode.symbol_samples)
    assert symbol % 4 == clock.symbol and late == pytest.approx(mode.prefix_samples, abs=40)
    assert clock.frequency * SAMPLE_RATE_HZ == pytest.approx(offset_hz, abs=250)
    assert clock.clock_offset * 1e6 == pytest.approx(clock_ppm, abs=15)


def test_noise_has_no_symbols_and_other_ofdm_no_pilots():
    assert acquisition.find_symbols(noise(acquisition.BLOCK_SAMPLES)[None]) is None
    useful = noise(90 * 2048).reshape(90, 2048)
    block = np.hstack([useful[:, -256:], useful]).reshape(1, -1)
    assert acquisition.find_pilots(block, *acquisition.find_symbols(block), 0.0) is None


def tps_llrs():
    """Of the first two frames, by a plain FFT."""
    samples = transmission(SMALL, 0.05)[1][: 136 * SMALL.symbol_samples]
    cells = np.roll(np.fft.fft(samples.reshape(136, -1)[:, -2048:]), SMALL.carriers // 2, axis=1)
    carriers, signs = tps_cells(2048)
    return 10 * np.sign((cells[:, carriers] / -cells[:, :1]).real @ signs)


def test_tps_is_read_at_a_frames_end_however_it_is_cut():
    reader, llrs = TpsReader(), tps_llrs()
    found = [reader.read(llrs[first : first + 17], first) for first in range(0, 136, 17)]
    assert [index for index, each in enumerate(found) if each] == [3, 7]
    assert found[3] == Parameters("16qam", "3/4", "1/8", hierarchical=False, cell_id=None)
    assert found[7].cell_id == 0  # Each frame has half of it.


@pytest.mark.parametrize(("sureness", "readable"), [(0.1, True), (2, False)])
def test_tps_mends_doubtful_signs_and_refuses_sure_wrong_ones(sureness, readable):
    llrs = tps_llrs()[:68]
    llrs[[27, 50]] *= -sureness
    assert (TpsReader().read(llrs, 0) == TpsReader().read(tps_llrs()[:68], 0)) == readable
    assert readable or TpsReader().read(llrs, 0) is None

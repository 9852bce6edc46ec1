"""P1, L1-pre and the offsets, before the engine takes over."""

import numpy as np
import pytest
from dvbt2.frames import broadcast, p1_symbol
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.standards.dvbt2._acquisition import acquire
from gnuradio.ici.standards.dvbt2._p1 import find_p1
from gnuradio.ici.waveforms.dvbt2 import SAMPLE_RATE_HZ
from signals import noise


def test_the_tests_p1_is_gr_dtvs():
    samples = broadcast(2, data_symbols=19)[2][:2048]
    assert abs(np.vdot(p1_symbol(0, 14), samples)) > 0.9999 * np.linalg.norm(samples) * 2048**0.5


@pytest.mark.parametrize("s2", range(16))
def test_p1_is_read_in_as_much_noise_as_signal(s2):
    s1, mirrored, offset_hz = s2 % 8, s2 % 3 == 0, (s2 - 7.3) * 55e3
    samples = noise(12_000, s2)
    samples[5000:7048] = samples[5000:7048] / 2**0.5 + p1_symbol(s1, s2)
    samples *= np.exp(2j * np.pi * offset_hz / SAMPLE_RATE_HZ * np.arange(len(samples)))
    (p1,) = find_p1((samples.conj() if mirrored else samples)[None])
    assert (p1.s1, p1.s2, p1.mirrored) == (s1, s2, mirrored)
    assert p1.start == pytest.approx(5000, abs=70)
    assert p1.frequency * SAMPLE_RATE_HZ == pytest.approx(offset_hz, abs=500)


def test_there_is_no_p1_in_noise_a_tone_a_burst_or_silence():
    samples = noise(1 << 19)
    samples[:100_000] += 3 * np.exp(0.3j * np.arange(100_000))
    samples[200_000:250_000] = 0
    samples[300_000:301_500] *= 100
    samples[400_000] = np.nan
    assert not list(find_p1(samples[None]))


def acquired(samples):
    return acquire(samples, min(find_p1(samples[:, :20_000]), key=lambda p1: p1.start))


@pytest.mark.parametrize("clock_ppm", [30, -90])
def test_offsets_are_found_with_the_ici_5_db_under_the_signal(clock_ppm):
    mode, _, clean = broadcast(2, data_symbols=19)
    settings = {"carrier_offset_hz": 50e3, "clock_ppm": clock_ppm}
    air = Emulator("tu6", doppler_hz=125, cn_db=20, seed=abs(clock_ppm), **settings)
    found = acquired(air.apply(clean[: mode.frame_samples]))
    assert (found.mode.guard, found.mode.extended, found.mode.data_symbols) == ("1/128", True, 19)
    assert found.clock.clock_offset * 1e6 == pytest.approx(clock_ppm, abs=1)
    assert found.clock.frequency * SAMPLE_RATE_HZ == pytest.approx(50e3, abs=60)


@pytest.mark.parametrize("powers_db", [(0, -2), (-2, 0)])
def test_the_window_suits_an_echo_that_the_p2_pilots_alias(powers_db):
    mode, _, clean = broadcast(2, fft="2k", guard="1/4", data_symbols=15, short=True)
    echo = np.concatenate([np.zeros(470), clean[:-470]])
    gains = 10 ** (np.array(powers_db) / 20)
    samples = gains[0] * clean + gains[1] * echo + 0.1 * noise(len(clean))
    clock = acquired(samples[None].astype(np.complex64)).clock
    assert 2048 + 470 <= clock.position + clock.window_offset <= 2048 + mode.prefix_samples

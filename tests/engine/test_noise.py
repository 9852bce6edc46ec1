"""The noise of each bin: learned from residuals, and put to use."""

import numpy as np
import pytest
from dvbt.air import receive, share, through
from gnuradio.ici.estimation._noise import NoiseProfile
from gnuradio.ici.receivers.dvbt import DvbtReceiver
from signals import db, noise

BINS = 2048


def learned(levels, expected=1.0, seed=0):
    """`levels` is each antenna's noise in each bin; every third bin is seen 16 times."""
    rng, bins = np.random.default_rng(seed), np.tile(np.arange(0, BINS, 3), 16)
    profile = NoiseProfile(np.zeros(levels.shape), np.ones(levels.shape))
    powers = (levels[:, bins] + expected - 1) * rng.exponential(size=(len(levels), len(bins)))
    return profile, profile.learn(powers, expected, bins)


@pytest.mark.parametrize("seed", range(5))
def test_white_noise_and_expected_interference_change_nothing(seed):
    interference = np.tile(1 + 30 * np.sin(np.arange(0, BINS, 3) / 100) ** 2, 16)
    profile, changed = learned(np.ones((2, BINS)), interference, seed)
    assert not changed and not profile.excess.any() and np.all(profile.weights == 1)


@pytest.mark.parametrize(("width", "level"), [(9, 1000), (40, 30), (600, 5)])
def test_a_band_is_found_on_its_own_antenna(width, level):
    levels = np.ones((2, BINS))
    levels[1, 900 : 900 + width] += level
    profile, changed = learned(levels)
    assert changed and not profile.excess[0].any()
    assert db(np.median(profile.excess[1, 900 : 900 + width : 3]) / level) == pytest.approx(
        0, abs=2
    )
    assert np.mean(profile.excess[1] > 0) < (width + 60) / BINS


def test_ici_beyond_the_model_is_not_taken_for_an_interferer():
    batches, receiver = [], DvbtReceiver()
    receiver.max_passes, receiver.on_symbols = 1, batches.append
    receive(through("tu6", seconds=0.2, doppler_hz=800, cn_db=30, seed=100)[1], receiver)
    assert batches and not any(np.ptp(batch.noise_var, axis=-1).any() for batch in batches)


@pytest.mark.parametrize(("doppler_hz", "since"), [(0, 0.5), (178, 0)])
def test_noise_in_2_percent_of_the_band_costs_dvbt_little(doppler_hz, since):
    sent, samples = through("tu6", seconds=0.2, doppler_hz=doppler_hz, cn_db=30)
    count = samples.shape[1]
    in_band = abs(np.fft.fftfreq(count) - 0.2) < 0.01 * 6817 / 8192
    interferer = np.fft.ifft(noise(count) * in_band)
    interferer *= 10 ** (-13 / 20) * samples.std() / interferer.std()
    samples = samples + interferer * (np.arange(count) >= since * count)
    assert share(sent, receive(samples)[0]) > (0.9 if since else 0.99)

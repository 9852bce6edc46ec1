"""The emulator against theory and against plain NumPy."""

import math

import numpy as np
import pytest
import scipy.special
import scipy.stats
from gnuradio.ici import _kernels
from gnuradio.ici.channel import model
from gnuradio.ici.channel.emulator import Emulator, doppler_from_speed
from gnuradio.ici.channel.profiles import PROFILES, Profile
from hypothesis import given
from hypothesis import strategies as st
from signals import db

RATE = 1e6  # A microsecond is a sample.
EVERYTHING = {
    "doppler_hz": 900,
    "cn_db": 20,
    "transmitters": 2,
    "receivers": 3,
    "rx_correlation": 0.5j,
    "carrier_offset_hz": (1234.5, -4e4),
    "clock_ppm": -700,
}


def power(x):
    return np.mean(abs(x) ** 2)


def white(*shape):
    return np.random.default_rng(1).normal(size=(*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def ray(delay_us, shift=0.0):
    return Profile([delay_us], [0], [math.inf], [shift])


def test_tones_match_numpy(simd_path):
    tones = np.random.default_rng(0).integers(0, 2**64, (3, 5, 2), np.uint64)
    for count in (0, 1, 531):
        phases = tones[..., :1] + tones[..., 1:] * np.arange(count, dtype=np.uint64)
        wanted = np.exp(2j * np.pi * (phases / 2.0**64)).sum(axis=1)
        np.testing.assert_allclose(_kernels.native.sum_tones(tones, count), wanted, atol=5e-6)


@pytest.mark.parametrize("doppler_hz", [0, 30, 2000, 90_000])
def test_output_is_the_true_gains_times_the_delayed_input(simd_path, doppler_hz):
    profile = Profile([0, 0.3, 7, 41.5], [0, -1, -2, -3], [3, -math.inf, math.inf, 0])
    settings = EVERYTHING | {"doppler_hz": doppler_hz, "cn_db": math.inf, "clock_ppm": 0}
    emulator = Emulator(profile, RATE, **settings)
    frequencies = np.fft.fftfreq(3001)
    spectra = white(2, 3001) * (abs(frequencies) < 0.45)
    lags = np.exp(-2j * np.pi * np.outer(profile.delays_us, frequencies))
    gains = emulator.path_gains(0, 3001)
    wanted = np.einsum("rtpn,tpn->rn", gains, np.fft.ifft(spectra[:, None] * lags))
    error = emulator.apply(np.fft.ifft(spectra)) - wanted
    assert db(power(error[:, 70:-30]) / power(wanted)) < -65


def test_fractional_delays_are_right_at_every_frequency_in_band(simd_path):
    frequencies = np.linspace(-0.45, 0.45, 721)
    for delay in np.arange(0, 2, 0.05):
        taps = Emulator(ray(delay), RATE).apply(np.arange(100) == 50)[0]
        response = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(100) - 50 - delay)) @ taps
        assert abs(response - 1).max() < 10 ** (-55 / 20)


@pytest.mark.parametrize("seed", range(3))
def test_one_run_has_the_autocorrelation_of_clarke(seed):
    count, period = 1 << 19, 50
    gain = Emulator("flat", RATE, doppler_hz=RATE / period, seed=seed).apply(np.ones(count))[0]
    lags = np.arange(5 * period)
    measured = np.fft.ifft(abs(np.fft.fft(gain, 2 * count)) ** 2)[lags] / (count - lags)
    assert abs(measured - scipy.special.j0(2 * np.pi * lags / period)).max() < 0.02
    assert scipy.stats.kstest(abs(gain[::10]) ** 2, "expon").statistic < 0.015


@pytest.mark.parametrize("doppler_spacings", [0.02, 0.064, 0.265])
def test_ici_power_matches_theory(doppler_spacings):
    size, symbols = 16, round(4000 / doppler_spacings)  # 4000 Doppler periods.
    emulator = Emulator("tu6", RATE, doppler_hz=doppler_spacings * RATE / size)
    carrier = np.exp(2j * np.pi * 3 * np.arange(size * symbols) / size)
    bins = np.mean(abs(np.fft.fft(emulator.apply(carrier).reshape(-1, size)[1:-1])) ** 2, axis=0)
    lags = np.arange(1 - size, size)
    kept = (size - abs(lags)) @ scipy.special.j0(2 * np.pi * doppler_spacings * lags / size)
    assert db(1 - bins[3] / bins.sum()) == pytest.approx(db(1 - kept / size**2), abs=0.3)


def test_paths_have_their_powers_and_fade_independently():
    gains = Emulator("tu6", RATE, doppler_hz=100).path_gains(0, 100_000, every=3001)[0, 0]
    scaled = gains / np.sqrt(PROFILES["tu6"].powers[:, None])
    np.testing.assert_allclose(scaled @ scaled.conj().T / 100_000, np.eye(6), atol=0.04)


def test_antennas_have_the_correlation_asked_for():
    rx = np.array([[1, 0.6j], [-0.6j, 1]])
    tx = 0.8 ** abs(np.subtract.outer(range(3), range(3)))
    emulator = Emulator(
        "flat",
        RATE,
        doppler_hz=100,
        receivers=2,
        transmitters=3,
        rx_correlation=rx,
        tx_correlation=0.8,
    )
    gains = emulator.path_gains(0, 100_000, every=3001).reshape(6, -1)
    np.testing.assert_allclose(gains @ gains.conj().T / 100_000, np.kron(rx, tx), atol=0.04)


def test_rician_path_has_its_direct_ray():
    emulator = Emulator(PROFILES["flat"].with_spectrum("rician", 6), RATE, doppler_hz=1e4)
    gain = emulator.apply(np.ones(200_000))[0]
    direct = abs(np.mean(gain * np.exp(-2j * np.pi * 0.007 * np.arange(len(gain))))) ** 2
    assert power(gain) == pytest.approx(1, abs=0.03)
    assert db(direct / (power(gain) - direct)) == pytest.approx(6, abs=0.2)


def test_pure_shift_and_carrier_offset_add(simd_path):
    emulator = Emulator(ray(0, -0.5), RATE, doppler_hz=300, carrier_offset_hz=70_000.1)
    wanted = np.exp(2j * np.pi * (70_000.1 - 150) / RATE * np.arange(200_000))
    np.testing.assert_allclose(emulator.apply(np.ones(200_000))[0], wanted, atol=3e-4)


@pytest.mark.parametrize("ppm", [100, -5700])
def test_clock_error_stretches_the_signal(simd_path, ppm):
    for frequency in (0.01, -0.44):
        tone = np.exp(2j * np.pi * frequency * np.arange(100_000))
        out = Emulator("awgn", RATE, clock_ppm=ppm).apply(tone)[0]
        assert len(out) == pytest.approx(100_000 * (1 + ppm * 1e-6), abs=1)
        wanted = np.exp(2j * np.pi * frequency * np.arange(len(out)) / (1 + ppm * 1e-6))
        assert abs(out - wanted)[30:-30].max() < 10 ** (-55 / 20)


def test_noise_is_white_gaussian_and_at_the_level_asked_for(simd_path):
    emulator = Emulator("awgn", cn_db=10, signal_power=4, occupied_fraction=0.8, receivers=2)
    assert emulator.noise_power == pytest.approx(0.5)
    noise = emulator.apply(np.zeros(1 << 19)) / np.sqrt(0.5)
    assert power(noise) == pytest.approx(1, abs=0.005)
    parts = noise.view(np.float32).ravel() * np.sqrt(2)
    assert scipy.stats.kstest(parts[:200_000], "norm").pvalue > 0.01
    assert np.sum(abs(parts) > 4) == pytest.approx(len(parts) * 2 * scipy.stats.norm.sf(4), rel=0.3)
    spectra = np.fft.fft(noise)
    correlations = abs(np.fft.ifft(spectra * spectra[0].conj())) / noise.shape[1]
    assert correlations.ravel()[1:].max() < 0.007


def test_noise_is_threefry_through_box_muller(simd_path):
    def noise(first, count):
        samples = np.zeros((1, count), np.complex64)
        _kernels.native.add_noise(samples, [0], first, 1)
        return samples[0]

    a, b = 0x6B200159, 0x99BA4EFE  # The published answer for a key and a counter of zero.
    wanted = np.sqrt(-np.log(a / 2**32)) * np.exp(2j * np.pi * b / 2**32)
    assert noise(0, 1)[0] == pytest.approx(wanted, abs=1e-6)
    np.testing.assert_array_equal(noise(2**32 - 3, 9)[3:], noise(2**32, 6))
    assert noise(2**32, 1) != noise(0, 1)


def test_awgn_without_noise_changes_nothing(simd_path):
    samples = white(777).astype(np.complex64)
    np.testing.assert_allclose(Emulator("awgn", doppler_hz=99).process(samples)[0], samples, 1e-6)


@pytest.mark.parametrize("path", _kernels.SUPPORTED)
@given(cuts=st.lists(st.integers(0, 3000), max_size=8))
def test_output_does_not_depend_on_chunking(path, cuts):
    samples = white(2, 3000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_kernels, "native", _kernels.load(path))
        emulator = Emulator("ra6", 5e6, **EVERYTHING)
        whole = emulator.apply(samples)
        emulator.reset()
        parts = [emulator.process(part) for part in np.split(samples, sorted(cuts), axis=1)]
        np.testing.assert_array_equal(np.hstack([*parts, emulator.flush()]), whole)


@pytest.mark.parametrize("count", [0, 1, 19, 21, 70_000])
def test_output_is_as_long_as_the_input(count):
    assert Emulator("sfn", receivers=2).apply(np.ones(count)).shape == (2, count)


def test_settings_change_while_running_with_no_jump():
    emulator = Emulator("flat", RATE, doppler_hz=50)
    parts = [emulator.process(np.ones(10_001))]
    emulator.doppler_hz, emulator.carrier_offset_hz = 500, 300
    parts.append(emulator.process(np.ones(10_001)))
    np.testing.assert_allclose(parts[1][0], emulator.path_gains(10_001, 10_001).ravel(), atol=1e-3)
    emulator.doppler_hz = emulator.carrier_offset_hz = 0
    parts.append(emulator.process(np.ones(1000)))
    assert abs(np.diff(np.hstack(parts))).max() < 0.02
    assert power(np.diff(parts[1])) > 20 * power(np.diff(parts[0]))
    assert not np.diff(parts[2]).any()


def test_seed_selects_the_fading():
    first, same, other = (Emulator(seed=seed).apply(np.ones(99)) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, same)
    assert power(first - other) > 0.01


def test_true_channel_predicts_the_received_carriers():
    size, prefix = 256, 96
    settings = EVERYTHING | {"cn_db": math.inf, "clock_ppm": 0, "carrier_offset_hz": (200, -300)}
    emulator = Emulator("tu6", 5e6, **settings)
    cells = white(4, 2, size) * (abs(np.fft.fftfreq(size)) < 0.4)
    symbols = np.fft.ifft(cells, norm="ortho")
    # A suffix keeps the next symbol out of reach of the fractional delays.
    framed = np.concatenate([symbols[..., -prefix:], symbols, symbols[..., :20]], axis=-1)
    out = emulator.apply(np.hstack(framed))
    starts = prefix + framed.shape[-1] * np.arange(4)
    received = np.fft.fft([out[:, start : start + size] for start in starts], norm="ortho")
    error = model.apply(emulator.true_channel(starts, size, 2), cells) - received
    assert db(power(error) / power(received)) < -55


def test_doppler_from_speed():
    assert doppler_from_speed(500, 640e6) == pytest.approx(296.5, abs=0.05)


@pytest.mark.parametrize(
    "settings",
    [
        {"profile": "tu7"},
        {"sample_rate_hz": 0},
        {"doppler_hz": math.nan},
        {"cn_db": math.nan},
        {"signal_power": 0},
        {"occupied_fraction": 1.1},
        {"transmitters": 0},
        {"receivers": 1.5},
        {"rx_correlation": 1.1},
        {"tx_correlation": np.eye(2)},
        {"rx_correlation": [[1, 2], [2, 1]], "receivers": 2},
        {"carrier_offset_hz": (1, 2)},
        {"clock_ppm": 1e6},
        {"seed": -1},
    ],
    ids=str,
)
def test_bad_setting_is_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Emulator(**settings)

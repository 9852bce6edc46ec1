"""The conditioner on gr-dtv's signal: each fault is mended, and a clean signal is left alone."""

from functools import cache

import numpy as np
import pytest
import scipy.stats
from gnuradio.ici import _kernels
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.frontend import FrontEnd
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode
from hypothesis import given, settings
from hypothesis import strategies as st
from signals import error_db

COUNT = 600_000
TIME = np.arange(COUNT) / SAMPLE_RATE_HZ


@cache
def sent(fft):
    packets = np.random.default_rng(1).integers(0, 256, (1400, 188), np.uint8)
    packets[:, 0] = 0x47
    return modulate(packets, Mode(fft=fft))[:COUNT]


@cache
def received(fft="8k", profile="tu6", doppler_hz=20, offset_hz=3210, seed=1):
    channel = Emulator(profile, SAMPLE_RATE_HZ, doppler_hz=doppler_hz, cn_db=30, seed=seed)
    return (channel.apply(sent(fft))[0] * tone(offset_hz)).astype(np.complex64)


def tone(hz, level_db=0):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * hz * TIME)


def condition(*chunks):
    front_end = FrontEnd(len(np.atleast_2d(chunks[0])), SAMPLE_RATE_HZ)
    return np.hstack([*map(front_end.process, chunks), front_end.flush()]), front_end.notes


@pytest.mark.parametrize("fft", ["2k", "8k"])
@pytest.mark.parametrize(
    "profile, doppler_hz, offset_hz",
    [("awgn", 0, 0), ("tu6", 0, 0), ("tu6", 700, 40_000), ("flat", 700, 0), ("flat", 100, -500)],
)
def test_clean_signal_is_untouched(fft, profile, doppler_hz, offset_hz):
    samples = received(fft, profile, doppler_hz, offset_hz)
    out, notes = condition(samples)
    assert not notes
    np.testing.assert_array_equal(out[0], samples)


def test_bursts_and_dropouts_are_not_steps():
    noise = 0.01 * np.random.default_rng(1).normal(size=2 * COUNT).view(complex)
    samples = (received() * (np.arange(COUNT) // 25_000 % 2) + noise).astype(np.complex64)
    np.testing.assert_array_equal(condition(samples)[0][0], samples)


@pytest.mark.parametrize("fft", ["2k", "8k"])
@pytest.mark.parametrize(
    "tones",
    [
        [(0, 10)],
        [(0, -15)],
        [(1_234_567, 10)],
        [(-3.79e6, -10)],
        [(4.5e6, 0)],
        [(0, 10), (9e3, 0), (2e6, 5)],
    ],
)
def test_dc_and_tones(fft, tones):
    out, notes = condition(received(fft) + sum(tone(*each) for each in tones))
    assert error_db(out, received(fft)) < -39
    assert len(notes) == len(tones) and any("DC" in note for note in notes) == (tones[0][0] == 0)


def test_tone_that_starts_jumps_and_stops():
    envelope = np.select([TIME < 0.01, TIME < 0.03, TIME < 0.05], [0, 1, 1j], 0)
    out, _ = condition(received() + envelope * tone(1e6, 5))
    assert np.count_nonzero(abs(out - received()) > 0.1) < 3 * 256


@pytest.mark.parametrize("gain_db, degrees", [(0.5, 2), (3, -15)])
def test_iq_imbalance(gain_db, degrees):
    x, skew = received(), np.radians(degrees)
    q = 10 ** (gain_db / 20) * (x.imag * np.cos(skew) + x.real * np.sin(skew))
    out, notes = condition(x.real + 1j * q + 2)
    assert error_db(out[0] * np.vdot(out[0], x) / np.vdot(out[0], out[0]), x) < -40
    assert "imbalance" in notes[-1]


@pytest.mark.parametrize("step_db", [60, -60, 15, -15])
@pytest.mark.parametrize("position", [65_535, 65_536, 131_200, 300_001, COUNT - 3000])
def test_step_is_found_to_the_sample(position, step_db):
    x = received()
    out, notes = condition(x * np.where(np.arange(COUNT) < position, 1, 10 ** (step_db / 20)))
    wrong = np.count_nonzero(abs(abs(out[0] / x) - 1) > 0.08)
    assert wrong <= (0 if abs(step_db) == 60 else 8)
    assert len(notes) == 1 and "a step" in notes[0]


def test_nan_and_infinity_become_zero_and_spread_no_further():
    samples = (received() + 3).astype(np.complex64)
    samples[100_000:110_000], samples[[5, 300_000]] = np.nan, (np.inf, 1e30j)
    out, notes = condition(samples)
    assert np.isfinite(out).all() and "10002 NaN" in notes[0]
    assert error_db(out[0, 110_000:300_000], received()[110_000:300_000]) < -39


@pytest.mark.parametrize("offset_hz, dc", [(0, 0), (300_000, 0.3)])
def test_clipped_peaks_are_restored(simd_path, offset_hz, dc):
    x = received(profile="awgn", offset_hz=offset_hz)[100_000:400_000]
    clipped = (x + dc).view(np.float32).clip(-1.6, 1.6).view(np.complex64)
    out, notes = condition(clipped)
    assert error_db(out, x) < error_db(clipped - dc, x) - 8 and "clipped" in notes[0]


def test_faint_noise_on_a_few_codes_is_not_taken_for_clipping():
    codes = np.floor(np.random.default_rng(1).normal(0, 0.45, 2_000_000)) + 0.5
    x = (codes / 128).astype(np.float32).view(np.complex64)
    out, notes = condition(x)
    assert np.array_equal(out[0], x) and not notes


def test_declipping_kernel_matches_a_truncated_normal(simd_path):
    rng = np.random.default_rng(1)
    x, whitener = (rng.normal(size=2 * n).view(complex).astype(np.complex64) for n in (200, 32))
    precision = np.correlate(whitener, whitener, "full") / 64
    places, rails = np.array([0, 120, 261, 399]), np.float32([1, 1.5, -0.2, 1])
    wanted, sigma = x.copy(), (0.5 / precision[31].real) ** 0.5
    for place, rail in zip(places[1:3], rails[1:3], strict=True):
        predicted = wanted - np.convolve(wanted, precision / precision[31], "same")
        mean = predicted.astype(np.complex64).view(np.float32)[place]
        limits = sorted([(rail - mean) / sigma, rail * np.inf])
        wanted.view(np.float32)[place] = scipy.stats.truncnorm.mean(*limits, mean, sigma)
    _kernels.native.restore_clipped(x, places, rails, precision, 1)
    np.testing.assert_allclose(x, wanted, atol=1e-4)


@pytest.mark.parametrize("value", [0, 1, np.nan, 1e-30, 1e11])
@pytest.mark.filterwarnings("error")
def test_constant_input(value):
    assert np.isfinite(condition(np.full(150_000, value, np.complex64))[0]).all()


@settings(max_examples=8)
@given(st.lists(st.integers(0, 200_000), max_size=6).map(sorted))
def test_chunks_do_not_matter(cuts):
    x = received()[:200_000]
    stepped = x * np.where(np.arange(len(x)) < 66_000, 1, 1e3)
    samples = np.array([stepped, x + 0.1 * x.conj() + 2], np.complex64)
    kept = samples.copy()
    np.testing.assert_array_equal(condition(*np.split(samples, cuts, 1))[0], condition(samples)[0])
    np.testing.assert_array_equal(samples, kept)


def test_delay_is_under_10_ms():
    front_end, held = FrontEnd(1, SAMPLE_RATE_HZ), 0
    for chunk in received().reshape(-1, 1000):
        held += len(chunk) - front_end.process(chunk).shape[1]
        assert held < 0.01 * SAMPLE_RATE_HZ


@pytest.mark.parametrize("cells", [0, 3])
def test_kernels_match_numpy(simd_path, cells):
    rng, native = np.random.default_rng(1), _kernels.native
    x, wave, gains = (
        rng.normal(size=2 * n).view(complex).astype(np.complex64) for n in (48 * cells, 48, cells)
    )
    rows, close = x.reshape(cells, 48), {"rtol": 1e-4, "atol": 1e-4}
    variances, crests, *moments, _, peak, at_peak, zeroed = native.measure_cells(x, 48, cells)
    furthest = abs((rows - rows.mean(axis=1, keepdims=True)).view(np.float32)).max(axis=1)
    np.testing.assert_allclose(crests, 2 * furthest**2 / variances, **close)
    np.testing.assert_allclose(variances, rows.var(axis=1), **close)
    np.testing.assert_allclose(moments, [x.sum(), x @ x, np.vdot(x, x)], **close)
    assert (peak, at_peak, zeroed) == (abs(x.view(np.float32)).max(initial=0), cells > 0, 0)
    assert native.find_jumps([1, 1, 1, 9, 30, 30, 30, 30, 1, 1, 9, 1], 14, 2) == [3]
    assert native.strongest_line([1, 9, 2, 4, 1, 1], 4, 3, 2) == 3
    np.testing.assert_allclose(native.correlate_cells(x, wave), rows @ wave.conj(), **close)
    native.subtract_wave(y := x.copy(), wave, gains)
    np.testing.assert_allclose(y, x - np.outer(gains, wave).ravel(), **close)
    native.subtract_image((y := x.copy())[1:], 0.1 + 0.2j)
    np.testing.assert_allclose(y[1:], (x - (0.1 + 0.2j) * x.conj())[1:], **close)
    if cells:
        window = np.hanning(21)
        wanted = np.sum(abs(np.fft.fft(rows[:, :21] * window)) ** 2, axis=0)
        np.testing.assert_allclose(native.sum_periodograms(x, window, 48), wanted, **close)

"""The front end on impulses, small steps in gain, interferers and a neighbour's image."""

from functools import cache

import numpy as np
import pytest
import scipy.signal
from gnuradio.ici import _kernels
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.channel.emulator import Emulator, Impulses, Interference
from gnuradio.ici.frontend import FrontEnd
from gnuradio.ici.frontend._mender import Mender
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode
from signals import error_db

COUNT = 900_000
TIME = np.arange(COUNT) / SAMPLE_RATE_HZ
both_delays = pytest.mark.parametrize("low_delay", [False, True])


@cache
def received(fft="8k", profile="tu6", doppler_hz=100):
    packets = np.random.default_rng(1).integers(0, 256, (1700, 188), np.uint8)
    packets[:, 0] = 0x47
    channel = Emulator(profile, doppler_hz=doppler_hz, cn_db=30, seed=2)
    return channel.apply(modulate(packets, Mode(fft=fft))[:COUNT])[0]


def foreign(**settings):
    return Emulator("awgn", occupied_fraction=0.83, **settings).apply(np.zeros(COUNT))[0]


def mend(*chunks, continuous=True, **settings):
    front_end = FrontEnd(1, SAMPLE_RATE_HZ, continuous=continuous, **settings)
    return np.hstack([*map(front_end.process, chunks), front_end.flush()])[0], front_end


@both_delays
@pytest.mark.parametrize(
    "channel", [("2k", "awgn", 0), ("8k", "tu6", 100), ("8k", "tu6", 700), ("8k", "flat", 700)]
)
def test_clean_signal_is_untouched(channel, low_delay):
    out, front_end = mend(received(*channel), low_delay=low_delay)
    np.testing.assert_array_equal(out, received(*channel))
    assert (front_end.notes, front_end.interferers, front_end.impulses_per_s) == ([], (), 0)


@both_delays
@pytest.mark.parametrize(
    ("impulses", "share"),
    [
        (Impulses(200, 20, 12, 12), 0.6),
        (Impulses(200, 20, 40, 0.75), 0.9),
        (Impulses(1500, 30), 0.7),
        (Impulses(200, 25, width_us=50), 1.1),
    ],
)
def test_impulses_leave_less_error_than_a_blanker_told_where_they_are(impulses, share, low_delay):
    x, pulses = received(), foreign(impulses=impulses)
    out, front_end = mend(x + pulses, low_delay=low_delay)
    later = np.s_[150_000:]
    blanked = np.sum(abs(x[later][pulses[later] != 0]) ** 2)
    assert np.sum(abs(out - x)[later] ** 2) < share * blanked
    assert front_end.impulses_per_s == pytest.approx(impulses.per_s, rel=0.2)


def test_impulses_through_the_radios_filter():
    taps = scipy.signal.firwin(61, 0.9)
    x, pulses = received(), foreign(impulses=Impulses(400, 20, 12, 12))
    x, pulses = (np.convolve(each, taps, "same") for each in (x, pulses))
    later = np.s_[400_000:]
    assert (
        error_db(mend(x + pulses)[0][later], x[later])
        < error_db((x + pulses)[later], x[later]) - 14
    )


def test_a_signals_own_peaks_stay_unless_it_is_said_to_be_noise_like():
    x = received().copy()
    peak = 12 * scipy.signal.firwin(201, 0.8)
    for start in range(30_000, COUNT - 300, 40_000):
        x[start : start + 201] += peak
    np.testing.assert_array_equal(mend(x, continuous=False)[0], x)
    pulses = foreign(impulses=Impulses(200, 20, 12, 12))
    out = mend(received() + pulses, continuous=False)[0]
    assert error_db(out[50_000:], received()[50_000:]) < -33


@pytest.mark.parametrize(("step_db", "low_delay"), [(4, False), (-6, False), (6, True)])
def test_gain_that_hunts(step_db, low_delay):
    x, raised = received(), np.arange(COUNT) // 100_003 % 2
    out, front_end = mend(x * 10 ** (step_db / 20 * raised), low_delay=low_delay)
    gains_db = 20 * np.log10(abs(out / x))[50_000::100_003]
    assert np.diff(gains_db).std() < (0.9 if low_delay else 0.45)
    assert front_end.notes[0].startswith("undid 8 steps")


def test_an_interferer_that_switches_is_not_a_step():
    switching = Interference(1e6, 3, 2e5, "fm", duty=0.5, period_s=0.02)
    assert not mend(received() + foreign(interferers=[switching]))[1].notes


@both_delays
@pytest.mark.parametrize(
    "sources",
    [
        [Interference(-2e6, 10, 2e5), Interference(3e6, 0, 12e4, "fm")],
        [Interference(1e6, 5, 1e5, "fm", drift_hz_per_s=2e5)],
        [Interference(hz, -16 - abs(hz) / 1e6) for hz in np.linspace(-3.1e6, 3.5e6, 8)],
    ],
)
def test_interferers_are_removed_and_named(sources, low_delay):
    x = received(profile="awgn")
    out, front_end = mend(x + foreign(interferers=sources), low_delay=low_delay)
    hz, error = scipy.signal.welch(
        (out - x)[-300_000:], SAMPLE_RATE_HZ, nperseg=4096, return_onesided=False
    )
    density = 1 / 7.61e6
    assert error.max() < 3 * density
    away = np.all([abs(hz - each.offset_hz) > each.width_hz / 2 + 16e4 for each in sources], axis=0)
    assert error[away].mean() < 1e-4 * density
    found = sorted(front_end.interferers, key=lambda each: each.offset_hz)
    for each, source in zip(found, sources, strict=True):
        offset_hz = source.offset_hz + source.drift_hz_per_s * TIME[-1]
        assert each.offset_hz == pytest.approx(offset_hz, abs=10 + source.width_hz / 10)
        assert each.width_hz == pytest.approx(source.width_hz, rel=0.3)
        assert each.level_db == pytest.approx(source.level_db, abs=1.2)


def test_a_notch_goes_with_its_interferer():
    x = np.tile(received(), 2)
    burst = np.pad(
        foreign(interferers=[Interference(1e6, 10, 2e5)])[:200_000], (0, len(x) - 200_000)
    )
    out, front_end = mend(x + burst)
    assert not front_end.interferers
    np.testing.assert_array_equal(out[-500_000:], x[-500_000:])


@pytest.mark.parametrize("skew_samples", [0, 0.05])
def test_the_faint_image_of_a_strong_neighbour(skew_samples):
    time = np.arange(COUNT) / 2
    wanted = scipy.signal.resample(received()[: COUNT // 2], COUNT) * np.exp(-1j * np.pi * time)
    both = wanted + 10 * wanted[::-1].conj() * np.exp(2j * np.pi * time)

    def tuned(samples):
        front_end = FrontEnd(1, 2 * SAMPLE_RATE_HZ, SAMPLE_RATE_HZ, offset_hz=-SAMPLE_RATE_HZ / 2)
        return front_end.process(samples)[0, 200_000:]

    delay = np.exp(-2j * np.pi * skew_samples * np.fft.rfftfreq(COUNT))
    skewed = both.real + 1j * np.fft.irfft(np.fft.rfft(both.imag) * delay)
    halfway = np.fft.ifft(
        np.fft.fft(both) * np.exp(-1j * np.pi * skew_samples * np.fft.fftfreq(COUNT))
    )
    error = error_db(tuned(skewed + 0.007j * skewed.conj()), tuned(halfway))
    assert error < (-30 if skew_samples else -40)


@both_delays
def test_chunks_do_not_matter(low_delay):
    rough = foreign(impulses=Impulses(300, 25, 4), interferers=[Interference(1e6, 0, 1e5, "fm")])
    x = ((received() + rough + 0.5) * (1 + (TIME > 0.02)))[:300_000]
    chunks = np.split(x, [1, 300, 70_000, 74_000, 200_001])
    whole = mend(x, low_delay=low_delay)[0]
    np.testing.assert_array_equal(mend(*chunks, low_delay=low_delay)[0], whole)
    assert len(whole) == len(x)


@pytest.mark.parametrize("fault", ["none", "pulse", "step", "interferer", "clipping", "nan"])
def test_skimming_misses_nothing(simd_path, monkeypatch, fault):
    x = np.tile(received(profile="awgn", doppler_hz=0)[50_000:], 2)
    at = 19 * 65_536 - 100  # After the blocks that are always looked at in full.
    later = x[at:]
    match fault:
        case "pulse":
            later[:3] += 20, -20, 20
        case "step":
            later *= 2
        case "interferer":
            later += foreign(interferers=[Interference(1e6, 0, 1e5, "fm")])[: len(later)]
        case "clipping":
            later[:] = later.view("f4").clip(-1.5, 1.5).view("c8")
        case "nan":
            later[5000] = np.nan
    out, front_end = mend(x)
    assert np.array_equal(out, x) == (fault == "none")
    monkeypatch.setattr(Mender, "_skim", lambda *_: 0)
    thorough, other = mend(x)
    np.testing.assert_array_equal(out, thorough)
    assert front_end.notes == other.notes


@both_delays
@pytest.mark.filterwarnings("error")
def test_garbage_comes_out_finite_and_in_silence(low_delay):
    x = received()[:300_000].copy()
    x[100_000:200_000] = np.random.default_rng(0).integers(0, 256, 800_000, "u1").view("c8")
    x[[20_000, 60_000, 250_000]] = 1e11
    out = mend(x, low_delay=low_delay)[0]
    assert np.isfinite(out).all() and abs(out[250_000]) < 10


def test_low_delay_holds_4096_samples_at_most():
    front_end, held = FrontEnd(1, SAMPLE_RATE_HZ, continuous=True, low_delay=True), 0
    for chunk in received()[:100_000].reshape(-1, 100):
        held += len(chunk) - (released := front_end.process(chunk).shape[1])
        assert held <= 4096 and released <= 2048


@pytest.mark.parametrize("count", [0, 1, 37])
def test_kernels_match_numpy(simd_path, count):
    rng, native = np.random.default_rng(count), _kernels.native
    taps, z = (rng.normal(size=2 * n).view(complex) for n in (6, count))
    places, loading = np.sort(rng.choice(80, count, replace=False)), rng.random(count) + 0.1
    row, lags = np.correlate(taps, taps, "full"), places[:, None] - places
    inverse = np.linalg.inv(np.pad(row, 80)[lags + 85] + np.diag(loading))
    solution, diagonal = native.solve_at_places(places, row[5:], loading, z)
    np.testing.assert_allclose(solution, inverse @ z)
    np.testing.assert_allclose(diagonal, inverse.diagonal().real)

    x, taps = (rng.normal(size=2 * n).view(complex).astype("F") for n in (count + 10, 11))
    response = np.fft.fft(np.roll(np.pad(taps, (0, 13)), -5)) / 24
    native.subtract_filtered(y := x[5:].copy(), count, x[:5], response)
    np.testing.assert_allclose(y[:count], (x - np.convolve(x, taps)[5:-5])[5:-5], atol=1e-4)

    cells = np.arange(40 + count)
    powers = np.exp(0.05 * cells) * np.where(cells > 20, 3, np.where(cells == 20, 2, 1))
    assert native.find_steps(powers, 16, 1.5) == [20]
    assert native.find_steps(powers[:count], 30, 1.5) == []
    powers, crests = np.where(cells == 9, 8, 2), np.where(cells == 30, 50, 9)
    assert native.find_bursts(powers, crests, 6, 2.5, 38) == [(9, 2), (30, 2)]
    assert native.band_levels([1, 1, 40, 40, 2, 2], 4, 3, 2) == (20, 9)

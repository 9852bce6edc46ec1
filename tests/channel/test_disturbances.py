"""The emulator's interferers, impulses and phase noise, against their definitions."""

import numpy as np
import pytest
from gnuradio.ici.channel.emulator import Emulator, Impulses, Interference, PhaseNoise
from gnuradio.ici.cli import main

RATE = 2e6


def added(count=400_000, **settings):
    return Emulator("awgn", RATE, signal_power=4, **settings).apply(np.zeros(count))[0]


def moments(samples):
    """The spectrum's mean and standard deviation, in hertz."""
    power = abs(np.fft.fft(samples * np.hanning(len(samples)))) ** 2
    hz = np.fft.fftfreq(len(samples), 1 / RATE)
    mean = np.average(hz, weights=power)
    return mean, np.sqrt(np.average((hz - mean) ** 2, weights=power))


@pytest.mark.parametrize(
    ("width", "kind", "deviation"), [(0, "noise", 0), (2e5, "noise", 57_735), (12e4, "fm", 20_000)]
)
def test_an_interferer_has_its_place_width_and_level(width, kind, deviation):
    samples = added(interferers=[Interference(-3e5, -10, width, kind)])
    assert np.mean(abs(samples) ** 2) == pytest.approx(0.4, rel=0.02)
    assert moments(samples)[0] == pytest.approx(-3e5, abs=1500)
    assert moments(samples)[1] == pytest.approx(deviation, rel=0.04, abs=20)
    assert (np.ptp(abs(samples)) < 1e-4) == (kind == "fm" or not width)


def test_an_interferer_switches_and_drifts():
    samples = added(interferers=[Interference(1e5, 0, duty=0.25, drift_hz_per_s=1e6)])
    assert np.array_equal(samples[1::100] != 0, np.arange(4000) % 2000 >= 1500)
    assert moments(samples[350_000:])[0] == pytest.approx(1e5 + 1e6 * 0.1875, abs=100)


def test_impulses_have_their_rate_spacing_and_energy():
    samples = added(impulses=Impulses(500, 20, 10, 30, 0.25), occupied_fraction=0.5)
    gaps = np.diff(np.flatnonzero(samples))
    assert len(gaps) == 999
    assert np.sum(gaps > 100) == 99
    assert (gaps.min(), gaps[gaps < 100].max()) == (40, 80)
    assert np.sum(abs(samples) ** 2) == pytest.approx(1000 * 0.5 * 100 * 4 / 0.5, rel=0.1)


def test_phase_noise_has_its_level_and_corner():
    emulator = Emulator("awgn", RATE, phase_noise=PhaseNoise(-30, 5e3))
    radians = np.angle(emulator.apply(np.ones(1_000_000))[0])
    assert np.mean(radians**2) == pytest.approx(1e-3, rel=0.05)
    correlation = np.mean(radians[64:] * radians[:-64]) / np.mean(radians**2)
    assert correlation == pytest.approx(np.exp(-2 * np.pi * 5e3 * 64 / RATE), abs=0.03)


def test_the_command_gives_what_the_class_gives_in_any_chunks(tmp_path):
    sent = np.exp(2j * np.pi * np.random.default_rng(0).random(150_000)).astype(np.complex64)
    sent.tofile(tmp_path / "in.cf32")
    outputs = [tmp_path / "a.cf32", tmp_path / "b.cf32"]
    options = (
        "--sample-rate 2M --signal-power 1 --noise-bandwidth 2M --phase-noise -30,2k "
        "--interferer -300k,3,100k,fm,duty=0.5,period=0.01 --interferer 1k,-9,drift=2k "
        "--impulses 200,20,4,width=1"
    )
    words = [tmp_path / "in.cf32", "-o", *outputs, *options.split()]
    assert main(["channel", *map(str, words)]) == 0
    emulator = Emulator(
        "tu6",
        RATE,
        receivers=2,
        interferers=[
            Interference(-3e5, 3, 1e5, "fm", duty=0.5, period_s=0.01),
            Interference(1e3, -9, drift_hz_per_s=2e3),
        ],
        impulses=Impulses(200, 20, 4, width_us=1),
        phase_noise=PhaseNoise(-30, 2e3),
    )
    parts = [*map(emulator.process, np.split(sent, [1, 777, 70_001])), emulator.flush()]
    assert np.array_equal(np.hstack(parts), [np.fromfile(each, np.complex64) for each in outputs])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--interferer 1M", "needs at least the offset and the level"),
        ("--interferer 9M,0", "offset_hz must lie between"),
        ("--interferer 1M,0,1k,am", "must be noise or fm"),
        ("--interferer 1M,nan", "level_db must lie between"),
        ("--impulses 100,20,colour=red", "'colour=red' is not wanted"),
        ("--impulses 10k,20,100", "must end before the next"),
        ("--true-channel-every 12345678901234567890123", "--true-channel-every must be"),
    ],
)
def test_bad_options_are_named(tmp_path, capsys, options, message):
    np.exp(1j * np.arange(5000) ** 2).astype(np.complex64).tofile(tmp_path / "in.cf32")
    words = ["channel", str(tmp_path / "in.cf32"), "-o", str(tmp_path / "out.cf32")]
    try:
        status = main([*words, *options.split()])
    except SystemExit as stop:
        status = stop.code
    assert status == 2
    assert message in capsys.readouterr().err

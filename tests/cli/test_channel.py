"""gr-ici channel."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.ici.channel.emulator import Emulator, doppler_from_speed
from gnuradio.ici.channel.profiles import Profile
from gnuradio.ici.cli import main


@pytest.fixture
def signal(tmp_path, monkeypatch):
    """in.cf32: noise of power 0.01 that fills 0.6 of the sample rate."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    spectrum = np.exp(2j * np.pi * rng.random(150_000)) * (abs(np.fft.fftfreq(150_000)) < 0.3)
    samples = np.fft.ifft(spectrum)
    samples = (0.1 * samples / samples.std()).astype(np.complex64)
    samples.tofile("in.cf32")
    return samples


def channel(words):
    return main(["channel", *words.split()])


def test_cn_refers_to_the_measured_power_and_band_of_the_bursts(signal):
    bursts = np.concatenate([np.zeros(200_000, np.complex64), signal])
    bursts.tofile("in.cf32")
    assert channel("in.cf32 -o out.cf32 --profile awgn --cn 13") == 0
    noise_in_band = 0.6 * np.var(np.fromfile("out.cf32", np.complex64) - bursts)
    assert 10 * np.log10(0.01 / noise_in_band) == pytest.approx(13, abs=0.05)


def test_mimo_to_sigmf_with_the_true_channel(signal):
    sent = np.stack([signal, signal[::-1]])
    sent[1].tofile("in2.cf32")
    status = channel(
        "in.cf32 in2.cf32 --sample-rate 2M --frequency 2.4G "
        "-o out.sigmf-data --antennas 3 --speed 90 --cfo -1k,2k --ppm -20 --seed 5 "
        "--delays 0,1.2 --powers -3,0 --k-factors inf,-inf --shifts -1,0 --rx-correlation 0.3 "
        "--true-channel gains.cf32 --true-channel-every 1000"
    )
    assert status == 0
    emulator = Emulator(
        Profile([0, 1.2], [-3, 0], [np.inf, -np.inf], [-1, 0]),
        2e6,
        doppler_hz=doppler_from_speed(90, 2.4e9),
        transmitters=2,
        receivers=3,
        rx_correlation=0.3,
        carrier_offset_hz=(-1e3, 2e3),
        clock_ppm=-20,
        seed=5,
    )
    received = np.fromfile("out.sigmf-data", np.complex64).reshape(-1, 3).T
    np.testing.assert_array_equal(received, emulator.apply(sent))
    gains = np.fromfile("gains.cf32", np.complex64).reshape(150, 3, 2, 2)
    np.testing.assert_array_equal(np.moveaxis(gains, 0, -1), emulator.path_gains(0, 150, 1000))
    metadata = json.loads(Path("out.sigmf-meta").read_text())
    assert metadata["global"]["core:sample_rate"] == 2e6
    assert metadata["captures"][0]["core:frequency"] == 2.4e9


def test_pipes_carry_only_samples(signal):
    words = "channel - -o - --format cf32 --profile ETU --doppler 300"
    command = [Path(sys.executable).with_name("gr-ici"), *words.split()]
    done = subprocess.run(command, input=signal.tobytes(), capture_output=True, check=True)
    assert done.stdout == Emulator("etu", doppler_hz=300).apply(signal).tobytes()


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("in.cf32 -o in.cf32", "also an input"),
        ("in.cf32 -o out.cf32 --true-channel in.cf32", "also an input"),
        ("in.cf32 -o out.cf32 --true-channel out.cf32", "a file of its own"),
        ("missing.cf32 -o out.cf32", "missing.cf32"),
        ("empty.cf32 -o out.cf32", "empty"),
        ("silent.cf32 -o out.cf32 --cn 9", "too little signal"),
        ("in.cf32 -o out.cf32 --powers 0,1", "--delays"),
        ("in.cf32 -o out.cf32 --delays 0,1 --powers 0", "2 delays"),
        ("in.cf32 -o out.cf32 --spectrum shift --k-factor 3", "rician"),
        ("in.cf32 -o out.cf32 --antennas 2", "as many outputs"),
        ("in.cf32 -o out.cf32 --cn nan", "cn_db"),
        ("in.cf32 -o out.cf32 --cn 9 --noise-bandwidth 1G", "--noise-bandwidth"),
    ],
)
def test_bad_call_says_why_and_harms_nothing(signal, capsys, words, reason):
    Path("out.cf32").write_text("kept")
    Path("empty.cf32").touch()
    Path("silent.cf32").write_bytes(bytes(80_000))
    assert channel(words) == 2
    assert reason in capsys.readouterr().err
    assert Path("out.cf32").read_text() == "kept"
    assert Path("in.cf32").read_bytes() == signal.tobytes()

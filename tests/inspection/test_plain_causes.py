"""Weak links, pure tones and absurd rates get their true cause."""

import json
import re
import wave

import numpy as np
import pytest
from gnuradio.ici.cli import main
from wide import dvbt, lte


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def last_line(capfd, command, status):
    assert main(command.split()) == status
    return capfd.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("waveform", ["ofdm", "fbmc"])
@pytest.mark.parametrize(
    "cn_db, options, cause",
    [
        (3, "", "too weak: C/N is about [234] dB, and these options need 9 dB$"),
        (25, "--constellation qpsk", "at a C/N of 2[3-7] dB; check the waveform's options$"),
    ],
)
def test_a_weak_link_is_told_from_wrong_options(capfd, waveform, cn_db, options, cause):
    np.random.default_rng(0).integers(0, 256, 8000, np.uint8).tofile("a.bin")
    assert main(f"tx a.bin -o a.sigmf-data --waveform {waveform}".split()) == 0
    assert main(f"channel a.sigmf-data -o b.sigmf-data --profile awgn --cn {cn_db}".split()) == 0
    line = last_line(capfd, f"rx b.sigmf-data -o b.bin --waveform {waveform} {options}", 1)
    assert re.search(cause, line)


@pytest.mark.parametrize(
    "name, dtype, scale, count",
    [("a.cf32", "f4", 0.5, 20_000), ("a.cs8", "i1", 60, 300_000), ("a.cs16", "i2", 9e3, 300_000)],
)
def test_a_noiseless_tone_is_a_tone(capfd, name, dtype, scale, count):
    values = scale * np.exp(2j * np.pi * 0.01 * np.arange(count)).view(float)
    (values if dtype == "f4" else values.round()).astype(dtype).tofile(name)
    line = last_line(capfd, f"rx {name} --sample-rate 1M -o a.bin --waveform ofdm", 1)
    assert line.endswith("holds only a tone at 10 kHz")
    assert main(["inspect", name, "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["waveform"] is None


@pytest.mark.parametrize("signal", [dvbt, lambda: lte(100e6, 0, -20)])
def test_inspect_takes_a_wav_of_one_sample_a_second(capfd, signal):
    """The carrier spacing is then a fraction of a millihertz."""
    with wave.open("a.wav", "wb") as file:
        file.setparams((2, 2, 1, 0, "NONE", ""))
        file.writeframes((3e4 * signal()[:400_000].astype("c8").view("f4")).astype("<i2"))
    assert main(["inspect", "a.wav"]) == 0
    assert re.search(r"fft_size +(2048|666\d) samples", capfd.readouterr().out)

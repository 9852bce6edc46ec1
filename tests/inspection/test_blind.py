"""What `gr-ici inspect` finds without being told anything."""

import json

import numpy as np
import pytest
import scipy.io.wavfile
import scipy.signal
from gnuradio.ici._inspection.excerpt import Excerpt
from gnuradio.ici._inspection.survey import Survey
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.cli import main
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode
from hypothesis import example, given, settings
from hypothesis import strategies as st
from receiving import numbered


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=2 * count).view(complex) / np.sqrt(2)


def cp_ofdm(size, prefix, symbols, occupancy=0.8, seed=1):
    cells = np.exp(0.5j * np.pi * np.random.default_rng(seed).integers(0, 4, (symbols, size)))
    time = np.fft.ifft(cells * (abs(np.fft.fftfreq(size)) < occupancy / 2))
    samples = np.hstack([time[:, -prefix:], time]).ravel()
    return samples / samples.std()


def inspect(capsys, *arguments):
    assert main(["inspect", "--json", *map(str, arguments)]) == 0
    return json.loads(capsys.readouterr().out)


@settings(max_examples=15)
@given(
    size=st.sampled_from([64, 96, 256, 1024, 1536, 4096]),
    guard=st.sampled_from([4, 8, 16]),
    occupancy=st.floats(0.4, 0.9),
    offset=st.floats(-0.45, 0.45),
    cn_db=st.floats(3, 40),
    seed=st.integers(0, 99),
)
@example(
    size=1024, guard=4, occupancy=0.4375, offset=0, cn_db=3, seed=2
)  # Pilots look like symbols.
def test_any_cp_ofdm(size, guard, occupancy, offset, cn_db, seed):
    prefix = size // guard
    x = cp_ofdm(size, prefix, max(60, 60_000 // size), occupancy, seed)
    x += 0.4j * np.roll(x, prefix // 3)
    x *= np.exp(2j * np.pi * offset * np.arange(len(x)) / size)
    ofdm = Survey(x + 10 ** (-cn_db / 20) * noise(len(x)) + 1, 1e6).ofdm
    assert round(ofdm.useful) == size
    assert ofdm.prefix == pytest.approx(prefix, abs=0.5 + size / 2000)
    assert ofdm.offset == pytest.approx(offset, abs=0.04)


def test_symbol_that_is_not_whole_samples():
    ofdm = Survey(scipy.signal.resample_poly(cp_ofdm(512, 32, 200), 175, 176), 1e6).ofdm
    assert ofdm.useful == pytest.approx(512 * 175 / 176, abs=0.2)


@pytest.mark.parametrize(
    "samples",
    [
        noise(200_000),
        np.convolve(noise(200_000), np.r_[1, np.zeros(255), 0.9]),
        np.tile(noise(1000), 200),
        np.repeat(np.sign(noise(50_000).real) + 1j * np.sign(noise(50_000).imag), 4),
        np.exp(0.3j * np.arange(200_000)),
        np.exp(5j * np.sin(0.01 * np.arange(200_000))),
    ],
    ids=["noise", "echo", "repeated", "qpsk", "tone", "fm"],
)
def test_other_signals_are_not_ofdm(samples):
    assert Survey(samples, 1e6).ofdm is None


def test_level_clipping_and_band(tmp_path, capsys):
    x = 0.1 * cp_ofdm(256, 32, 700, 0.25) * np.exp(0.4j * np.pi * np.arange(201_600))
    (x + 0.01 * noise(len(x))).astype("c8").tofile(path := tmp_path / "a.cf32")
    report = inspect(capsys, path, "--sample-rate", "1M")
    assert report["level_dbfs"] == pytest.approx(-20, abs=0.1) and report["clipped_fraction"] == 0
    assert report["occupied_band_hz"] == pytest.approx([75e3, 325e3], abs=5e3)
    values = (x * 900).view(float)
    values.round().clip(-128, 127).astype("i1").tofile(path := tmp_path / "a.cs8")
    report = inspect(capsys, path)
    assert report["clipped_fraction"] == pytest.approx(np.mean(abs(values) > 126.5), rel=0.05)
    assert report["sample_rate_assumed"] and report["fft_size"] == 256


@pytest.mark.parametrize("count", [0, 1, 100, 5000])
@pytest.mark.parametrize("value", [0, 1, np.nan, 1e-30, 1e30, "noise"])
@pytest.mark.filterwarnings("error")
def test_degenerate_inputs_give_a_report(tmp_path, capsys, count, value):
    samples = noise(count) * (1 if value == "noise" else value) if value != 1 else np.ones(count)
    samples.astype("c8").tofile(path := tmp_path / "a.cf32")
    report = inspect(capsys, path)
    assert report["samples"] == count and report["waveform"] is None
    assert main(["inspect", str(path)]) == 0


@pytest.mark.parametrize(
    "name, expected",
    [
        ("lte_1.92Msps.cu8", {"fft_size": 128, "prefix": 9, "sample_rate_hz": 1.92e6}),
        ("lte_19.2Msps.cs8", {"fft_size": 1280, "prefix": 90, "format": "cs8"}),
        ("lte_clipped_19.2Msps.cs8", {"fft_size": 1280, "prefix": 90, "clipped_fraction": 0.47}),
        ("wifi_20Msps.cs16", {"fft_size": 64, "prefix": 16, "clipped_fraction": 0}),
        ("freedv_700d.wav", {"fft_size": 144, "prefix": 16, "real_valued": True}),
        ("V16-beacon-NB-IoT-uplink", {"format": "cs16", "frequency_hz": 832_344_126}),
        ("sigmf_logo.sigmf-data", {"antennas": 2, "real_valued": True, "fft_size": None}),
    ],
)
def test_outside_recordings(shared, capsys, name, expected):
    report = inspect(capsys, shared / "recordings" / name)
    assert {key: report[key] for key in expected} == pytest.approx(expected, abs=0.005)
    assert report["dvbt"] is None and report["waveform"] in ("cp-ofdm", None)


@pytest.mark.parametrize("quarter", range(4))
def test_part_of_a_narrow_signal_with_echoes(shared, quarter):
    audio = scipy.io.wavfile.read(shared / "recordings" / "freedv_700d.wav")[1]
    ofdm = Survey(np.split(audio, 4)[quarter] / 2**15, 8e3).ofdm
    assert (round(ofdm.useful), round(ofdm.prefix)) == (144, 16)


def test_interference_between_carriers_is_not_reported_as_noise(tmp_path, capsys):
    mode = Mode("2k", "1/32", "64qam", "2/3")
    channel = Emulator(
        "tu6", SAMPLE_RATE_HZ, doppler_hz=1500, cn_db=33, occupied_fraction=1705 / 2048, seed=1
    )
    channel.apply(modulate(numbered(0, 2400), mode)).tofile(path := tmp_path / "a.cf32")
    assert inspect(capsys, path)["dvbt"]["cn_db"] == pytest.approx(33, abs=1.5)


def test_excerpt_is_bounded_and_moves_to_a_signal_that_starts_late():
    excerpt, quiet = Excerpt(1 << 18), 0.01 * noise(1 << 16)
    for level in [0] * 2 + [1] * 8 + [100] * 8:
        excerpt.add(np.array([0 * quiet, level * quiet]))
    assert (excerpt.count, excerpt.start) == (18 << 16, 10 << 16)
    np.testing.assert_allclose(excerpt.samples, np.tile(100 * quiet, 4), rtol=1e-6)

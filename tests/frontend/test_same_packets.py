"""`gr-ici rx` gives the same packets from a recording as people make it as from the clean one."""

import json

import numpy as np
import pytest
import scipy.io.wavfile
import scipy.signal
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.cli import main
from gnuradio.ici.recordings import RecordingWriter
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode

COUNT = 175 * 176 * 48  # 160 ms, and whole at each of the other rates.
TIME = np.arange(COUNT) / SAMPLE_RATE_HZ
AFTER = np.arange(COUNT) > 765_432


def tone(hz, level_db, time=TIME):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * hz * time)


def receive(path, *options):
    assert main(["rx", str(path), "-o", str(path.with_name("out.ts")), *options]) == 0
    return {row.tobytes() for row in np.fromfile(path.with_name("out.ts"), "u1").reshape(-1, 188)}


@pytest.fixture(scope="module", params=["8k", "2k"])
def clean(request, tmp_path_factory):
    """Samples of unit power in a slow channel, and the sent packets that they give."""
    packets = np.random.default_rng(1).integers(0, 256, (2900, 188), np.uint8)
    packets[:, :2] = 0x47, 0
    channel = Emulator("tu6", SAMPLE_RATE_HZ, doppler_hz=10, cn_db=32, seed=3)
    samples = channel.apply(modulate(packets, Mode(fft=request.param))[30_000:][:COUNT])[0]
    samples /= samples.std()
    samples.tofile(path := tmp_path_factory.mktemp("clean") / "a.cf32")
    got = receive(path)
    wanted = [row for row in map(bytes, packets) if row in got]
    assert len(wanted) > 2400
    return samples, set(wanted[20:-20])


FAULTS = {
    "inverted": lambda x: x.conj(),
    "swapped": lambda x: x.imag + 1j * x.real,
    "tiny": lambda x: 1e-6 * x,
    "huge": lambda x: 3e4 * x,
    "dc": lambda x: x + 1j * tone(0, 10),
    "dc and a carrier offset": lambda x: x * tone(23_456, 0) + tone(0, 10),
    "tone": lambda x: x + tone(1_234_567, 10),
    "weak tone": lambda x: x + tone(-2_000_500, -27),
    "clipped": lambda x: x.view(np.float32).clip(-1.6, 1.6).view(np.complex64),
    "imbalance": lambda x: x.real + 1.2j * (x.imag + 0.15 * x.real),
    "step up": lambda x: x * np.where(AFTER, 1, 1e-3),
    "step down": lambda x: x * np.where(AFTER, 1e-3, 1),
    "nan": lambda x: np.where(np.arange(COUNT) % 50_000, x, np.nan),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults(clean, tmp_path, fault):
    samples, wanted = clean
    (path := tmp_path / "a.cf32").write_bytes(
        FAULTS[fault](samples).astype("c8").tobytes() + b"half"
    )
    assert len(wanted - receive(path)) == 0


@pytest.mark.parametrize("clean", ["2k"], indirect=True)
@pytest.mark.parametrize("lost", [1, 363, 2112, 10_000, "nan"])
def test_packets_flow_again_within_50_ms(clean, tmp_path, lost):
    samples, start = clean[0].copy(), 500_000
    if lost == "nan":
        samples[start : start + 20_000] = np.nan
    else:
        samples = np.delete(samples, np.s_[start : start + lost])
    samples.tofile(path := tmp_path / "a.cf32")
    packets_per_second = Mode("2k").packets_per_symbol * SAMPLE_RATE_HZ / 2112
    assert len(clean[1] - receive(path)) < 0.05 * packets_per_second


def resample(samples, rate_hz):
    return scipy.signal.resample(samples, round(COUNT * rate_hz / SAMPLE_RATE_HZ))


@pytest.mark.parametrize("clean", ["8k"], indirect=True)
class TestRatesAndFormats:
    @pytest.mark.parametrize(
        "rate_hz, options",
        [
            (8e6, ["--sample-rate", "8M"]),
            (100e6 / 11, ["--sample-rate", "100e6/11"]),
            (12.5e6, ["--sample-rate", "12.5e6"]),
            (10e6 * 8 / 7, ["--sample-rate", "10M", "--bandwidth", "7M"]),
            (10e6, ["--sample-rate", "187.5k", "--bandwidth", "150k"]),
        ],
    )
    def test_rates(self, clean, tmp_path, rate_hz, options):
        resample(clean[0], rate_hz).tofile(path := tmp_path / "a.cf32")
        assert len(clean[1] - receive(path, *options)) == 0

    def test_beside_a_stronger_neighbour(self, clean, tmp_path):
        spectrum = scipy.fft.fft(clean[0][::-1]) * (abs(np.fft.fftfreq(COUNT)) < 0.4163)
        wanted, neighbour = resample(clean[0], 20e6), resample(scipy.fft.ifft(spectrum), 20e6)
        time = np.arange(len(wanted)) / 20e6
        both = wanted * tone(-4e6, 0, time) + neighbour * tone(4e6, 30, time)
        both.astype("c8").tofile(path := tmp_path / "a.cf32")
        assert len(clean[1] - receive(path, "--sample-rate", "20M", "--offset", "-4M")) == 0

    @pytest.mark.parametrize(
        "name, format",
        [
            ("gqrx_20240101_120000_626000000_10000000_fc.raw", "cf32"),
            ("a_10Msps.DAT", "cu8"),
            ("a.sigmf-meta", "cs16"),
            ("baseband_626000000Hz_12-00-00_01-01-2024.wav", None),
        ],
    )
    def test_rate_and_type_come_from_the_file(self, clean, tmp_path, name, format):
        samples, path = 0.2 * resample(clean[0], 10e6), tmp_path / name
        if format:
            with RecordingWriter(path, format=format, sample_rate_hz=10e6) as writer:
                writer.write(samples)
        else:
            scipy.io.wavfile.write(path, 10_000_000, samples.view("f4").reshape(-1, 2))
        assert len(clean[1] - receive(path, "--stats", str(tmp_path / "stats.json"))) == 0
        assert json.loads((tmp_path / "stats.json").read_text())["sample_rate_hz"] == 10e6

    def test_measured_guard_wins_over_tps(self, clean, tmp_path, capsys):
        packets = np.frombuffer(b"".join(sorted(clean[1])), np.uint8).reshape(-1, 188)
        sent = modulate(packets, Mode(guard="1/32"))
        useful = sent[: len(sent) // 8448 * 8448].reshape(-1, 8448)[:, 256:]
        np.hstack([useful[:, -1024:], useful]).tofile(path := tmp_path / "a.cf32")
        assert len(set(map(bytes, packets[50:])) - receive(path)) == 0
        assert "TPS announces guard 1/32" in capsys.readouterr().err

"""`gr-ici rx` on recordings and file-backed radios, with the real receiver."""

import json
import subprocess

import numpy as np
import pytest
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.cli import main
from gnuradio.ici.recordings import open_recording
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ
from receiving import MODE, at_rate, broadcast, intact_numbers, whole_from_lock
from signals import noise

pytestmark = pytest.mark.timeout(60)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rx(line):
    return main(["rx", *line.split()])


def statistics(path):
    return json.loads((path / "s.json").read_text())


def test_a_recording_becomes_a_transport_stream(tmp_path, capfd):
    broadcast()[1].tofile("in.cf32")
    capfd.readouterr()
    assert rx("in.cf32 -o out.ts --stats s.json") == 0
    numbers, stats = intact_numbers((tmp_path / "out.ts").read_bytes()), statistics(tmp_path)
    assert whole_from_lock(numbers)
    assert stats["packets"] * 188 == stats["bytes"] == (tmp_path / "out.ts").stat().st_size
    assert stats["cn_db"] == pytest.approx(26, abs=1)
    assert (stats["errored_seconds"], stats["failure"]) == (0, None)
    out, err = capfd.readouterr()
    assert out == ""
    assert "assuming 64/7 MS/s" in err and str(MODE) in err and "intact (100.00 %)" in err


@pytest.mark.parametrize(
    ("rate_hz", "offset_hz", "options"),
    [
        (12.5e6, -2e6, "--sample-rate 12.5M --offset -2M"),
        (10e6, 0, "--sample-rate 2.5M --bandwidth 2M"),
    ],
)
def test_any_rate_width_and_offset(tmp_path, rate_hz, offset_hz, options):
    at_rate(rate_hz, offset_hz).tofile("in.cf32")
    assert rx(f"in.cf32 -o out.ts {options}") == 0
    assert whole_from_lock(intact_numbers((tmp_path / "out.ts").read_bytes()))


@pytest.mark.parametrize("kind", ["<f4", "<f8", "<i2"])
@pytest.mark.parametrize("files", [1, 2])
def test_reading_in_place_gives_what_reading_gives(kind, files):
    name = {"<f4": "in.cf32", "<f8": "in.cf64", "<i2": "in.cs16"}[kind]
    (100 * noise(2501)).view(np.float32)[:-1].astype(kind).tofile(name)
    with open_recording([name] * files) as plain, open_recording([name] * files) as in_place:
        for expected in (*plain.chunks(1000), np.zeros((files, 0))):
            outputs = np.zeros((files, 1000), np.complex64)
            assert np.array_equal(outputs[:, : in_place._read_into(list(outputs))], expected)


def test_inputs_are_antennas(tmp_path):
    (0.1 * noise(len(broadcast()[1]))).tofile("a.cf32")
    broadcast()[1].tofile("b.cf32")
    assert rx("a.cf32 b.cf32 -o out.ts") == 0
    assert whole_from_lock(intact_numbers((tmp_path / "out.ts").read_bytes()))


@pytest.mark.parametrize(("level", "count", "cause"), [(0, 0, "empty"), (1, 10**6, "noise")])
def test_no_signal_names_the_stage_and_the_cause(tmp_path, capfd, level, count, cause):
    (level * noise(count)).tofile("in.cf32")
    (tmp_path / "out.ts").write_text("earlier")
    assert rx("in.cf32 -o out.ts --stats s.json --report r.html -q") == 1
    stage, last = capfd.readouterr().err.splitlines()
    assert "acquisition failed" in stage and cause in last
    assert statistics(tmp_path)["failure"] == last
    assert cause in (tmp_path / "r.html").read_text()
    assert (tmp_path / "out.ts").read_text() == "earlier"


def test_a_capture_that_cannot_hold_the_channel_decodes_nothing(tmp_path, capfd):
    at_rate(2.4e6).tofile("in.cf32")
    assert rx("in.cf32 --sample-rate 2.4M -o out.ts --stats s.json") == 1
    assert "narrow" in statistics(tmp_path)["failure"]
    assert "narrow" in capfd.readouterr().err.splitlines()[-1]


def test_a_signal_too_weak_for_its_mode_decodes_nothing(tmp_path, capfd):
    (broadcast()[1] + 0.04 * noise(len(broadcast()[1]), 5)).tofile("in.cf32")
    assert rx("in.cf32 -o out.ts") == 1
    assert "error correction failed" in capfd.readouterr().err
    assert not (tmp_path / "out.ts").exists()


@pytest.mark.parametrize(("kind", "model"), [("usrp", "n210"), ("soapy", "airspy")])
def test_a_radio_is_resampled_from_the_rate_that_it_chose(tmp_path, radio, kind, model):
    device = getattr(radio, kind)(air := at_rate(10e6), model=model)
    assert (
        rx(f"{device} --frequency 640M --duration {len(air) / 10e6} -o out.ts --stats s.json") == 0
    )
    assert whole_from_lock(intact_numbers((tmp_path / "out.ts").read_bytes()))
    stats = statistics(tmp_path)
    assert (stats["sample_rate_hz"], stats["frequency_hz"]) == (10e6, 640e6)


def test_two_channels_of_a_usrp_and_an_overflow(tmp_path, radio, capfd):
    air = np.stack([broadcast()[1], 1j * broadcast()[1]])
    usrp = f"{radio.usrp(air, gap='2500000:4080')} --channels 0,1 --frequency 640M"
    assert rx(f"{usrp} --duration 0.4 --stats s.json --record kept") == 0
    with open_recording("kept") as kept:
        assert list(kept._gaps) == [(2_500_000, 4080)]
        assert np.array_equal(kept.read(2_600_000)[:, 2_500_000:], air[:, 2_504_080:2_604_080])
    stats = statistics(tmp_path)
    assert (stats["antennas"], stats["gaps"], stats["lost_samples"]) == (2, 1, 4080)
    assert stats["samples"] == round(0.4 * SAMPLE_RATE_HZ)
    assert "4080 samples lost" in capfd.readouterr().err


def test_another_waveform_is_resampled_to_its_own_rate_from_a_radio(tmp_path, radio):
    payload = np.random.default_rng(0).bytes(5000)
    (tmp_path / "sent").write_bytes(payload)
    link = "--waveform ofdm --fft-size 256"
    assert main(f"tx sent {link} --bandwidth 1M --sample-rate 2M -o air.cf32".split()) == 0
    air = np.fromfile("air.cf32", np.complex64)
    soapy = radio.soapy(air, model="sdrplay")  # Its lowest rate is 2 MS/s.
    assert (
        rx(f"{soapy} --frequency 437M {link} --duration {len(air) / 2e6} -o got --stats s.json")
        == 0
    )
    assert (tmp_path / "got").read_bytes() == payload
    assert statistics(tmp_path)["receiver"]["lost_frames"] == 0
    assert rx(f"air.cf32 {link} --service 1") == 2


def test_the_log_is_the_same_on_every_run(tmp_path):
    broadcast()[1].tofile("in.cf32")
    for name in ("a.csv", "b.csv"):
        assert rx(f"in.cf32 --log {name}") == 0
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


def test_ffprobe_reads_the_result_without_complaint(tmp_path):
    source = "-f lavfi -i testsrc=size=160x120:rate=50:duration=0.6"
    codec = "-c:v mpeg2video -g 1 -muxrate 16M -f mpegts sent.ts"
    subprocess.run(f"ffmpeg -v error {source} {codec}".split(), check=True)
    modulate(np.fromfile("sent.ts", np.uint8).reshape(-1, 188), MODE)[5000:].tofile("in.cf32")
    assert rx("in.cf32 -o out.ts") == 0
    command = "ffprobe -v error -show_entries stream=codec_name,width -of csv out.ts"
    result = subprocess.run(command.split(), capture_output=True, text=True, check=True)
    assert result.stderr == ""
    assert "mpeg2video,160" in result.stdout


def test_gaps_that_a_recording_marks_are_bridged(tmp_path, capfd):
    """They come too often for TPS to be read between them."""
    samples, run, lost = broadcast()[1], 120_000, 363
    starts = range(0, len(samples), run + lost)
    np.concatenate([samples[start : start + run] for start in starts]).tofile("in.sigmf-data")
    captures = [
        {"core:sample_start": index * run, "core:global_index": start}
        for index, start in enumerate(starts)
    ]
    document = {"global": {"core:datatype": "cf32_le"}, "captures": captures}
    (tmp_path / "in.sigmf-meta").write_text(json.dumps(document))
    assert rx("in -o out.ts --stats s.json") == 0
    stats, gaps = statistics(tmp_path), len(starts) - 1
    assert (stats["gaps"], stats["lost_samples"]) == (gaps, gaps * lost)
    assert len(intact_numbers((tmp_path / "out.ts").read_bytes())) > 4000
    assert "the recording has gaps" in capfd.readouterr().err


def test_the_last_line_names_a_wrong_sample_type(capfd):
    (broadcast()[1][:500_000].view(np.float32) * 200 + 128).astype("u1").tofile("in.cs8")
    assert rx("in.cs8 -o out.ts") == 1
    assert "try --format cu8" in capfd.readouterr().err.splitlines()[-1]

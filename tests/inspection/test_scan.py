"""`gr-ici scan` and `inspect` on wide recordings of gr-dtv's signals."""

import json

import numpy as np
import pytest
from gnuradio.ici.cli import main
from signals import noise
from wide import dvbt, dvbt2, lte, mixed, placed


def run(tmp_path, capsys, command, samples, *options):
    samples.astype("c8").tofile(path := tmp_path / "a.cf32")
    status = main([command, str(path), *options])
    return status, capsys.readouterr().out


def scan(tmp_path, capsys, samples, rate="20M"):
    status, text = run(tmp_path, capsys, "scan", samples, "--json", "--sample-rate", rate)
    assert status == (0 if json.loads(text) else 1)
    return json.loads(text)


def test_neighbours_of_both_standards_and_any_width_and_level(tmp_path, capsys):
    samples = mixed(
        placed(dvbt(), 8e6, 25e6, -7.5e6, -40),
        placed(dvbt2().conj(), 7e6, 25e6, 0.0, -25),
        placed(dvbt(), 2e6, 25e6, 6_123_000, -45),
        noise_dbfs=-55,
    )
    found = scan(tmp_path, capsys, samples, "25M")
    assert [(each["standard"], each["bandwidth_hz"], each["inverted"]) for each in found] == [
        ("dvbt", 8e6, False),
        ("dvbt2", 7e6, True),
        ("dvbt", 2e6, False),
    ]
    offsets_hz = [each["offset_hz"] for each in found]
    assert offsets_hz == pytest.approx([-7.5e6, 0, 6_123_000], abs=50)
    assert [each["level_dbfs"] for each in found] == pytest.approx([-40, -25, -45], abs=0.3)
    assert found[2]["cn_db"] == pytest.approx(-45 + 55 + 10 * np.log10(25 / 1.9), abs=1)
    assert [each["mode"]["constellation"] for each in found] == ["16qam", "qpsk", "16qam"]


def test_inspect_lists_two_and_describes_the_one_at_the_offset(tmp_path, capsys):
    samples = mixed(placed(dvbt(), 8e6, 20e6, -4e6, -30), placed(dvbt2(), 8e6, 20e6, 4e6, -30))
    _, text = run(tmp_path, capsys, "inspect", samples, "--sample-rate", "20M", "--offset", "4M")
    assert "signal          DVB-T2\n" in text
    assert [line.split()[:4] for line in text.splitlines()[-2:]] == [
        ["-4.000M", "8", "MHz", "DVB-T"],
        ["+4.000M", "8", "MHz", "DVB-T2"],
    ]


def test_inspect_sees_past_lte_20_db_stronger(tmp_path, capsys):
    samples = mixed(placed(dvbt(), 8e6, 20e6, -5e6, -40), lte(20e6, 4.5e6, -20))
    report = json.loads(run(tmp_path, capsys, "inspect", samples, "--json", "--sample-rate=20M")[1])
    assert (report["waveform"], report["fft_size"]) == ("dvbt", 4480)
    assert [each["offset_hz"] for each in report["multiplexes"]] == pytest.approx([-5e6], abs=50)


def test_an_echo_that_cuts_notches_and_a_mirror_image_leave_one_multiplex(tmp_path, capsys):
    samples = placed(dvbt() + 0.95 * np.roll(dvbt(), 9), 8e6, 20e6, 5e6, -20)
    found = scan(tmp_path, capsys, mixed(samples, 0.01 * samples.conj(), noise_dbfs=-75))
    assert [each["offset_hz"] for each in found] == pytest.approx([5e6], abs=50)


def test_a_stronger_microphone_inside_the_channel_does_not_hide_it(tmp_path, capsys):
    microphone = placed(noise(50_000, 3), 175e3, 20e6, -3e6, -20)
    found = scan(tmp_path, capsys, mixed(placed(dvbt(), 8e6, 20e6, -4e6, -30), microphone))
    assert [each["offset_hz"] for each in found] == pytest.approx([-4e6], abs=50)


@pytest.mark.parametrize("level", [0, 0.01, np.nan])
def test_nothing_is_an_empty_list(tmp_path, capsys, level):
    assert scan(tmp_path, capsys, level * noise(300_000)) == []


def test_other_ofdm_is_no_multiplex(tmp_path, capsys):
    assert scan(tmp_path, capsys, mixed(lte(20e6, 2e6, -20))) == []

"""`gr-ici rx` finds the offset, the bandwidth and the sample rate that the user did not set."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.ici._inspection import multiplexes
from gnuradio.ici.cli import main
from gnuradio.ici.cli._program import PROGRAM
from receiving import at_rate, broadcast, intact_numbers, whole_from_lock
from signals import noise
from wide import dvbt, dvbt2, lte, mixed, placed


def receive(tmp_path, samples, *options, name="a.cf32"):
    samples.astype("c8").tofile(tmp_path / name)
    outputs = ["-o", str(tmp_path / "a.ts"), "--stats", str(tmp_path / "a.json")]
    status = main(["rx", str(tmp_path / name), *outputs, *options])
    return status, json.loads((tmp_path / "a.json").read_text())


@pytest.mark.parametrize(
    "bandwidth_hz, rate_hz, offset_hz, name, options, applied",
    [
        (333e3, 1e6, 13e3, "a.cf32", "--sample-rate 1M --bandwidth 333k", "--offset +0.013M"),
        (2e6, 2.4e6, 0, "a.cf32", "--sample-rate 2.4M", "--bandwidth 2M"),
        (7e6, 16e6, -3e6, "a_16Msps.cf32", "", "--bandwidth 7M --offset -3.000M"),
        (8e6, 10e6, 500e3, "a.cf32", "", "--sample-rate 10M --offset +0.500M"),
        (8e6, 8e6, 0, "a_10Msps.cf32", "", "--sample-rate 8M"),
    ],
)
def test_what_is_not_set_is_found(
    tmp_path, bandwidth_hz, rate_hz, offset_hz, name, options, applied
):
    samples = mixed(placed(dvbt()[:600_000], bandwidth_hz, rate_hz, offset_hz))
    status, stats = receive(tmp_path, samples, *options.split(), name=name)
    assert (status, stats["sample_rate_hz"], stats["bandwidth_hz"]) == (0, rate_hz, bandwidth_hz)
    assert any(note.endswith(f"receiving DVB-T with {applied}") for note in stats["notes"])
    numbers = intact_numbers((tmp_path / "a.ts").read_bytes())
    assert numbers == list(range(numbers[0], numbers[-1] + 1))
    assert numbers[0] < 50 and len(numbers) > 600


def test_an_unusual_rate_is_measured(tmp_path):
    status, stats = receive(tmp_path, placed(dvbt()[:600_000], 8e6, 9_713_000, 0))
    assert (status, stats["sample_rate_hz"]) == (0, pytest.approx(9_713_000, rel=5e-5))


def test_a_pipe_starts_again_without_losing_a_packet_or_repeating_a_row(tmp_path):
    options = ["--format", "cf32", "--sample-rate", "12M", "--log", "-", "-o", tmp_path / "a.ts"]
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, "rx", "-", *options],
        input=at_rate(12e6, 1.5e6).tobytes(),
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert whole_from_lock(intact_numbers((tmp_path / "a.ts").read_bytes()))
    times_s = [float(row["time_s"]) for row in csv.DictReader(done.stdout.decode().splitlines())]
    assert times_s[:5] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])


def test_a_narrow_signal_that_begins_late_in_a_pipe(tmp_path):
    signal = mixed(placed(dvbt(), 333e3, 4e5, 13e3))
    options = ["--format", "cf32", "--sample-rate", "400k", "--bandwidth", "333k"]
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, "rx", "-", *options, "-o", tmp_path / "a.ts"],
        input=np.r_[1e-4 * noise(5_500_000), signal].astype("c8").tobytes(),
        capture_output=True,
        check=True,
    )
    assert b"--offset +0.013M, from " in done.stderr
    numbers = intact_numbers((tmp_path / "a.ts").read_bytes())
    assert numbers[0] < 50 and len(numbers) > 1200


def test_a_radio_that_is_off_tune_is_opened_again(tmp_path, radio):
    rate_hz = 333e3 * 8 / 7
    usrp = radio.usrp(placed(broadcast()[1][:1_500_000], 333e3, rate_hz, 13e3), pace=1e6)
    options = "--frequency 437M --gain 9 --bandwidth 333k --duration 3.8"
    assert main(["rx", usrp, *options.split(), "-o", str(tmp_path / "a.ts")]) == 0
    assert len(intact_numbers((tmp_path / "a.ts").read_bytes())) > 1000


def test_dvbt2_that_begins_late_beside_lte_is_taken(tmp_path):
    samples = mixed(placed(dvbt2(), 8e6, 20e6, -5e6, -35), lte(20e6, 4.5e6, -20))
    status, stats = receive(tmp_path, np.r_[1e-4 * noise(6_000_000), samples], "--sample-rate=20M")
    assert (status, stats["standard"]) == (0, "dvbt2")


def test_several_are_listed_and_none_is_chosen(tmp_path):
    samples = mixed(placed(dvbt(), 8e6, 20e6, -4e6), placed(dvbt2(), 7e6, 20e6, 4e6))
    status, stats = receive(tmp_path, samples, "--sample-rate", "20M")
    assert status == 1 and not (tmp_path / "a.ts").exists()
    assert stats["failure"].endswith(
        "choose DVB-T with --offset -4.000M, or DVB-T2 with --bandwidth 7M --offset +4.000M"
    )


def test_a_centred_signal_is_not_scanned(tmp_path, monkeypatch):
    monkeypatch.delattr(multiplexes, "Scan")
    assert receive(tmp_path, broadcast()[1])[0] == 0

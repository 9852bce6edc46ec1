"""`gr-ici rx` on files as people have them, and commands that are stopped."""

import csv
import json
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.cli import main
from gnuradio.ici.cli._program import PROGRAM
from gnuradio.ici.cli._reception.antennas import check_sampled_together
from gnuradio.ici.receivers.dvbt import DvbtReceiver
from gnuradio.ici.recordings import RecordingWriter, _source, open_recording
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ
from receiving import broadcast, intact_numbers, numbered, script, whole_from_lock
from signals import noise

pytestmark = pytest.mark.timeout(120)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rx(line):
    return main(["rx", *line.split()])


def test_parts_are_not_taken_for_antennas(capfd):
    for name, part in zip("abc", np.array_split(broadcast()[1], 3), strict=True):
        part.tofile(f"{name}.cf32")
    assert rx("a.cf32 b.cf32 c.cf32 -o out.ts") == 2
    assert capfd.readouterr().err.endswith("give --join\n") and not Path("out.ts").exists()
    assert rx("a.cf32 b.cf32 c.cf32 --join -o out.ts") == 0
    assert whole_from_lock(intact_numbers(Path("out.ts").read_bytes()))


@pytest.mark.parametrize(("doppler_hz", "cn_db", "late"), [(600, 30, 0), (50, 3, 3000)])
def test_antennas_pass_at_any_speed_and_with_a_far_mast(doppler_hz, cn_db, late):
    samples = 10 * broadcast()[1][500_000:900_000]
    channel = Emulator("tu6", SAMPLE_RATE_HZ, doppler_hz=doppler_hz, cn_db=cn_db, receivers=2)
    first, second = channel.apply(samples)
    first.tofile("a.cf32")
    second[late:].tofile("b.cf32")
    with open_recording(["a.cf32", "b.cf32"]) as recording:
        check_sampled_together(recording, SAMPLE_RATE_HZ, television=True)
        assert recording.notes == []


def test_files_that_began_at_other_times_get_a_note_if_the_signal_cannot_tell():
    names = [f"gqrx_20250301_101{minute}00_618000000_10000000_fc.raw" for minute in (5, 6)]
    for seed, name in enumerate(names):
        noise(1000, seed).tofile(name)
    with open_recording(names) as recording:
        check_sampled_together(recording, SAMPLE_RATE_HZ, television=True)
        assert "began 60 s apart" in recording.notes[-1]


def test_slips_that_cancel_are_found_because_nothing_decodes(capfd):
    data = (broadcast()[1].view("f4") * 200).clip(-127, 127).astype("i1").tobytes()
    stray, lost = 1_200_000, 7_600_000
    Path("in.cs8").write_bytes(data[:stray] + b"\r" + data[stray:lost] + data[lost + 1 :])
    assert rx("in.cs8 -o out.ts") == 0
    assert "out of step from near byte" in capfd.readouterr().err


def test_start_keeps_times_and_utc(capfd):
    when = datetime(2025, 3, 1, 10, 15, tzinfo=timezone.utc)
    with RecordingWriter("in.sigmf-data", sample_rate_hz=SAMPLE_RATE_HZ, start_time=when) as writer:
        writer.write(broadcast()[1])
    assert rx("in --start 0:00.2 -o out.ts --log l.csv --stats s.json --record rest") == 0
    assert 2000 < intact_numbers(Path("out.ts").read_bytes())[0] < 2500
    first = next(csv.DictReader(Path("l.csv").read_text().splitlines()))
    assert (float(first["time_s"]), first["utc"][11:21]) == (0.2, "10:15:00.2")
    assert int(first["sample"]) == round(0.2 * SAMPLE_RATE_HZ)
    assert json.loads(Path("s.json").read_text())["start_s"] == 0.2
    with open_recording("rest") as rest:
        assert (rest.start_time - when).total_seconds() == pytest.approx(0.2)
    assert rx("in --start 1:00 -o out.ts") == 2
    assert "--start 60 is past the end" in capfd.readouterr().err


def test_follow_waits_for_the_recorder(monkeypatch):
    script(monkeypatch)
    monkeypatch.setattr(_source, "FOLLOW_S", 1.0)
    noise(300_000).tofile("in.cf32")
    with Path("in.cf32").open("ab", buffering=0) as recorder:
        threading.Timer(0.5, recorder.write, [noise(200_000).tobytes()]).start()
        assert rx("in.cf32 --follow -o out.ts") == 0
    assert Path("out.ts").read_bytes() == numbered(0, 500).tobytes()


def test_long_gaps_take_no_memory():
    receiver = DvbtReceiver()
    tracemalloc.start()
    for _ in range(200):
        receiver.skip(10**9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("line", ["rx in -o o", "channel in -o o --speed 500", "tx in -o o"])
def test_a_frequency_that_has_lost_its_unit_is_refused(capfd, line):
    with pytest.raises(SystemExit):
        main([*line.split(), "--frequency", "640"])
    assert "for megahertz write 640M" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("line", "data", "number"),
    [
        ("channel - --format cf32", noise(200_000).tobytes(), signal.SIGTERM),
        ("tx - --fft 2k", numbered(0, 3000).tobytes(), signal.SIGHUP),
    ],
    ids=["channel", "tx"],
)
def test_a_signal_leaves_a_whole_archive(line, data, number):
    command = [sys.executable, "-c", PROGRAM, *line.split(), "-o", "out.sigmf"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(data)
        process.stdin.flush()
        while not (Path("out.sigmf").exists() and Path("out.sigmf").stat().st_size > 400_000):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
        assert process.wait() == 130
    with open_recording("out.sigmf") as ours:
        assert ours.notes == []
        assert 40_000 < ours.length == sigmf.sigmffile.fromfile("out.sigmf").sample_count

"""A radio that fails ends the run with one line and status 2, and every file is whole."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from file_radios import ISOLATED
from gnuradio.ici.cli import main
from gnuradio.ici.cli._radio import host, process
from gnuradio.ici.cli._radio.driver_log import DriverLog
from gnuradio.ici.cli._reception import radio as radio_source
from receiving import numbered, script
from signals import noise

pytestmark = pytest.mark.timeout(60)

TUNING = "--frequency 640M --gain 9"
NARROW = f"{TUNING} --bandwidth 875k"  # 1 MS/s, so a scripted packet a millisecond.
GR_ICI = Path(sys.executable).with_name("gr-ici")

THROWS = [
    ("throw:start", "usb transfer failed in start"),
    ("throw:work", "usb transfer failed in work"),
    ("throw:stop", "usb transfer failed in stop"),
    ("unplug", "usb transfer failed in stop"),  # Which GNU Radio calls as `work` unwinds.
]
FAULTS = [(kind, *each) for kind in ("usrp", "soapy") for each in THROWS]
FAULTS += [("usrp", "throw:close", "in close"), ("soapy", "crash:work", "Segmentation fault")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script(monkeypatch)
    Path("in.bin").write_bytes(bytes(60_000))


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(process, "SILENCE_S", 0.5)
    monkeypatch.setattr(host, "STOP_S", 1)


def run(line):
    return main(line.split())


@pytest.mark.parametrize(("kind", "fault", "reason"), FAULTS)
def test_rx(radio, capfd, kind, fault, reason):
    at_end = fault.endswith(("stop", "close"))
    device = getattr(radio, kind)(noise(400_000), fault=fault, after=200_000, pace=2e6)
    line = f"rx {device} {NARROW} --duration {0.2 if at_end else 9} -q -o out.ts --stats s.json"
    assert run(f"{line} --log l.csv") == 2
    (said,) = capfd.readouterr().err.splitlines()
    assert said.startswith("gr-ici rx: the radio failed: ") and reason in said
    statistics = json.loads(Path("s.json").read_text())
    assert statistics["failure"] in said and statistics["cut_short"]
    if fault != "throw:start":
        # An abort takes with it what the driver's process had not yet handed over.
        assert statistics["samples"] >= (200_000 if fault.startswith("throw") else 10_000)
        assert Path("out.ts").read_bytes() == numbered(0, statistics["samples"] // 1000).tobytes()
        assert Path("l.csv").read_text().endswith("\n")


@pytest.mark.parametrize(("kind", "fault", "reason"), [*FAULTS, ("usrp", "throw:events", "events")])
def test_tx(radio, capfd, kind, fault, reason):
    device = getattr(radio, kind)(fault=fault, after=1, pace=1e6)
    assert run(f"tx in.bin --waveform ofdm --bandwidth 8M {device} {TUNING}") == 2
    announcement, said = capfd.readouterr().err.splitlines()
    assert said.startswith("gr-ici tx: the radio failed: ") and reason in said


@pytest.mark.parametrize(
    ("line", "kind", "fault", "reason"),
    [
        ("rx -o out.ts", "usrp", "hang:start", "no samples have come"),
        (
            "rx -o out.ts",
            "soapy",
            "error:work",
            "its driver said: Soapy source error: STREAM_ERROR",
        ),
        ("rx -o out.ts --duration 0.01", "usrp", "hang:stop", "does not answer"),
        ("tx in.bin --waveform ofdm --repeat", "usrp", "hang:work", "stopped taking samples"),
        ("tx in.bin --waveform ofdm --repeat", "soapy", "error:work", "Soapy sink error"),
    ],
)
def test_a_driver_that_stalls(radio, impatient, capfd, line, kind, fault, reason):
    assert run(f"{line} {getattr(radio, kind)(noise(200_000), fault=fault)} {TUNING}") == 2
    assert reason in capfd.readouterr().err.splitlines()[-1]


def test_the_whole_command_keeps_its_report_and_its_standard_output_clean(radio):
    usrp = radio.usrp(noise(400_000), fault="unplug", after=200_000)
    words = f"rx {usrp} {TUNING} -o - --report r.html".split()
    done = subprocess.run([*ISOLATED, GR_ICI, *words], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "gr-ici rx: the radio failed: usb transfer failed in stop\n"
    assert "usb transfer failed" in Path("r.html").read_text()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_transmitter_is_switched_off_however_the_command_ends(radio, number):
    words = f"tx in.bin --waveform ofdm --repeat {radio.usrp(pace=1e6)} {TUNING}".split()
    with subprocess.Popen([*ISOLATED, GR_ICI, *words], start_new_session=True) as command:
        while not (radio.folder / "tx0.cf32").exists():
            assert command.poll() is None
            time.sleep(0.05)
        # Ctrl-C reaches the driver's process too.
        (os.killpg if number == signal.SIGINT else os.kill)(command.pid, number)
        assert command.wait() == (130 if number == signal.SIGINT else -number)
    while not radio["closed"]:
        time.sleep(0.05)


def test_samples_that_are_lost_without_a_time_stamp_are_reported(radio, monkeypatch, capfd):
    monkeypatch.setattr(radio_source, "_BUFFERED_SAMPLES", 10_000)
    soapy = radio.soapy(noise(300_000), model="adalm", pace=4e5, gap="50000:9")
    assert run(f"rx {soapy} {NARROW} --duration 0.25 -o out.ts") == 0
    said = capfd.readouterr().err
    assert "overflowed 1 time:" in said and "came from the radio, so samples were lost" in said


def test_underruns_are_reported(radio, capfd):
    assert run(f"tx in.bin --waveform ofdm {radio.usrp(underflows=3, pace=5e5)} {TUNING}") == 0
    assert "ran out of samples 3 times" in capfd.readouterr().err


def test_two_streams_start_at_a_stated_time_again_after_a_pause(radio):
    link = "--waveform ofdm --streams 2 --bandwidth 4M"
    with subprocess.Popen(
        [*ISOLATED, GR_ICI, *f"tx - {link} {radio.usrp()} {TUNING}".split()], stdin=subprocess.PIPE
    ) as command:
        command.stdin.write(bytes(30_000))
        command.stdin.flush()
        while not (radio.opened and radio["burst_end"]):
            assert command.poll() is None
            time.sleep(0.05)
        command.stdin.write(bytes(30_000))
    assert command.returncode == 0
    firsts, times_s, handed_s = radio.bursts().T
    assert len(firsts) >= 2 and (np.diff(times_s) > np.diff(firsts) / 4e6).all()
    assert np.median(times_s - handed_s) > 0
    assert run(f"tx in.bin {link} -o a.cf32 b.cf32") == 0
    np.testing.assert_allclose(radio.sent(1), np.fromfile("b.cf32", np.complex64), atol=1e-6)


def test_a_drivers_warnings_are_kept_once_and_its_routine_lines_are_not():
    log = DriverLog()
    warning = "\x1b[1;33m[WARNING] [UDP] \x1b[0;39mThe buffer is {} bytes.\nRaise it.\n"
    for text in ("[INFO] [B200] Loading\nimage\nsOs", "O", warning.format(1), warning.format(2)):
        log.feed(text)
    assert (log.warnings, log.mishaps) == (["The buffer is 1 bytes. Raise it."], 2)
    assert log.exception is None

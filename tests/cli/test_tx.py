"""gr-ici tx. gr-dtv's receiver decodes what it sends."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from file_radios import ISOLATED
from gnuradio.ici.blocks.gr_dtv_receiver import demodulate
from gnuradio.ici.cli import main
from gnuradio.ici.waveforms.dvbt import Mode

pytestmark = pytest.mark.timeout(120)

MODE = Mode("2k", "1/16", "qpsk", "3/4")
OPTIONS = "--fft 2K --guard 1/16 --constellation qpsk --code-rate 3/4"
GR_ICI = Path(sys.executable).with_name("gr-ici")

PACKETS = np.random.default_rng(0).integers(0x48, 256, (400, 188), np.uint8)
PACKETS[:, 0] = 0x47


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PACKETS.tofile("in.ts")


def tx(words):
    return main(["tx", *words.split()])


def assert_carries_the_packets(samples):
    # gr-dtv keeps its last packets, so the stream is followed by more of the same signal.
    received = demodulate(np.concatenate([samples, samples[:300_000]]), MODE)
    assert PACKETS.tobytes() in received.tobytes()


def test_integer_sigmf_holds_every_packet_unclipped(capsys):
    assert (
        tx(f"in.ts -o out.sigmf-data --format cs16 --bandwidth 7M --frequency 200M {OPTIONS}") == 0
    )
    assert "sent 400 packets\n" in capsys.readouterr().err
    metadata = json.loads(Path("out.sigmf-meta").read_text())
    assert metadata["global"]["core:sample_rate"] == pytest.approx(8e6)
    assert metadata["captures"][0]["core:frequency"] == 200e6
    samples = (np.fromfile("out.sigmf-data", np.int16) / 32768).view(complex)
    assert 10 * np.log10(samples.var()) == pytest.approx(-18, abs=0.1)
    assert abs(samples).max() < 0.7
    assert_carries_the_packets(samples)


@pytest.mark.parametrize(
    ("kind", "model", "keys"),
    [("usrp", "n210", ("oscillator.0A", "PGA.0A")), ("soapy", "hackrf", ("RF", "VGA"))],
)
def test_radio_that_cannot_do_the_rate_gets_a_resampled_signal(radio, kind, model, keys):
    assert (
        tx(f"in.ts {getattr(radio, kind)(model=model)} --frequency 436M --gain 12 {OPTIONS}") == 0
    )
    assert [radio[key] for key in ("rate", *keys, "closed")] == [10e6, 436e6, 12, "yes"]
    samples = np.trim_zeros(radio.sent(), "b")
    assert abs(samples).max() < 1
    assert_carries_the_packets(scipy.signal.resample_poly(samples, 32, 35))


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("in.ts", "either an output"),
        ("in.ts -o out.cf32 USRP", "either an output"),
        ("in.ts USRP --gain 1", "--frequency"),
        ("in.ts USRP --frequency 436M", "--gain"),
        ("text.ts USRP --frequency 436M --gain 1", "not a transport stream"),
        ("in.ts -o in.ts", "also an input"),
        ("missing.ts -o out.cf32", "cannot read missing.ts"),
        ("empty.ts -o out.cf32", "is empty"),
        ("text.ts -o out.cf32", "not a transport stream"),
        ("in.ts -o out.cf32 --repeat", "fill the disk"),
        ("in.ts -o out.cf32 --sample-rate 7M", "cannot hold"),
        ("in.ts -o out.cf32 --level 3", "--level"),
        ("in.ts -o out.cf32 --waveform ofdm --restamp", "for DVB-T"),
        ("udp://127.0.0.1 -o out.cf32", "must have the form"),
        ("udp://127.0.0.1:9?speed=1 -o out.cf32", "not speed"),
        ("in.ts -o /dev/full", "No space left"),
    ],
)
def test_bad_call_says_why_and_harms_nothing(request, capsys, words, reason):
    radio = request.getfixturevalue("radio") if "USRP" in words else None
    Path("out.cf32").write_text("kept")
    Path("empty.ts").touch()
    Path("text.ts").write_text("Good morning. " * 1000)
    assert tx(words.replace("USRP", radio.usrp()) if radio else words) == 2
    assert reason in capsys.readouterr().err
    assert Path("out.cf32").read_text() == "kept"
    assert Path("in.ts").read_bytes() == PACKETS.tobytes()
    assert not (radio and radio.opened)


def test_repeat_ends_with_a_message_when_the_pipe_closes():
    command = [GR_ICI, "tx", "in.ts", "-o", "-", "--repeat", "--format", "cs8"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert len(process.stdout.read(8_000_000)) == 8_000_000  # More than one pass makes.
        process.stdout.close()
        assert b"its reader has closed it" in process.stderr.read()
    assert process.returncode == 2


def test_ctrl_c_ends_a_run_that_waits_on_its_input():
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([GR_ICI, "tx", "-", "-o", "-", "--format", "cs8"], **pipes) as process:
        process.stdin.write(PACKETS.tobytes())
        process.stdin.flush()
        process.stdout.read(1000)
        process.send_signal(signal.SIGINT)
        process.stdout.read()
        assert process.wait() == 130


@pytest.mark.parametrize(
    ("sending", "channel", "receiving"),
    [
        (f"{OPTIONS} --sample-rate 12.5M", "--speed 500 --ppm 30 --cfo 9k", ""),
        (
            "--waveform ofdm --streams 2 --bandwidth 2M --sample-rate 2.5M",
            "--doppler 200 --antennas 3 --cfo 100,-100",
            "--waveform ofdm --streams 2 --bandwidth 2M",
        ),
    ],
)
def test_tx_channel_and_rx_work_together(sending, channel, receiving):
    assert tx(f"in.ts -o sent.sigmf-data {sending}") == 0
    assert main(f"channel sent.sigmf-data -o air.sigmf-data --cn 28 {channel}".split()) == 0
    assert main(f"rx air.sigmf-data -o out.ts {receiving}".split()) == 0
    assert PACKETS.tobytes() in Path("out.ts").read_bytes()


NARROW = {
    "dvbt": "--bandwidth 500k --fft 2k --constellation 16qam",
    "dvbt2": "--waveform dvbt2 --bandwidth 1M --fft 2k --guard 1/8 --constellation qpsk --short",
}


def video(seconds, *options):
    words = f"ffmpeg -v error -f lavfi -i testsrc=size=64x48:duration={seconds} -f mpegts"
    return subprocess.check_output([*words.split(), *options, "-"])


def received(recording, sending):
    """The packets, and the rows of those that are not null."""
    width = sending.partition("--bandwidth ")[2].split()[0]
    assert main(f"rx {recording} --bandwidth {width} -o out.ts -q".split()) == 0
    packets = np.fromfile("out.ts", np.uint8).reshape(-1, 188)
    return packets, np.flatnonzero(packets[:, 1] & 0x9F < 0x1F)


@pytest.mark.parametrize(("standard", "m2ts"), [("dvbt", "0"), ("dvbt2", "1")])
def test_a_slow_video_lasts_as_long_on_the_air(capsys, standard, m2ts):
    Path("in.ts").write_bytes(data := video(2, "-mpegts_m2ts_mode", m2ts))
    assert tx(f"in.ts -o a.cf32 {NARROW[standard]}") == 0
    said = capsys.readouterr().err
    bit_rate = float(said.partition("carrying ")[2].split()[0])
    packets, rows = received("a.cf32", NARROW[standard])
    sent = np.frombuffer(data, np.uint8).reshape(-1, 188 + 4 * int(m2ts))[:, -188:]
    np.testing.assert_array_equal(packets[rows], sent[sent[:, 1] & 0x1F < 0x1F])
    assert np.ptp(rows) * 1504 / bit_rate == pytest.approx(2, abs=0.1)
    assert tx(f"in.ts -o b.cf32 --no-pad {NARROW[standard]}") == 0
    assert Path("b.cf32").stat().st_size < Path("a.cf32").stat().st_size - 8e6 * 0.5


@pytest.mark.parametrize("standard", NARROW)
def test_a_live_stream_that_pauses_does_not_starve_the_radio(radio, standard):
    data, sending = video(0.5), NARROW[standard].replace("500k", "2M")
    rate_hz = {"dvbt": 16e6 / 7, "dvbt2": 8e6 / 7}[standard]
    words = f"tx - {sending} {radio.usrp()} --frequency 437M --gain 0".split()
    sent = radio.folder / "tx0.cf32"
    with subprocess.Popen([*ISOLATED, GR_ICI, *words], stdin=subprocess.PIPE) as command:
        command.stdin.write(data[:3000])
        command.stdin.flush()
        # Only null packets can take the signal this far past its lead-in and those few packets.
        while not sent.exists() or sent.stat().st_size < 8 * rate_hz * 1.6:
            assert command.poll() is None
            time.sleep(0.05)
        command.stdin.write(data[3000:])
    assert command.returncode == 0
    packets, rows = received(sent, sending)
    assert packets[rows].tobytes() == data


@pytest.mark.parametrize(
    ("header", "query"), [(b"", ""), (b"\x80\x21" + bytes(10), "?timeout=1500000")]
)
def test_udp_is_read_until_a_signal_or_its_timeout(header, query):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.bind(("127.0.0.1", 0))
        address = sender.getsockname()
    words = f"tx udp://@127.0.0.1:{address[1]}{query} -o a.sigmf-data {OPTIONS}".split()
    with (
        subprocess.Popen(
            ["timeout", "-k1", "60", GR_ICI, *words], stderr=subprocess.PIPE, text=True
        ) as command,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
    ):
        assert "listening" in command.stderr.readline()
        for first in range(0, len(PACKETS), 7):
            sender.sendto(header + PACKETS[first : first + 7].tobytes(), address)
        assert "carrying" in command.stderr.readline()
        if not query:
            command.terminate()
        assert command.stderr.readline() == "sent 400 packets\n"
    assert command.returncode == 0
    assert_carries_the_packets(np.fromfile("a.sigmf-data", np.complex64))


def test_the_tps_gives_the_unused_low_priority_rate_as_000():
    assert tx(f"in.ts -o a.cf32 {OPTIONS}") == 0
    symbols = np.fromfile("a.cf32", np.complex64, 68 * 2176).reshape(68, -1)[:, 128:]
    carrier = np.fft.fft(symbols)[:, 34 - 852]  # The first that carries TPS.
    bits = "0" + "".join(str(int(turn < 0)) for turn in (carrier[1:] / carrier[:-1]).real)
    assert bits[1:17] == "0011010111101110"  # EN 300 744, 4.6.2.2.
    assert (bits[30:33], bits[33:36]) == ("010", "000")


@pytest.mark.parametrize("home", ["/nowhere", "/proc"])
def test_tx_and_rx_work_without_a_home_to_write_in(tmp_path, home):
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("HOME", "XDG_"))}
    (scratch := tmp_path / "scratch").mkdir()
    environment = kept | {"TMPDIR": str(scratch), "HOME": home}
    for line in (f"tx in.ts -o a.cf32 {OPTIONS}", "rx a.cf32 -o out.ts -q"):
        done = subprocess.run([GR_ICI, *line.split()], env=environment, capture_output=True)
        assert done.returncode == 0 and b":error:" not in done.stderr, done.stderr
    assert PACKETS.tobytes() in Path("out.ts").read_bytes()
    assert not list(scratch.iterdir())

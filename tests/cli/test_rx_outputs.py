"""What `gr-ici rx` writes, and how it ends, with a scripted receiver."""

import fcntl
import json
import os
import signal
import socket
import struct
import subprocess
import sys
import termios
import threading
import time
from pathlib import Path

import pytest
from gnuradio.ici.cli import main
from gnuradio.ici.cli._reception.udp import UdpOutput
from gnuradio.ici.recordings import open_recording
from receiving import numbered, script
from signals import noise

pytestmark = pytest.mark.timeout(60)

NARROW = "--bandwidth 875k"  # 1 MS/s, so a packet a millisecond.


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script(monkeypatch)
    noise(500_000).tofile("in.cf32")


def rx(line):
    return main(["rx", *line.split(), *NARROW.split()])


def start(line, **streams):
    """The command as a process of its own."""
    program = f"""import sys
sys.path.append({str(Path(__file__).parents[1])!r})
import receiving
from gnuradio.ici.cli import main
receiving._dvbt_receiver.DvbtReceiver = receiving.Scripted
sys.exit(main())"""
    command = [sys.executable, "-c", program, "rx", *line.split(), *NARROW.split()]
    return subprocess.Popen(command, **{"stderr": subprocess.PIPE, **streams})


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("missing.cf32 -o out.ts", "cannot read missing.cf32"),
        ("in.cf32", "name an output"),
        ("-o out.ts", "either a recording or a radio"),
        ("in.cf32 --usrp= -o out.ts", "either a recording or a radio"),
        ("in.cf32 -o ./in.cf32", "also an input"),
        ("in.cf32 -o out.ts --report in.cf32", "also an input"),
        ("in.cf32 -o out.ts --log ./out.ts", "-o and --log both name"),
        ("in.cf32 -o - --stats -", "both name"),
        ("in.cf32 -o out.ts --stats no/s.json", "no folder"),
        ("in.cf32 -o udp://127.0.0.1", "udp://HOST:PORT"),
        ("in.cf32 -o udp://127.0.0.1:99999", "udp://HOST:PORT"),
        ("in.cf32 -o udp://127.0.0.1:5000?pkt_size=100", "pkt_size must be"),
        ("in.cf32 -o udp://127.0.0.1:5000?tll=1", "pkt_size and ttl, not tll"),
        ("in.cf32 -o out.ts -o ./out.ts", "-o and -o both name"),
        ("in.cf32 -o newdir/", "a folder's name"),
        ("in.cf32 --record newdir/", "a folder's name"),
        ("in.cf32 --record a --stats a.sigmf-meta", "both name"),
        ("in.cf32 -o tcp://127.0.0.1:5000", "only udp"),
        ("in.cf32 -o out.ts --offset 5M", "outside a capture"),
    ],
)
def test_a_wrong_call_changes_nothing(capfd, line, complaint):
    Path("out.ts").write_text("earlier")
    assert rx(line) == 2
    assert complaint in capfd.readouterr().err.splitlines()[-1]
    assert Path("out.ts").read_text() == "earlier"
    assert Path("in.cf32").stat().st_size == 4_000_000


def test_a_wrong_output_is_refused_before_a_radio_is_opened(radio):
    assert rx(f"{radio.usrp()} --frequency 640M -o no/out.ts") == 2
    assert not radio.opened


def test_flagged_packets_alone_replace_nothing(monkeypatch):
    Path("out.ts").write_text("earlier")
    script(monkeypatch, flagged=range(500))
    assert rx("in.cf32 -o out.ts") == 1
    assert Path("out.ts").read_text() == "earlier"
    script(monkeypatch, flagged=range(499))
    assert rx("in.cf32 -o out.ts") == 0
    assert Path("out.ts").stat().st_size == 500 * 188


@pytest.mark.parametrize("fails_at", [0, 300])
def test_an_error_in_the_receiver_is_reported(monkeypatch, capfd, fails_at):
    script(monkeypatch, fails_at=fails_at)
    assert rx("in.cf32 -o out.ts") == 2
    assert capfd.readouterr().err.endswith("failed: ZeroDivisionError: a fault inside\n")
    assert Path("out.ts").exists() == bool(fails_at)


@pytest.mark.parametrize("option", ["-o", "--log", "--stats", "--report"])
def test_a_full_disk_ends_the_run(capfd, option):
    assert rx(f"in.cf32 {option} /dev/full") == 2
    last = capfd.readouterr().err.splitlines()[-1]
    assert last == "gr-ici rx: cannot write /dev/full: No space left on device"


@pytest.mark.parametrize("option", ["-o", "--log", "--stats", "--record"])
def test_every_output_is_written_whichever_fails(capfd, option):
    Path("full.sigmf-data").symlink_to("/dev/full")
    others = "-o a.ts -o b.ts --stats s.json --log l.csv --report r.html"
    assert rx(f"in.cf32 {option} full.sigmf-data {others}") == 2
    assert "No space left" in capfd.readouterr().err.splitlines()[-1]
    assert Path("a.ts").read_bytes() == Path("b.ts").read_bytes() == numbered(0, 500).tobytes()
    stats = json.loads(Path("s.json").read_text())
    assert (stats["packets"], stats["cut_short"]) == (500, None)
    assert len(Path("l.csv").read_text().splitlines()) > 5 and Path("r.html").exists()


@pytest.mark.parametrize("name", ["kept", "kept.sigmf"])
def test_a_pipe_is_recorded_as_it_came(name):
    data = (noise(200_000).view("f4") * 3000).astype("<i2").tobytes()
    line = f"- --format cs16 --frequency 640M --realtime --record {name}"
    process = start(line, stdin=subprocess.PIPE)
    assert b"recorded 0.20 s" in process.communicate(data)[1]
    with open_recording("kept") as kept:
        assert (kept.format, round(kept.sample_rate_hz), kept.frequency_hz) == ("cs16", 1e6, 640e6)
        assert abs(kept.start_time.timestamp() - time.time()) < 60
        assert (kept.read(10**6).view("f4") * 32768).astype("<i2").tobytes() == data


def test_pipes_carry_only_the_stream():
    process = start("- --format cf32 -o -", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    out, _ = process.communicate(Path("in.cf32").read_bytes())
    assert (process.returncode, out) == (0, numbered(0, 500).tobytes())


def test_a_closed_pipe_ends_an_endless_run():
    with start("/dev/zero --format cf32 -o -", stdout=subprocess.PIPE) as process:
        process.stdout.read(188)
        process.stdout.close()
        assert process.wait(60) == 2
        assert process.stderr.read().endswith(b"its reader has closed it\n")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupt_on_a_stalled_pipe_leaves_whole_files(number):
    with start("- --format cf32 -o out.ts --stats s.json", stdin=subprocess.PIPE) as process:
        process.stdin.write(Path("in.cf32").read_bytes())
        process.stdin.flush()
        wait_until(lambda: Path("out.ts").exists() and Path("out.ts").stat().st_size > 400 * 188)
        process.send_signal(number)
        assert process.wait(60) == 130
        assert b"Traceback" not in process.stderr.read()
    stats = json.loads(Path("s.json").read_text())
    assert Path("out.ts").read_bytes() == numbered(0, stats["packets"]).tobytes()
    assert f"cut short by {number.name}" in stats["cut_short"]


def test_an_interrupt_stops_a_long_file_at_a_whole_packet():
    os.truncate("in.cf32", 1 << 36)  # Sparse.
    with start("in.cf32 -o out.ts") as process:
        wait_until(Path("out.ts").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    Path("in.cf32").unlink()
    assert Path("out.ts").stat().st_size % 188 == 0


@pytest.mark.parametrize("size", [(24, 100), (0, 0)])
def test_a_terminal_gets_a_progress_bar(size):
    screen, terminal = os.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", *size, 0, 0))
    assert start("in.cf32 -o out.ts", stderr=terminal).wait(60) == 0
    assert b"0.0/0.5 s, " in os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)


def test_ctrl_c_is_the_normal_end_of_a_radio(radio):
    usrp = radio.usrp(noise(200_000))

    def interrupt():
        wait_until(lambda: Path("out.ts").exists() and Path("out.ts").stat().st_size > 100 * 188)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    assert rx(f"{usrp} --frequency 640M -o out.ts") == 0
    assert radio["closed"]
    assert Path("out.ts").stat().st_size % 188 == 0


def test_udp_carries_seven_packets_a_datagram_at_the_pace_of_the_signal():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as player:
        player.bind(("127.0.0.1", 0))
        player.settimeout(30)
        datagrams = []
        reader = threading.Thread(target=lambda: datagrams.extend(map(player.recv, [2048] * 72)))
        reader.start()
        started = time.monotonic()
        assert rx(f"in.cf32 -o udp://127.0.0.1:{player.getsockname()[1]}") == 0
        assert time.monotonic() - started > 0.48
        reader.join()
    assert {len(datagram) for datagram in datagrams[:-1]} == {1316}
    assert b"".join(datagrams) == numbered(0, 500).tobytes()


def test_udp_takes_ffmpegs_options():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as player:
        player.bind(("127.0.0.1", 0))
        sender = UdpOutput(f"udp://127.0.0.1:{player.getsockname()[1]}?pkt_size=400&ttl=7", 188)
        for name in (socket.IP_TTL, socket.IP_MULTICAST_TTL):
            assert sender._socket.getsockopt(socket.IPPROTO_IP, name) == 7
        sender.write(numbered(0, 5).tobytes())
        sender.close()
        assert [len(player.recv(2048)) for _ in range(3)] == [376, 376, 188]


def test_ctrl_c_during_the_imports_leaves_no_traceback():
    program = """
import signal, sys
from gnuradio.ici.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(
    lambda event, args: event == "import" and args[0] == "pmt" and signal.raise_signal(2)
)
main(["rx", "--help"])
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True)
    assert (ended.returncode, ended.stderr) == (-signal.SIGINT, b"")

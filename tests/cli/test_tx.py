"""gr-ici tx. gr-dtv's receiver decodes what it sends."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import stand_in_radios
from gnuradio.ici.blocks.gr_dtv_receiver import demodulate
from gnuradio.ici.cli import main
from gnuradio.ici.cli._transport_stream import PacketFinder
from gnuradio.ici.waveforms.dvbt import Mode
from hypothesis import given
from hypothesis import strategies as st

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


def test_radio_that_cannot_do_the_rate_gets_a_resampled_signal(monkeypatch):
    radios = stand_in_radios.plug_in(monkeypatch, clock_hz=100e6)
    assert tx(f"in.ts --usrp stand-in --frequency 436M --gain 12 {OPTIONS}") == 0
    (radio,) = radios
    assert (radio.rate_hz, radio.frequencies, radio.gains) == (10e6, {0: 436e6}, {0: 12})
    samples = np.concatenate(radio.sent[0])
    assert abs(samples).max() < 1
    assert_carries_the_packets(scipy.signal.resample_poly(samples, 32, 35))


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("in.ts", "either an output"),
        ("in.ts -o out.cf32 --usrp stand-in", "either an output"),
        ("in.ts --usrp stand-in --gain 1", "--frequency"),
        ("in.ts --usrp stand-in --frequency 436M", "--gain"),
        ("text.ts --usrp stand-in --frequency 436M --gain 1", "not a transport stream"),
        ("in.ts -o in.ts", "also an input"),
        ("missing.ts -o out.cf32", "cannot read missing.ts"),
        ("empty.ts -o out.cf32", "is empty"),
        ("text.ts -o out.cf32", "not a transport stream"),
        ("in.ts -o out.cf32 --repeat", "fill the disk"),
        ("in.ts -o out.cf32 --sample-rate 7M", "cannot hold"),
        ("in.ts -o out.cf32 --level 3", "--level"),
        ("in.ts -o /dev/full", "No space left"),
    ],
)
def test_bad_call_says_why_and_harms_nothing(monkeypatch, capsys, words, reason):
    radios = stand_in_radios.plug_in(monkeypatch)
    Path("out.cf32").write_text("kept")
    Path("empty.ts").touch()
    Path("text.ts").write_text("Good morning. " * 1000)
    assert tx(words) == 2
    assert reason in capsys.readouterr().err
    assert Path("out.cf32").read_text() == "kept"
    assert Path("in.ts").read_bytes() == PACKETS.tobytes()
    assert not radios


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


@given(
    junk=st.tuples(*[st.integers(0, 1500)] * 2, st.integers(0, 187)),
    cuts=st.lists(st.integers(0, 8000), max_size=6),
)
def test_packets_are_found_among_junk_in_any_chunks(junk, cuts):
    before, between, after = map(bytes, junk)
    data = before + PACKETS[:9].tobytes() + between + PACKETS[9:20].tobytes() + after
    chunks = [bytes(part) for part in np.split(np.frombuffer(data, np.uint8), sorted(cuts))]
    finder = PacketFinder()
    np.testing.assert_array_equal(np.concatenate(list(finder.find(chunks))), PACKETS[:20])
    assert (finder.packets, finder.skipped_bytes) == (20, sum(junk))


def test_a_single_packet_is_a_stream():
    (found,) = PacketFinder().find([PACKETS[0].tobytes()])
    np.testing.assert_array_equal(found, PACKETS[:1])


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

"""The DVB-T receiver with `low_delay`: when packets leave, and what it still copes with."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from dvbt.air import HEADLINE, intact, receive, share, through
from gnuradio.ici.cli._program import PROGRAM
from gnuradio.ici.receivers.dvbt import DvbtReceiver
from gnuradio.ici.standards._television import STANDARDS, TelevisionReceiver
from gnuradio.ici.waveforms.dvbt import Mode

AMATEUR = Mode("2k", "1/32", "qpsk", "1/2")


@pytest.fixture(scope="module")
def amateur():
    offsets = {"carrier_offset_hz": 9e3, "clock_ppm": 40}
    sent, samples = through("tu6", AMATEUR, 0.15, doppler_hz=200, cn_db=20, **offsets)
    return sent, samples[0]


def test_packets_leave_soon_and_evenly_behind_the_front_end(amateur):
    sent, samples = amateur
    receiver = TelevisionReceiver(list(STANDARDS.values()), 1, "auto", None, 2e6, 0, True)
    symbols = samples[: len(samples) // 2112 * 2112].reshape(-1, 1, 2112)
    numbers = [intact(sent, receiver.process(symbol)) for symbol in symbols]
    steady = [at for at in range(300, 600) if len(numbers[at])]
    assert np.diff([300, *steady, 600]).max() <= 5
    # From a packet's entering the transmitter, so with the outer interleaver's 12 symbols.
    assert max(at - numbers[at][0] / AMATEUR.packets_per_symbol for at in steady) < 25
    assert np.all(np.diff(np.concatenate(numbers)) == 1)


def test_a_live_input_gets_packets_from_every_call_and_catches_up_after_a_stall(amateur):
    sent, samples = amateur
    receiver = DvbtReceiver(low_delay=True)
    receiver._live = True
    cuts = [cut for cut in range(500_000, len(samples), 8192) if not 800_000 < cut < 1_000_000]
    numbers = [intact(sent, receiver.process(piece)) for piece in np.split(samples, cuts)]
    assert all(map(len, numbers[:-6]))
    assert np.all(np.diff(np.concatenate(numbers)) == 1)
    assert receiver.status.gaps == 0


@pytest.mark.parametrize("seed", range(2))
def test_a_live_input_may_come_in_any_pieces(amateur, seed):
    sent, samples = amateur
    receiver = DvbtReceiver(low_delay=True)
    receiver._live = True
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(samples), 40))
    got = [*map(receiver.process, np.split(samples, cuts)), receiver.flush()]
    assert share(sent, np.concatenate(got)) == 1


def test_the_output_does_not_depend_on_chunks(amateur):
    _, samples = amateur
    whole, status = receive(samples, DvbtReceiver(low_delay=True))
    receiver = DvbtReceiver(low_delay=True)
    pieces = np.split(samples, np.sort(np.random.default_rng(0).integers(0, len(samples), 200)))
    got = [*map(receiver.process, pieces), receiver.flush()]
    np.testing.assert_array_equal(np.concatenate(got), whole)
    assert receiver.status == status


@pytest.mark.parametrize("dropped", [363, 10_000, 4 * AMATEUR.symbol_samples])
def test_it_finds_the_signal_again_after_dropped_samples(amateur, dropped):
    sent, samples = amateur
    damaged = np.delete(samples, np.s_[600_000 : 600_000 + dropped])
    got, status = receive(damaged, DvbtReceiver(low_delay=True))
    assert len(sent) - len(intact(sent, got)) < 100 * AMATEUR.packets_per_symbol
    assert status.gaps == 1


def test_8k_64qam_at_300_kmh_and_29_db():
    sent, samples = through("tu6", HEADLINE, doppler_hz=178, cn_db=29)
    assert share(sent, receive(samples, DvbtReceiver(low_delay=True))[0]) > 0.99


def test_low_delay_must_be_a_bool():
    with pytest.raises(ValueError, match="low_delay must be True or False"):
        DvbtReceiver(low_delay="no")


@pytest.mark.timeout(60)
def test_the_command_writes_packets_while_its_pipe_is_still_open(amateur):
    sent, samples = amateur
    arguments = ["rx", "-q", "-", "--format", "cf32", "--bandwidth", "2M", "--low-delay", "-o", "-"]
    symbols = 500
    due = int((symbols - 25) * AMATEUR.packets_per_symbol)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PROGRAM, *arguments], **pipes) as process:
        piece = samples[: symbols * AMATEUR.symbol_samples].tobytes()
        writer = threading.Thread(
            target=lambda: (process.stdin.write(piece), process.stdin.flush())
        )
        writer.start()
        got = np.frombuffer(process.stdout.read(188 * due), np.uint8).reshape(-1, 188)
        writer.join()
        process.communicate()
    assert len(intact(sent, got)) == due and process.returncode == 0

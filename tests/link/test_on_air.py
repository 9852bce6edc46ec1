"""What both burst receivers must survive."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
from gnuradio.ici.frontend import FrontEnd
from gnuradio.ici.receivers.gr_digital import GrDigitalReceiver
from gnuradio.ici.receivers.ofdm import OfdmReceiver
from gnuradio.ici.waveforms.gr_digital import PacketFormat
from gnuradio.ici.waveforms.ofdm import OfdmGrid
from link.air import fade, receive, stock_bursts, transmit
from signals import noise

FRAMES = 12


@cache
def make_link(name):
    """A receiver's factory, the payloads, the samples heard, and a symbol's length."""
    if name == "ofdm":
        grid = OfdmGrid(256, symbols=8)
        payloads, samples = transmit(grid, FRAMES)
        heard = fade(samples, 256, 1, 0.05, 1.3, taps=8, cn_db=30)[0]
        return lambda: OfdmReceiver(grid), payloads, heard, grid.symbol_samples
    payloads, samples = stock_bursts(FRAMES, 250, bps_payload=2)
    heard = fade(samples, 64, 1, 0, 0.3, taps=2, cn_db=40, seed=1)[0]
    return lambda: GrDigitalReceiver(PacketFormat(bps_payload=2)), payloads, heard, 80


@pytest.fixture(params=["ofdm", "gr-digital"])
def link(request):
    return make_link(request.param)


def tone(count):
    return np.exp(0.7j * np.arange(count))


def clipped(samples):
    limit = 2 * samples.std()
    return samples.real.clip(-limit, limit) + 1j * samples.imag.clip(-limit, limit)


FAULTS = {
    "tiny": lambda x: x * 1e-20,
    "huge": lambda x: x * 1e20,
    "inverted": np.conj,
    "swapped": lambda x: x.imag + 1j * x.real,
    "dc": lambda x: x + 3.2 * x.std(),
    "clipped": clipped,
    "imbalanced": lambda x: x + 0.03j * x.conj(),
    "far off": lambda x: x * tone(len(x)),
    "after noise": lambda x: np.concatenate([10 * noise(50_000), x]),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_same_packets_as_from_the_clean_signal(link, fault):
    make, payloads, heard, _ = link
    if fault == "far off":  # By 0.7 radians a sample, less its own offset.
        heard = heard * np.exp(-0.05j * np.arange(len(heard)))
    receiver = make()
    assert receive(receiver, FAULTS[fault](heard)) == payloads
    status = receiver.status
    assert (status.best_lock, status.lost_frames, status.gaps) == ("frames", 0, 0)
    assert status.inverted == (fault in ("inverted", "swapped"))


@pytest.mark.parametrize("level", [0, 1])
def test_behind_the_front_end_a_tone_as_strong_as_the_signal_costs_nothing(link, level):
    make, payloads, heard, _ = link
    front_end = FrontEnd(1, 1e6, 1e6)
    jammed = (heard + level * heard.std() * tone(len(heard))).astype(np.complex64)[None]
    mended = np.hstack([front_end.process(jammed), front_end.flush()])
    assert receive(make(), mended) == payloads


@pytest.mark.parametrize("event", [1, 363, 10_000, "symbol", "nan", "fade", "glitch", "step"])
def test_only_the_frames_at_a_break_are_lost(link, event):
    make, payloads, heard, symbol = link
    frame, at = len(heard) // FRAMES, int(0.45 * len(heard))
    heard, span = heard.copy(), {"symbol": symbol, "step": 0}.get(event, event)
    if event == "step":
        heard[at:] *= 1000
    elif event == "glitch":
        span = 64
        heard[at : at + span] = 1e30
    elif event in ("nan", "fade"):
        span = frame
        heard[at : at + span] = np.nan if event == "nan" else 1e-3 * noise(span)
    else:
        heard = np.delete(heard, slice(at, at + span))
    receiver = make()
    received = receive(receiver, heard)
    assert received == [payload for payload in payloads if payload in received]
    lost = len(payloads) - len(received)
    assert lost <= -(-span // frame) + 1 and received[-1] == payloads[-1]
    assert (receiver.status.lost_frames, receiver.status.gaps) == (lost, min(lost, 1))


def test_the_links_code_bridges_a_declared_gap():
    make, payloads, heard, symbol = make_link("ofdm")
    receiver, at = make(), 777 + 31 * symbol + 20
    received = receiver.process(heard[:at]) + receiver.skip(200)
    assert received + receive(receiver, heard[at + 200 :]) == payloads
    assert (receiver.status.gaps, receiver.status.lost_frames) == (1, 0)


def test_chunks_do_not_matter_and_reset_starts_afresh(link):
    make, _, heard, _ = link
    heard = heard + 0.15 * heard.std() * noise(len(heard))  # So that some frames are marginal.
    receiver = make()
    wanted = receive(receiver, heard), receiver.status
    receiver.reset()
    cuts = np.sort(np.random.default_rng(0).integers(0, len(heard), 200))
    received = [packet for part in np.split(heard, cuts) for packet in receiver.process(part)]
    assert (received + receiver.flush(), receiver.status) == wanted


@pytest.mark.parametrize("kind", ["noise", "tone", "noisy tone", "dc", "silence", "nan"])
def test_no_signal_never_locks(link, kind):
    count = 300_000
    samples = {
        "noise": noise(count),
        "tone": tone(count),
        "noisy tone": tone(count) + 0.3 * noise(count),
        "dc": np.ones(count, complex),
        "silence": np.zeros(count, complex),
        "nan": np.full(count, np.nan, complex),
    }[kind]
    receiver = link[0]()
    assert receive(receiver, samples) == []
    assert (receiver.status.best_lock, receiver.status.lost_frames) == ("searching", 0)


def test_lock_ends_with_the_signal_and_memory_stays_bounded(link):
    make, _, heard, _ = link
    receiver, hiss = make(), noise(20_000)
    receiver.process(heard)
    assert receiver.status.lock == "frames"
    tracemalloc.start()
    for _ in range(60):
        receiver.process(hiss)
    receiver.skip(10**12)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 8 * hiss.nbytes
    assert (receiver.status.lock, receiver.status.cn_db) == ("searching", None)


@pytest.mark.parametrize("samples", [np.zeros((2, 9), complex), np.zeros(9, np.int16)])
def test_wrong_samples_are_refused(link, samples):
    with pytest.raises(ValueError, match="samples must be"):
        link[0]().process(samples)

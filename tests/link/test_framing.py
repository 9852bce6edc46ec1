"""Frames, their code and their delivery, over a waveform that sends the cells as they are."""

from dataclasses import dataclass

import numpy as np
import pytest
from gnuradio.ici.standards.link._delivery import Delivery
from gnuradio.ici.standards.link._framing import CODE_RATES, CONSTELLATIONS, Frame, FrameCode
from gnuradio.ici.waveforms.link import LinkTransmitter
from hypothesis import given
from hypothesis import strategies as st


@dataclass
class Bare:
    streams: int = 2
    data_cells: int = 100
    tail_samples: int = 0

    def modulate(self, cells):
        return cells


def frames_in(samples, code):
    slots = samples.reshape(len(samples), -1, code.cells).swapaxes(0, 1)
    noise = np.full(code.cells, 0.01, np.float32)
    return [code.decode(cells, noise, t) for slot in slots for t, cells in enumerate(slot)]


@pytest.mark.parametrize("constellation", CONSTELLATIONS)
@pytest.mark.parametrize("code_rate", CODE_RATES)
def test_a_full_frame_comes_back_at_any_size(constellation, code_rate):
    for cells in range(200, 216):
        code = FrameCode(cells, constellation, code_rate)
        frame = Frame(65535, np.random.default_rng(cells).bytes(code.payload_bytes), True, False)
        assert frames_in(code.encode(frame)[None], code) == [frame]


def test_the_code_mends_a_wiped_run_of_cells():
    code, frame = FrameCode(2000), Frame(1, b"hello", True, True)
    cells = code.encode(frame)
    assert np.mean(abs(cells) ** 2) == pytest.approx(1, abs=0.05)
    variances = np.full(2000, 0.02, np.float32)
    cells[300:700], variances[300:700] = 0, 1e6
    assert code.decode(cells, variances) == frame


def test_noise_silence_and_another_stream_fail_the_check():
    code = FrameCode(300, "qpsk")
    noise = np.random.default_rng(0).standard_normal(600).astype(np.float32).view(np.complex64)
    for cells in (noise, 0 * noise, code.encode(Frame(0, b"x"), stream=1)):
        assert code.decode(cells, np.ones(300, np.float32)) is None


@given(st.lists(st.binary(max_size=150), max_size=6), st.integers(1, 4))
def test_bytes_arrive_however_they_are_chunked(chunks, streams):
    transmitter = LinkTransmitter(Bare(streams))
    samples = np.hstack([*map(transmitter.process, chunks), transmitter.flush()])
    transmitter.reset()
    at_once = np.hstack([transmitter.process(b"".join(chunks)), transmitter.flush()])
    assert np.array_equal(samples, at_once)
    assert b"".join(Delivery().deliver(frames_in(samples, transmitter.code))) == b"".join(chunks)


@given(st.lists(st.binary(max_size=150), min_size=1, max_size=6), st.integers(1, 4))
def test_packets_keep_their_boundaries(packets, streams):
    transmitter = LinkTransmitter(Bare(streams))
    samples = np.hstack([transmitter.send(packet) for packet in packets])
    assert Delivery().deliver(frames_in(samples, transmitter.code)) == packets


@pytest.mark.parametrize("seen", [True, False])
def test_a_lost_piece_drops_its_packet_and_is_counted_once(seen):
    transmitter = LinkTransmitter(Bare(1))
    packets = [bytes([n]) * 4 * transmitter.code.payload_bytes for n in range(3)]
    frames = frames_in(np.hstack([transmitter.send(p) for p in packets]), transmitter.code)
    frames[5:7] = [None, None] if seen else []
    delivery = Delivery()
    assert delivery.deliver(frames) == [packets[0], packets[2]]
    assert (delivery.frames, delivery.lost_frames, delivery.gaps) == (10, 2, 1)


def test_numbering_wraps_and_a_restart_loses_nothing():
    delivery = Delivery()
    delivery.deliver(Frame(n) for n in (65534, 65535, 0, 1, 2))
    assert delivery.gaps == 0
    delivery.deliver([Frame(0)])
    assert (delivery.gaps, delivery.lost_frames) == (1, 0)


@pytest.mark.parametrize(
    "call, named",
    [
        (lambda: FrameCode(1000, "256qam"), "constellation"),
        (lambda: FrameCode(1000, code_rate="1/3"), "code_rate"),
        (lambda: FrameCode(20), "no room"),
        (lambda: LinkTransmitter(Bare()).process(np.arange(3)), "uint8"),
    ],
)
def test_bad_arguments_are_named(call, named):
    with pytest.raises(ValueError, match=named):
        call()

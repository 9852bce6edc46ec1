"""Packets are booked at their time on the air, once, with the errors that the inner decoder met."""

from itertools import pairwise

import numpy as np
import pytest
from dvbt.air import receive, transmission
from dvbt2.frames import SMALL, broadcast
from gnuradio.ici.receivers.dvbt import DvbtReceiver
from gnuradio.ici.receivers.dvbt2 import Dvbt2Receiver
from gnuradio.ici.standards.dvbt._decoder import DvbtDecoder
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode
from scipy.stats import norm
from signals import noise

QPSK = Mode("2k", "1/32", "qpsk", "2/3")


def with_noise(samples, mode, cn_db):
    power = np.mean(abs(samples) ** 2) * mode.fft_size / mode.carriers * 10 ** (-cn_db / 10)
    return samples + np.sqrt(power / 2).astype(np.float32) * noise(len(samples))


def deliveries(receiver, samples):
    packets, _ = receive(samples, receiver)
    assert sum(each.packets for each in receiver._deliveries) == len(packets)
    return packets, list(receiver._deliveries)


def bit_error_ratio(booked):
    errors, bits = np.sum([each.before_inner for each in booked], axis=0)
    return errors / bits


def test_dvbt_packets_are_booked_when_they_were_sent():
    samples = with_noise(transmission(QPSK, 0.2)[1], QPSK, 9)
    packets, booked = deliveries(DvbtReceiver(), samples)
    packets_per_s = QPSK.packets_per_symbol * SAMPLE_RATE_HZ / QPSK.symbol_samples
    firsts = np.cumsum([0, *(each.packets for each in booked)])
    for first, each in zip(firsts[:10], booked, strict=False):
        number = packets[first, 4:8].view(">u4")[0]
        assert each.start_s * packets_per_s == pytest.approx(number, abs=1.5)
        assert each.packets_per_s == pytest.approx(packets_per_s)
    # The pilots take 0.33 dB of the C/N, and the channel estimate a little more.
    assert norm.sf(10 ** (8.7 / 20)) < bit_error_ratio(booked) < norm.sf(10 ** (8.0 / 20))


def test_a_batch_that_is_decoded_again_is_delivered_once(monkeypatch):
    monkeypatch.setattr(DvbtDecoder, "_is_far_too_weak", lambda _: False)  # As if it were no noise.
    samples = transmission(QPSK, 0.2)[1].copy()
    # Each fade ends within a batch that fails whole, and so is searched again.
    samples[900_000:1_085_000] = with_noise(samples[900_000:1_085_000], QPSK, 2)
    receiver = DvbtReceiver()
    _, booked = deliveries(receiver, with_noise(samples, QPSK, 25))
    assert receiver.status.gaps
    assert all(later.start_s > earlier.end_s - 1e-3 for earlier, later in pairwise(booked))


def test_dvbt2_packets_are_booked_in_their_frames(simd_path):
    settings = {**SMALL, "constellation": "qpsk", "rotated": False, "data_symbols": 30}
    mode, _, clean = broadcast(6, **settings)
    _, booked = deliveries(Dvbt2Receiver(), with_noise(clean, mode, 7)[5000:])
    frame_s = mode.frame_samples / SAMPLE_RATE_HZ
    starts = [(each.start_s + 5000 / SAMPLE_RATE_HZ) / frame_s for each in booked]
    assert starts[:5] == pytest.approx([1, 2, 3, 4, 5], abs=0.1)
    assert booked[-1].packets_per_s * frame_s == pytest.approx(mode.packets_per_frame, rel=0.02)
    assert norm.sf(10 ** (6.8 / 20)) < bit_error_ratio(booked) < norm.sf(10 ** (5.8 / 20))

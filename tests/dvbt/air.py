"""Signals from gr-dtv's transmitter, and scoring."""

from functools import lru_cache

import numpy as np
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.receivers.dvbt import DvbtReceiver
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode
from receiving import numbered

HEADLINE = Mode("8k", "1/32", "64qam", "2/3")


@lru_cache(4)
def transmission(mode=HEADLINE, seconds=0.4):
    """Numbered packets of random payload, and their samples from the start of a frame."""
    count = int(seconds * SAMPLE_RATE_HZ / mode.symbol_samples * mode.packets_per_symbol)
    packets = numbered(0, count)
    packets[:, 8:] = np.random.default_rng(0).integers(0, 256, (count, 180))
    return packets, modulate(packets, mode)


def through(profile, mode=HEADLINE, seconds=0.4, **channel):
    """The sent packets, and the samples (antennas, n) after a channel."""
    packets, samples = transmission(mode, seconds)
    occupied = mode.carriers / mode.fft_size
    return packets, Emulator(profile, occupied_fraction=occupied, **channel).apply(samples)


def receive(samples, receiver=None):
    receiver = receiver or DvbtReceiver(len(np.atleast_2d(samples)))
    return np.concatenate([receiver.process(samples), receiver.flush()]), receiver.status


def intact(sent, got):
    """The numbers of the sent packets that came out. A wrong one must carry the error flag."""
    got = got[got[:, 1] == 0x01]  # Neither flagged nor one of the null packets that follow.
    numbers = got[:, 4:8].copy().view(">u4").ravel()
    np.testing.assert_array_equal(got, sent[numbers])
    assert np.all(np.diff(numbers.astype(int)) > 0), "a packet came twice or out of order"
    return numbers


def share(sent, got):
    return len(intact(sent, got)) / len(sent)

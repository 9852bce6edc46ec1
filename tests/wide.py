"""Wide recordings, put together from gr-dtv's signals by another library's resampler."""

from functools import cache

import numpy as np
import soxr
from gnuradio.ici.blocks.dvbt2_transmitter import modulate
from gnuradio.ici.waveforms.dvbt2 import Transmission
from receiving import broadcast, numbered
from signals import noise

_SECONDS = 0.2


def dvbt():
    return broadcast()[1][:1_200_000]


@cache
def dvbt2():
    mode = Transmission.of(fft="2k", guard="1/8", constellation="qpsk", data_symbols=60)
    return modulate(numbered(0, 900), mode)[50_000:]


def placed(samples, bandwidth_hz, rate_hz, offset_hz, level_dbfs=-20):
    """In a channel of that width, and cut short if that is narrow."""
    own_hz = bandwidth_hz * 8 / 7
    if rate_hz > 5 * own_hz:
        samples = samples[: int(_SECONDS * own_hz)]
    pairs = (samples * (10 ** (level_dbfs / 20) / samples.std())).astype("c8").view("f4")
    wide = soxr.resample(pairs.reshape(-1, 2), own_hz, rate_hz).ravel().view("c8")
    turns = (offset_hz / rate_hz * np.arange(len(wide)) % 1).astype("f4")
    return wide * (np.cos(2 * np.pi * turns) + 1j * np.sin(2 * np.pi * turns))


def lte(rate_hz, offset_hz, level_dbfs):
    """The shape of a 10 MHz carrier, unfiltered."""
    cells = noise(1024 * 1500, 5).reshape(-1, 1024) * (abs(np.fft.fftfreq(1024)) < 300 / 1024)
    useful = np.fft.ifft(cells)
    samples = np.hstack([useful[:, -72:], useful]).ravel()
    return placed(samples, 15.36e6 * 7 / 8, rate_hz, offset_hz, level_dbfs)


def mixed(*parts, noise_dbfs=-65):
    count = min(map(len, parts))
    return sum(part[:count] for part in parts) + 10 ** (noise_dbfs / 20) / 2**0.5 * noise(count, 7)

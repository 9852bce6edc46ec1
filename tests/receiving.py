"""For the tests of the receiver block and `gr-ici rx`: signals, and a scripted receiver."""

import time
from collections import deque
from dataclasses import replace
from functools import cache

import numpy as np
import soxr
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.engine._delivery import Delivery
from gnuradio.ici.engine._status import Snapshot, Status
from gnuradio.ici.standards.dvbt import _receiver as _dvbt_receiver
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode
from signals import noise

MODE = Mode("2k", "1/32", "16qam", "2/3")


def numbered(first, count):
    packets = np.zeros((count, 188), np.uint8)
    packets[:, :4] = (0x47, 0x01, 0x00, 0x10)
    packets[:, 4:8] = np.arange(first, first + count, dtype=">u4").view(np.uint8).reshape(-1, 4)
    return packets


@cache
def broadcast():
    """Half a second from gr-dtv's transmitter at a C/N of 26 dB: the packets and the samples."""
    packets = numbered(0, 5300)
    packets[:, 8:] = np.random.default_rng(1).integers(0, 256, (len(packets), 180))
    samples = modulate(packets, MODE)[777:]
    sigma = np.sqrt(10**-2.6 * MODE.fft_size / MODE.carriers / 2)
    return packets, np.float32(0.1) * (samples + np.float32(sigma) * noise(len(samples)))


def at_rate(rate_hz, offset_hz=0.0):
    samples = broadcast()[1]
    if rate_hz != SAMPLE_RATE_HZ:
        pairs = samples.view(np.float32).reshape(-1, 2)
        samples = soxr.resample(pairs, SAMPLE_RATE_HZ, rate_hz).ravel().view(np.complex64)
    if offset_hz:
        samples = samples * np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(len(samples)))
    return samples.astype(np.complex64)


def intact_numbers(data):
    """Which packets of the broadcast are in these bytes. Checks that no wrong one is unflagged."""
    got = np.frombuffer(bytes(data), np.uint8).reshape(-1, 188)
    got = got[got[:, 1] == 0x01]
    numbers = got[:, 4:8].copy().view(">u4").ravel()
    assert np.array_equal(got, broadcast()[0][numbers])
    return numbers.tolist()


def whole_from_lock(numbers):
    """Lock came within 0.2 s, and every packet after it is there, once, up to the last."""
    return bool(numbers) and numbers[0] < 2100 and numbers == list(range(numbers[0], 5300))


class Scripted:
    """In place of the DVB-T receiver: a packet for each 1000 samples, whatever they hold."""

    flagged = range(0)  # Packet numbers.
    fails_at = None  # A packet number.
    seconds_a_pass = 0.0  # For each second of signal.

    def __init__(self, antennas=1, ici="auto", *, sample_rate_hz=SAMPLE_RATE_HZ, low_delay=False):
        self.ici, self.max_passes, self.rate_hz = ici, 8, sample_rate_hz
        self.reset()

    def reset(self):
        self.skipped, self.received = [], 0
        self.status, self._deliveries = Status(), deque()

    def _take(self, samples, lasting):
        time.sleep(self.seconds_a_pass * self.max_passes * samples.shape[-1] / self.rate_hz)
        self.received += samples.shape[-1]
        first, end = self.status.packets, self.received // 1000
        if self.fails_at is not None and end > self.fails_at:
            raise ZeroDivisionError("a fault inside")
        packets = numbered(first, end - first)
        bad = [number - first for number in range(first, end) if number in self.flagged]
        packets[bad, 1] |= 0x80
        lost, packets_per_s = sum(self.skipped), self.rate_hz / 1000
        span_s = [(1000 * number + lost) / self.rate_hz for number in (first, end)]
        counts = np.array(bad), len(packets), packets_per_s, 0.01, 2 * len(packets)
        self._deliveries.append(Delivery(*span_s, *counts))
        self.status = replace(
            self.status,
            samples=self.received + lost,
            lock="packets",
            best_lock="packets",
            mode=MODE,
            cn_db=np.float32(20),
            mer_db=19.0,
            mer_before_db=15.0,
            doppler_hz=100.0,
            effort=float(self.max_passes),
            packets=end,
            flagged_packets=self.status.flagged_packets + len(bad),
            corrected_bits=2 * end,
        )
        return packets

    def skip(self, count):
        self.skipped.append(count)
        self.status = replace(self.status, gaps=self.status.gaps + 1)
        return numbered(0, 0)

    def flush(self):
        return numbered(0, 0)

    def snapshot(self):
        cells = noise(100)
        return Snapshot(cells, cells / 2, np.arange(4.0), np.arange(3.0), np.ones((3, 4)))


def script(monkeypatch, **settings):
    monkeypatch.setattr(_dvbt_receiver, "DvbtReceiver", type("Scripted", (Scripted,), settings))

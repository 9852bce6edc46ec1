"""Signals for the tests of the link."""

import numpy as np
from gnuradio.ici.channel import profiles
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.waveforms.link import LinkTransmitter

RATE_HZ = 1e6


def transmit(grid, slots, constellation="16qam", code_rate="1/2", seed=0):
    """Each frame's payload, and the samples of `slots` frames a stream."""
    transmitter = LinkTransmitter(grid, constellation, code_rate)
    rng, size = np.random.default_rng(seed), transmitter.code.payload_bytes
    payloads = [rng.bytes(size) for _ in range(slots * grid.streams)]
    return payloads, np.hstack([transmitter.process(b"".join(payloads)), transmitter.flush()])


def fade(samples, fft_size, antennas=1, doppler=0.0, offsets=0.0, taps=16, **options):
    """Through Rayleigh taps of falling power. Doppler and offsets are in carrier spacings."""
    spacing_hz = RATE_HZ / fft_size
    emulator = Emulator(
        profiles.exponential(taps, 1, taps / 4.6),
        RATE_HZ,
        doppler_hz=doppler * spacing_hz,
        carrier_offset_hz=np.multiply(offsets, spacing_hz),
        occupied_fraction=27 / 32,
        transmitters=len(samples),
        receivers=antennas,
        **{"cn_db": 25} | options,
    )
    return emulator.apply(np.pad(samples, ((0, 0), (777, 0))))


def receive(receiver, samples):
    return receiver.process(samples) + receiver.flush()


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)

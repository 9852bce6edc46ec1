"""The OFDM link at speed: frames that arrive, and the receiver's speed, beside one tap.

    .venv/bin/python benchmarks/link.py [FRAMES]

N = 512, prefix 64, 16-QAM, rate 1/2, C/N 25 dB, 16 Rayleigh taps one sample apart whose power
falls by 20 dB. Both receivers get the same samples: FRAMES a stream (default 300), over 6 seeds.
"""

import sys
import time

import numpy as np
from gnuradio.ici.channel import profiles
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.receivers.ofdm import OfdmReceiver
from gnuradio.ici.waveforms.link import LinkTransmitter
from gnuradio.ici.waveforms.ofdm import OfdmGrid

RATE_HZ, SIZE, SEEDS = 1e6, 512, 6
CASES = [  # Streams, antennas, and the Doppler and carrier offsets in carrier spacings.
    (1, 1, 0.2, [0]),
    (2, 3, 0.2, [0, 0]),
    (2, 3, 0.002, [-0.25, 0.25]),
    (2, 3, 0.2, [-0.25, 0.25]),
]


def measure(streams: int, antennas: int, doppler: float, offsets: list, frames: int) -> str:
    grid = OfdmGrid(SIZE, streams=streams)
    totals = {"auto": np.zeros(2), "off": np.zeros(2)}
    sent = count = 0
    for seed in range(SEEDS):
        transmitter, rng = LinkTransmitter(grid), np.random.default_rng(seed)
        size = transmitter.code.payload_bytes
        payloads = [rng.bytes(size) for _ in range(streams * frames // SEEDS)]
        clean = np.hstack([transmitter.process(b"".join(payloads)), transmitter.flush()])
        heard = Emulator(
            profiles.exponential(16, 1, 16 / np.log(100)),
            RATE_HZ,
            doppler_hz=doppler * RATE_HZ / SIZE,
            carrier_offset_hz=np.multiply(offsets, RATE_HZ / SIZE),
            cn_db=25,
            occupied_fraction=grid.active_carriers / SIZE,
            transmitters=streams,
            receivers=antennas,
            seed=seed,
        ).apply(np.pad(clean, ((0, 0), (rng.integers(5000), 0))))
        sent, count = sent + len(payloads), count + heard.shape[1]
        for ici, total in totals.items():
            receiver, started = OfdmReceiver(grid, antennas=antennas, ici=ici), time.process_time()
            received = receiver.process(heard) + receiver.flush()
            total += len(set(received) & set(payloads)), time.process_time() - started
    return "; ".join(
        f"{name} {good / sent:6.1%} at {count / seconds / 1e6:.1f} MS/s"
        for name, (good, seconds) in zip(("cancelled", "one tap"), totals.values(), strict=True)
    )


if __name__ == "__main__":
    for case in CASES:
        result = measure(*case, frames=int(sys.argv[1]) if sys.argv[1:] else 300)
        print("{} x {}, Doppler {}, offsets {}:".format(*case).ljust(46), result)

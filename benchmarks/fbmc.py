"""The FBMC filter bank beside its own FFTs, and the 2x4 link against real time.

    .venv/bin/python benchmarks/fbmc.py

Times are CPU time of the whole process, best of several. The link is the default one (16-QAM, rate
1/2) at 1.92 MS/s, on TU6 at 400 Hz, from samples to checked bytes, with a status every 0.1 s.
"""

import time
import timeit

import numpy as np
import pyfftw
from gnuradio.ici import _kernels
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.receivers.fbmc import FbmcReceiver
from gnuradio.ici.waveforms.fbmc import FbmcWaveform
from gnuradio.ici.waveforms.filter_bank import FilterBank
from gnuradio.ici.waveforms.link import LinkTransmitter

RATE_HZ = 1.92e6
FRAMES = 56  # 0.2 s


def seconds(job, repeat: int) -> float:
    return min(timeit.repeat(job, timer=time.process_time, number=1, repeat=repeat))


def noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(1).standard_normal((*shape, 2), "f4").view(np.complex64)[..., 0]


def filter_bank(subcarriers: int) -> None:
    bank, symbols = FilterBank(subcarriers), 32768 // subcarriers
    samples, cells = noise(1, bank.length(symbols)), noise(symbols, 1, subcarriers).real.copy()
    # The peer is FFTW at its best: one measured plan for the whole batch.
    batch, out = (pyfftw.zeros_aligned((symbols, subcarriers), np.complex64) for _ in range(2))
    ffts = seconds(pyfftw.FFTW(batch, out, flags=["FFTW_MEASURE"]).execute, 200)
    analysis = seconds(lambda: bank.demodulate(samples), 200)
    synthesis = seconds(lambda: bank.modulate(cells), 200)
    print(
        f"{subcarriers:5} subcarriers: analysis {analysis / ffts:.1f} and synthesis "
        f"{synthesis / ffts:.1f} times their FFTs, of {ffts / symbols * 1e9:.0f} ns each"
    )


def reception(name: str, receiver: FbmcReceiver, samples: np.ndarray) -> None:
    def receive() -> None:
        receiver.reset()
        for chunk in np.array_split(samples, samples.shape[1] // (RATE_HZ / 10), axis=1):
            for part in np.array_split(chunk, 4, axis=1):
                receiver.process(part)
            _ = receiver.status
        receiver.flush()

    speed = samples.shape[1] / RATE_HZ / seconds(receive, 9)
    print(f"{name:28}{speed:5.1f} times real time, {receiver.status.frames:3} frames decoded")


def main() -> None:
    print(f"kernels: {_kernels.PATH}")
    for subcarriers in (128, 1024):
        filter_bank(subcarriers)

    waveform = FbmcWaveform(streams=2)
    transmitter, receiver = LinkTransmitter(waveform), FbmcReceiver(waveform, antennas=4)
    data = np.random.default_rng(1).bytes(2 * FRAMES * transmitter.code.payload_bytes)
    sent = transmitter.process(data)
    speed = sent.shape[1] / RATE_HZ / seconds(lambda: transmitter.process(data), 3)
    print(f"{'transmitter':28}{speed:5.1f} times real time, {2 * FRAMES:3} frames sent")
    for cn_db in (38, 15, 9):
        channel = Emulator(
            "tu6",
            RATE_HZ,
            doppler_hz=400,
            cn_db=cn_db,
            occupied_fraction=len(waveform.carriers) / waveform.subcarriers,
            transmitters=2,
            receivers=4,
            carrier_offset_hz=4e3,
        )
        reception(f"receiver, C/N {cn_db} dB", receiver, channel.apply(sent))
    reception("receiver, searching noise", receiver, noise(4, sent.shape[1]))


if __name__ == "__main__":
    main()

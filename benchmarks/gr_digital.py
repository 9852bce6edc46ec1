"""Our receiver for gr-digital's packets beside `digital.ofdm_rx`, on the same samples.

    .venv/bin/python benchmarks/gr_digital.py

1000 packets of 96 bytes from `digital.ofdm_tx` with a QPSK payload, 200 samples apart, through four
Rayleigh taps of powers 0.55, 0.27, 0.12 and 0.06, at a sample SNR of 35 dB.
"""

import time

import numpy as np
from gnuradio import blocks, digital, gr, ici
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.channel.profiles import Profile

RATE_HZ, PACKETS, LENGTH = 1e6, 1000, 96
PROFILE = Profile([0, 1, 2, 3], 10 * np.log10([0.55, 0.27, 0.12, 0.06]))


def through(source: gr.basic_block, *stages: gr.basic_block) -> tuple[list, float]:
    """What the last stage, a vector sink, has got, and the CPU time."""
    graph = gr.top_block()
    graph.connect(source, *stages)
    started = time.process_time()
    graph.run()
    seconds = time.process_time() - started
    return stages[-1].data(), seconds


def main() -> None:
    payloads = np.random.default_rng(0).integers(0, 256, (PACKETS, LENGTH), np.uint8)
    clean, _ = through(
        blocks.vector_source_b(payloads.ravel().tolist()),
        blocks.stream_to_tagged_stream(1, 1, LENGTH, "length"),
        digital.ofdm_tx(packet_length_tag_key="length", bps_payload=2),
        blocks.vector_sink_c(),
    )
    bursts = np.reshape(clean, (PACKETS, -1))
    clean = np.pad(bursts / bursts.std(), ((0, 8), (200, 0))).ravel()
    for doppler in (0.001, 0.005, 0.01, 0.02, 0.05, 0.1):
        channel = Emulator(PROFILE, RATE_HZ, doppler_hz=doppler * RATE_HZ / 64, cn_db=35)
        heard, results = channel.apply(clean)[0], []
        for make in (ici.gr_digital_receiver, digital.ofdm_rx):
            receiver = make(bps_payload=2)
            data, seconds = through(blocks.vector_source_c(heard), receiver, blocks.vector_sink_b())
            received = {row.tobytes() for row in np.array(data, np.uint8).reshape(-1, LENGTH)}
            share = np.mean([row.tobytes() in received for row in payloads])
            results.append(f"{share:6.1%} at {len(heard) / seconds / 1e6:.1f} MS/s")
        print(f"Doppler {doppler:<6} ours {results[0]}; ofdm_rx {results[1]}")


if __name__ == "__main__":
    main()

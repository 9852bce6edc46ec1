"""The channel emulator's speed, beside gr-channels' selective_fading_model in the same run.

    .venv/bin/python benchmarks/emulator.py

Each is a block between a null source and a null sink. Speeds are per CPU-second of the whole
process, best of three, at 64/7 MS/s and 296 Hz of Doppler. Ours also adds noise.
"""

import time

import numpy as np
from gnuradio import blocks, channels, gr, ici
from gnuradio.ici import _kernels
from gnuradio.ici.channel.profiles import PROFILES
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ

DOPPLER_HZ = 296
PEER_SINUSOIDS = 8  # Its default; ours has 64 rays a path.
PEER_TAPS = 56  # The fewest that hold TU6's last path, at 45.7 samples, with its side lobes.
CASES = {
    "tu6": {},
    "tu6, carrier offset and clock error": {"carrier_offset_hz": 1e4, "clock_ppm": 20},
    "tu6, 2 receive antennas": {"receivers": 2},
    "exp4": {},
    "tdl-c": {},
    "awgn": {},
}


def speed(block, samples: int, antennas: int = 1) -> float:
    """Input samples a CPU-second."""
    graph, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, samples)
    graph.connect(blocks.null_source(gr.sizeof_gr_complex), head, block)
    for port in range(antennas):
        graph.connect((block, port), blocks.null_sink(gr.sizeof_gr_complex))
    seconds = []
    for _ in range(3):
        head.reset()
        started = time.process_time()
        graph.run()
        seconds.append(time.process_time() - started)
    return samples / min(seconds)


def main() -> None:
    tu6 = PROFILES["tu6"]
    peer = channels.selective_fading_model(
        PEER_SINUSOIDS,
        DOPPLER_HZ / SAMPLE_RATE_HZ,
        False,
        0,
        1,
        np.array(tu6.delays_us) * 1e-6 * SAMPLE_RATE_HZ,
        np.sqrt(tu6.powers),
        PEER_TAPS,
    )
    peer_speed = speed(peer, 200_000)
    print(f"{'kernels: ' + _kernels.PATH:40}{'MS/s':>8}{'x peer':>8}")
    print(f"{'tu6, selective_fading_model':40}{peer_speed / 1e6:8.2f}{1:8}")
    for name, settings in CASES.items():
        block = ici.channel_emulator(
            name.split(",")[0], doppler_hz=DOPPLER_HZ, cn_db=30, **settings
        )
        ours = speed(block, 10_000_000, settings.get("receivers", 1))
        ratio = f"{ours / peer_speed:8.0f}" if name == "tu6" else ""
        print(f"{name:40}{ours / 1e6:8.1f}{ratio}")


if __name__ == "__main__":
    main()

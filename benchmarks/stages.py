"""The chain of stage blocks at N = 2048, beside GNU Radio's own one-tap OFDM stages.

    .venv/bin/python benchmarks/stages.py [METHOD ...]

Ours runs from samples to LLRs: synchronizer, prefix remover, FFT or adaptive window, estimator,
equalizer and demapper. The signal is the link's, on TU6 at 10 MS/s, 30 dB and a Doppler of 0.1
carrier spacings. The peer only synchronizes and transforms. Best of three runs of 2 s of signal.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, digital, fft, gr, ici
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.waveforms.link import LinkTransmitter
from gnuradio.ici.waveforms.ofdm import OfdmGrid
from gnuradio.ici.waveforms.pattern import Pattern

RATE_HZ, SIZE, FRAMES = 10e6, 2048, 512
GRID = OfdmGrid(SIZE)
PATTERN = Pattern.of_link(GRID)


def record(path: str) -> int:
    transmitter, rng = LinkTransmitter(GRID), np.random.default_rng(0)
    channel = Emulator(
        "tu6", RATE_HZ, doppler_hz=0.1 * RATE_HZ / SIZE, cn_db=30, occupied_fraction=27 / 32
    )
    with Path(path).open("wb") as file:
        for _ in range(FRAMES):
            channel.process(transmitter.process(rng.bytes(transmitter.code.payload_bytes))).tofile(
                file
            )
    return FRAMES * GRID.frame_samples


def ours(graph: gr.top_block, source: gr.basic_block, method: str) -> list:
    windowed = method == "windowed"
    stages = [
        ici.ofdm_synchronizer(PATTERN),
        ici.prefix_remover(PATTERN),
        ici.adaptive_window(PATTERN) if windowed else fft.fft_vcc(SIZE, True, [], False),
        ici.channel_estimator(PATTERN),
        ici.equalizer(PATTERN, method=method),
        ici.soft_demapper(PATTERN),
        blocks.null_sink(gr.sizeof_float),
    ]
    graph.connect(source, *stages)
    graph.connect((stages[3], 1), (stages[4], 1))
    graph.connect((stages[4], 1), (stages[5], 1))
    return stages


def peer(graph: gr.top_block, source: gr.basic_block, _method: str) -> list:
    synchronizer = digital.ofdm_sync_sc_cfb(SIZE, GRID.prefix_samples)
    graph.connect(source, synchronizer, blocks.null_sink(gr.sizeof_float))
    graph.connect((synchronizer, 1), blocks.null_sink(gr.sizeof_char))
    transform = blocks.stream_to_vector(8, SIZE), fft.fft_vcc(SIZE, True, [], False)
    graph.connect(source, *transform, blocks.null_sink(8 * SIZE))
    return [synchronizer]


def run(path: str, build, method: str) -> tuple[float, float]:
    graph = gr.top_block()
    stages = build(graph, blocks.file_source(gr.sizeof_gr_complex, path), method)
    cpu, wall = time.process_time(), time.perf_counter()
    graph.run()
    assert not any(getattr(stage, "error", None) for stage in stages)
    return time.process_time() - cpu, time.perf_counter() - wall


def main(methods: list[str]) -> None:
    with tempfile.NamedTemporaryFile() as file:
        count = record(file.name)
        peer_cpu = None
        for name in ["ofdm_sync_sc_cfb + FFT", *methods]:
            build = ours if peer_cpu else peer
            cpu, wall = np.min([run(file.name, build, name) for _ in range(3)], axis=0)
            peer_cpu = peer_cpu or cpu
            print(
                f"{name:24}{count / wall / 1e6:6.1f} MS/s, {count / cpu / 1e6:5.1f} a CPU-second, "
                f"{cpu / peer_cpu:4.1f} times the peer's CPU"
            )


if __name__ == "__main__":
    main(sys.argv[1:] or ["one-tap", "taylor", "newton", "auto", "windowed"])

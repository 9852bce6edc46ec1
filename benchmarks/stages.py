"""The stage blocks at N = 2048, beside GNU Radio's own one-tap OFDM stages.

    .venv/bin/python benchmarks/stages.py [CASE ...]

Ours run from samples to LLRs: synchronizer, prefix remover, FFT or adaptive window, estimator,
equalizer and demapper; or the Pattern Receiver block alone. The signal is the link's, 16-QAM on TU6
at 10 MS/s, 30 dB and a Doppler of 0.1 carrier spacings. The peer only synchronizes and transforms.
Best of three runs of 2 s of signal. The errors are the LLRs' wrong signs, over the last 64 frames.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, digital, fft, gr, ici
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.fec import qam
from gnuradio.ici.waveforms.ofdm import OfdmGrid
from gnuradio.ici.waveforms.pattern import Pattern

RATE_HZ, SIZE, FRAMES, SCORED_FRAMES = 10e6, 2048, 512, 64
GRID = OfdmGrid(SIZE)
PATTERN = Pattern.of_link(GRID)
PEER = "ofdm_sync_sc_cfb + FFT"
CASES = {  # The equalizer's method and options.
    "one-tap": ("one-tap", {}),
    "taylor": ("taylor", {"order": 2}),
    "newton": ("newton", {}),
    "auto": ("auto", {}),
    "windowed": ("windowed", {}),
    "pattern_receiver": None,
}


def record(path: str, doppler: float = 0.1, cn_db: float = 30, seed: int = 0) -> np.ndarray:
    """Write the signal. Returns each frame's cells as their bits, (frames, symbols, bins, 4)."""
    bits = np.random.default_rng(seed).integers(0, 2, (FRAMES, *PATTERN.data.shape, 4), np.uint8)
    air = {"cn_db": cn_db, "occupied_fraction": 27 / 32, "seed": seed}
    channel = Emulator("tu6", RATE_HZ, doppler_hz=doppler * RATE_HZ / SIZE, **air)
    level = np.sqrt(np.sum(abs(PATTERN.pilots) ** 2) + PATTERN.data.sum()) / PATTERN.period**0.5
    with Path(path).open("wb") as file:
        for frame in bits:
            cells = PATTERN.pilots[:, 0] + PATTERN.data * qam.modulate(frame, "16qam")[..., 0]
            useful = np.fft.ifft(cells / level, norm="forward")
            channel.process(np.hstack([useful[:, -GRID.prefix_samples :], useful]).ravel()).tofile(
                file
            )
        channel.flush().tofile(file)
    return bits


def ours(graph: gr.top_block, source: gr.basic_block, name: str, sink: gr.basic_block) -> list:
    if not CASES[name]:
        receiver = ici.pattern_receiver(PATTERN, "16qam", sample_rate_hz=RATE_HZ)
        graph.connect(source, receiver)
        graph.connect((receiver, 1), sink)
        return [receiver]
    method, options = CASES[name]
    stages = [
        ici.ofdm_synchronizer(PATTERN),
        ici.prefix_remover(PATTERN),
        ici.adaptive_window(PATTERN) if name == "windowed" else fft.fft_vcc(SIZE, True, [], False),
        ici.channel_estimator(PATTERN),
        ici.equalizer(PATTERN, method=method, options=options),
        ici.soft_demapper(PATTERN),
    ]
    graph.connect(source, *stages, sink)
    graph.connect((stages[3], 1), (stages[4], 1))
    graph.connect((stages[4], 1), (stages[5], 1))
    return stages


def peer(graph: gr.top_block, source: gr.basic_block, _name: str, sink: gr.basic_block) -> list:
    synchronizer = digital.ofdm_sync_sc_cfb(SIZE, GRID.prefix_samples)
    graph.connect(source, synchronizer, sink)
    graph.connect((synchronizer, 1), blocks.null_sink(gr.sizeof_char))
    transform = blocks.stream_to_vector(8, SIZE), fft.fft_vcc(SIZE, True, [], False)
    graph.connect(source, *transform, blocks.null_sink(8 * SIZE))
    return [synchronizer]


def run(path: str, name: str, sink: gr.basic_block) -> tuple[float, float]:
    """CPU-seconds and seconds."""
    graph, build = gr.top_block(), peer if name == PEER else ours
    stages = build(graph, blocks.file_source(gr.sizeof_gr_complex, path), name, sink)
    cpu, wall = time.process_time(), time.perf_counter()
    graph.run()
    assert not any(getattr(stage, "error", None) for stage in stages)
    return time.process_time() - cpu, time.perf_counter() - wall


def bit_error_rate(path: str, name: str, bits: np.ndarray) -> float:
    # The stages give cells in FFT order, and the Pattern Receiver by frequency.
    order = np.arange(SIZE) if CASES[name] else np.fft.fftshift(np.arange(SIZE))
    sent = bits[-SCORED_FRAMES:, :, order][:, PATTERN.data[:, order]].ravel()
    with tempfile.NamedTemporaryFile() as file:
        sink = blocks.file_sink(gr.sizeof_float, file.name)
        run(path, name, sink)
        sink.close()
        llrs = np.fromfile(file.name, np.float32)
    # The last symbol may be cut off, so the end is found by trial.
    ends = [len(sent) - 4 * cut for cut in (0, PATTERN.data[-1].sum())]
    return min(np.mean((llrs[-end:] < 0) != sent[:end]) for end in ends)


def main(names: list[str]) -> None:
    print(f"{'':24}  MS/s  MS a CPU-second  over the peer  bit errors")
    with tempfile.NamedTemporaryFile() as file:
        bits, millions = record(file.name), FRAMES * GRID.frame_samples / 1e6
        for name in [PEER, *names]:
            runs = [run(file.name, name, blocks.null_sink(gr.sizeof_float)) for _ in range(3)]
            cpu, wall = np.min(runs, axis=0)
            if name == PEER:
                peer_cpu = cpu
            errors = "" if name == PEER else f"{bit_error_rate(file.name, name, bits):12.2e}"
            speeds = f"{millions / wall:6.1f}{millions / cpu:17.1f}{peer_cpu / cpu:15.1f}"
            print(f"{name:24}{speeds}{errors}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))

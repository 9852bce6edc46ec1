"""DVB-T2 from cells to codewords on one core: the LDPC decoder beside its peers, and each stage.

    .venv/bin/python benchmarks/dvbt2_decoding.py [speed] [loss] [stages]

speed:  rate 2/3, normal frames, a fixed number of iterations. The peer is the `ldpc` package's
        min-sum decoder, if it is installed.
loss:   codewords that fail, of 10, beside floating-point belief propagation with 100 iterations on
        the same LLRs. It takes a minute.
stages: CPU time for a second of the 40 Mbit/s mode (32K, rotated 256-QAM, rate 2/3).

GR_ICI_SIMD chooses the instruction set.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from gnuradio.ici import _kernels
from gnuradio.ici._ring import SymbolRing
from gnuradio.ici.fec._constellation import Constellation
from gnuradio.ici.standards.dvbt2 import _codes, _interleavers
from gnuradio.ici.standards.dvbt2._block_group import BlockGroup, LdpcEffort, PlpKernels
from gnuradio.ici.standards.dvbt2._plp import Plp
from gnuradio.ici.standards.dvbt2._waveform import CellMap, Mode, frame_pattern

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from dvbt2 import plain  # noqa: E402

RNG = np.random.default_rng(7)
BLOCKS_A_SECOND = 202 / 0.2169


def cpu_seconds(work: Callable[[], object], runs: int = 7) -> float:
    """The least of several runs."""
    times = []
    for _ in range(runs):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def noise(*shape: int) -> np.ndarray:
    return RNG.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def received(code: _codes.FecCode, name: str, snr_db: float, count: int) -> tuple:
    """Messages, and their codewords' LLRs after a random interleaver and white noise."""
    messages = RNG.integers(0, 2, (count, code.message_bits), np.uint8)
    points, order = Constellation(name), RNG.permutation(code.length)
    cells, variance = points.modulate(code.encode(messages)[:, order]), 10 ** (-snr_db / 10)
    llrs = points.llrs(cells + noise(*cells.shape) * variance**0.5, np.full(cells.shape, variance))
    return messages, llrs[:, np.argsort(order)]


def speed() -> None:
    code = _codes.fec_code("2/3", False)
    llrs = received(code, "qpsk", 2, 16)[1]  # Too weak, so that no word stops early.
    words = plain.quantize(code, llrs)
    try:
        from ldpc import BpDecoder
        from scipy.sparse import csr_matrix
    except ImportError:
        BpDecoder = None
    for iterations in (8, 25):
        ours = cpu_seconds(lambda n=iterations: code.ldpc.decode(words.copy(), n, -1)) / len(words)
        line = f"{iterations} iterations: {code.information_bits / ours / 1e6:.0f} Mbit/s"
        if BpDecoder:
            edges = plain.edges(code)
            matrix = csr_matrix((np.ones(edges.shape[1], np.uint8), tuple(edges)))
            wrong = 1 / (1 + np.exp(abs(llrs[0].astype(float))))
            peer = BpDecoder(matrix, error_channel=wrong, max_iter=iterations, bp_method="ms")
            theirs = cpu_seconds(lambda p=peer: p.decode((llrs[0] < 0).astype(np.uint8)), 3)
            line += f"; the ldpc package, {code.information_bits / theirs / 1e6:.2f} Mbit/s"
        print(line)


def loss() -> None:
    for name, rate, first_db in (("qpsk", "1/2", 0.7), ("256qam", "2/3", 18.1)):
        code = _codes.fec_code(rate, False)
        for snr_db in first_db + 0.1 * np.arange(3):
            messages, llrs = received(code, name, snr_db, 10)
            exact = np.array([plain.belief_propagation(code, word, 100) < 0 for word in llrs])
            ours, theirs = (
                (bits[:, : code.message_bits] != messages).any(axis=1).sum()
                for bits in (plain.decode(code, llrs)[0], exact)
            )
            print(f"{name} {rate}, {snr_db:.1f} dB: {ours} fail; belief propagation, {theirs}")


def stages() -> None:
    mode, plp, blocks = Mode(), Plp(), 67
    cell_map, ring = CellMap(mode, 2090), SymbolRing(frame_pattern(mode), 1, 21)
    rows = ring.admit(np.zeros(ring.size), 0)
    kernels = PlpKernels(ring, cell_map, plp)
    group = BlockGroup(kernels, (blocks,))
    group.place(_interleavers.slices(plp, (blocks,), cell_map.addresses, 0, range(group.cells)), 0)
    group.words[:] = RNG.integers(0, 256, group.words.shape)
    kernels.code.bch.encode(group.words)
    group.corrected_bits[:] = 0
    group.write_soft_cells(rows)
    sent = ring.means.copy()

    def report(name: str, work: Callable[[], object]) -> None:
        print(f"{name:58}{1e3 * cpu_seconds(work) * BLOCKS_A_SECOND / blocks:5.0f} ms")

    def read() -> None:
        ring.passes[:] += 1
        group.read(ring.end)

    def write() -> None:
        group._encoded[:] = False
        group.write_soft_cells(rows)

    report("soft cells from passed codewords", write)
    report("frequency and time deinterleaving", read)
    fades = RNG.exponential(size=sent.shape)
    for name, gains, snr_db in (("flat", 1, 35), ("flat", 1, 19.7), ("Rayleigh", fades, 23)):
        ring.precisions[:] = gains * 10 ** (snr_db / 10)
        ring.estimates[:] = sent + noise(*sent.shape) / np.sqrt(ring.precisions)
        read()
        group.iterations = 0
        group.decode(np.arange(blocks), LdpcEffort(50))
        name += f" at {snr_db} dB, {group.iterations / blocks:.1f} iterations"
        assert not len(group.failed)
        report(
            f"demapping, LDPC and BCH, {name}",
            lambda: group.decode(np.arange(blocks), LdpcEffort(50)),
        )


if __name__ == "__main__":
    _kernels.native.use_helper_thread(False)
    print(_kernels.PATH)
    for part in sys.argv[1:] or ("speed", "loss", "stages"):
        {"speed": speed, "loss": loss, "stages": stages}[part]()

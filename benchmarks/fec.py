"""DVB-T's Viterbi and Reed-Solomon decoders on one core, beside VOLK's, gr-fec's and gr-dtv's.

    .venv/bin/python benchmarks/fec.py

Viterbi: K = 7, rate 1/2, the same noisy bits for all, at an Eb/N0 of 4 dB. Ours and gr-fec's take
8-bit soft bits, and gr-dtv's hard ones. VOLK's kernel, which gr-fec calls, is only the trellis: it
leaves out the traceback, and so gives no bits.
Reed-Solomon (204, 188): ours also packs bits, deinterleaves and descrambles, so gr-dtv's three
blocks are shown together as well as its decoder, which is gr-fec's, alone.

Speeds are decoded Mbit a CPU-second, the best of five runs. Blocks run in a flowgraph, from a
vector into a null sink. GR_ICI_SIMD chooses our instruction set.
"""

import ctypes
import ctypes.util
import time
from collections.abc import Callable

import numpy as np
from gnuradio import blocks, dtv, fec, gr
from gnuradio.ici import _kernels
from gnuradio.ici.blocks._gr_dtv import INTERLEAVER, REED_SOLOMON
from gnuradio.ici.fec import convolutional

FRAMES, FRAME_BITS, TAIL_BITS = 512, 4090, 6
PACKETS = 8192
EB_N0 = 10**0.4
POLYNOMIALS = [79, 109]  # DVB-T's, with the newest bit lowest.
RNG = np.random.default_rng(0)

Chain = Callable[[], list]


def best_seconds(prepare: Callable[[], Callable[[], object]]) -> float:
    times = []
    for _ in range(5):
        work = prepare()
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def flowgraph(data: np.ndarray, chain: list, make_sink: Callable) -> tuple[gr.top_block, object]:
    width = chain[0].input_signature().sizeof_stream_item(0)
    source = blocks.vector_source_b(data.ravel(), vlen=width)
    sink = make_sink(chain[-1].output_signature().sizeof_stream_item(0))
    for block in (source, *chain):
        block.set_min_output_buffer((1 << 20) // block.output_signature().sizeof_stream_item(0))
    graph = gr.top_block()
    graph.connect(source, *chain, sink)
    return graph, sink


def through(data: np.ndarray, chain: list) -> np.ndarray:
    graph, sink = flowgraph(data, chain, blocks.vector_sink_b)
    graph.run()
    return np.array(sink.data(), np.uint8)


def peer(data: np.ndarray, chain: Chain) -> tuple[float, np.ndarray]:
    """CPU-seconds, and the output."""
    seconds = best_seconds(lambda: flowgraph(data, chain(), blocks.null_sink)[0].run)
    return seconds, through(data, chain())


def volk_seconds(soft: np.ndarray) -> float:
    volk = ctypes.CDLL(ctypes.util.find_library("volk"))
    pointer, count = ctypes.c_void_p, ctypes.c_uint
    signature = ctypes.CFUNCTYPE(None, pointer, pointer, pointer, pointer, count, count, pointer)
    kernel = signature(pointer.in_dll(volk, "volk_8u_x4_conv_k7_r2_8u").value)
    memory = np.zeros(256 + 8 * (FRAME_BITS + TAIL_BITS), np.uint8)
    memory = memory[-memory.ctypes.data % 64 :]  # Two sets of metrics, the branches, the decisions.
    memory[128:192] = [255 * ((2 * s & p).bit_count() & 1) for p in POLYNOMIALS for s in range(32)]
    new, old, branches, decisions = (memory.ctypes.data + 64 * n for n in range(4))
    frames = [frame.ctypes.data for frame in soft]

    def work() -> None:
        for frame in frames:
            kernel(new, old, frame, decisions, FRAME_BITS, TAIL_BITS, branches)

    return best_seconds(lambda: work)


def show(name: str, bits: int, seconds: float, own_seconds: float, outcome: str = "") -> None:
    print(f"{name:38}{bits / seconds / 1e6:8.0f}{seconds / own_seconds:16.1f}{outcome:>13}")


def viterbi() -> None:
    bits = RNG.integers(0, 2, (FRAMES, FRAME_BITS), np.uint8)
    coded = convolutional.encode(bits, "1/2")
    received = 1 - 2.0 * coded + RNG.normal(0, EB_N0**-0.5, coded.shape)
    sent = np.pad(bits, [(0, 0), (0, TAIL_BITS)]).ravel()  # Frames that end in state 0 run on.

    def errors(got: np.ndarray, wanted: np.ndarray) -> str:
        return f"{np.mean(got[: len(wanted)] != wanted[: len(got)]):.1e}"

    native = _kernels.native
    llrs = np.rint(2 * EB_N0 * native.LLR_UNITS_PER_NAT * received)
    llrs = llrs.clip(-native.LLR_LIMIT, native.LLR_LIMIT).astype(np.int8).reshape(-1, 2)
    ranges = (FRAME_BITS + TAIL_BITS) * (np.arange(FRAMES)[:, None] + [0, 1])
    arguments = llrs, ranges, convolutional._MARGIN_STEPS["1/2"], np.zeros_like(sent)
    print(f"{'Viterbi':38}  Mbit/s  time over ours   bit errors")
    own = best_seconds(lambda: lambda: native.decode_hard(*arguments))
    show(f"ours, {_kernels.PATH}", len(sent), own, own, errors(arguments[-1], sent))
    seconds = best_seconds(lambda: lambda: native.decode_soft(*arguments, np.zeros_like(llrs)))
    show("ours with soft output (BCJR)", len(sent), seconds, own, errors(arguments[-1], sent))

    soft = np.rint(127.5 - 48 * received).clip(0, 255).astype(np.uint8)
    show("VOLK, the trellis alone", len(sent), volk_seconds(soft), own)
    settings = FRAME_BITS, 7, 2, POLYNOMIALS, 0, -1, fec.CC_TERMINATED, False
    seconds, got = peer(soft, lambda: [fec.decoder(fec.cc_decoder.make(*settings), 1, 1)])
    show("gr-fec", len(sent), seconds, own, errors(got, bits.ravel()))
    cells = ((received < 0).reshape(-1, 2) @ [2, 1]).astype(np.uint8)
    seconds, got = peer(
        cells, lambda: [dtv.dvbt_viterbi_decoder(dtv.MOD_QPSK, dtv.NH, dtv.C1_2, 768)]
    )
    show("gr-dtv", len(sent), seconds, own, errors(np.unpackbits(got), sent))


def reed_solomon(wrong_bytes: int) -> None:
    packets = RNG.integers(0, 256, (PACKETS, 188), np.uint8)
    packets[:, :2] = 0x47, 0x01
    encoder = [dtv.dvbt_energy_dispersal(1), dtv.dvbt_reed_solomon_enc(*REED_SOLOMON)]
    clean = through(packets, encoder).reshape(-1, 204)
    words = clean.copy()
    places = 1 + RNG.random((len(words), 203)).argsort(axis=1)[:, :wrong_bytes]
    words[np.arange(len(words))[:, None], places] ^= RNG.integers(1, 256, places.shape, np.uint8)
    stream = through(words, [dtv.dvbt_convolutional_interleaver(*INTERLEAVER)])
    count, known = 8 * 188 * len(words), {bytes(packet) for packet in packets}

    def intact(got: np.ndarray, wanted: set[bytes]) -> str:
        return f"{np.mean([bytes(packet) in wanted for packet in got.reshape(-1, 188)]):.1%}"

    def decode() -> np.ndarray:
        decoder = _kernels.native.OuterDecoder()
        return np.concatenate([decoder.decode(piece) for piece in pieces])

    pieces = np.array_split(np.unpackbits(stream), 32)
    print(f"\n{f'Reed-Solomon, {wrong_bytes} wrong bytes':38}  Mbit/s  time over ours       intact")
    own = best_seconds(lambda: decode)
    show(f"ours, {_kernels.PATH}", count, own, own, intact(decode(), known))
    seconds, got = peer(words, lambda: [dtv.dvbt_reed_solomon_dec(*REED_SOLOMON)])
    show("gr-dtv's decoder", count, seconds, own, intact(got, {*map(bytes, clean[:, :188])}))
    seconds, got = peer(
        stream,
        lambda: [
            dtv.dvbt_convolutional_deinterleaver(*INTERLEAVER),
            dtv.dvbt_reed_solomon_dec(*REED_SOLOMON),
            dtv.dvbt_energy_descramble(8),
        ],
    )
    show("gr-dtv's three blocks", count, seconds, own, intact(got, known))


if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.warn)
    _kernels.native.use_helper_thread(False)
    viterbi()
    for wrong_bytes in (0, 8):
        reed_solomon(wrong_bytes)

"""DVB-T2 signals for the tests: gr-dtv's, and frames assembled with what it cannot send."""

from functools import cache
from typing import NamedTuple

import numpy as np
from gnuradio import gr
from gnuradio.ici.blocks import dvbt2_transmitter
from gnuradio.ici.blocks._gr_dtv import run_arrays
from gnuradio.ici.standards.dvbt2 import _l1_code, _p1
from gnuradio.ici.standards.dvbt2._codes import fec_code
from gnuradio.ici.standards.dvbt2._waveform import CellMap, Mode, frame_pattern
from gnuradio.ici.waveforms.dvbt2 import Transmission

SMALL = {"fft": "2k", "guard": "1/8", "constellation": "16qam", "code_rate": "1/2", "short": True}


def numbered(count, seed=0):
    packets = np.random.default_rng(seed).integers(0, 256, (count, 188), np.uint8)
    packets[:, :4] = 0x47, 0x01, seed, 0x10
    return packets


@cache
def broadcast(frames, **settings):
    """The mode, the packets and the samples of so many frames."""
    mode = Transmission.of(**settings)
    packets = numbered(int(frames * mode.packets_per_frame) - 1)
    return mode, packets, dvbt2_transmitter.modulate(packets, mode)[: frames * mode.frame_samples]


def receive(receiver, samples):
    return np.vstack([receiver.process(samples), receiver.flush()])


def share(sent, got):
    """Of the sent packets, that came out bit for bit."""
    wanted = set(map(bytes, sent))
    return len(wanted & set(map(bytes, got))) / len(wanted)


def p1_symbol(s1, s2):
    carriers, scrambler, s1_signs, s2_signs = _p1._sequences()
    steps = np.concatenate([s1_signs[s1], s2_signs[s2], s1_signs[s1]])
    cells = np.zeros(1024)
    cells[carriers] = np.cumprod(steps) * scrambler
    part_a = np.fft.ifft(cells) * 1024 / 384**0.5
    shifted = part_a * np.exp(2j * np.pi * np.arange(1024) / 1024)
    return np.concatenate([shifted[:542], part_a, shifted[542:]])


class Pipe(NamedTuple):
    """A PLP of short FEC frames at rate 1/2, in one TI block."""

    id: int
    constellation: str
    blocks: int
    type: int = 1
    payload: int = 3  # A transport stream.


class _Filling(Transmission):
    blocks, ti_blocks = 0, 1


@cache
def pipe_cells(pipe, frames):
    """Its packets, and its cells, (frames, cells), as gr-dtv's time interleaver gives them."""
    mode = _Filling(constellation=pipe.constellation, code_rate="1/2", short=True)
    object.__setattr__(mode, "blocks", pipe.blocks)
    stages = dvbt2_transmitter._coding(mode)
    chain = gr.hier_block2("chain", stages[0].input_signature(), stages[-1].output_signature())
    chain.connect(chain, *stages, chain)
    packets = numbered(int((frames + 1) * mode.packets_per_frame), pipe.id)
    cells = run_arrays(chain, packets, np.complex64)[: frames * pipe.blocks * mode._block_cells]
    return packets[: int(frames * mode.packets_per_frame) - 1], cells.reshape(frames, -1)


def _bits(*fields):
    """From pairs of a value and its width."""
    return [value >> bit & 1 for value, width in fields for bit in reversed(range(width))]


def _with_crc(bits):
    register = 0xFFFFFFFF
    for bit in bits:
        register = register << 1 ^ (0x104C11DB7 if bit != register >> 31 else register >> 31 << 32)
        register &= 0xFFFFFFFF
    return bits + _bits((register, 32))


def _l1_cells(code, bits):
    mother = fec_code(code.rate, True)
    message = np.zeros((len(bits), mother.message_bits), np.uint8)
    message[:, code.information] = bits
    return code.constellation.modulate(mother.encode(message)[:, code.sent]).ravel()


def _post_bits(pipes, starts, index, fef, sub_slices):
    """EN 302 755, figures 27 and 28."""
    bits = _bits((sub_slices, 15), (len(pipes), 8), (0, 4), (0, 8), (0, 3), (640_000_000, 32))
    if fef:
        bits += _bits((0, 4), (fef[0], 22), (fef[1], 8))
    for pipe in pipes:
        modulation = ("qpsk", "16qam", "64qam", "256qam").index(pipe.constellation)
        bits += _bits((pipe.id, 8), (pipe.type, 3), (pipe.payload, 5), (0, 1), (0, 3), (0, 8))
        bits += _bits((1, 8), (0, 3), (modulation, 3), (1, 1), (0, 2), (pipe.blocks, 10))
        bits += _bits((1, 8), (1, 8), (0, 1), (0, 1), (0, 1), (0, 11), (0, 2), (0, 1), (0, 1))
    bits += _bits((0, 2), (0, 30), (index, 8), (0, 22), (0, 22), (0, 8), (0, 3), (0, 8))
    for pipe, start in zip(pipes, starts, strict=True):
        bits += _bits((pipe.id, 8), (int(start), 22), (pipe.blocks, 10), (0, 8))
    return bits + _bits((0, 8))


MODE = Mode("2k", "1/8", 2, False, 15)
SUPER_FRAME = 4


def assemble(pipes, frames, fef=None, sub_slices=1, frequencies=1, s1=0):
    """Frames of MODE, in which the PLPs change places. `fef` is its length and its interval."""
    pattern, rng, parts = frame_pattern(MODE), np.random.default_rng(0), []
    for frame in range(frames):
        cells = [pipe_cells(pipe, frames)[1][frame] if pipe.blocks else [] for pipe in pipes]
        order = np.roll(np.arange(len(pipes)), frame)
        starts = np.zeros(len(pipes), int)
        starts[order] = np.cumsum([7 * frame] + [len(cells[n]) for n in order])[:-1]

        # 7.3.1.2, with 16-QAM.
        post = _with_crc(_post_bits(pipes, starts, frame % SUPER_FRAME, fef, sub_slices))
        blocks = -(-len(post) // 7032)
        size = -(-len(post) // blocks)
        coded = size + 168 + 9000 - 6 * (7032 - size) // 5
        block_cells = -(-coded // (4 * MODE.p2_symbols)) * MODE.p2_symbols
        padded = np.pad(post, (0, blocks * size - len(post))).reshape(blocks, size)
        pre = _bits((0, 8), (0, 1), (s1, 3), (bool(fef), 4), (0, 1), (2, 3), (0, 4), (2, 4), (0, 4))
        pre += _bits((blocks * block_cells, 18), (len(post) - 32, 18), (1, 4), (0, 8), (77, 16))
        pre += _bits((5, 16), (6, 16), (SUPER_FRAME, 8), (MODE.data_symbols, 12), (0, 3), (0, 1))
        pre += _bits((frequencies, 3), (0, 3), (0, 4), (0, 6))
        l1 = np.concatenate(
            [
                _l1_cells(_l1_code.pre_code(), [_with_crc(pre)]),
                _l1_cells(_l1_code.post_code(size, block_cells, "16qam"), padded),
            ]
        )

        cell_map = CellMap(MODE, len(l1))
        data = rng.choice([1 + 0j, -1], cell_map.addresses[-1])
        for start, own in zip(starts, cells, strict=True):
            data[start : start + len(own)] = own
        grid = pattern.from_lowest(pattern.pilots[:, 0])
        grid[np.arange(MODE.p2_symbols), cell_map.l1_bins()] = l1.reshape(-1, MODE.p2_symbols)
        for row, own in enumerate(np.split(data, cell_map.addresses[1:-1])):
            grid[row, cell_map.bins(row)] = own
        useful = np.fft.ifft(pattern.to_fft_order(grid)) * MODE.fft_size / MODE.carriers**0.5
        parts += [
            p1_symbol(s1, int(bool(fef))),
            np.hstack([useful[:, -MODE.prefix_samples :], useful]).ravel(),
        ]
        if fef and (frame + 1) % fef[1] == 0:  # It passes for T2-Lite, as FEF parts often are.
            parts += [p1_symbol(3, 1), rng.standard_normal(2 * (fef[0] - 2048)).view(complex)]
    samples = np.concatenate(parts)
    return (samples + 0.02 * rng.standard_normal(2 * len(samples)).view(complex)).astype("F")

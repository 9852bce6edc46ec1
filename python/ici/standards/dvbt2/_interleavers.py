"""A PLP's bit, cell and time interleavers (EN 302 755, 6.1.3 to 6.5), as tables for the kernels."""

from functools import lru_cache
from typing import Any

import numpy as np

from ... import _kernels
from .._dvb import interleaver_addresses
from ._codes import fec_code
from ._plp import Plp

INTERLEAVER_CELLS = 2**19 + 2**15  # The most in a TI block (6.5.2).
_COLUMNS_A_BLOCK = 5
_ROTATION_DEGREES = {2: 29.0, 4: 16.8, 6: 8.6, 8: np.degrees(np.arctan(1 / 16))}  # 6.3.

# 6.1.3: the row at which each column is begun, by bits a cell and whether the frame is short.
_TWISTS = {
    (4, False): (0, 0, 2, 4, 4, 5, 7, 7),
    (4, True): (0, 0, 0, 1, 7, 20, 20, 21),
    (6, False): (0, 0, 2, 2, 3, 4, 4, 5, 5, 7, 8, 9),
    (6, True): (0, 0, 0, 2, 2, 2, 3, 3, 3, 6, 7, 7),
    (8, False): (0, 2, 2, 2, 2, 3, 7, 15, 16, 20, 22, 22, 27, 27, 28, 32),
    (8, True): (0, 0, 0, 1, 7, 20, 20, 21),
}
# 6.2.1: the bit of a pair of cells that each column gives, by bits a cell.
_DEMULTIPLEXERS = {
    4: (7, 1, 4, 2, 5, 3, 6, 0),
    6: (11, 7, 3, 10, 6, 2, 9, 5, 1, 8, 4, 0),
    8: (15, 1, 13, 3, 8, 11, 9, 5, 10, 6, 4, 7, 12, 2, 14, 0),
}
_NORMAL_FRAME_EXCEPTIONS = {
    (4, "3/5"): (0, 5, 1, 2, 4, 7, 3, 6),
    (6, "3/5"): (2, 7, 6, 9, 0, 3, 1, 8, 4, 11, 5, 10),
    (8, "3/5"): (2, 11, 3, 4, 0, 9, 1, 8, 10, 13, 7, 14, 6, 15, 5, 12),
    (8, "2/3"): (7, 2, 9, 0, 4, 6, 13, 3, 14, 10, 15, 5, 8, 12, 11, 1),
}
_SHORT_256QAM_DEMULTIPLEXER = (7, 3, 1, 5, 2, 6, 4, 0)  # Onto one cell.


def fec_block(plp: Plp) -> Any:
    """The kernel that takes this PLP's FEC blocks from cells to BCH codewords, and back."""
    bits, cells = plp.bits_per_cell, plp.block_cells
    code = fec_code(plp.code_rate, plp.short)
    sent = _bit_places(plp) if bits > 2 else code.grouped
    # Counting even points first makes each of the bit interleaver's columns one run.
    ways = 1 if bits == 2 or (bits == 8 and plp.short) else 2
    points = np.arange(cells).reshape(-1, ways).T.ravel()
    places = sent % bits * cells + np.argsort(points)[sent // bits]
    addresses = interleaver_addresses(tuple(range(cells.bit_length() - 1))[::-1])
    addresses = addresses[addresses < cells]
    # A rotated point's Q is sent one cell late.
    components = 2 * addresses[points], 2 * addresses[(points + plp.rotated) % cells] + 1
    rotation = np.radians(_ROTATION_DEGREES[bits]) * plp.rotated
    return _kernels.native.FecBlock(code.ldpc, code.bch, bits, rotation, components, places)


def _bit_places(plp: Plp) -> np.ndarray:
    """Where each bit that leaves the parity interleaver stands among the cells' bits."""
    bits = plp.bits_per_cell
    outputs: tuple[int, ...] = _DEMULTIPLEXERS[bits]
    if not plp.short:
        outputs = _NORMAL_FRAME_EXCEPTIONS.get((bits, plp.code_rate), outputs)
    elif bits == 8:
        outputs = _SHORT_256QAM_DEMULTIPLEXER
    height = bits * plp.block_cells // len(outputs)
    rows = (np.arange(height) + np.array(_TWISTS[bits, plp.short])[:, None]) % height
    return (rows * len(outputs) + np.array(outputs)[:, None]).ravel()


@lru_cache(4)
def cell_shifts(cells: int) -> np.ndarray:
    """6.4: the cell interleaver's shift for each FEC block of a TI block."""
    width = cells.bit_length()
    counter = np.arange(1 << width)
    mirrored = sum((counter >> bit & 1) << width - 1 - bit for bit in range(width))
    return np.asarray(mirrored, np.int32)[mirrored < cells]


@lru_cache(16)
def ti_groups(plp: Plp, blocks: int) -> list[tuple[int, ...]]:
    """The FEC blocks in each TI block of an interleaving frame (6.5.2), in groups that fill the
    deinterleaver. Without time interleaving, each FEC block is a TI block."""
    count = 1 if plp.ti_type else min(plp.ti_length or blocks, blocks)
    groups: list[tuple[int, ...]] = []
    room = 0
    for index in range(count if blocks else 0):
        size = blocks // count + (index >= count - blocks % count)
        if size > room:
            groups.append(())
            room = INTERLEAVER_CELLS // plp.block_cells
        groups[-1] += (size,)
        room -= size
    return groups


def slices(
    plp: Plp, sizes: tuple[int, ...], addresses: np.ndarray, start: int, sent: range
) -> np.ndarray:
    """The kernels' Slices for the cells `sent` of a group, which follow the address `start`.

    `addresses` are the CellMap's, and a slice's row is that of the frame.
    """
    blocks = plp.block_cells * np.cumsum([0, *sizes])
    symbols = addresses - start + sent.start
    cuts = np.union1d(blocks, symbols).clip(sent.start, sent.stop)
    firsts, counts = cuts[:-1][np.diff(cuts) > 0], np.diff(np.unique(cuts))
    block = np.searchsorted(blocks, firsts, "right") - 1
    columns = _COLUMNS_A_BLOCK * np.array(sizes)[block] if plp.ti_length else np.ones_like(block)
    fields = (
        np.searchsorted(symbols, firsts, "right") - 1,
        firsts - sent.start + start,
        counts,
        firsts - blocks[block],
        blocks[block],
        columns,
        np.diff(blocks)[block] // columns,
    )
    return np.stack(fields, axis=1)

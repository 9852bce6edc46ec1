"""The downlink grids of LTE (3GPP TS 36.211) and NR (TS 38.211), with the normal prefix."""

from collections.abc import Sequence

import numpy as np

from ..._arguments import public
from ..._checks import whole_number
from ..._grid import MAX_FFT_SIZE, Pattern

_BLOCK_CARRIERS = 12
_FFT_STEP = 128  # The prefixes are whole samples only at multiples of this size.
_LTE_MAX_BLOCKS, _NR_MAX_BLOCKS = 110, 275
_LTE_SYNC_ROWS = [5, 6, 75, 76]  # 6.11, frame structure 1.
_NR_SPACINGS_KHZ = (15, 30, 60, 120)
_GOLD_SKIP = 1600


@public
def lte_downlink(
    cell_id: int,
    resource_blocks: int = 50,
    fft_size: int | None = None,
    *,
    antenna_ports: int = 1,
    port: int = 0,
) -> Pattern:
    """One FDD frame of 140 symbols, with the cell-specific reference signal of one `port`.

    The sample rate is 15 kHz times `fft_size`, by default a power of two. The synchronization
    signals and the other ports' references are unknown cells, and all the rest counts as data.
    """
    cell_id = whole_number("cell_id", cell_id, 0, 503)
    blocks = whole_number("resource_blocks", resource_blocks, 6, _LTE_MAX_BLOCKS)
    if whole_number("antenna_ports", antenna_ports, 1, 4) == 3:
        raise ValueError("antenna_ports must be 1, 2 or 4, not 3")
    port = whole_number("port", port, 0, antenna_ports - 1)
    edge = blocks * _BLOCK_CARRIERS // 2
    carriers = np.r_[-edge:0, 1 : edge + 1]
    size = _fft_size(fft_size, len(carriers))

    # 6.10.1.1 and 6.10.1.2
    slot, symbol = np.divmod(np.arange(140), 7)
    seeds = (7 * (slot + 1) + symbol + 1) * (2 * cell_id + 1) * 2**10 + 2 * cell_id + 1
    values = _gold_qpsk(seeds, _LTE_MAX_BLOCKS + blocks)[:, -2 * blocks :]
    references = np.zeros((antenna_ports, 140, size), complex)
    for each, row in np.ndindex(antenna_ports, 140):
        if symbol[row] in ((0, 4) if each < 2 else (1,)):
            shift = 3 * (each + (symbol[row] == 4 if each < 2 else slot[row])) + cell_id
            references[each, row, carriers[shift % 6 :: 6]] = values[row]
    unknown = references.any(axis=0)
    unknown[np.ix_(_LTE_SYNC_ROWS, carriers[edge - 36 : edge + 36])] = True
    data = np.isin(np.arange(size), carriers % size) & ~unknown
    return Pattern(_prefixes(size, 1), references[port], data, unknown=unknown)


@public
def nr_slots(
    scrambling_id: int,
    resource_blocks: int = 51,
    fft_size: int | None = None,
    *,
    spacing_khz: int = 30,
    dmrs_symbols: Sequence[int] = (2, 7, 11),
    data_beside_dmrs: bool = True,
) -> Pattern:
    """One frame of slots that a PDSCH fills, with the type 1 DM-RS of port 1000.

    The sample rate is the spacing times `fft_size`, by default a power of two. The lowest carrier
    is that of common resource block 0. Without `data_beside_dmrs`, the DM-RS is 3 dB stronger.
    """
    identity = whole_number("scrambling_id", scrambling_id, 0, 65535)
    edge = (
        whole_number("resource_blocks", resource_blocks, 1, _NR_MAX_BLOCKS) * _BLOCK_CARRIERS // 2
    )
    if spacing_khz not in _NR_SPACINGS_KHZ:
        raise ValueError(f"spacing_khz must be one of {_NR_SPACINGS_KHZ}, not {spacing_khz!r}")
    if np.ndim(dmrs_symbols) != 1 or not len(dmrs_symbols):
        raise ValueError(f"dmrs_symbols must be a list of symbols of a slot, not {dmrs_symbols!r}")
    symbols = [whole_number("each of dmrs_symbols", each, 0, 13) for each in dmrs_symbols]
    carriers, slots_per_ms = np.arange(-edge, edge), int(spacing_khz) // 15
    size = _fft_size(fft_size, len(carriers))

    # 7.4.1.1.1 and 7.4.1.1.2, with n_SCID = 0
    pilots = np.zeros((140 * slots_per_ms, size), complex)
    rows = np.flatnonzero(np.isin(np.arange(len(pilots)) % 14, symbols))
    seeds = ((rows + 1) * (2 * identity + 1) * 2**17 + 2 * identity) % 2**31
    boost = 1 if data_beside_dmrs else 2**0.5
    pilots[np.ix_(rows, carriers[::2])] = boost * _gold_qpsk(seeds, edge)
    data = np.zeros(pilots.shape, bool)
    data[:, carriers] = True
    data[rows] &= bool(data_beside_dmrs)
    return Pattern(_prefixes(size, slots_per_ms), pilots, data)


def _fft_size(size: int | None, carriers: int) -> int:
    if size is None:
        return max(1 << (carriers * 9 // 8).bit_length(), _FFT_STEP)
    if whole_number("fft_size", size, carriers + 2, MAX_FFT_SIZE) % _FFT_STEP:
        raise ValueError(f"fft_size must be a multiple of {_FFT_STEP}, not {size}")
    return int(size)


def _prefixes(size: int, slots_per_ms: int) -> list[int]:
    """The first in each half millisecond is longer (36.211, 6.12; 38.211, 5.3.1)."""
    unit = size // _FFT_STEP
    return [(9 + slots_per_ms) * unit] + [9 * unit] * (7 * slots_per_ms - 1)


def _gold_qpsk(seeds: np.ndarray, count: int) -> np.ndarray:
    """(seeds, count) cells from the Gold sequence (36.211, 7.2; 38.211, 5.2.1)."""
    length = _GOLD_SKIP + 2 * count
    first, second = np.zeros((2, length + 31 + 28, len(seeds)), np.int8)
    first[0], second[:31] = 1, seeds >> np.arange(31)[:, None] & 1
    for n in range(0, length, 28):  # A bit depends on none of the 27 before it.
        taps = [slice(n + tap, n + tap + 28) for tap in range(4)]
        first[n + 31 : n + 59] = first[taps[0]] ^ first[taps[3]]
        second[n + 31 : n + 59] = np.bitwise_xor.reduce([second[tap] for tap in taps])
    signs = 1 - 2 * (first ^ second)[_GOLD_SKIP:length].T
    return (signs[:, ::2] + 1j * signs[:, 1::2]) / 2**0.5

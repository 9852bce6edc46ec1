"""The packets of GNU Radio's `digital.ofdm_tx`: sync words, a header symbol, an uncoded payload."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from ..._arguments import public
from ..._checks import whole_number
from ..._grid import CarrierLists
from ..pattern._ieee80211 import pilot_values

Carriers = Sequence[Sequence[int]]

SEQUENCE_PERIOD = 1 << 12
MAX_FFT_SIZE = 2048

# By bits a cell: the points in order of their bits' value, at unit power.
POINTS = {
    1: np.array([-1, 1], np.complex64),
    2: np.exp(1j * np.pi / 4 * np.array([5, 7, 3, 1])).astype(np.complex64),
    3: np.exp(1j * np.pi / 8 * np.array([1, 7, 15, 9, 3, 5, 13, 11])).astype(np.complex64),
}

_PILOT_CARRIERS = (-21, -7, 7, 21)
_OCCUPIED_CARRIERS = tuple(k for k in range(-26, 27) if k and k not in _PILOT_CARRIERS)
_SYNC_SEED = 42
_HEADER_BITS = 32
_CRC_BYTES = 4
_MAX_BYTES = (1 << 12) - 1


@public
class PacketFormat:
    """The arguments are those of `digital.ofdm_rx`; None stands for its default.

    Carrier numbers may be negative. Sync words have the middle carrier in the middle, and an
    empty `sync_word2` means that there is none. A `bps_payload` of None leaves it to the
    receiver to find. Attributes are in FFT order.
    """

    def __init__(
        self,
        fft_len: int = 64,
        cp_len: int = 16,
        occupied_carriers: Carriers | None = None,
        pilot_carriers: Carriers | None = None,
        pilot_symbols: Sequence[Sequence[complex]] | None = None,
        bps_header: int = 1,
        bps_payload: int | None = 1,
        sync_word1: Sequence[complex] | None = None,
        sync_word2: Sequence[complex] | None = None,
        scramble_bits: bool = False,
    ) -> None:
        self.fft_size = whole_number("fft_len", fft_len, 16, MAX_FFT_SIZE)
        self.prefix_samples = whole_number("cp_len", cp_len, 1, self.fft_size - 1)
        self.header_bits = whole_number("bps_header", bps_header, 1, 3)
        self.payload_bits = (  # The candidates.
            (2, 3, 1) if bps_payload is None else (whole_number("bps_payload", bps_payload, 1, 3),)
        )
        self._lists = CarrierLists(
            self.fft_size,
            [_OCCUPIED_CARRIERS] if occupied_carriers is None else occupied_carriers,
            [_PILOT_CARRIERS] if pilot_carriers is None else pilot_carriers,
            pilot_values().tolist() if pilot_symbols is None else pilot_symbols,
        )
        if not self._lists.fewest_occupied:
            raise ValueError("occupied_carriers must give some carriers for every symbol")
        header_length = self.header_cells * self.header_bits
        if header_length < _HEADER_BITS:
            raise ValueError(f"occupied_carriers must have room for {_HEADER_BITS} header bits")
        self.words = self._words(sync_word1, sync_word2)
        self.used = self.words.any(axis=0)
        self.used[self._lists.used] = True

        self._header_mask = _shift_register(0x6F * scramble_bits, header_length)
        self._payload_mask = np.packbits(
            _shift_register(0x7F * scramble_bits, 8 * _MAX_BYTES), bitorder="little"
        )

    def layout(self, first: int, cells: int) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """The symbols that hold so many data cells, from symbol `first` on; the header is 0.

        Returns their pilots, (symbols, fft_size), and the row and column of each data cell.
        """
        columns: list[np.ndarray] = []
        while cells > 0:
            columns.append(self._lists.occupied(first + len(columns))[:cells])
            cells -= len(columns[-1])
        pilots = self._lists.pilots(range(first, first + len(columns)))
        rows = np.repeat(np.arange(len(columns)), [len(carriers) for carriers in columns])
        return pilots, (rows, np.concatenate(columns))

    @property
    def header_cells(self) -> int:
        return len(self._lists.occupied(0))

    def parse_header(self, values: np.ndarray) -> tuple[int, int] | None:
        """The payload's length with its CRC, and the packet's number; None if the check fails."""
        bits = _bits(values, self.header_bits) ^ self._header_mask
        word = int.from_bytes(np.packbits(bits[:_HEADER_BITS], bitorder="little"), "little")
        length, number = word & 0xFFF, word >> 12 & 0xFFF
        checked = length.to_bytes(2, "little") + number.to_bytes(2, "little")
        return (length, number) if _crc8(checked) == word >> 24 and length > _CRC_BYTES else None

    def parse_payload(self, values: np.ndarray, bits_per_cell: int, length: int) -> bytes | None:
        """The payload, or None if its CRC fails."""
        bits = _bits(values, bits_per_cell)[: 8 * length]
        data = (np.packbits(bits, bitorder="little") ^ self._payload_mask[:length]).tobytes()
        payload, crc = data[:-_CRC_BYTES], data[-_CRC_BYTES:]
        return payload if zlib.crc32(payload) == int.from_bytes(crc, "little") else None

    def _words(
        self, first: Sequence[complex] | None, second: Sequence[complex] | None
    ) -> np.ndarray:
        active = np.union1d(self._lists.occupied(0), self._lists.pilot_bins(0))
        words = []
        for name, given, carriers, level in (
            ("sync_word1", first, active[active % 2 == 1], math.sqrt(2)),
            ("sync_word2", second, active, 1),
        ):
            if given is None:
                words.append(np.zeros(self.fft_size))
                signs = np.random.RandomState(_SYNC_SEED).randint(2, size=len(carriers))
                words[-1][carriers] = level * (1 - 2 * signs)
                words[-1][0] = 0
            elif len(given) == self.fft_size and np.isfinite(given).all() and np.any(given):
                words.append(np.fft.ifftshift(given))
            elif len(given) or not words:
                raise ValueError(
                    f"{name} must be fft_len = {self.fft_size} finite numbers, not all 0"
                )
        return np.array(words, np.complex64)


def _bits(values: np.ndarray, bits_per_cell: int) -> np.ndarray:
    return np.unpackbits(
        values.astype(np.uint8)[:, None], axis=1, count=bits_per_cell, bitorder="little"
    ).ravel()


def _shift_register(state: int, count: int) -> np.ndarray:
    """The output of gr-digital's scrambler, which has 8 bits and the feedback mask 0x8A."""
    bits = np.zeros(count, np.uint8)
    for at in range(count if state else 0):
        bits[at] = state & 1
        state = state >> 1 | ((state & 0x8A).bit_count() & 1) << 7
    return bits


def _crc8(data: bytes) -> int:
    """x^8 + x^2 + x + 1, started from all ones."""
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
    return crc

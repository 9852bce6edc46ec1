"""A FEC frame's two codes, BCH within LDPC (EN 302 755, 6.1), and the scrambler before them."""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from ... import _kernels
from .._dvb import register_bits
from . import _ldpc_tables

GROUP_BITS = 360
_CERTAIN = 127


class FecCode:
    """One rate at one frame length. `ldpc` and `bch` are the kernels."""

    def __init__(self, native: Any, rate: str, short: bool) -> None:
        tables = _ldpc_tables.SHORT if short else _ldpc_tables.NORMAL
        if rate not in tables:
            raise ValueError(f"the code rate must be one of {', '.join(tables)}, not {rate!r}")
        self.table = [[int(check) for check in row.split()] for row in tables[rate].split(",")]
        self.length = 16200 if short else 64800
        self.information_bits = GROUP_BITS * len(self.table)  # K_ldpc, which is N_bch.
        # Tables 6 and 7. The first polynomial of each list gives the field, and so the others.
        primitive, field_bits = (0x402B, 14) if short else (0x1002D, 16)
        errors = 10 if rate in ("2/3", "5/6") and not short else 12
        self.message_bits = self.information_bits - field_bits * errors  # K_bch.
        self.ldpc = native.LdpcCode(self.length, self.table)
        self.bch = native.BchCode(self.information_bits // 8, primitive, errors)

        # The bit at each place of the kernel's order, which is the parity interleaver's (6.1.3).
        self.grouped = np.arange(self.length)
        parity = self.grouped[self.information_bits :]
        parity[:] = parity.reshape(GROUP_BITS, -1).T.ravel()

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """From (words, message_bits) to (words, length)."""
        outer = np.packbits(np.pad(bits, ((0, 0), (0, self.information_bits - bits.shape[1]))), 1)
        self.bch.encode(outer)
        words = np.full((len(bits), self.length), _CERTAIN, np.int8)
        words[:, : self.information_bits][np.unpackbits(outer, 1) == 1] = -_CERTAIN
        self.ldpc.encode(words)
        return (words < 0).view(np.uint8)[:, np.argsort(self.grouped)]


_kept_code = lru_cache(8)(FecCode)


def fec_code(rate: str, short: bool) -> FecCode:
    return _kept_code(_kernels.native, rate, short)


@cache
def scrambler_bits(count: int) -> np.ndarray:
    """5.2.4: the sequence of 1 + x^14 + x^15, from 100101010000000."""
    start = [0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 1, 0, 0, 1]
    return register_bits(start, (14, 15), 15 + count)[15:]

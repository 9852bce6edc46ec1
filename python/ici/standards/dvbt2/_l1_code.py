"""The shortened and punctured codes that carry L1-pre and L1-post (EN 302 755, 7.3)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...fec._constellation import Constellation
from ._codes import fec_code

CODED_BITS = 16200
_BCH_PARITY_BITS = 168
_GROUP_BITS = 360
_CERTAIN = 1e3  # The LLR of a padding bit.

# fmt: off
# The order in which groups of parity bits are punctured (tables 42 and 43),
_PRE_PUNCTURING = (
    27, 13, 29, 32, 5, 0, 11, 21, 33, 20, 25, 28, 18, 35, 8, 3, 9, 31, 22, 24, 7, 14, 17, 4, 2, 26,
    16, 34, 19, 10, 12, 23, 1, 6, 30, 15,
)
_POST_PUNCTURING = {  # By bits a cell; BPSK is as QPSK.
    2: (6, 4, 18, 9, 13, 8, 15, 20, 5, 17, 2, 24, 10, 22, 12, 3, 16, 23, 1, 14, 0, 21, 19, 7, 11),
    4: (6, 4, 13, 9, 18, 8, 15, 20, 5, 17, 2, 22, 24, 7, 12, 1, 16, 23, 14, 0, 21, 10, 19, 11, 3),
    6: (6, 15, 13, 10, 3, 17, 21, 8, 5, 19, 2, 23, 16, 24, 7, 18, 1, 12, 20, 0, 4, 14, 9, 11, 22),
}
# and that in which groups of information bits are padded (table 41).
_POST_PADDING = {
    2: (18, 17, 16, 15, 14, 13, 12, 11, 4, 10, 9, 8, 3, 2, 7, 6, 5, 1, 19, 0),
    4: (18, 17, 16, 15, 14, 13, 12, 11, 4, 10, 9, 8, 7, 3, 2, 1, 6, 5, 19, 0),
    6: (18, 17, 16, 4, 15, 14, 13, 12, 3, 11, 10, 9, 2, 8, 7, 1, 6, 5, 19, 0),
}
# fmt: on
# 7.3.3.2: the interleaver's column that each bit of a pair of cells comes from.
_COLUMNS = {4: (7, 1, 3, 5, 2, 4, 6, 0), 6: (11, 8, 5, 2, 10, 7, 4, 1, 9, 6, 3, 0)}
POST_BLOCK_BITS = 7032
_PRE_BLOCK_BITS = 3072


class L1Code(NamedTuple):
    """Where in the mother code's word the signalling lies, and where the bits that are sent."""

    rate: str  # Of the mother code, a short FEC frame's.
    constellation: Constellation
    information: np.ndarray
    sent: np.ndarray  # In the order of the cells' bits.
    padding: np.ndarray


def decode(code: L1Code, cells: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The signalling bits of blocks of unbiased cells, (blocks, cells). A CRC must judge them."""
    llrs = np.zeros((len(cells), CODED_BITS), np.float32)
    llrs[:, code.padding] = _CERTAIN
    llrs[:, code.sent] = code.constellation.llrs(cells, variances)
    return fec_code(code.rate, True).decode(llrs)[0][:, code.information]


@lru_cache(1)
def pre_code() -> L1Code:
    padding = np.arange(200, _PRE_BLOCK_BITS)
    return _shortened("1/4", _PRE_BLOCK_BITS, padding, _PRE_PUNCTURING, 1840, Constellation("bpsk"))


@lru_cache(4)
def post_code(information_bits: int, cells: int, constellation: str) -> L1Code:
    """For one block of L1-post, of K_sig bits in so many cells."""
    points = Constellation(constellation)
    kind = max(points.bits, 2)
    groups = _GROUP_BITS * np.array(_POST_PADDING[kind])[:, None]
    order = (groups + np.arange(_GROUP_BITS)[::-1]).ravel()
    padding = order[order < POST_BLOCK_BITS][: POST_BLOCK_BITS - information_bits]
    puncturing = _POST_PUNCTURING[kind]
    code = _shortened("1/2", POST_BLOCK_BITS, padding, puncturing, cells * points.bits, points)
    if columns := _COLUMNS.get(kind):
        return code._replace(sent=code.sent.reshape(len(columns), -1)[list(columns)].T.ravel())
    return code


def _shortened(
    rate: str,
    block_bits: int,
    padding: np.ndarray,
    puncturing: tuple[int, ...],
    sent_bits: int,
    constellation: Constellation,
) -> L1Code:
    punctured_bits = CODED_BITS - len(padding) - sent_bits
    parity = np.array(puncturing)[:, None] + len(puncturing) * np.arange(_GROUP_BITS)
    if not 0 <= punctured_bits < parity.size:
        raise ValueError(f"{sent_bits} coded bits cannot carry {block_bits - len(padding)}")
    sent = np.ones(CODED_BITS, bool)
    sent[padding] = sent[block_bits + _BCH_PARITY_BITS + parity.ravel()[:punctured_bits]] = False
    places = np.flatnonzero(sent)
    return L1Code(rate, constellation, places[places < block_bits], places, padding)

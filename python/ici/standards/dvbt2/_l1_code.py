"""The shortened and punctured codes that carry L1-pre and L1-post (EN 302 755, 7.3).

Up to nine in ten of their parity bits are punctured, and the data's min-sum decoder loses 4 dB on
such long erased chains. So the checks along each chain are added into one, and the few thousand
edges that remain get exact belief propagation.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...fec._constellation import Constellation
from ._codes import fec_code

_CODED_BITS = 16200
_BCH_PARITY_BITS = 168
_GROUP_BITS = 360
_MAX_ITERATIONS = 40
_LLR_LIMIT = 14.0  # Single precision holds tanh up to here.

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
    edges: tuple[np.ndarray, np.ndarray]  # For each, its check and its bit, by ascending check.


def decode(code: L1Code, cells: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The signalling bits of blocks of unbiased cells, (blocks, cells). A CRC must judge them."""
    mother = fec_code(code.rate, True)
    words = np.zeros((len(cells), mother.information_bits), bool)
    for word, received in zip(words, code.constellation.llrs(cells, variances), strict=True):
        llrs = np.zeros(_CODED_BITS)
        llrs[code.sent] = received
        word[:] = _propagate(llrs, *code.edges)[: len(word)] < 0
    packed = np.packbits(words, axis=1)
    mother.bch.decode(packed)
    return np.unpackbits(packed, axis=1)[:, code.information]


def _propagate(llrs: np.ndarray, checks: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """Each bit's LLR after sum-product decoding, which stops once every check holds."""
    beliefs, messages = llrs, np.zeros(len(bits))
    for _ in range(_MAX_ITERATIONS):
        if not _odd(checks, beliefs[bits] < 0).any():
            break
        inward = beliefs[bits] - messages
        doubts = _doubt(abs(inward))
        odd = _odd(checks, inward < 0)[checks] ^ (inward < 0)
        messages = np.where(odd, -1, 1) * _doubt(np.bincount(checks, doubts)[checks] - doubts)
        beliefs = llrs + np.bincount(bits, messages, len(llrs))
    return beliefs


def _odd(checks: np.ndarray, ones: np.ndarray) -> np.ndarray:
    """Which checks have an odd number of ones on their edges."""
    return np.bincount(checks[ones], minlength=checks[-1] + 1) & 1 > 0


def _doubt(sizes: np.ndarray) -> np.ndarray:
    """Gallager's function, which is its own inverse. Doubts add up in a check."""
    return -np.log(np.tanh(sizes.astype(np.float32).clip(1e-6, _LLR_LIMIT) / 2))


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
    punctured_bits = _CODED_BITS - len(padding) - sent_bits
    parity = np.array(puncturing)[:, None] + len(puncturing) * np.arange(_GROUP_BITS)
    if not 0 <= punctured_bits < parity.size:
        raise ValueError(f"{sent_bits} coded bits cannot carry {block_bits - len(padding)}")
    sent = np.ones(_CODED_BITS, bool)
    sent[padding] = sent[block_bits + _BCH_PARITY_BITS + parity.ravel()[:punctured_bits]] = False
    places = np.flatnonzero(sent)
    return L1Code(rate, constellation, places[places < block_bits], places, _edges(rate, sent))


def _edges(rate: str, sent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Check n is the sum of the mother code's checks from one sent parity bit to the next."""
    mother = fec_code(rate, True)
    first_parity = mother.information_bits
    parity_bits = _CODED_BITS - first_parity
    kept = np.flatnonzero(sent[first_parity:])
    numbers = np.arange(len(kept))
    checks, bits = [numbers, numbers[1:]], [first_parity + kept, first_parity + kept[:-1]]
    for group, addresses in enumerate(mother.table):  # 6.1.2.
        within = np.flatnonzero(sent[group * _GROUP_BITS :][:_GROUP_BITS])
        own = np.add.outer(addresses, within * (parity_bits // _GROUP_BITS)) % parity_bits
        checks.append(np.searchsorted(kept, own.ravel()))
        bits.append(np.tile(group * _GROUP_BITS + within, len(addresses)))
    pairs = np.concatenate(checks) * _CODED_BITS + np.concatenate(bits)
    pairs, counts = np.unique(pairs[pairs < len(kept) * _CODED_BITS], return_counts=True)
    return np.divmod(pairs[counts % 2 == 1], _CODED_BITS)  # A bit that comes twice cancels.

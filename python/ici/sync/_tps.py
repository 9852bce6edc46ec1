"""Reads DVB-T's transmission parameter signalling (EN 300 744, 4.6)."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..waveforms import dvbt

_SYNC_WORD = 0b0011010111101110  # Inverted in every second frame.
_BCH_GENERATOR = 0b100001101110111  # x^14 + x^9 + x^8 + x^6 + x^5 + x^4 + x^2 + x + 1
_BITS = dvbt.FRAME_SYMBOLS - 1
_DOUBTFUL = 3  # The least sure symbols are tried both ways.
_LENGTH_WITH_CELL_ID = 31


@dataclass(frozen=True)
class Parameters:
    """What one frame announces."""

    constellation: str
    code_rate: str
    guard: str
    hierarchical: bool
    cell_id: int | None


class TpsReader:
    """Takes each symbol's TPS sign as a soft value, detected coherently."""

    def __init__(self) -> None:
        self._signs: list[float] = []
        self._cell_bytes: dict[int, int] = {}

    def read(self, signs: np.ndarray, first_symbol: int) -> Parameters | None:
        """The last frame that these symbols complete, if any."""
        found = None
        for symbol, sign in enumerate(signs.tolist(), first_symbol):
            self._signs = [*self._signs[-_BITS:], sign]
            # A frame ends on pilot phase 3.
            if symbol % dvbt.PILOT_PHASES == 3 and len(self._signs) > _BITS:
                word = _decode(self._signs)
                found = (word and self._parse(word)) or found
        return found

    def _parse(self, word: int) -> Parameters | None:
        def field(first: int, last: int) -> int:
            return word >> (_BITS - last) & (1 << (last - first + 1)) - 1

        constellation, code_rate = field(25, 26), field(30, 32)
        if constellation >= len(dvbt.CONSTELLATIONS) or code_rate >= len(dvbt.CODE_RATES):
            return None
        if field(17, 22) >= _LENGTH_WITH_CELL_ID:
            self._cell_bytes[field(23, 24) % 2] = field(40, 47)  # The high byte comes first.
        high, low = self._cell_bytes.get(0), self._cell_bytes.get(1)
        return Parameters(
            dvbt.CONSTELLATIONS[constellation],
            dvbt.CODE_RATES[code_rate],
            dvbt.GUARDS[field(36, 37)],
            hierarchical=field(27, 29) != 0,
            cell_id=None if high is None or low is None else high << 8 | low,
        )


def _decode(signs: list[float]) -> int | None:
    """The bits s1 to s67 as a number, if they hold a sync word and pass the BCH check."""
    levels = 0
    for sign in signs:
        levels = levels << 1 | (sign < 0)
    if _sync_errors(levels ^ levels >> 1) > 2 * _DOUBTFUL:
        return None
    doubtful = [1 << (_BITS - int(index)) for index in np.argsort(np.abs(signs))[:_DOUBTFUL]]
    for count in range(_DOUBTFUL + 1):
        for flips in combinations(doubtful, count):
            tried = levels ^ sum(flips)
            word = (tried ^ tried >> 1) & (1 << _BITS) - 1  # A 1 reverses the sign.
            if _sync_errors(word) == 0 and _is_codeword(word):
                return word
    return None


def _sync_errors(word: int) -> int:
    errors = (word >> (_BITS - 16) & 0xFFFF ^ _SYNC_WORD).bit_count()
    return min(errors, 16 - errors)


def _is_codeword(word: int) -> bool:
    while (excess := word.bit_length() - _BCH_GENERATOR.bit_length()) >= 0:
        word ^= _BCH_GENERATOR << excess
    return word == 0

"""Reads DVB-T's transmission parameter signalling (EN 300 744, 4.6)."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from . import _waveform as dvbt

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
    in_depth: bool = False  # DVB-H's interleaver: the 8K one, over several shorter symbols.


class TpsReader:
    """Takes each symbol's TPS sign as a soft value, detected coherently."""

    def __init__(self) -> None:
        self._signs = np.zeros(0)
        self._cell_bytes: dict[int, int] = {}

    def read(self, signs: np.ndarray, first_symbol: int) -> Parameters | None:
        """The last frame that these symbols complete, if any."""
        found = None
        self._signs = np.concatenate([self._signs[-_BITS:], signs])
        count = len(self._signs)
        levels = int.from_bytes(np.packbits(self._signs < 0).tobytes(), "big") >> -count % 8
        # A frame begins on pilot phase 0.
        first_end = count - len(signs) + 1 + (-first_symbol - 1) % dvbt.PILOT_PHASES
        for end in range(first_end, count + 1, dvbt.PILOT_PHASES):
            frame = levels >> count - end  # As bits, 1 for minus, and what came before.
            if end > _BITS and _sync_errors(frame ^ frame >> 1) <= 2:  # At most one wrong sign.
                word = _decode(frame, self._signs[end - dvbt.FRAME_SYMBOLS : end])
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
            hierarchical=field(28, 29) != 0,
            in_depth=bool(field(27, 27)),
            cell_id=None if high is None or low is None else high << 8 | low,
        )


def _decode(levels: int, signs: np.ndarray) -> int | None:
    """The bits s1 to s67 as a number, if they hold a sync word and pass the BCH check."""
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

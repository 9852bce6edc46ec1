"""Chooses the cheapest detectors that are good enough for a channel."""

from bisect import bisect
from typing import NamedTuple

from ... import _kernels

_WIDER_FROM_ICI_DB = (-25, -16, -8)  # Where the local one takes in one more bin on each side.
_FLAT_FROM_ICI_DB = (-25, -18, -12, -8)  # Where the flat one begins, and gains each harmonic.
_FLAT_SPREAD = 0.025  # Of the symbol. Beyond it the local detector makes the better first pass.
_STRONG_ICI_DB = -12


class Detectors(NamedTuple):
    """The flat detector makes a symbol's first pass where it can, and the local one the rest."""

    half_width: int = 0  # Of the local detector.
    harmonics: int = -1  # Of the flat detector; negative if it is not used.
    overconfident: bool = False  # A first pass's LLRs overstate their worth.

    @classmethod
    def choose(cls, ici_db: float, delay_spread: float) -> "Detectors":
        """`delay_spread` is the root-mean-square one, as a share of the symbol."""
        harmonics = bisect(_FLAT_FROM_ICI_DB, ici_db) - 1 if delay_spread < _FLAT_SPREAD else -1
        overconfident = harmonics < 0 and ici_db > _STRONG_ICI_DB
        return cls(bisect(_WIDER_FROM_ICI_DB, ici_db), harmonics, overconfident)

    def widened(self) -> "Detectors":
        return self._replace(half_width=min(self.half_width + 1, _kernels.native.MAX_HALF_WIDTH))

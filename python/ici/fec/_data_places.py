"""Demaps and softens the data cells of whole symbols, wherever a pattern puts them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from ._constellation import Constellation

_MOST_EXCESS = 1.05  # Errors that exceed their claimed variances by less leave those as they are.
_MOST_LEAN = 0.5
_NO_POINTS = np.zeros(0, np.complex64)


class Softened(NamedTuple):
    """For each symbol, sums over its data cells."""

    error: np.ndarray  # Of the expected error's power times the precision that was claimed.
    precision: np.ndarray  # That was claimed.
    doubt: np.ndarray  # Of the posterior variances, with that precision.
    left: np.ndarray  # The same, once the precision is corrected.
    change: np.ndarray  # Of the power of the means' change.


class DataPlaces:
    """`lines` has, for each row of a pattern, its data cells' places in a flattened symbol.

    The methods take arrays with a symbol in each row, `rows` to choose some, and their `lines`.
    """

    def __init__(self, lines: Sequence[np.ndarray]) -> None:
        self.counts = np.array([len(line) for line in lines], np.int32)
        self.places = np.zeros((len(lines), max(self.counts.max(), 1)), np.int32)
        for padded, line in zip(self.places, lines, strict=True):
            padded[: len(line)] = line

    def demap(
        self,
        constellation: Constellation | None,
        rows: np.ndarray,
        lines: np.ndarray,
        cells: np.ndarray,
        quality: np.ndarray,
        *,
        as_precisions: bool = False,
        sign: float = 1.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The data cells in a row, and their LLRs times `sign`; none without a constellation.

        `quality` holds variances or, `as_precisions`, their inverses.
        """
        points = (
            (constellation._part, constellation.square) if constellation else (_NO_POINTS, False)
        )
        table = rows, lines, self.places, self.counts
        return _kernels.native.demap_symbols(
            *points, *table, _flat(cells), _flat(quality), as_precisions, sign
        )

    def soften(
        self,
        constellation: Constellation,
        rows: np.ndarray,
        lines: np.ndarray,
        detected: tuple[np.ndarray, np.ndarray],
        soft: tuple[np.ndarray, np.ndarray],
        leans: np.ndarray,
        lean_scales: np.ndarray,
    ) -> Softened:
        """From `detected`, estimates and precisions, write the data cells' means and variances.

        Both of those are first corrected in place. Each estimate becomes what a channel fit would
        give that had not leaned towards its old mean, by its bin's `leans` times the symbol's
        scale. And where cells lie farther from the points than precisions say, those are lowered.
        """
        points = constellation._part, constellation.square
        table = rows, lines, self.places, self.counts
        arrays = map(_flat, (*detected, *soft))
        sums = _kernels.native.soften_symbols(
            *points, *table, *arrays, leans, lean_scales, _MOST_LEAN, _MOST_EXCESS
        )
        return Softened(*sums.T.astype(float))

    def settle(
        self,
        constellation: Constellation,
        rows: np.ndarray,
        lines: np.ndarray,
        store: Any,
        channel: Sequence[Any],
        leans: np.ndarray,
        half_width: int,
        iterations: int,
    ) -> None:
        """Detect the rows of a ring's `store` again, given taps, delays and noise as `channel`.

        Cells that stay in doubt are iterated on; see doubtful_cells.h.
        """
        points = constellation._part, constellation.square
        table = rows, lines, self.places, self.counts
        symbols = store, *channel, np.minimum(leans, _MOST_LEAN)
        how = half_width, iterations, constellation.spacing
        _kernels.native.settle_symbols(*points, *table, *symbols, *how)


def _flat(symbols: np.ndarray) -> np.ndarray:
    return symbols.reshape(len(symbols), -1)

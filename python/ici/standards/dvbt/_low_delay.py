"""DVB-T's decoder in short batches."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._ring import SymbolRing
from ._decoder import DvbtDecoder, DvbtPayload

UPDATE_SYMBOLS = 32  # Between updates of the channel's statistics, and the most in a short batch.

_BATCH_SYMBOLS = 4
_FEWEST_LIVE_SYMBOLS = 2  # A call may bring only three, which should not wait for the next.


class LowDelayDecoder(DvbtDecoder):
    """Batches have four symbols or, if the input is `live`, as many as have come."""

    def __init__(self, ring: SymbolRing, live: bool) -> None:
        super().__init__(ring)
        self._first_symbol, self._live = ring.first, live
        self._symbols = _FEWEST_LIVE_SYMBOLS if live else _BATCH_SYMBOLS
        self._failed_symbols = 0  # Since the latest intact packet.

    @contextmanager
    def taking(self, spare_symbols: int) -> Iterator[None]:
        """For a batch of which so many symbols more than the fewest have come."""
        fewest = self._symbols
        if self._live:
            self._symbols = min(fewest + max(spare_symbols, 0), UPDATE_SYMBOLS)
        try:
            yield
        finally:
            self._symbols = fewest

    def batch_symbols(self, first: int) -> int:
        # The first is always long, since the channel's statistics come from it.
        return self._symbols if first > self._first_symbol else super().batch_symbols(first)

    def finish(self, rows: np.ndarray) -> DvbtPayload:
        payload = super().finish(rows)
        self._failed_symbols = 0 if payload.intact else self._failed_symbols + len(rows)
        # The lock rides out as long a fade as it does with long batches.
        if payload.lost and self._failed_symbols < super().batch_symbols(self._first_symbol):
            payload.intact, payload.lost = True, False
        return payload

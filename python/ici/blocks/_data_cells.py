"""From symbols to plain streams of their data cells and LLRs."""

import numpy as np

from .._grid import Pattern
from ..fec._data_places import DataPlaces
from ._stream import Tag

_ORDERS = ("fft", "allocator")


class DataCells:
    """Knows which cells of each symbol go out, and in what `order`."""

    def __init__(self, pattern: Pattern, order: str) -> None:
        if order not in _ORDERS:
            raise ValueError(f"order must be one of {', '.join(_ORDERS)}, not {order!r}")
        lines = [np.sort(bins) if order == "fft" else bins for bins in pattern.allocation]
        self.places = DataPlaces(lines)
        self.reset()

    def reset(self) -> None:
        self._waiting: list[Tag] = []

    def move_tags(self, rows: np.ndarray, tags: list[Tag]) -> list[Tag]:
        """From symbols to their first cells. A symbol with no data hands its tags to the next."""
        firsts = np.concatenate([[0], np.cumsum(self.places.counts[rows])]).tolist()
        moved = self._waiting + [(firsts[at], key, value) for at, key, value in tags]
        self._waiting = [(0, key, value) for at, key, value in moved if at == firsts[-1]]
        return [tag for tag in moved if tag[0] < firsts[-1]]


def llr_sign(positive_bit: int) -> float:
    """What our LLRs, which are positive for bit 0, must be multiplied by."""
    if positive_bit not in (0, 1):
        raise ValueError(f"positive_bit must be 0 or 1, not {positive_bit!r}")
    return -1.0 if positive_bit else 1.0

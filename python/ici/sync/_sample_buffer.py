"""The recent past of a stream, addressed by each sample's index in the whole stream."""

from collections.abc import Sequence

import numpy as np

_SHORTEST_PIECE = 2048  # A shorter one is joined to the next.


class SampleBuffer:
    """It keeps the pieces as they came, since copying takes a tenth of a clean signal's time."""

    def __init__(self, antennas: int) -> None:
        self.pieces = [np.zeros((antennas, 0), np.complex64)]
        self.origin = 0  # The index of the first piece's first sample.
        self.needed = 0  # The first index that may still be read.
        self.end = 0  # One past the last sample.

    def append(self, samples: np.ndarray) -> None:
        """Take complex64 (antennas, n) in unbroken rows. Nobody may change them afterwards."""
        self.end += samples.shape[1]
        if self.pieces[-1].shape[1] < _SHORTEST_PIECE:
            samples = np.concatenate([self.pieces.pop(), samples], axis=1)
        self.pieces.append(samples)

    def between(self, first: int, last: int) -> np.ndarray:
        return joined(self.pieces, first - self.origin, last - self.origin)

    def release(self, index: int) -> None:
        """Nothing before `index` will be read again."""
        self.needed = min(max(self.needed, index), self.end)
        while len(self.pieces) > 1 and self.origin + self.pieces[0].shape[1] <= self.needed:
            self.origin += self.pieces.pop(0).shape[1]


def joined(pieces: Sequence[np.ndarray], first: int, last: int) -> np.ndarray:
    """A copy of a part of these successive pieces, counted from the first one's start."""
    parts = []
    for piece in pieces:
        parts.append(piece[:, max(first, 0) : max(last, 0)])
        first, last = first - piece.shape[1], last - piece.shape[1]
    return np.concatenate(parts, axis=1)

"""The recent past of a stream, addressed by each sample's index in the whole stream."""

import numpy as np


class SampleBuffer:
    def __init__(self, antennas: int) -> None:
        self.storage = np.zeros((antennas, 1 << 16), np.complex64)
        self.origin = 0  # The index of storage[:, 0].
        self.end = 0  # One past the last sample.
        self._needed = 0

    def append(self, samples: np.ndarray) -> None:
        count = samples.shape[1]
        # Moving a little early keeps to a small part of the storage, and the rest costs no memory.
        cheap = self._needed - self.origin > 4 * (self.end - self._needed) + (1 << 16)
        if (full := self.end + count > self.origin + self.storage.shape[1]) or cheap:
            kept = self.between(self._needed, self.end)
            room = 2 * (kept.shape[1] + count)
            if full and room > self.storage.shape[1]:
                self.storage = np.empty((len(kept), max(2 * room, 10 * count)), np.complex64)
            self.storage[:, : kept.shape[1]] = kept
            self.origin = self._needed
        self.end += count
        self.between(self.end - count, self.end)[:] = samples

    def between(self, first: int, last: int) -> np.ndarray:
        return self.storage[:, first - self.origin : last - self.origin]

    def release(self, index: int) -> None:
        """Nothing before `index` will be read again."""
        self._needed = min(max(self._needed, index), self.end)

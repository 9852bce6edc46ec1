"""Samples that wait for a whole block."""

import numpy as np


class Backlog:
    """A queue of samples, (antennas, n), that takes time in proportion to what passes through."""

    def __init__(self, antennas: int, zeros: int = 0) -> None:
        self._storage = np.zeros((antennas, zeros), np.complex64)
        self._start, self._end = 0, zeros

    def __len__(self) -> int:
        return self._end - self._start

    @property
    def samples(self) -> np.ndarray:
        """A view of what waits. The queue never writes to that memory again, so it can be kept."""
        return self._storage[:, self._start : self._end]

    def room(self, count: int, pieces: int = 1) -> np.ndarray:
        """Where the next `count` samples will lie. New storage has room for so many `pieces`."""
        if self._end + count > self._storage.shape[1]:
            held = self.samples
            self._storage = np.empty((len(held), 2 * len(self) + pieces * count), np.complex64)
            self._start, self._end = 0, len(self)
            self._storage[:, : self._end] = held
        return self._storage[:, self._end : self._end + count]

    def append(self, samples: np.ndarray) -> None:
        self.room(samples.shape[1])[:] = samples  # NumPy skips this if they lie there already.
        self._end += samples.shape[1]

    def pad(self, count: int) -> None:
        self.append(np.zeros((1, count), np.complex64))

    def drop(self, count: int) -> None:
        self._start += count

"""A bounded part of a stream, kept for a closer look."""

import numpy as np

_PROBE_SAMPLES = 512
_LOUDER = 3.0  # In power.
_SHORTEST_USEFUL = 1 << 18


class Excerpt:
    """Keeps up to `size` consecutive samples of the loudest antenna.

    They are the stream's first, unless it later grows much louder, as when a signal follows noise.
    """

    def __init__(self, size: int = 1 << 22) -> None:
        self.count = 0  # Samples seen.
        self.size = size
        self._takes: list[_Take] = []  # The latest, and the one before it.

    @property
    def samples(self) -> np.ndarray:
        take = self._best()
        return take.storage[: take.length] if take else np.zeros(0, np.complex64)

    @property
    def start(self) -> int:
        """Where in the stream the samples begin."""
        return take.start if (take := self._best()) else 0

    @property
    def full(self) -> bool:
        return len(self.samples) == self.size

    def add(self, samples: np.ndarray) -> None:
        """Look at the next chunk, (n,) or (antennas, n)."""
        samples = np.atleast_2d(samples)
        if not (count := samples.shape[1]):
            return
        take = self._takes[-1] if self._takes else None
        full = take is not None and take.length == self.size
        glance = (np.vdot(row, row).real / len(row) for row in samples[:, :_PROBE_SAMPLES])
        if take and full and not any(power > _LOUDER * take.power for power in glance):
            self.count += count
            return
        with np.errstate(all="ignore"):
            probe = np.abs(samples[:, :: max(count // _PROBE_SAMPLES, 1)]) ** 2
            powers = np.where(probe < np.inf, probe, 0).mean(axis=1, dtype=float)
        if take is None or ((full or not take.power) and powers.max() > _LOUDER * take.power):
            take = _Take(self.size, self.count, int(np.argmax(powers)))
            self._takes = [each for each in self._takes[-1:] if each.power] + [take]
        kept = min(count, self.size - take.length)
        take.storage[take.length : take.length + kept] = samples[take.antenna, :kept]
        take.length += kept
        take.power += (float(powers[take.antenna]) - take.power) * kept / take.length
        self.count += count

    def _best(self) -> "_Take | None":
        if len(self._takes) == 2 and self._takes[1].length < _SHORTEST_USEFUL:
            return self._takes[0]
        return self._takes[-1] if self._takes else None


class _Take:
    def __init__(self, size: int, start: int, antenna: int) -> None:
        self.storage = np.empty(size, np.complex64)
        self.start, self.antenna = start, antenna
        self.length = 0
        self.power = 0.0

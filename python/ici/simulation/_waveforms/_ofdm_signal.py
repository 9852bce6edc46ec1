"""One trial of uncoded CP-OFDM: what was sent, what was received, and the true channel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ... import _fft
from ...fec import qam
from .._air import Air

_MOST_ADVANCE = 16  # Samples of prefix left to the precursors of paths between two samples.


@dataclass(frozen=True)
class Grid:
    carriers: int
    prefix_samples: int
    used_carriers: int
    streams: int
    constellation: str
    symbols: int
    repeats: int  # Times that the same fading is met, with other data and noise.

    @cached_property
    def used(self) -> np.ndarray:
        """Which bins carry something: those nearest to the centre."""
        offsets = np.arange(self.used_carriers) - self.used_carriers // 2
        return np.isin(np.arange(self.carriers), offsets % self.carriers)

    def pilot_owners(self, spacing: int) -> np.ndarray:
        """(symbols, 1, carriers): the stream that has a pilot in each cell, or -1.

        The comb moves by a quarter of its spacing from symbol to symbol.
        """
        if not spacing:
            return np.full((self.symbols, 1, self.carriers), -1)
        carrier = np.fft.fftfreq(self.carriers, 1 / self.carriers).round().astype(int)
        place = (carrier - max(1, spacing // 4) * np.arange(self.symbols)[:, None, None]) % spacing
        return np.where((place < self.streams) & self.used, place, -1)


@dataclass(frozen=True)
class Burst:
    """Arrays are (repeats, symbols, antennas, carriers), or lack the first axis if they repeat."""

    sent: np.ndarray
    pilots: np.ndarray  # The part of `sent` that a receiver knows.
    is_data: np.ndarray  # With an antenna axis of 1.
    clean: np.ndarray
    received: np.ndarray


class Signal:
    """`dopplers_hz` holds the Doppler from each listed symbol on, starting with symbol 0."""

    def __init__(
        self, grid: Grid, air: Air, dopplers_hz: dict[int, float], rng: np.random.Generator
    ) -> None:
        self.grid, self.air, self._dopplers_hz = grid, air, dopplers_hz
        self.seed = int(rng.integers(1 << 62))
        self._emulator = air.emulator(self.seed, cn_db=np.inf)
        delays = self._emulator.delays_samples
        spare = int(max(grid.prefix_samples - delays.max(), 0)) if air.has_fractional_delays else 0
        self.advance = min(spare, _MOST_ADVANCE)  # How early the FFT window starts.
        self.delays_samples = delays + self.advance

        points = qam.points(grid.constellation)
        shape = (grid.repeats, grid.symbols, grid.streams, grid.carriers)
        self._data = points[rng.integers(len(points), size=shape)]
        self._signs = rng.choice(np.array([-1, 1], np.float32), shape[1:])
        self._noise = gaussian(rng, (*shape[:2], air.antennas, grid.carriers), air.noise_var)
        self._bursts: dict[int, Burst] = {}
        self._channels: dict[int, np.ndarray] = {}

    def burst(self, pilot_spacing: int) -> Burst:
        """The same data, fading and noise, with pilots in place of some of the data."""
        if pilot_spacing not in self._bursts:
            owners = self.grid.pilot_owners(pilot_spacing)
            pilots = self._signs * (owners == np.arange(self.grid.streams)[:, None])
            is_data = (owners < 0) & self.grid.used
            sent = self._data * is_data + pilots
            clean = np.array([self._through_the_air(cells) for cells in sent])
            burst = Burst(sent, pilots, is_data, clean, clean + self._noise)
            for array in vars(burst).values():
                array.flags.writeable = False  # The next receiver needs them as they are.
            self._bursts[pilot_spacing] = burst
        return self._bursts[pilot_spacing]

    def true_channel(self, order: int) -> np.ndarray:
        """The best fit of this order, and zero on the unused carriers."""
        if order not in self._channels:
            grid, emulator = self.grid, self._emulator
            period = grid.carriers + grid.prefix_samples
            starts = period * np.arange(grid.symbols) + grid.prefix_samples - self.advance
            parts = []
            for stretch in self._stretches():
                parts.append(emulator.true_channel(list(starts[stretch]), grid.carriers, order))
                if stretch.stop < grid.symbols:
                    emulator.process(np.zeros((grid.streams, period * len(parts[-1]))))
            delay = np.exp(-2j * np.pi * self.advance * np.arange(grid.carriers) / grid.carriers)
            self._channels[order] = np.concatenate(parts) * (grid.used * delay).astype(np.complex64)
        return self._channels[order].copy()

    def _stretches(self) -> Iterator[slice]:
        """Rewinds the emulator, and gives each run of symbols once its Doppler is set."""
        self._emulator.doppler_hz = self._dopplers_hz[0]
        self._emulator.reset()
        for first, end in pairwise([*self._dopplers_hz, self.grid.symbols]):
            if first:
                self._emulator.doppler_hz = self._dopplers_hz[first]
            yield slice(first, end)

    def _through_the_air(self, cells: np.ndarray) -> np.ndarray:
        grid = self.grid
        useful = _fft.inverse(cells.swapaxes(0, 1).astype(np.complex64))
        samples = np.concatenate([useful[..., grid.carriers - grid.prefix_samples :], useful], -1)
        parts = [
            self._emulator.process(samples[:, stretch].reshape(grid.streams, -1))
            for stretch in self._stretches()
        ]
        faded = np.hstack([*parts, self._emulator.flush()]).reshape(-1, *samples.shape[1:])
        start = grid.prefix_samples - self.advance
        return (
            _fft.forward(faded[..., start : start + grid.carriers].swapaxes(0, 1)) / grid.carriers
        )


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> np.ndarray:
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(np.sqrt(variance / 2))
    return parts.view(np.complex64)[..., 0]

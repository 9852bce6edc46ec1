"""One trial of CP-OFDM: what was sent, what was received, and the true channel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ... import _fft
from ..._grid import Pattern
from ...fec import qam
from .._air import Air
from ._codes import BlockCode, Coding

_MOST_ADVANCE = 16  # Samples of prefix left to the precursors of paths between two samples.


@dataclass(frozen=True)
class Grid:
    """A trial's cells: those of `pattern` from its row 0 on, or else a plain band of carriers."""

    carriers: int
    prefix_samples: int
    used_carriers: int
    streams: int
    constellation: str
    symbols: int
    repeats: int  # Times that the same fading is met, with other data and noise.
    codeword_symbols: int  # In a block.
    coding: Coding | None
    pattern: Pattern | None = None
    bursts: bool = False
    margin_symbols: int = 0  # At each end of `symbols`: whole blocks that are sent but not scored.

    @property
    def scored(self) -> range:
        return range(self.margin_symbols, self.symbols - self.margin_symbols)

    @cached_property
    def prefixes(self) -> np.ndarray:
        return np.resize(
            self.pattern.prefixes if self.pattern else self.prefix_samples, self.symbols
        )

    @cached_property
    def gaps(self) -> np.ndarray:
        return np.resize(self.pattern.gaps if self.pattern else 0, self.symbols)

    @cached_property
    def edges(self) -> np.ndarray:
        """The sample at which each symbol's gap and prefix begin, and the trial's end."""
        return np.append(0, np.cumsum(self.gaps + self.prefixes + self.carriers))

    @cached_property
    def cell_bits(self) -> int:
        return len(qam.points(self.constellation)).bit_length() - 1

    @property
    def usual_pilot_spacing(self) -> int:
        """For a receiver that estimates. A pattern has its own pilots."""
        resolving = self.carriers // max(self.prefix_samples, 1)
        return 0 if self.pattern else max(min(resolving, 8), 2 * self.streams)

    @cached_property
    def used(self) -> np.ndarray:
        """Which bins carry something."""
        if self.pattern:
            return self.pattern.active
        offsets = np.arange(self.used_carriers) - self.used_carriers // 2
        return np.isin(np.arange(self.carriers), offsets % self.carriers)

    def layout(self, pilot_spacing: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pilots, of which a plain grid gives only the places; the data and unknown cells."""
        if pattern := self.pattern:
            rows = pattern.rows(0, self.symbols)
            return pattern.pilots[rows], pattern.data[rows, None], pattern.unknown[rows, None]
        owners = self._pilot_owners(pilot_spacing)
        is_data = (owners < 0) & self.used
        return owners == np.arange(self.streams)[:, None], is_data, np.zeros_like(is_data)

    def codes(self, is_data: np.ndarray) -> dict[int, BlockCode]:
        """By the first symbol of each block that has data cells."""
        if not self.coding:
            return {}
        cells = self.streams * is_data.reshape(-1, self.codeword_symbols * self.carriers).sum(
            axis=1
        )
        return {
            block * self.codeword_symbols: self.coding.fitted(count * self.cell_bits)
            for block, count in enumerate(cells.tolist())
            if count
        }

    def data_places(self, is_data: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The data cells' indices in a decoder's order: by symbol, stream and rising frequency."""
        rising = np.fft.fftshift(np.arange(self.carriers))
        symbols, streams, places = is_data.repeat(self.streams, axis=1)[..., rising].nonzero()
        return symbols, streams, rising[places]

    def _pilot_owners(self, spacing: int) -> np.ndarray:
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
    is_unknown: np.ndarray  # Likewise. These are sent, but not scored.
    clean: np.ndarray
    received: np.ndarray
    codes: dict[int, BlockCode]  # As `Grid.codes` gives them.
    messages: list[np.ndarray]  # Of each block, repeat after repeat.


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
        # How early the FFT window starts. A standard's short prefix must also hold postcursors.
        self.advance = min(spare // 2 if grid.pattern else spare, _MOST_ADVANCE)
        self._starts = grid.edges[1:] - grid.carriers - self.advance
        self.powers = self._emulator.profile.powers
        self.delays_samples = delays + self.advance

        points = qam.points(grid.constellation)
        shape = (grid.repeats, grid.symbols, grid.streams, grid.carriers)
        self._data = points[rng.integers(len(points), size=shape)]
        self._signs = rng.choice(np.array([-1, 1], np.float32), shape[1:])
        self._noise = gaussian(rng, (*shape[:2], air.antennas, grid.carriers), air.noise_var)
        self._bursts: dict[int, Burst] = {}
        self._channels: dict[int, np.ndarray] = {}
        self.estimates: dict[tuple, Any] = {}  # For what several receivers would each work out.

    def burst(self, pilot_spacing: int) -> Burst:
        """The same data, fading and noise, with pilots in place of some of the data."""
        if pilot_spacing not in self._bursts:
            pilots, is_data, is_unknown = self.grid.layout(pilot_spacing)
            pilots = pilots if self.grid.pattern else self._signs * pilots
            sent, codes = self._data * (is_data | is_unknown) + pilots, self.grid.codes(is_data)
            messages = self._encode(sent, is_data, codes) if codes else []
            clean = np.array([self._through_the_air(cells) for cells in sent])
            arrays = sent, pilots, is_data, is_unknown, clean, clean + self._noise
            for array in arrays:
                array.flags.writeable = False  # The next receiver needs them as they are.
            self._bursts[pilot_spacing] = Burst(*arrays, codes, messages)
        return self._bursts[pilot_spacing]

    def _encode(
        self, sent: np.ndarray, is_data: np.ndarray, codes: dict[int, BlockCode]
    ) -> list[np.ndarray]:
        """Put codewords into the data cells; return their messages."""
        rng, messages = np.random.default_rng([self.seed, 3]), []
        for cells in sent:
            blocks = [code.send(rng) for code in codes.values()]
            messages += [message for message, _ in blocks]
            bits = np.concatenate([bits for _, bits in blocks])
            cells[self.grid.data_places(is_data)] = qam.modulate(bits, self.grid.constellation)
        return messages

    def true_channel(self, order: int) -> np.ndarray:
        """The best fit of this order, and zero on the unused carriers."""
        if order not in self._channels:
            grid, emulator, starts = self.grid, self._emulator, self._starts
            parts = []
            # At one Doppler the emulator can tell its gains at any time, without being rewound.
            stretches = (
                self._stretches() if len(self._dopplers_hz) > 1 else [slice(0, grid.symbols)]
            )
            for stretch in stretches:
                parts.append(emulator.true_channel(list(starts[stretch]), grid.carriers, order))
                if stretch.stop < grid.symbols:
                    samples = grid.edges[stretch.stop] - grid.edges[stretch.start]
                    emulator.process(np.zeros((grid.streams, samples)))
            delay = np.exp(-2j * np.pi * self.advance * np.arange(grid.carriers) / grid.carriers)
            self._channels[order] = np.concatenate(parts) * (grid.used * delay).astype(np.complex64)
        return self._channels[order].copy()

    def _stretches(self) -> Iterator[slice]:
        """Rewinds the emulator, and gives each run of symbols once its Doppler is set."""
        if self._emulator.position:
            self._emulator.doppler_hz = self._dopplers_hz[0]
            self._emulator.reset()
        for first, end in pairwise([*self._dopplers_hz, self.grid.symbols]):
            if first:
                self._emulator.doppler_hz = self._dopplers_hz[first]
            yield slice(first, end)

    def _through_the_air(self, cells: np.ndarray) -> np.ndarray:
        grid = self.grid
        useful = _fft.inverse(cells.swapaxes(0, 1).astype(np.complex64))
        samples = np.zeros((grid.streams, grid.edges[-1]), np.complex64)
        size = grid.carriers
        for symbol, (end, prefix) in enumerate(zip(grid.edges[1:], grid.prefixes, strict=True)):
            samples[:, end - size : end] = useful[:, symbol]
            samples[:, end - size - prefix : end - size] = useful[:, symbol, size - prefix :]
        parts = [
            self._emulator.process(samples[:, grid.edges[stretch.start] : grid.edges[stretch.stop]])
            for stretch in self._stretches()
        ]
        faded = np.hstack([*parts, self._emulator.flush()])
        windows = np.array([faded[:, start : start + size] for start in self._starts])
        return _fft.forward(windows) / size


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> np.ndarray:
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(np.sqrt(variance / 2))
    return parts.view(np.complex64)[..., 0]

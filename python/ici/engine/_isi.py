"""Cancels what echoes outside the guard bring in from the neighbouring symbols (ISI).

Over the part of the FFT window that it overlaps, an echo carries the neighbour where the symbol's
own cyclic extension should be. So the interference is the echo of their difference, which soft
cells give. As with ICI, only what crosses between cells is taken off: the echo keeps the lower gain
that the pilots have shown, and no cell's own soft value comes back to it.
"""

from functools import lru_cache

import numpy as np

from .. import _fft
from .._grid import Pattern
from .._numerics import power
from .._ring import SymbolRing
from ..estimation._interface import Channel
from ..estimation._overlap import kept_gain, overlap_samples

NOTICEABLE_ISI = 2e-4  # Of the signal's power; 7 dB under the noise that any mode needs.
_NEGLIGIBLE = 5e-5  # The same, for one end of the window.
_GROUP_CELLS = 1 << 16  # Symbols are taken in groups this large, which stay in the cache.
_TESTED_PILOTS = 384  # In a symbol, at most.
_SEEN_SHARE = 0.8  # Of the interference on them; the channel estimate has taken in the rest.
_BEFORE, _AFTER = -1, 1


def cancel_isi(ring: SymbolRing, rows: np.ndarray, channel: Channel, wanted: np.ndarray) -> None:
    """Take it off the `wanted` rows' bins, in place of any earlier estimate of it.

    `channel` is that of `rows`. Symbols without soft cells lend their detected ones.
    """
    symbols, chosen = ring.symbols(rows), np.isin(rows, wanted)
    near = np.clip(symbols[chosen, None] + [_BEFORE, 0, _AFTER], ring.oldest, ring.end - 1)
    near = np.unique(near) % ring.size
    ring.store.cancel_linearly(near[(ring.passes[near] > 0) & ~ring.decided[near]])
    step = max(_GROUP_CELLS // ring.grid.fft_size, 4)
    for shift in np.unique(ring.shifts[rows[chosen]]).tolist():
        alike = np.flatnonzero(chosen & (ring.shifts[rows] == shift))
        for group in np.split(alike, np.arange(step, len(alike), step)):
            taps = channel.taps[group, :, :, 0]
            isi = _isi(ring, symbols[group], taps, channel.delays - shift)
            isi *= _trust(ring, rows[group], isi)
            ring.take_off_isi(rows[group], isi)


def _trust(ring: SymbolRing, rows: np.ndarray, isi: np.ndarray) -> np.ndarray:
    """How much of this estimate the rows' pilots bear out, (rows, antennas, 1), from 0 to 1.

    Where the echo outweighs the other paths, the samples that it lacks are hardly in the window.
    Soft cells then hold the interference in their place, and taking that off would feed it.
    """
    bins, values = (each[ring.grid_rows(rows), None] for each in _pilots(ring.grid))
    antennas, at = np.arange(ring.antennas)[:, None], rows[:, None, None]
    gains, curvatures = (ring.channel[at, order, antennas, 0, bins] for order in (0, 2))
    gains += curvatures * ((ring.orders[at] > 2) / np.float32(12))
    left = ring.cleaned[at, antennas, bins] - ring.received[at, antennas, bins] - gains * values
    left += [ring.as_received(row)[:, own[0]] for row, own in zip(rows, bins, strict=True)]
    isi = np.take_along_axis(isi, bins, axis=2) * (values != 0)
    agreed = np.sum((left * isi.conj()).real, axis=2, keepdims=True) + 1e-30
    expected = _SEEN_SHARE * power(isi).sum(axis=2, keepdims=True) + 1e-30
    return np.clip(agreed / expected, 0, 1)


@lru_cache(1)
def _pilots(grid: Pattern) -> tuple[np.ndarray, np.ndarray]:
    """Some bins of each row, and the pilots there; 0 where a row has fewer."""
    pilots = grid.from_lowest(grid.pilots[:, 0])
    bins = np.zeros((grid.period, _TESTED_PILOTS), int)
    values = np.zeros(bins.shape, np.complex64)
    for row, cells in enumerate(pilots):
        own = np.flatnonzero(cells)
        own = own[:: (len(own) - 1) // _TESTED_PILOTS + 1 or 1]
        bins[row, : len(own)], values[row, : len(own)] = own, cells[own]
    return bins, values


def _isi(ring: SymbolRing, symbols: np.ndarray, taps: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """(symbols, antennas, bins), given taps (symbols, orders, antennas, delays) whose delays count
    from the window's start."""
    grid, size, guard = ring.grid, ring.grid.fft_size, ring.grid.prefix_samples
    prefixes = grid.prefixes[symbols % grid.period, None, None]
    shares = (overlap_samples(delays, 0, prefixes) / size).astype(np.float32)
    # Each tap as it is in the middle of its overlap, with the gain that it has on air.
    instants = np.where(delays < 0, 0.5, -0.5).astype(np.float32) * (1 - shares)
    gains = sum(taps[:, order] * instants**order for order in range(taps.shape[1]))
    gains = gains / kept_gain(shares)
    leaks = 2 * np.sum(power(gains) * shares, axis=(0, 1)) / (power(taps[:, 0]).sum() + 1e-30)
    ends = {_BEFORE: (delays > guard) & (delays < size), _AFTER: (delays < 0) & (delays > -size)}
    ends = {side: own for side, own in ends.items() if leaks[own].sum() > _NEGLIGIBLE}

    sent = _Sent(ring, symbols, list(ends))
    window, lost = np.zeros((2, len(symbols), ring.antennas, size), np.complex64)
    for side, own in ends.items():
        first, last = delays[own][[0, -1]]
        # The sent samples that these taps bring into the window, and where they arrive.
        times = np.arange(-last, -guard) if side == _BEFORE else np.arange(size, size - first)
        echo = _convolve(gains[..., own], delays[own] - first, sent.difference(side, times))
        arrival = times[0] + first
        begin, end = max(arrival, 0), min(times[-1] + last + 1, size)
        window[..., begin:end] += echo[..., begin - arrival : end - arrival]
        lost[..., delays[own]] += (gains * shares)[..., own]
    isi = _fft.forward(lost)
    isi *= sent.own_cells[:, None]
    isi += _fft.forward(window)
    return isi


class _Sent:
    """What was sent in some symbols and on these `sides` of them, as far as it is known."""

    def __init__(self, ring: SymbolRing, symbols: np.ndarray, sides: list[int]) -> None:
        self._grid = grid = ring.grid
        self._symbols = symbols
        self._held = held = np.unique(symbols[:, None] + [0, *sides])
        cells = ring.means[held % ring.size, 0]
        unknown = (held < ring.oldest) | (held >= ring.end) | ~ring.cancelled[held % ring.size]
        if unknown.any():
            cells[unknown] = grid.from_lowest(grid.pilots[held[unknown] % grid.period, 0])
        self._useful = _fft.inverse(cells)
        self.own_cells = cells[held.searchsorted(symbols)]

    def difference(self, side: int, times: np.ndarray) -> np.ndarray:
        """The neighbour less each symbol's cyclic extension, at times from its useful part's start.

        It is scaled so that a forward FFT gives cells. What lies in a gap is unknown, and left out.
        """
        grid, symbols, others = self._grid, self._symbols, self._symbols + side
        size, apart = grid.fft_size, (grid.starts(others) - grid.starts(symbols))[:, None]
        # Bin 0 holds the lowest carrier, which turns from one symbol to the next.
        turns = np.exp(-2j * np.pi * (grid.lowest_carrier * apart % size) / size).astype("F")
        other = self._samples(others, times - apart) * (turns * self._span(others, times - apart))
        scale = ~self._span(symbols, times) / np.float32(size)
        return (other - self._samples(symbols, times)) * scale

    def _samples(self, symbols: np.ndarray, times: np.ndarray) -> np.ndarray:
        size = self._grid.fft_size
        return self._useful.take(size * self._held.searchsorted(symbols)[:, None] + times % size)

    def _span(self, symbols: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Which of these times lie in each symbol or its prefix."""
        grid = self._grid
        return (times >= -grid.prefixes[symbols % grid.period, None]) & (times < grid.fft_size)


def _convolve(gains: np.ndarray, delays: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Each symbol's samples through its taps (symbols, antennas, delays), which begin at 0."""
    size = 1 << int(samples.shape[1] + delays[-1]).bit_length()
    response = np.zeros((*gains.shape[:2], size), np.complex64)
    response[..., delays] = gains / size
    return _fft.inverse(_fft.forward(response) * _fft.forward(samples, size)[:, None])

"""The one description of a CP-OFDM waveform: when its symbols come, and what each cell carries."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import public
from ._checks import whole_number

MAX_FFT_SIZE = 32768
MAX_STREAMS = 8
MAX_ANTENNAS = 16
MAX_PERIOD = 4096
_MAX_GAP_SAMPLES = 1 << 26


@public
class Pattern:
    """Symbols that repeat every `period`. Arrays are in FFT order; data cells have unit power.

    prefix_samples: one length, or a list that repeats from row 0 on.
    pilots: (period, streams, fft_size), or (period, fft_size) for one stream; 0 off the pilots.
        A symbol may have none.
    data: true on the cells that carry data on every stream, (period, fft_size) or (fft_size,).
        Pilots take precedence.
    unknown: shaped like `data`; true on cells that are sent, and so leak, but are not decoded.
        All other cells are empty.
    gap_samples: what lies before each symbol's prefix and is no part of the grid, such as a
        preamble of another size; one length, or a list that repeats.

    The attribute `prefix_samples` is the shortest prefix, and `prefixes` holds each row's.
    """

    def __init__(
        self,
        prefix_samples: int | Sequence[int],
        pilots: ArrayLike,
        data: ArrayLike,
        *,
        unknown: ArrayLike | None = None,
        gap_samples: int | Sequence[int] = 0,
    ) -> None:
        cells = _numbers("pilots", pilots).astype(np.complex64)
        if cells.ndim not in (2, 3) or not np.isfinite(cells).all():
            raise ValueError(
                "pilots must be finite and shaped (period, streams, fft_size) or "
                f"(period, fft_size), not {cells.shape}"
            )
        cells = cells if cells.ndim == 3 else cells[:, None]
        whole_number("the period", len(cells), 1, MAX_PERIOD)
        self.streams = whole_number("streams", cells.shape[1], 1, MAX_STREAMS)
        self.fft_size = size = whole_number("fft_size", cells.shape[-1], 16, MAX_FFT_SIZE)
        prefixes = _lengths("prefix_samples", prefix_samples, 1, size // 2)
        gaps = _lengths("gap_samples", gap_samples, 0, _MAX_GAP_SAMPLES)
        if not cells.any(axis=(0, 2)).all():
            raise ValueError("pilots must hold some for every stream")
        free = ~cells.any(axis=1)
        data = _mask("data", data, free.shape) & free
        unknown = _mask("unknown", free[0] & False if unknown is None else unknown, free.shape)

        period = math.lcm(len(cells), len(prefixes), len(gaps))
        self.period = whole_number("the period of pilots and prefixes", period, 1, MAX_PERIOD)
        rows = np.arange(period) % len(cells) if period > len(cells) else slice(None)
        self.pilots, self.data = cells[rows], data[rows]
        self.unknown = (unknown & free & ~data)[rows]
        self.active = (self.data | self.unknown | ~free[rows]).any(axis=0)
        self.prefixes, self.gaps = np.resize(prefixes, period), np.resize(gaps, period)
        self.prefix_samples = min(prefixes)
        self.symbol_samples = size + self.prefix_samples
        lengths = size + self.prefixes + self.gaps
        self.period_samples = int(lengths.sum())
        self._starts = np.cumsum(lengths) - lengths[0]

        # The engine counts carriers from the lowest active one, so that the band does not wrap.
        used = np.flatnonzero(np.fft.fftshift(self.active))
        self.lowest_carrier = int(used[0]) - size // 2
        self.carriers = int(used[-1] - used[0]) + 1

    def starts(self, symbols: int | np.ndarray) -> Any:
        """Where these symbols' useful parts begin, in samples after that of symbol 0."""
        periods, rows = np.divmod(symbols, self.period)
        return periods * self.period_samples + self._starts[rows]

    def from_lowest(self, cells: np.ndarray) -> np.ndarray:
        """From FFT order to the engine's, in which bin 0 holds the lowest active carrier."""
        return np.roll(cells, -self.lowest_carrier, axis=-1)

    def to_fft_order(self, cells: np.ndarray) -> np.ndarray:
        """Undoes `from_lowest`."""
        return np.roll(cells, self.lowest_carrier, axis=-1)

    @cached_property
    def allocation(self) -> list[np.ndarray]:
        """Each row's data bins as they are filled: as `of_carriers` lists them, else ascending."""
        ascending = np.fft.fftshift(np.arange(self.fft_size))
        return [ascending[row[ascending]] for row in self.data]

    @classmethod
    def of_link(cls, grid: Any) -> "Pattern":
        """The frames of the OFDM link, sent back to back. Symbol 0 is the preamble."""
        if not isinstance(getattr(grid, "pattern", None), cls):
            raise ValueError(f"grid must be a waveforms.ofdm.OfdmGrid, not {grid!r}")
        return grid.pattern

    @classmethod
    def of_carriers(
        cls,
        fft_size: int,
        prefix_samples: int | Sequence[int],
        occupied_carriers: Sequence[Sequence[int]],
        pilot_carriers: Sequence[Sequence[int]],
        pilot_symbols: Sequence[Sequence[complex]],
        sync_words: Sequence[Sequence[complex]] = (),
        packet_symbols: int | None = None,
    ) -> "Pattern":
        """One stream, described as for `digital.ofdm_carrier_allocator_cvc`: a list a symbol.

        The allocator begins each packet with the `sync_words`, which have the middle carrier in
        the middle, and starts its lists anew. `packet_symbols` is how many symbols follow the
        words; without words it is by default the period of the lists.
        """
        size = whole_number("fft_size", fft_size, 16, MAX_FFT_SIZE)
        lists = CarrierLists(size, occupied_carriers, pilot_carriers, pilot_symbols)
        if any(np.shape(word) != (size,) for word in sync_words):
            raise ValueError(f"sync_words must hold lists of fft_size = {size} values")
        words = np.fft.ifftshift(np.reshape(sync_words, (-1, size)), axes=-1)
        if packet_symbols is None and not len(words):
            packet_symbols = whole_number("the period", lists.period, 1, MAX_PERIOD)
        symbols = range(whole_number("packet_symbols", packet_symbols, 1, MAX_PERIOD))
        pilots = np.concatenate([words, lists.pilots(symbols)])
        bins = [np.zeros(0, int)] * len(words) + [lists.occupied(symbol) for symbol in symbols]
        data = np.zeros(pilots.shape, bool)
        for row, occupied in zip(data, bins, strict=True):
            row[occupied] = True
        pattern = cls(prefix_samples, pilots, data)
        pattern.allocation = [
            np.array([k for k in dict.fromkeys(occupied.tolist()) if row[k]], int)
            for row, occupied in zip(pattern.data, itertools.cycle(bins))
        ]
        return pattern

    def rows(self, first: int, count: int) -> np.ndarray:
        """The indices into `pilots` and `data` of `count` symbols, from symbol `first` on."""
        return np.arange(first, first + count) % self.period

    def __repr__(self) -> str:
        return f"<Pattern: {self.fft_size} + {self.prefix_samples} samples, period {self.period}>"


class CarrierLists:
    """The arguments of gr-digital's carrier allocator: a list a symbol, and each repeats."""

    def __init__(
        self,
        fft_size: int,
        occupied_carriers: Sequence[Sequence[int]],
        pilot_carriers: Sequence[Sequence[int]],
        pilot_symbols: Sequence[Sequence[complex]],
    ) -> None:
        self._size = fft_size
        self._occupied = self._bins("occupied_carriers", occupied_carriers)
        self._pilot_bins = self._bins("pilot_carriers", pilot_carriers)
        self._values = [np.array(row, "F") for row in _lists("pilot_symbols", pilot_symbols)]
        pilot_period = math.lcm(len(self._pilot_bins), len(self._values))
        for symbol in range(pilot_period):
            if self.pilot_bins(symbol).shape != self._values[symbol % len(self._values)].shape:
                raise ValueError("pilot_symbols must have one value for each of pilot_carriers")
        self.period = math.lcm(pilot_period, len(self._occupied))
        self.used = np.unique(np.concatenate(self._occupied + self._pilot_bins))
        self.fewest_occupied = min(map(len, self._occupied))

    def occupied(self, symbol: int) -> np.ndarray:
        """The bins of a symbol's data, in the order in which they are filled."""
        return self._occupied[symbol % len(self._occupied)]

    def pilot_bins(self, symbol: int) -> np.ndarray:
        return self._pilot_bins[symbol % len(self._pilot_bins)]

    def pilots(self, symbols: range) -> np.ndarray:
        """(symbols, fft_size), with 0 off the pilots."""
        pilots = np.zeros((len(symbols), self._size), np.complex64)
        for symbol, row in zip(symbols, pilots, strict=True):
            row[self.pilot_bins(symbol)] = self._values[symbol % len(self._values)]
        return pilots

    def _bins(self, name: str, rows: Any) -> list[np.ndarray]:
        size = self._size
        return [
            np.array([whole_number(f"each of {name}", k, -size, size - 1) for k in row], int) % size
            for row in _lists(name, rows)
        ]


def check_stage(pattern: Pattern, antennas: int = 1) -> None:
    """Raise ValueError unless a stage can be built for this pattern and so many antennas."""
    if not isinstance(pattern, Pattern):
        raise ValueError(f"pattern must be a waveforms.pattern.Pattern, not {pattern!r}")
    whole_number("antennas", antennas, 1, MAX_ANTENNAS)


def _lists(name: str, rows: Any) -> list[list[Any]]:
    try:
        return [list(row) for row in rows] or [[]]
    except TypeError:
        raise ValueError(f"{name} must be a sequence of lists, one a symbol") from None


def _lengths(name: str, value: Any, low: int, high: int) -> list[int]:
    """One length or a list of them, as a list."""
    values = list(value) if isinstance(value, Sequence) or np.ndim(value) else [value]
    whole_number(f"the length of {name}", len(values), 1, MAX_PERIOD)
    return [whole_number(name, each, low, high) for each in values]


def _mask(name: str, value: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    mask = _numbers(name, value)
    if mask.shape not in (shape[1:], shape):
        raise ValueError(f"{name} must have shape {shape[1:]} or {shape}, not {mask.shape}")
    return mask != 0


def _numbers(name: str, value: ArrayLike) -> np.ndarray:
    with suppress(ValueError):
        if (array := np.asarray(value)).dtype.kind in "biufc":
            return array
    raise ValueError(f"{name} must be an array of numbers, with rows of one length")

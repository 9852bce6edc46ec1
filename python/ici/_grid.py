"""The one description of a CP-OFDM waveform: when its symbols come, and what each cell carries."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import whole_number

MAX_FFT_SIZE = 32768
MAX_STREAMS = 8
MAX_ANTENNAS = 16
MAX_PERIOD = 4096
_MAX_GAP_SAMPLES = 1 << 26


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
        cells = np.array(pilots, np.complex64)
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

    def starts(self, symbols: Any) -> Any:
        """Where these symbols' useful parts begin, in samples after that of symbol 0."""
        periods, rows = np.divmod(symbols, self.period)
        return periods * self.period_samples + self._starts[rows]

    def from_lowest(self, cells: np.ndarray) -> np.ndarray:
        """From FFT order to the engine's, in which bin 0 holds the lowest active carrier."""
        return np.roll(cells, -self.lowest_carrier, axis=-1)

    def to_fft_order(self, cells: np.ndarray) -> np.ndarray:
        """Undoes `from_lowest`."""
        return np.roll(cells, self.lowest_carrier, axis=-1)

    @classmethod
    def of_link(cls, grid: Any) -> "Pattern":
        """The frames of the OFDM link, sent back to back. Symbol 0 is the preamble."""
        preamble = np.broadcast_to(grid.preamble, (1, grid.streams, grid.fft_size))
        pilots = np.concatenate([preamble, grid.pilots])
        return cls(grid.prefix_samples, pilots, np.pad(grid.data, ((1, 0), (0, 0))))

    @classmethod
    def of_carriers(
        cls,
        fft_size: int,
        prefix_samples: int,
        occupied_carriers: Sequence[Sequence[int]],
        pilot_carriers: Sequence[Sequence[int]],
        pilot_symbols: Sequence[Sequence[complex]],
    ) -> "Pattern":
        """One stream, described as for `digital.ofdm_carrier_allocator_cvc`: a list a symbol."""
        size = whole_number("fft_size", fft_size, 16, MAX_FFT_SIZE)
        lists = occupied_carriers, pilot_carriers, pilot_symbols
        if not all(len(rows) and all(np.ndim(row) == 1 for row in rows) for rows in lists):
            raise ValueError("carriers and pilot_symbols must be lists that hold a list a symbol")
        period = whole_number("the period", math.lcm(*map(len, lists)), 1, MAX_PERIOD)
        pilots, data = np.zeros((period, size), complex), np.zeros((period, size), bool)
        for symbol in range(period):
            occupied, carriers = (list(rows[symbol % len(rows)]) for rows in lists[:2])
            values = pilot_symbols[symbol % len(pilot_symbols)]
            for carrier in occupied + carriers:
                whole_number("a carrier", carrier, -size, size - 1)
            if len(carriers) != len(values):
                raise ValueError("pilot_symbols must have one value for each of pilot_carriers")
            data[symbol, occupied], pilots[symbol, carriers] = True, values
        return cls(prefix_samples, pilots, data)

    def rows(self, first: int, count: int) -> np.ndarray:
        """The indices into `pilots` and `data` of `count` symbols, from symbol `first` on."""
        return np.arange(first, first + count) % self.period

    def __repr__(self) -> str:
        return f"<Pattern: {self.fft_size} + {self.prefix_samples} samples, period {self.period}>"


def check_stage(pattern: Pattern, antennas: int = 1) -> None:
    """Raise ValueError unless a stage can be built for this pattern and so many antennas."""
    if not isinstance(pattern, Pattern):
        raise ValueError(f"pattern must be a waveforms.pattern.Pattern, not {pattern!r}")
    whole_number("antennas", antennas, 1, MAX_ANTENNAS)


def _lengths(name: str, value: Any, low: int, high: int) -> list[int]:
    """One length or a list of them, as a list."""
    values = list(value) if isinstance(value, Sequence) or np.ndim(value) else [value]
    whole_number(f"the length of {name}", len(values), 1, MAX_PERIOD)
    return [whole_number(name, each, low, high) for each in values]


def _mask(name: str, value: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    if np.shape(value) not in (shape[1:], shape):
        raise ValueError(f"{name} must have shape {shape[1:]} or {shape}, not {np.shape(value)}")
    return np.asarray(value, bool)

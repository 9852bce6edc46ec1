"""Describes any CP-OFDM waveform to the stages of a receiver: where its pilots and data are."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import whole_number

MAX_FFT_SIZE = 32768
MAX_STREAMS = 8
MAX_ANTENNAS = 16
MAX_PERIOD = 1024


class Pattern:
    """Symbols that repeat every `period`. Arrays are in FFT order; data cells have unit power.

    pilots: (period, streams, fft_size), or (period, fft_size) for one stream; 0 off the pilots.
    data: true on the cells that carry data on every stream, (period, fft_size) or (fft_size,).
        Pilots take precedence.
    """

    def __init__(self, prefix_samples: int, pilots: ArrayLike, data: ArrayLike) -> None:
        cells = np.array(pilots, np.complex64)
        if cells.ndim not in (2, 3) or not np.isfinite(cells).all():
            raise ValueError(
                "pilots must be finite and shaped (period, streams, fft_size) or "
                f"(period, fft_size), not {cells.shape}"
            )
        self.pilots = cells if cells.ndim == 3 else cells[:, None]
        self.period = whole_number("the period", len(cells), 1, MAX_PERIOD)
        self.streams = whole_number("streams", self.pilots.shape[1], 1, MAX_STREAMS)
        self.fft_size = whole_number("fft_size", cells.shape[-1], 16, MAX_FFT_SIZE)
        self.prefix_samples = whole_number("prefix_samples", prefix_samples, 1, self.fft_size // 2)
        self.symbol_samples = self.fft_size + self.prefix_samples
        if not self.pilots.any(axis=(0, 2)).all():
            raise ValueError("pilots must hold some for every stream")
        if np.shape(data) not in [(self.fft_size,), (self.period, self.fft_size)]:
            raise ValueError(
                f"data must have shape ({self.fft_size},) or ({self.period}, {self.fft_size}), "
                f"not {np.shape(data)}"
            )
        self.data = np.asarray(data, bool) & ~self.pilots.any(axis=1)
        self.active = self.data.any(axis=0) | self.pilots.any(axis=(0, 1))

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

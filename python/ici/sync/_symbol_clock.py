"""Follows where OFDM symbols lie in a stream and how their carrier turns, and demodulates them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _kernels
from .._grid import Pattern
from ._sample_buffer import joined

# Loop gains for one update a batch. The error is half a batch old, which limits them.
_DELAY_GAIN, _CLOCK_GAIN = 0.5, 0.12
_MAX_CLOCK_OFFSET = 1e-3


@dataclass
class SymbolClock:
    """Delays count from `position`, which stays locked to the echoes while the window moves."""

    grid: Pattern
    position: float  # The input index at which the next symbol's useful part begins, at delay 0.
    window_offset: int  # Where the FFT window begins, as a delay in samples.
    frequency: float = 0.0  # Carrier offset in cycles a sample, after any mirroring is undone.
    clock_offset: float = 0.0  # Input samples for each sample sent, less one.
    mirrored: bool = False
    gain: float = 1.0
    symbol: int = 0  # The next symbol's number; modulo the period, it is its row in the grid.
    phase: float = 0.0  # Of the carrier at `position`, in cycles.
    slew: float = 0.0  # Added to the clock offset to work off a delay error.
    # Samples that the grid does not know of: the number of the symbol that they precede, and how
    # many they are.
    pauses: tuple[tuple[int, int], ...] = ()
    dc: np.ndarray | None = None  # Taken off the input, (antennas, 1).

    @property
    def fft_size(self) -> int:
        return self.grid.fft_size

    @property
    def prefix(self) -> int:
        return self.grid.prefix_samples

    @property
    def period(self) -> float:
        """Input samples a symbol with the shortest prefix."""
        return self.grid.symbol_samples * self._step

    @property
    def _step(self) -> float:
        return 1 + self.clock_offset + self.slew

    def positions(self, count: int) -> np.ndarray:
        """Where the useful parts of the coming symbols begin."""
        return self.position + self._ahead(self.symbol + np.arange(count))

    def symbols_before(self, end: float) -> int:
        """How many of the coming FFT windows end before this input index."""
        room = end - self.position - (self.window_offset + self.fft_size) * self._step
        most = max(int(room // self.period) + 1, 0)
        if not most or self._ahead(self.symbol + most - 1) <= room:  # As with even spacing.
            return most
        return int(np.searchsorted(self._ahead(self.symbol + np.arange(most)), room, "right"))

    def advance(self, symbols: int) -> None:
        distance = float(self._ahead(self.symbol + symbols))
        self.position += distance
        self.phase = (self.phase + distance * self.frequency) % 1
        self.symbol += symbols
        self.pauses = tuple(pause for pause in self.pauses if pause[0] > self.symbol)

    def rewind(self, earliest: float) -> None:
        """Go back to the first symbol whose FFT window begins after this input index."""
        room = self.position + self.window_offset - earliest
        behind = -self._ahead(self.symbol - 1 - np.arange(max(int(room // self.period), 0)))
        self.advance(-int(np.searchsorted(behind, room, "right")))

    def _ahead(self, symbols: Any) -> Any:
        """In input samples, from the next symbol to these."""
        grid = self.grid
        if grid.period_samples == grid.period * grid.symbol_samples:
            sent = (symbols - self.symbol) * grid.symbol_samples
        else:
            sent = grid.starts(symbols) - grid.starts(self.symbol)
        for symbol, length in self.pauses:
            sent = sent + length * (symbols >= symbol)
        return sent * self._step

    def demodulate(
        self,
        samples: np.ndarray | list[np.ndarray],
        origin: int,
        spectra: np.ndarray,
        rows: np.ndarray,
        ramped: np.ndarray | None = None,
        positions: np.ndarray | None = None,
    ) -> None:
        """Write the coming symbols to `spectra[rows]`; `samples[:, 0]` has the index `origin`.

        `ramped[rows]` gets F D F^H of them. With `positions`, it takes the symbols that lie there.
        `samples` may also be a SampleBuffer's pieces.
        """
        if isinstance(samples, np.ndarray):
            samples = [np.ascontiguousarray(samples, np.complex64)]
        coming = self.symbol + np.arange(len(rows))
        ahead = self._ahead(coming) if positions is None else positions - self.position
        ahead = ahead + self.window_offset * self._step
        lowest = self.grid.lowest_carrier  # It comes out in bin 0.
        # With this phase, moving the window only moves the taps.
        phase = self.phase + lowest * self.window_offset / self.fft_size
        if self.dc is not None and len(rows):
            reach = 2 * self.fft_size + _kernels.native.DEMODULATOR_REACH
            first, last = (int(self.position + ahead[at]) - origin for at in (0, -1))
            first = max(first - reach, 0)
            near, origin = joined(samples, first, last + reach), origin + first
            near -= self.dc * (near != 0)  # Missing samples stay 0.
            samples = [near]
        _kernels.native.demodulate_windows(
            samples,
            self.position + ahead - origin,
            phase + ahead * self.frequency,
            self._step,
            self.frequency,
            self.gain,
            self.mirrored,
            lowest,
            spectra,
            rows,
            ramped,
        )

    def steer_timing(self, late_samples: float, symbols: int) -> None:
        """Correct the clock, given how late the echoes were in a batch of this many symbols."""
        error = late_samples / (symbols * self.period)
        offset = self.clock_offset + _CLOCK_GAIN * error
        self.clock_offset = min(max(offset, -_MAX_CLOCK_OFFSET), _MAX_CLOCK_OFFSET)
        self.slew = _DELAY_GAIN * error

    def steer_carrier(self, centroid: float, variance: float) -> None:
        """Move towards the Doppler spectrum's centroid, in carrier spacings.

        The centroid of a wide spectrum wanders as paths fade, so it is followed only slowly.
        """
        gain = 0.05 + 0.45 * centroid**2 / (centroid**2 + 0.25 * variance + 1e-12)
        self.frequency += gain * centroid / self.fft_size

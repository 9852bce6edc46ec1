"""Follows where OFDM symbols lie in a stream and how their carrier turns, and demodulates them."""

from dataclasses import dataclass

import numpy as np

from .. import _kernels

# Loop gains for one update a batch. The error is half a batch old, which limits them.
_DELAY_GAIN, _CLOCK_GAIN = 0.5, 0.12
_MAX_CLOCK_OFFSET = 1e-3


@dataclass
class SymbolClock:
    """Delays count from `position`, which stays locked to the echoes while the window moves."""

    fft_size: int
    prefix: int
    centre_carrier: int  # Carrier 0 comes out in bin 0.
    position: float  # The input index at which the next symbol's useful part begins, at delay 0.
    window_offset: int  # Where the FFT window begins, as a delay in samples.
    frequency: float = 0.0  # Carrier offset in cycles a sample, after any mirroring is undone.
    clock_offset: float = 0.0  # Input samples for each sample sent, less one.
    mirrored: bool = False
    gain: float = 1.0
    symbol: int = 0  # The next symbol's number; mod 4 it is the pilot phase.
    phase: float = 0.0  # Of the carrier at `position`, in cycles.
    slew: float = 0.0  # Added to the clock offset to work off a delay error.

    @property
    def period(self) -> float:
        """Input samples a symbol."""
        return (self.fft_size + self.prefix) * self._step

    @property
    def _step(self) -> float:
        return 1 + self.clock_offset + self.slew

    def symbols_before(self, end: float) -> int:
        """How many of the coming FFT windows end before this input index."""
        first_end = self.position + (self.window_offset + self.fft_size) * self._step
        return max(int((end - first_end) // self.period) + 1, 0)

    def advance(self, symbols: int) -> None:
        self.position += symbols * self.period
        self.phase = (self.phase + symbols * self.period * self.frequency) % 1
        self.symbol += symbols

    def demodulate(
        self, samples: np.ndarray, origin: int, spectra: np.ndarray, rows: np.ndarray
    ) -> None:
        """Write the coming symbols to `spectra[rows]`; `samples[:, 0]` has the index `origin`."""
        ahead = np.arange(len(rows)) * self.period + self.window_offset * self._step
        # With this phase, moving the window only moves the taps.
        phase = self.phase - self.centre_carrier * self.window_offset / self.fft_size
        _kernels.native.demodulate_windows(
            samples,
            self.position + ahead - origin,
            phase + ahead * self.frequency,
            self._step,
            self.frequency,
            self.gain,
            self.mirrored,
            -self.centre_carrier,
            spectra,
            rows,
        )

    def steer_timing(self, late_samples: float, symbols: int) -> None:
        """Correct the clock, given how late the echoes were in a batch of this many symbols."""
        error = late_samples / (symbols * self.period)
        offset = self.clock_offset + _CLOCK_GAIN * error
        self.clock_offset = min(max(offset, -_MAX_CLOCK_OFFSET), _MAX_CLOCK_OFFSET)
        self.slew = _DELAY_GAIN * error

    def steer_carrier(self, centroid: float, variance: float) -> None:
        """Move towards the Doppler spectrum's centroid, in cycles a symbol.

        The centroid of a wide spectrum wanders as paths fade, so it is followed only slowly.
        """
        gain = 0.05 + 0.45 * centroid**2 / (centroid**2 + 0.25 * variance + 1e-12)
        self.frequency += gain * centroid / self.period

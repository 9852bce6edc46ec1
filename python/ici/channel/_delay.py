"""Fractional delays: fixed ones for the paths, and a growing one for a clock error."""

import math

import numpy as np

from .. import _kernels

TAPS: int = _kernels.native.DELAY_FILTER_TAPS
LOOKAHEAD = TAPS // 2  # Input samples that a filter needs beyond the one at its own time.
_KAISER_BETA = 6.2  # Gives the least error up to 0.45 of the sample rate: under -55 dB.
_CLOCK_PHASES = 128  # Blending neighbours among this many filters errs by under -80 dB.


def interpolators(fractions: np.ndarray) -> np.ndarray:
    """(fractions, TAPS): weights that give the signal this far after tap `LOOKAHEAD - 1`."""
    time = np.arange(TAPS) - (LOOKAHEAD - 1) - fractions[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (time / LOOKAHEAD) ** 2)) / np.i0(_KAISER_BETA)
    return (np.sinc(time) * window).astype(np.float32)


class ClockError:
    """Resamples a stream as a receiver would whose clock runs `ppm` parts per million fast."""

    def __init__(self, ppm: float, streams: int) -> None:
        self._ratio = 1 / (1 + ppm * 1e-6)
        self._filters = interpolators(np.linspace(0, 1, _CLOCK_PHASES + 1)).repeat(2, axis=1)
        self._held = np.zeros((streams, LOOKAHEAD - 1), np.complex64)
        self._origin = 0  # The input time whose filter starts at the first sample held.
        self._produced = 0

    def process(self, samples: np.ndarray) -> np.ndarray:
        """(streams, n) to (streams, about n); the last `LOOKAHEAD` samples wait for more."""
        held = np.concatenate([self._held, samples], axis=1)
        limit = self._origin + held.shape[1] - TAPS + 1  # The first time that cannot be filtered.
        end = math.ceil(limit / self._ratio) + 1
        while end > 0 and int((end - 1) * self._ratio) >= limit:
            end -= 1
        out = held[:, :0]
        if end > self._produced:
            out = _kernels.native.resample_clock(
                held, self._origin, self._filters, self._ratio, self._produced, end - self._produced
            )
            self._produced = end
        used = int(self._produced * self._ratio) - self._origin
        self._held = held[:, used:].copy()
        self._origin += used
        return out

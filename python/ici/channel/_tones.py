"""Oscillators that can be read at any sample, and retuned without a jump in phase."""

import numpy as np

MAX_EVERY_SAMPLES = 2**40  # The longest step between readings: more than a day of television.
_TURN = 2**64  # Phases are integers that wrap at a whole turn, so they never lose precision.


def _fixed_point(turns: np.ndarray) -> np.ndarray:
    return np.round((turns - np.round(turns)) * 2.0**62).astype(np.int64).view(np.uint64) * 4


class Tones:
    """An array of unit phasors. Phases are in turns, and frequencies in turns a sample."""

    def __init__(self, phases: np.ndarray) -> None:
        self._phases = _fixed_point(phases)  # At sample 0.
        self._steps = np.zeros_like(self._phases)

    def retune(self, frequencies: np.ndarray, sample: int) -> None:
        """Change frequency, keeping the phases at this sample."""
        steps = _fixed_point(frequencies)
        self._phases = self._phases + (self._steps - steps) * np.uint64(sample)
        self._steps = steps

    def sampled(self, first: int, every: int = 1) -> np.ndarray:
        """(..., 2): the phase at `first` and the step over `every` samples, for the kernels."""
        phases = self._phases + self._steps * np.uint64(first % _TURN)
        return np.stack([phases, self._steps * np.uint64(every)], axis=-1)

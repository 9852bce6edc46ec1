"""The tuner's two stages. Frequencies here are in cycles per input sample."""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cache

import numpy as np

from .. import _fft, _kernels
from ._backlog import Backlog

_STOPBAND_DB = 82.0


class Stage(ABC):
    """Makes output k at input time k / ratio, both counted from the start of the stream."""

    def __init__(self, antennas: int, ratio: Fraction, look_ahead: int) -> None:
        self._antennas, self._ratio, self._look_ahead = antennas, ratio, look_ahead
        self.start_at(0)

    def start_at(self, position: int) -> None:
        """Go on as if all input before this position had been zero."""
        self._next_input = position
        self._next_output = math.ceil(position * self._ratio)
        self._backlog = Backlog(self._antennas, zeros=position - self._first_needed())

    def process(self, samples: np.ndarray) -> np.ndarray:
        self._backlog.append(samples)
        self._next_input += samples.shape[1]
        out = self._compute(self._backlog.samples)
        self._next_output += out.shape[1]
        self._backlog.drop(self._first_needed() - (self._next_input - len(self._backlog)))
        return out

    def skip(self, count: int) -> tuple[np.ndarray, int]:
        """The output up to a gap of `count` inputs, and its length in outputs."""
        position = self._next_input
        end = math.ceil(position * self._ratio)
        owed = end - self._next_output
        tail = self.process(np.zeros((self._antennas, self._look_ahead), np.complex64))[:, :owed]
        self.start_at(position + count)
        return tail, self._next_output - end

    @abstractmethod
    def _first_needed(self) -> int:
        """The position of the first input that the next output depends on."""

    @abstractmethod
    def _compute(self, samples: np.ndarray) -> np.ndarray:
        """All outputs from the next on that these inputs, from the first needed on, allow."""


class BandFilter(Stage):
    """Shifts `offset` to zero, low-pass filters and resamples by a simple fraction, all by FFT."""

    def __init__(
        self, antennas: int, ratio: Fraction, offset: float, pass_edge: float, stop_edge: float
    ) -> None:
        up, down = ratio.numerator, ratio.denominator
        taps = _low_pass(pass_edge / ratio, stop_edge / ratio)  # At the output rate.
        margin = math.ceil(len(taps) // 2 / up)
        periods = 1 << math.ceil(math.log2(12 * margin))  # Longer blocks spill out of the cache.
        self._in_size, self._out_size = periods * down, periods * up
        self._in_margin, out_margin = margin * down, margin * up
        self._in_hop, self._out_hop = (periods - 2 * margin) * down, (periods - 2 * margin) * up

        # Whole bins of the offset are a shift of the spectrum; the rest is a rotation afterwards.
        self._centre_bin = round(offset * self._in_size)
        rest = (offset * self._in_size - self._centre_bin) / self._out_size
        times = np.arange(len(taps)) - len(taps) // 2
        padded = np.zeros(self._out_size, complex)
        padded[times] = taps * np.exp(2j * np.pi * rest * times) / self._in_size
        half_width = min(math.ceil(stop_edge * self._in_size) + 1, (self._out_size - 1) // 2)
        bins = np.arange(-half_width, half_width + 1)
        self._response = _fft.forward(padded)[bins].astype(np.complex64)
        turns = rest * (out_margin + np.arange(self._out_hop)) - offset * self._in_margin
        self._rotation = np.exp(-2j * np.pi * turns).astype(np.complex64)
        self._turns_per_block = offset * self._in_hop % 1
        super().__init__(antennas, ratio, look_ahead=self._in_size)

    def _first_needed(self) -> int:
        return self._next_output // self._out_hop * self._in_hop - self._in_margin

    def _compute(self, samples: np.ndarray) -> np.ndarray:
        first, done = divmod(self._next_output, self._out_hop)
        blocks = max(samples.shape[1] - 2 * self._in_margin, 0) // self._in_hop
        turns = np.arange(first, first + blocks) * self._turns_per_block % 1
        phases = np.exp(-2j * np.pi * turns).astype(np.complex64)
        out = np.empty((self._antennas, blocks * self._out_hop), np.complex64)
        for row, result in zip(samples, out, strict=True):
            _kernels.native.filter_blocks(
                row,
                self._in_size,
                self._out_size,
                self._in_margin,
                self._centre_bin % self._in_size,
                self._response,
                self._rotation,
                phases,
                result,
            )
        return out[:, done:]


class Interpolator(Stage):
    """Resamples by any ratio a signal that lies within BAND_EDGE of zero."""

    BAND_EDGE = 0.23  # With eight taps, the error there is 70 dB down.
    _ONE = 1 << 32  # Positions are fixed-point, so that no rounding depends on the chunks.

    def __init__(self, antennas: int, ratio: float) -> None:
        self._step = round(self._ONE / ratio)
        self._taps: int = _kernels.native.INTERPOLATOR_TAPS
        super().__init__(antennas, Fraction(self._ONE, self._step), look_ahead=2 * self._taps)

    def _first_needed(self) -> int:
        # A long step can pass input that has yet to come, which cannot be dropped.
        wanted = self._next_output * self._step // self._ONE - (self._taps // 2 - 1)
        return min(wanted, self._next_input)

    def _compute(self, samples: np.ndarray) -> np.ndarray:
        first = self._next_input - samples.shape[1]
        start = self._next_output * self._step - (first + self._taps // 2 - 1) * self._ONE
        end = (samples.shape[1] - self._taps + 1) * self._ONE
        count = max(-((start - end) // self._step), 0)
        out = np.empty((self._antennas, count), np.complex64)
        for row, result in zip(samples, out, strict=True):
            _kernels.native.interpolate(row, _interpolator_weights(), start, self._step, result)
        return out


def _low_pass(pass_edge: float, stop_edge: float) -> np.ndarray:
    """A windowed sinc, with Kaiser's formulas for its length and shape."""
    half = math.ceil((_STOPBAND_DB - 7.95) / (14.36 * (stop_edge - pass_edge)) / 2)
    width = pass_edge + stop_edge
    window = np.kaiser(2 * half + 1, 0.1102 * (_STOPBAND_DB - 8.7))
    return width * np.sinc(width * np.arange(-half, half + 1)) * window


@cache
def _interpolator_weights() -> np.ndarray:
    """For each fraction of a sample, the taps with least squared error across the band."""
    taps, phases = _kernels.native.INTERPOLATOR_TAPS, _kernels.native.INTERPOLATOR_PHASES
    times = np.arange(taps) - (taps // 2 - 1)
    fractions = (np.arange(phases) + 0.5) / phases
    width = 2 * Interpolator.BAND_EDGE
    weights = np.linalg.solve(
        np.sinc(width * (times[:, None] - times)), np.sinc(width * (times[:, None] - fractions))
    )
    return np.repeat(weights.T, 2, axis=1).astype(np.float32, order="C")

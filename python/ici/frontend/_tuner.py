"""Picks one channel out of the input, and brings it to the receiver's rate."""

import math
from fractions import Fraction

import numpy as np

from ..recordings._quantities import format_hz
from ._resampling import BandFilter, Interpolator, Stage

DVBT_OCCUPANCY = 1705 / 2048
MAX_DECIMATION = 1024

_MAX_OCCUPANCY = 0.99
# Headers round a rate to whole hertz. What this leaves is far below any crystal's error.
_RATE_TOLERANCE = 5e-7
# As shares of the occupied width. A DVB-T neighbour starts 0.39 MHz past the edge of 7.61 MHz,
# and the filter stays flat for the first 0.17 MHz of that, to pass a transmitter's 1/6 MHz offset.
_ROOM, _TRANSITION, _LEAST_ROOM = 0.051, 0.0285, 0.005


class NarrowCaptureError(ValueError):
    """The input's sample rate is too low to hold the signal."""


class Tuner:
    """Shifts, filters and resamples, flat across `passband_hz` and 80 dB down on a neighbour.

    With equal rates and no offset, it hands its input back untouched.
    """

    def __init__(
        self,
        antennas: int,
        input_rate_hz: float,
        output_rate_hz: float,
        offset_hz: float = 0.0,
        passband_hz: float | None = None,
    ) -> None:
        self.passband_hz = DVBT_OCCUPANCY * output_rate_hz if passband_hz is None else passband_hz
        _check(input_rate_hz, output_rate_hz, offset_hz, self.passband_hz)
        self.notes: list[str] = []
        if (outside_hz := abs(offset_hz) + (self.passband_hz - input_rate_hz) / 2) > 0:
            self.notes.append(
                f"at this offset, {format_hz(outside_hz, digits=3)} of the channel lies outside "
                "the capture"
            )
        self._antennas = antennas
        self._stages = _design(
            antennas,
            output_rate_hz / input_rate_hz,
            offset_hz / input_rate_hz,
            min(self.passband_hz, _MAX_OCCUPANCY * output_rate_hz) / input_rate_hz,
        )

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Finite complex64 (antennas, n), in and out."""
        for stage in self._stages:
            samples = stage.process(samples)
        return samples

    def skip(self, count: int) -> tuple[np.ndarray, int]:
        """The output up to a gap of `count` inputs, and its length in outputs.

        Time and phase run on through the gap. With a count of 0, this ends a stream.
        """
        tail = np.zeros((self._antennas, 0), np.complex64)
        for stage in self._stages:
            head = stage.process(tail)
            rest, count = stage.skip(count)
            tail = np.concatenate([head, rest], axis=1)
        return tail, count

    def reset(self) -> None:
        for stage in self._stages:
            stage.start_at(0)


def _check(input_hz: float, output_hz: float, offset_hz: float, passband_hz: float) -> None:
    for name, value in (
        ("the input rate", input_hz),
        ("the output rate", output_hz),
        ("the passband", passband_hz),
    ):
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be a number above zero, not {value}")
    rate, width = format_hz(input_hz, "S/s"), format_hz(passband_hz, digits=3)
    if passband_hz > output_hz:
        raise ValueError(f"a passband of {width} needs an output rate at least as high")
    if passband_hz > input_hz:
        raise NarrowCaptureError(f"too narrow a capture: {rate} cannot hold a signal {width} wide")
    if max(input_hz, output_hz) > MAX_DECIMATION * passband_hz / DVBT_OCCUPANCY:
        raise ValueError(
            f"{format_hz(max(input_hz, output_hz), 'S/s')} is too high a rate for a signal {width} "
            f"wide: the limit is {MAX_DECIMATION} times the channel's own rate"
        )
    if not abs(offset_hz) <= input_hz / 2:
        raise ValueError(
            f"an offset of {format_hz(offset_hz)} is outside a capture at {rate}; "
            "it counts from the capture's centre"
        )


def _design(antennas: int, ratio: float, offset: float, width: float) -> list[Stage]:
    """The stages for an output rate of `ratio`; all three are in units of the input rate."""
    if not offset and math.isclose(ratio, 1, rel_tol=_RATE_TOLERANCE):
        return []
    # The filter must be down by a neighbour, by the input's next image, and by the output's edge.
    room = max(min(_ROOM * width, 1 - width, (ratio - width) / 2), _LEAST_ROOM * width)
    stop = width / 2 + room
    transition = min(_TRANSITION * width, room)
    if exact := _simple_fraction(ratio):
        return [BandFilter(antennas, exact, offset, stop - transition, stop)]
    # Otherwise go to a simple ratio that is roomy enough for a short interpolator.
    lowest = stop / Interpolator.BAND_EDGE
    unit = Fraction(2) ** (math.floor(math.log2(lowest)) - 2)
    first = math.ceil(lowest / unit) * unit
    return [
        BandFilter(antennas, first, offset, stop - transition, stop),
        Interpolator(antennas, ratio / first),
    ]


def _simple_fraction(ratio: float) -> Fraction | None:
    """The ratio as a fraction whose terms make short, fast FFTs, if it is one."""
    inverse = Fraction(1 / ratio).limit_denominator(512)
    rough = inverse.numerator * inverse.denominator
    for prime in (2, 3, 5, 7, 11, 13):
        while rough and rough % prime == 0:
            rough //= prime
    close = math.isclose(inverse * ratio, 1, rel_tol=_RATE_TOLERANCE)
    return 1 / inverse if rough == 1 and close else None

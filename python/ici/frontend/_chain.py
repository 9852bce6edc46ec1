"""The conditioner and the tuner, as one stage."""

from collections.abc import Iterator

import numpy as np

from .._arguments import public
from .._interferer import Interferer, merge
from ..recordings._contents import check_antennas
from ._conditioner import Conditioner
from ._notches import Bands
from ._tuner import Tuner

_SAME_PLACE = 2e-4  # Of the passband. A tone that drifts is followed as two.


@public
class FrontEnd:
    """Turns a radio's samples into one channel's, centred and at `output_rate_hz`.

    The channel lies `offset_hz` from the input's centre. `passband_hz` is its occupied width, by
    default DVB-T's share of the output rate. Samples go in as complex (n,) or (antennas, n) and
    come out as complex64 (antennas, n), the same however they were chunked. Output sample 0 is
    at the time of input sample 0.

    `continuous` promises a signal like television's: always on, noise-like, and filling the
    passband. Then strong interferers are notched out, and small steps in gain and filtered impulses
    are mended too; in any other signal those might be its own. With `low_delay`, at most 4096
    samples at the signal's own rate wait to be mended, and clipped peaks are not restored.
    """

    def __init__(
        self,
        antennas: int,
        input_rate_hz: float,
        output_rate_hz: float | None = None,
        *,
        offset_hz: float = 0.0,
        passband_hz: float | None = None,
        continuous: bool = False,
        low_delay: bool = False,
    ) -> None:
        check_antennas(antennas)
        self._antennas = antennas
        output_rate_hz = input_rate_hz if output_rate_hz is None else output_rate_hz
        self._tuner = Tuner(antennas, input_rate_hz, output_rate_hz, offset_hz, passband_hz)
        self._ratio = output_rate_hz / input_rate_hz
        # It comes first: the tuner's filter would smear a step, and hide a rail or a mirror image.
        self._conditioner = Conditioner(
            antennas, input_rate_hz, offset_hz, self._tuner.passband_hz, continuous, low_delay
        )

    @property
    def notes(self) -> list[str]:
        """What has been found and mended so far, as sentences for the user."""
        return self._tuner.notes + self._conditioner.notes

    @property
    def interferers(self) -> tuple[Interferer, ...]:
        """The tones and the notched interferers that are in the passband now, strongest first."""
        return merge(self._conditioner.interferers, _SAME_PLACE * self._tuner.passband_hz)

    @property
    def impulses_per_s(self) -> float:
        """The bursts of impulses that have been removed lately, on the antenna with most."""
        return self._conditioner.impulses_per_s

    def _take_notch_changes(self) -> Iterator[tuple[int, Bands]]:
        """For a receiver: from which output sample on, which bands are gone, in cycles a sample."""
        changes, ratio = self._conditioner.notch_changes, self._ratio
        while changes:
            position, bands = changes.popleft()
            yield round(position * ratio), [(low / ratio, high / ratio) for low, high in bands]

    def _room(self, count: int) -> np.ndarray:
        """Where `process` would copy so many samples to."""
        return self._conditioner.room(count)

    def process(self, samples: np.ndarray) -> np.ndarray:
        samples = np.atleast_2d(samples)
        if samples.ndim != 2 or len(samples) != self._antennas:
            raise ValueError(f"samples must have shape ({self._antennas}, n), not {samples.shape}")
        return self._tuner.process(self._conditioner.process(samples))

    def flush(self) -> np.ndarray:
        """The samples still held, at the end of the stream."""
        return self.skip(0)[0]

    def skip(self, count: int) -> tuple[np.ndarray, int]:
        """Declare missing input; returns the output up to the gap, and how much output it spans."""
        if count < 0:
            raise ValueError(f"count must not be negative, not {count}")
        head = self._tuner.process(self._conditioner.flush(count))
        tail, missing = self._tuner.skip(count)
        return np.concatenate([head, tail], axis=1), missing

    def reset(self) -> None:
        self._conditioner.reset()
        self._tuner.reset()

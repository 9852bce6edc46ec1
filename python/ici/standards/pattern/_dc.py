"""Takes a tuner's DC off the samples in a receiver's buffer."""

import numpy as np

from ..._grid import Pattern
from ..._numerics import power
from ...sync._sample_buffer import SampleBuffer
from ...sync._samples import DcTracker

_FEWEST_SAMPLES = 256  # To measure DC on.
_MOST_GAIN = 10  # Of one carrier in a fading channel, over the mean.


class DcRemover:
    def __init__(self, grid: Pattern, antennas: int) -> None:
        self._tracker, self._done = DcTracker(antennas), 0
        # A steady pilot on carrier 0 is DC too, and must stay.
        sent = power(grid.pilots).sum() / grid.period + grid.data.sum() / grid.period
        self._own_share = _MOST_GAIN * power(grid.pilots[..., 0].mean(axis=0)).sum() / sent

    def clean(self, buffer: SampleBuffer, end: int) -> None:
        """Up to the index `end`. Zeros stand for missing samples, and stay."""
        samples = buffer.between(max(self._done, buffer.origin), max(self._done, end))
        self._done = max(self._done, end)
        finite = np.nan_to_num(samples, posinf=0, neginf=0)
        if samples.shape[1] >= _FEWEST_SAMPLES:
            self._tracker.update(finite)
        offsets = self._tracker.offsets
        if offsets is not None and samples.size:
            levels = power(finite.astype(complex)).mean(axis=1, keepdims=True)
            foreign = power(offsets.astype(complex)) > self._own_share * levels
            samples -= offsets * foreign * (samples != 0)

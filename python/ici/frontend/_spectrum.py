"""The conditioner's view of the spectrum around the wanted signal."""

import math
from typing import Any

import numpy as np

from .. import _fft, _kernels

_FRAME_CELLS = 4  # Bins are then about 9 kHz wide in an 8 MHz channel.
_GROUP = 8  # Bins that a glance takes together.
_STANDS_OUT = 16.0  # Over the median: seldom by fading, and mostly by an interferer of -7 dB.
_MEMORY_GLANCES = 64
# As shares of the width. With no room for a tuner's filter, what lies beside the band leaks in.
_ROOM_FOR_FILTER, _BESIDE_BAND = 1.25, 1.04


class BandWatch:
    """Watches the band that is `width` wide at `centre`, both in cycles per sample."""

    def __init__(self, cell: int, centre: float, width: float) -> None:
        self.size = size = _FRAME_CELLS * cell
        self.centre, self.width = centre, width
        self.signal_power = 0.0  # Of a sample, in the band, without interferers: a running mean.
        window = np.hanning(size + 1)[:-1]
        self._window = (window / math.sqrt(size * window @ window)).astype(np.float32)
        groups = max(round(width * size / _GROUP), 1)
        self._groups = (round(centre * size) - groups * _GROUP // 2) % size, groups, _GROUP
        count = size if width * _ROOM_FOR_FILTER > 1 else math.ceil(_BESIDE_BAND * width * size)
        self.bins = round(centre * size) - count // 2 + np.arange(count)  # Ascending; not wrapped.
        self.in_band = abs(self.bins / size - centre) <= width / 2 + 0.5 / size
        self._glances = 0

    @property
    def skimmed(self) -> dict[str, Any]:
        """The skimmer's settings for a glance."""
        groups = dict(zip(("first_bin", "groups", "group"), self._groups, strict=True))
        return {"window": self._window, "stands_out": _STANDS_OUT, **groups}

    def glance(self, block: np.ndarray) -> bool:
        """Does anything stand out in the block's last frame?"""
        power = _kernels.native.sum_periodograms(block[-self.size :], self._window, self.size)
        peak_over_median, signal_power = _kernels.native.band_levels(power, *self._groups)
        if signal_power > 0:
            self._glances = min(self._glances + 1, _MEMORY_GLANCES)
            self.signal_power += (signal_power - self.signal_power) / self._glances
        return bool(peak_over_median > _STANDS_OUT)

    def spectrum(self, samples: np.ndarray, hop_frames: int = 1) -> np.ndarray:
        """The mean power in each of `bins`."""
        hop = hop_frames * self.size
        power = _kernels.native.sum_periodograms(samples, self._window, hop)
        frames = (len(samples) - self.size) // hop + 1
        return np.asarray(power.take(self.bins, mode="wrap") / frames, float)


def whitener(spectrum: np.ndarray, order: int) -> np.ndarray:
    """The prediction-error filter that turns noise of this spectrum white, at unit power.

    `spectrum` is in FFT order, and its mean is the noise's power.
    """
    correlation = _fft.inverse(spectrum.astype(float)) / len(spectrum)
    lags = np.arange(order + 1)
    taps = np.linalg.solve(correlation[lags[:, None] - lags], lags == 0)
    return np.asarray(taps / math.sqrt(taps[0].real))

"""I/Q imbalance, which lays a mirror image of the spectrum over it."""

import math

import numpy as np

from .. import _kernels
from ._cells import Cells
from ._sloped_image import SlopedImage

# An image 38 dB under the signal harms no receiver, and real-valued pilots can mimic one nearly
# that strong. The image of a strong neighbour reaches that level with a much smaller imbalance.
_WEAKEST_IMAGE = 10 ** (-38 / 20)
_LEAST_EXCESS = 3.0  # Of all the power over the signal's, to count: fading alone gives some.
_LEAST_SHARE = 1e-4
_MOST_IMPROPER = 0.7  # Past this, the signal is real-valued and has no image to cancel.
_IMAGE_MEMORY_BLOCKS = 32
_BLOCKS_BETWEEN_CHECKS = 4


class ImageCanceller:
    """Undoes y = x + w conj(x), using that E[x^2] is zero for noise and for OFDM."""

    def __init__(self, centre: float, width: float) -> None:
        self.weight = 0j
        self._sloped = SlopedImage(centre, width)
        self._blocks = 0
        self._mean = 0j  # Of E[y^2] / E|y|^2, which is 2w / (1 + |w|^2).
        self._scatter = 0.0
        self._confirmed = False
        self._blocks_to_check = self._seen = 0

    @property
    def settled(self) -> bool:
        """From now on, one block in a few is enough to learn from."""
        return self._seen >= _IMAGE_MEMORY_BLOCKS // 2

    @property
    def idle(self) -> bool:
        return self.settled and not self.weight and self._sloped.taps is None

    def learn(self, block: np.ndarray, cells: Cells, signal_power: float) -> None:
        """`signal_power` is that of the wanted band alone."""
        self._seen += 1
        variance, pseudo_variance = cells.moments(len(block))
        if abs(pseudo_variance) < _MOST_IMPROPER * variance:
            # A short burst gives a rougher estimate than a full block.
            share = min(max(_LEAST_EXCESS * signal_power / variance, _LEAST_SHARE), 1)
            scatter = share / (64 * max(cells.effective_cells, 1))
            weight = self._estimate(pseudo_variance / variance, scatter, share)
            self._blocks_to_check -= 1
            if weight and not self._confirmed and self._blocks_to_check <= 0:
                self._confirmed = _is_mirror_image(block, weight)
                self._blocks_to_check = min(self._blocks // 2, _BLOCKS_BETWEEN_CHECKS)
            self._confirmed &= bool(weight)
            self.weight = weight if self._confirmed else 0j
            if share < 1 or self._sloped.taps is not None:
                self._sloped.learn(block, self.weight)

    def subtract(self, block: np.ndarray) -> None:
        if self._sloped.taps is not None:
            self._sloped.subtract(block)
        elif self.weight:
            _kernels.native.subtract_image(block, self.weight)

    def _estimate(self, measured: complex, variance: float, share: float) -> complex:
        """The weight, with one more block's measurement; 0 if it is too small to trust."""
        self._blocks = min(self._blocks + 1, _IMAGE_MEMORY_BLOCKS)
        gain = 1 / self._blocks
        self._mean += gain * (measured - self._mean)
        self._scatter = (1 - gain) ** 2 * self._scatter + gain**2 * variance
        weight = self._mean / (1 + math.sqrt(1 - abs(self._mean) ** 2))
        # A transmitter's first symbols, sent while its interleaver fills, are not noise-like.
        weakest = _WEAKEST_IMAGE * math.sqrt(share) * (1 + gain**2)
        real = abs(weight) > weakest and abs(self._mean) ** 2 > 16 * self._scatter
        return weight if real else 0j


def _is_mirror_image(block: np.ndarray, weight: complex) -> bool:
    """Pilots and repeated frames make E[x[n] x[n + k]] as large at other lags as at k = 0."""
    x = block - block.mean()
    x /= x.std()
    _kernels.native.subtract_image(x, weight)
    others = np.mean([abs(x[:-lag] @ x[lag:] / len(x)) ** 2 for lag in range(1, 13)])
    return bool(abs(2 * weight) ** 2 > 16 * others)

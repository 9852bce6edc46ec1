"""The DVB-T receiver's detector, without its decoder.

A pass subtracts the interference of the soft symbols so far, then combines the bins around each
carrier by an LMMSE filter that knows how unsure each neighbour still is.
"""

from dataclasses import dataclass

import numpy as np

from .. import _kernels
from .._checks import whole_number
from ..fec import qam
from ._contract import Equalized, Equalizer

_MAX_PASSES = 64


@dataclass(frozen=True)
class LocalLmmse(Equalizer):
    """For one stream, in single precision, with orders up to 3. It uses 2 `half_width` + 1 bins.

    With no `constellation` it is linear and makes one pass. With a name from `fec.qam` it makes
    `passes` of them, feeding back soft decisions.
    """

    half_width: int = 2
    constellation: str | None = None
    passes: int = 3

    def __post_init__(self) -> None:
        whole_number("half_width", self.half_width, 0, _kernels.native.MAX_HALF_WIDTH)
        whole_number("passes", self.passes, 1, _MAX_PASSES)
        if self.constellation is not None:
            qam.points(self.constellation)

    def _check_shape(self, rx: int, tx: int, carriers: int) -> None:
        if tx != 1:
            raise ValueError(f"local-lmmse takes one stream, not {tx}")

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        native = _kernels.native
        channel = channel[:, : native.MAX_ORDERS, :, 0]
        # Single precision needs a unit scale, and cannot use a ratio beyond 60 dB.
        power = np.mean(np.abs(channel[:, 0]).astype(float) ** 2, axis=-1) + noise_var + 1e-300
        scale = 1 / np.sqrt(power[..., None])
        arrays = received * scale, channel * scale[:, None]
        noise = np.maximum(noise_var / power, 1e-6)
        means, variances = np.zeros_like(received[:, 0]), np.ones(received[:, 0].shape)
        for passes_left in reversed(range(self.passes if self.constellation else 1)):
            estimates, precisions = native.detect_softly(
                *arrays, means, variances, noise, self.half_width
            )
            if passes_left and self.constellation:
                errors = 1 / np.maximum(precisions, 1e-30)
                means, variances = qam.posterior(estimates, errors, self.constellation)
        gains = np.where(precisions > 1e-12, precisions / (1 + precisions), 0)[:, None]
        return Equalized(gains * estimates[:, None], gains, gains / (1 + precisions[:, None]))

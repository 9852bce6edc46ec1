"""The engine's local detector, without its decoder.

A pass subtracts the interference of the soft symbols so far, then combines the bins around each
carrier by an LMMSE filter that knows how unsure each neighbour still is.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import _kernels
from .._checks import whole_number
from ..fec import qam
from ._contract import Equalized, Equalizer

_MAX_PASSES = 64


class EngineDetector(Equalizer):
    """The engine's detectors take one stream and orders up to 3, in single precision."""

    _name: ClassVar[str]

    def _check_shape(self, rx: int, tx: int, carriers: int) -> None:
        if tx != 1:
            raise ValueError(f"{self._name} takes one stream, not {tx}")


@dataclass(frozen=True)
class LocalLmmse(EngineDetector):
    """It uses 2 `half_width` + 1 bins.

    With no `constellation` it is linear and makes one pass. With a name from `fec.qam` it makes
    `passes` of them, feeding back soft decisions.
    """

    _name = "local-lmmse"

    half_width: int = 2
    constellation: str | None = None
    passes: int = 3

    def __post_init__(self) -> None:
        whole_number("half_width", self.half_width, 0, _kernels.native.MAX_HALF_WIDTH)
        whole_number("passes", self.passes, 1, _MAX_PASSES)
        if self.constellation is not None:
            qam.points(self.constellation)

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        *arrays, noise = at_unit_scale(received, channel, noise_var)
        means, variances = np.zeros_like(received[:, 0]), np.ones(received[:, 0].shape)
        for passes_left in reversed(range(self.passes if self.constellation else 1)):
            estimates, precisions = _kernels.native.detect_softly(
                *arrays, means, variances, noise, self.half_width
            )
            if passes_left and self.constellation:
                errors = 1 / np.maximum(precisions, 1e-30)
                means, variances = qam.posterior(estimates, errors, self.constellation)
        return as_equalized(estimates, precisions)


def at_unit_scale(
    received: np.ndarray, channel: np.ndarray, noise_var: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A detector's arguments. Single precision needs this, and cannot use a ratio beyond 60 dB."""
    channel = channel[:, : _kernels.native.MAX_ORDERS, :, 0]
    level = np.mean(np.abs(channel[:, 0]), axis=-1, dtype=float) ** 2 + noise_var + 1e-300
    scale = 1 / np.sqrt(level[..., None])
    if scale.max() < 1e30:
        scale = scale.astype(received.real.dtype)
    return received * scale, channel * scale[:, None], np.maximum(noise_var / level, 1e-6)


def as_equalized(estimates: np.ndarray, precisions: np.ndarray) -> Equalized:
    """Unbiased estimates, (symbols, carriers), shrunk as an MMSE filter leaves them."""
    gains = np.where(precisions > 1e-12, precisions / (1 + precisions), 0)[:, None]
    return Equalized(gains * estimates[:, None], gains, gains / (1 + precisions[:, None]))

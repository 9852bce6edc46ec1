"""The decision-feedback equalizer of Gorokhov and Linnartz (2004), eq. 29.

With B the diagonal of H and s the decisions so far, a pass gives B^-1 (z - (H - B) s).
"""

import math
from dataclasses import dataclass

import numpy as np

from .. import _kernels
from .._checks import whole_number
from ..fec import qam
from ..fec._constellation import SQUARE_BITS
from . import _variances
from ._carriers import adjoint, apply, invert, moments, product, times
from ._contract import Equalized, Kernel, Linear

_MAX_PASSES = 64


@dataclass(frozen=True)
class DecisionFeedback(Linear):
    """`passes` rounds of hard decisions on `constellation`: a name from `fec.qam`, or the points
    themselves, which are slower. The paper's criterion is zero forcing; MMSE suits MIMO better."""

    criterion: str = "zf"
    constellation: str | tuple[complex, ...] = "qpsk"
    passes: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("passes", self.passes, 0, _MAX_PASSES)
        if isinstance(self.constellation, str):
            qam.points(self.constellation)
        else:
            object.__setattr__(self, "constellation", _checked_points(self.constellation))

    def _kernel(self, shape: tuple[int, ...], noise_var: float) -> Kernel | None:
        if self.constellation not in SQUARE_BITS:
            return None
        side = 2 ** (SQUARE_BITS[str(self.constellation)] // 2)
        means = moments(2 * shape[1], shape[-1])
        options = noise_var, means, self._loading(noise_var), side, self.passes
        return lambda *arrays: _kernels.native.equalize_dfe(*arrays, *options)

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        orders, loading = channel.shape[1], self._loading(noise_var)
        means, points = moments(2 * orders, channel.shape[-1]), self._points()
        response = np.einsum("p,sp...->s...", means[:orders], channel)
        weights = product(invert(product(adjoint(response), response), loading), adjoint(response))
        gains, floor = _variances.static_quality(weights, response, noise_var)
        symbols = times(weights, received)
        if self.passes:  # A carrier's own slope will do to judge the first decisions.
            variances = floor + _variances.neglected(weights, channel, 1)
        else:
            variances = floor + _variances.interference(weights, channel, np.ones_like(gains))
        for _ in range(self.passes):
            live = gains > 0
            decisions = np.where(live, _nearest(symbols / gains, points), 0)
            errors = np.where(live, _decision_error(variances / gains**2, points), 1)
            leakage = apply(channel, decisions) - times(response, decisions)
            symbols = times(weights, received - leakage)
            variances = floor + _variances.interference(weights, channel, errors)
        return Equalized(symbols, gains, variances)

    def _points(self) -> np.ndarray:
        if isinstance(self.constellation, str):
            return qam.points(self.constellation)
        return np.array(self.constellation)


def _checked_points(constellation: object) -> tuple[complex, ...]:
    points = np.asarray(constellation)
    if points.dtype.kind in "cfi" and points.ndim == 1 and np.isfinite(points).all():
        points = np.unique(points.astype(complex))
        if len(points) > 1:
            return tuple(points.tolist())
    raise ValueError(f"constellation must be a name or two or more points, not {constellation!r}")


def _nearest(symbols: np.ndarray, points: np.ndarray) -> np.ndarray:
    nearest = np.full_like(symbols, points[0])
    for point in points[1:]:
        nearest[np.abs(symbols - point) < np.abs(symbols - nearest)] = point
    return nearest


def _decision_error(variances: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The mean power of a hard decision's error.

    A fit to the sum of Gaussian tails for square QAM: nothing while the variance is well under
    0.11 of the squared spacing, then about the variance itself, and 2 at most.
    """
    spacing = np.abs(points[:, None] - points)[np.triu_indices(len(points), 1)].min()
    ratio = np.minimum(variances / (0.11 * spacing**2), 1e6)
    inner_share = 1 - 1 / math.sqrt(len(points))
    unlimited = 1.3 * inner_share * (0.11 * spacing**2 * ratio) * ratio**3 / (1 + ratio**3)
    return unlimited / (1 + unlimited / 2)

"""Newton's iteration for the inverse of H, after Hsu and Wu (2009).

k Newton steps from W_0 equal 2^k - 1 passes of x += W_0 (z - M x). That form is used: the paper's
binomial one cancels badly. W_0 is the banded matrix that brings W_0 M nearest to the identity.

M is a square matrix built from H:

    zero forcing, rx = tx    H
    zero forcing, rx > tx    H^H H, with H^H z on the right: least squares
    MMSE                     [[H, s], [-s, H^H]] with s^2 the noise, and [z, 0] on the right

The last is not in the paper. Its solution begins with the MMSE estimate, and unlike H^H H + s^2 it
does not square the condition number, which would slow the iteration in every fade.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import _kernels
from .._checks import whole_number
from ..channel import model
from . import _bands, _variances
from ._carriers import apply, apply_adjoint, diagonal, invert, product
from ._contract import Equalized, ErrorStep, Kernel, Linear

_MAX_STEPS = 12
_MAX_HALF_WIDTH = 16
_DESIGN_HALF_WIDTH = 2  # The paper's S: W_0 is designed for H cut to this band.


class _System(NamedTuple):
    band: np.ndarray
    times: Callable[[np.ndarray], np.ndarray]
    right_side: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Newton(Linear):
    """`steps` Newton steps from a start with `half_width` diagonals on each side."""

    steps: int = 2
    half_width: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("steps", self.steps, 0, _MAX_STEPS)
        whole_number("half_width", self.half_width, 0, _MAX_HALF_WIDTH)

    def _check_shape(self, rx: int, tx: int, carriers: int) -> None:
        super()._check_shape(rx, tx, carriers)
        _bands.check_half_width(self.half_width, carriers)

    def _kernel(self, shape: tuple[int, ...], noise_var: float) -> Kernel:
        leakage = _near_leakage(shape[1], shape[-1], self._design_half_width(shape[-1]))
        options = noise_var, leakage, self._loading(noise_var), self.half_width, self.steps
        return lambda *arrays: _kernels.native.equalize_newton(*arrays, *options)

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        tx, system = channel.shape[3], self._system(channel, self._loading(noise_var))
        start, start_gains = _start(system.band, self.half_width)
        wanted = system.right_side(received)
        solution = correction = _bands.times(start, wanted)
        for _ in range(2**self.steps - 1):
            correction = _bands.times(start, wanted - system.times(solution))
            solution = solution + correction
        quality = self._quality(channel, noise_var, start_gains[:, :tx], correction[:, :tx])
        return Equalized(solution[:, :tx], *quality)

    def _quality(
        self, channel: np.ndarray, noise_var: float, start_gains: np.ndarray, correction: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gains and variances: the dense solution's, and what the passes have yet to remove."""
        passes, start = 2**self.steps - 1, np.clip(start_gains, 0, 1)
        gains, noise_gains, variances = _variances.solved_quality(
            channel, self._loading(noise_var), noise_var
        )
        far = _variances.outside(channel, self._design_half_width(channel.shape[-1]))
        initial = start * (gains * (1 - start) + start * noise_gains * far)
        # A pass shrinks the interference by about four times its initial power. Where that is not
        # small, the last correction shows what is left better, even in divergence.
        left = initial * (4 * initial / (1 + 4 * initial)) ** passes
        trust = 8 * passes**2 * initial
        left += _variances.smoothed_power(correction) * trust / (1 + trust)
        reached = 1 - (1 - start) ** (passes + 1)
        return gains * reached, variances * reached**2 + left

    def _error_step(self, channel: np.ndarray, noise_var: float) -> ErrorStep:
        system = self._system(channel, self._loading(noise_var))
        start, gains = _start(system.band, self.half_width)
        return ErrorStep(
            gains.shape,
            lambda error: (error - _bands.times(start, system.times(error))) * (gains > 0),
        )

    def _design_half_width(self, carriers: int) -> int:
        return max(self.half_width, _bands.widest(_DESIGN_HALF_WIDTH, carriers))

    def _system(self, channel: np.ndarray, loading: float) -> _System:
        symbols, _, rx, tx, carriers = channel.shape
        design = self._design_half_width(carriers)
        band = model.band(channel, design)
        if loading == 0 and rx == tx:
            return _System(band, lambda x: apply(channel, x), lambda z: z)
        if loading == 0:
            return _System(
                _bands.product(_bands.adjoint(band), band),
                lambda x: apply_adjoint(channel, apply(channel, x)),
                lambda z: apply_adjoint(channel, z),
            )

        root = np.sqrt(loading)
        blocks = np.zeros((symbols, 2 * design + 1, rx + tx, tx + rx, carriers), complex)
        blocks[:, :, :rx, :tx], blocks[:, :, rx:, tx:] = band, _bands.adjoint(band)
        diagonal(blocks[:, design, :rx, tx:])[...] = root
        diagonal(blocks[:, design, rx:, :tx])[...] = -root

        def times(unknowns: np.ndarray) -> np.ndarray:
            x, v = unknowns[:, :tx], unknowns[:, tx:]
            return np.hstack([apply(channel, x) + root * v, apply_adjoint(channel, v) - root * x])

        return _System(blocks, times, lambda z: np.pad(z, [(0, 0), (0, tx), (0, 0)]))


@lru_cache(maxsize=32)
def _near_leakage(orders: int, carriers: int, half_width: int) -> np.ndarray:
    return model.leakage(orders, carriers)[:, np.arange(-half_width, half_width + 1)]


def _start(band: np.ndarray, half_width: int) -> tuple[np.ndarray, np.ndarray]:
    """W_0 as a band (eqs 39 to 48 and 58 to 74), and the diagonal of W_0 M."""
    symbols, width, size, _, carriers = band.shape
    near = range(-half_width, half_width + 1)
    gram = _bands.product(band, _bands.adjoint(band), 2 * half_width)
    local = np.empty((symbols, len(near), size, len(near), size, carriers), complex)
    for i, row in enumerate(near):
        for j, column in enumerate(near):
            local[:, i, :, j] = np.roll(gram[:, 2 * half_width + row - column], -column, -1)
    local = local.reshape(symbols, len(near) * size, -1, carriers)

    # W_0 does not wrap around, and takes nothing from the bin of a dead carrier.
    usable = np.pad(_bands.middle(band).any(axis=2), [(0, 0), (0, 0), (half_width, half_width)])
    diagonal(local)[...] *= np.hstack([usable[..., i : i + carriers] for i in range(len(near))])
    columns = band[:, width // 2 - half_width : width // 2 + half_width + 1]
    flat = columns.reshape(symbols, -1, size, carriers)
    weights = product(invert(local, 0.0), flat)
    return _bands.adjoint(weights.reshape(columns.shape)), (weights.conj() * flat).real.sum(axis=1)

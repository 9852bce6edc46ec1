"""The full MMSE solution by preconditioned conjugate gradient, and `auto`, which is built on it.

(H^H H + noise) x = H^H z is solved with the FFT operator. The start is one tap with the
interference counted as noise; the preconditioner is the system's diagonal blocks.
"""

from dataclasses import dataclass

import numpy as np

from .. import _kernels
from .._checks import whole_number
from .._numerics import power
from . import _variances
from ._carriers import adjoint, apply, apply_adjoint, invert, moments, product, times
from ._contract import Equalized, Equalizer, Kernel
from ._taylor import OneTap, Taylor

_MAX_ITERATIONS = 10_000

# `auto` stops when the gradient is under this share of the error that the noise will leave anyway.
# That ends within about 0.2 dB of the dense solution at 25 dB, for Doppler up to 0.3.
_TOLERANCE = 0.02
# Orders that together leak under this share of the noise cost at most 0.1 dB, and are dropped.
_NEGLIGIBLE = 0.02


@dataclass(frozen=True)
class ConjugateGradient(Equalizer):
    """A fixed number of iterations, or fewer if rounding leaves nothing to gain."""

    iterations: int = 8

    def __post_init__(self) -> None:
        whole_number("iterations", self.iterations, 0, _MAX_ITERATIONS)

    def _kernel(self, shape: tuple[int, ...], noise_var: float) -> Kernel:
        options = noise_var, _moments(shape), self.iterations
        return lambda *arrays: _kernels.native.equalize_cg(*arrays, *options)

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        return _solve(received, channel, noise_var, self.iterations, tolerance=0)


@dataclass(frozen=True)
class Auto(Equalizer):
    """For each symbol, the orders that rise above the noise; then one tap if none does, or else
    conjugate gradient until more would not help."""

    max_iterations: int = 200

    def __post_init__(self) -> None:
        whole_number("max_iterations", self.max_iterations, 0, _MAX_ITERATIONS)

    def _kernel(self, shape: tuple[int, ...], noise_var: float) -> Kernel:
        options = noise_var, _moments(shape), self.max_iterations, _TOLERANCE, _NEGLIGIBLE
        return lambda *arrays: _kernels.native.equalize_auto(*arrays, *options)

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        leaks = _moments(channel.shape)[::2] * power(channel).sum(axis=3).mean(axis=(2, 3))
        from_here_on = np.cumsum(leaks[:, ::-1], axis=1)[:, ::-1]
        dropped = from_here_on <= _NEGLIGIBLE * noise_var
        dropped[:, 0] = False
        plans = np.column_stack([np.sum(~dropped, axis=1), np.sum(leaks, axis=1, where=dropped)])
        shape = (len(channel), *channel.shape[3:])
        result = Equalized(np.empty(shape, complex), np.empty(shape), np.empty(shape))
        for plan in np.unique(plans, axis=0):
            alike, orders = (plans == plan).all(axis=1), int(plan[0])
            kept = received[alike], channel[alike, :orders], noise_var + plan[1]
            if orders == 1:
                solved = OneTap()._equalize(*kept)
            else:
                solved = _solve(*kept, self.max_iterations, _TOLERANCE)
            for whole, part in zip(result, solved, strict=True):
                whole[alike] = part
        return result


def _moments(shape: tuple[int, ...]) -> np.ndarray:
    return moments(2 * shape[1], shape[-1])


def _solve(
    received: np.ndarray, channel: np.ndarray, noise_var: float, iterations: int, tolerance: float
) -> Equalized:
    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a.conj() * b).real.sum(axis=(1, 2), keepdims=True)

    gains, noise_gains, variances = _variances.solved_quality(channel, noise_var, noise_var)
    enough = np.maximum(
        tolerance * noise_var**2 * noise_gains.sum(axis=(1, 2), keepdims=True),
        (4 * np.finfo(float).eps) ** 2 * dot(received, received),
    )
    means, orders = _moments(channel.shape), range(channel.shape[1])
    blocks = [
        means[p + q] * product(adjoint(channel[:, p]), channel[:, q])
        for p in orders
        for q in orders
    ]
    inverses = invert(np.sum(blocks, axis=0), noise_var)

    symbols = times(Taylor(loaded=True)._series(channel, noise_var).weights, received)
    residual = apply_adjoint(channel, received - apply(channel, symbols)) - noise_var * symbols
    direction = times(inverses, residual)
    gradient = dot(residual, direction)
    for _ in range(iterations):
        running = gradient > enough
        if not running.any():
            break
        image = apply_adjoint(channel, apply(channel, direction)) + noise_var * direction
        step = np.where(running, gradient / dot(direction, image), 0)
        symbols += step * direction
        residual -= step * image
        preconditioned = times(inverses, residual)
        previous, gradient = gradient, dot(residual, preconditioned)
        direction = np.where(running, preconditioned + gradient / previous * direction, direction)
    # The next direction shows where, and about how far, the solution has yet to move.
    return Equalized(symbols, gains, variances + 2 * _variances.smoothed_power(direction))

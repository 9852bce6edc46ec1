"""Preconditioned conjugate gradient for the estimators' normal equations."""

from collections.abc import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]


def conjugate_gradient(
    system: Operator,
    precondition: Operator,
    target: np.ndarray,
    tolerance: float,
    iterations: int,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """Solve system(x) = target, a separate problem for each index of the first axis.

    It stops when every preconditioned squared residual, a measure of the distance from the
    solution in units of the posterior variance, is below `tolerance` for each unknown.
    """

    def inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        sums = np.array([np.vdot(*pair).real for pair in zip(a, b, strict=True)])
        return sums.reshape(-1, *[1] * (a.ndim - 1))

    solution = np.zeros_like(target) if start is None else start.copy()
    residual = target.copy() if start is None else target - system(start)
    direction = precondition(residual)
    energy = inner(residual, direction)
    enough = tolerance * target[0].size
    for _ in range(iterations):
        unsolved = energy > enough
        if not unsolved.any():
            break
        product = system(direction)
        step = unsolved * energy / np.where(unsolved, inner(direction, product), 1)
        solution += step * direction
        residual -= step * product
        steepest = precondition(residual)
        before, energy = energy, inner(residual, steepest)
        direction = steepest + unsolved * energy / np.where(unsolved, before, 1) * direction
    return solution

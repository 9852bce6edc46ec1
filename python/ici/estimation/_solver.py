"""Preconditioned conjugate gradient for the estimators' normal equations."""

from collections.abc import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]


def conjugate_gradient(
    system: Operator, precondition: Operator, target: np.ndarray, tolerance: float, iterations: int
) -> np.ndarray:
    """Solve system(x) = target, a separate problem for each index of the first axis.

    It stops when every preconditioned squared residual, a measure of the distance from the
    solution in units of the posterior variance, is below `tolerance` for each unknown.
    """

    def inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a.conj() * b).real.sum(axis=tuple(range(1, a.ndim)), keepdims=True)

    solution = np.zeros_like(target)
    residual = target.copy()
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

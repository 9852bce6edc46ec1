"""Arithmetic that several stages share."""

import math

import numpy as np


def power(values: np.ndarray) -> np.ndarray:
    """|values|^2, without the square root that `abs` takes."""
    return values.real**2 + values.imag**2


def kaiser_window(length: int, beta: float) -> np.ndarray:
    """A close and much cheaper likeness of it, with an exponential for the Bessel function."""
    position = (2 * np.arange(length) + 1) / length - 1
    return np.exp(beta * (np.sqrt(1 - position**2) - 1)).astype(np.float32)


def product(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`stack @ matrix` as one product, which is much faster."""
    rows = stack.reshape(math.prod(stack.shape[:-1]), len(matrix))
    return (rows @ matrix).reshape(*stack.shape[:-1], matrix.shape[1])


def runs(flags: np.ndarray) -> list[slice]:
    """The stretches in which the flags are true."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [slice(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)]


def phasors(turns: np.ndarray) -> np.ndarray:
    """exp(2 pi j turns), in single precision however many the turns, and several times faster."""
    radians = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    result = np.empty(turns.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result

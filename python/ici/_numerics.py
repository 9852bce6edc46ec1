"""Arithmetic that several stages share."""

import numpy as np


def power(values: np.ndarray) -> np.ndarray:
    """|values|^2, without the square root that `abs` takes."""
    return values.real**2 + values.imag**2

"""Argument checks. Each raises a ValueError that names the parameter and what it may be."""

import operator
from contextlib import suppress
from typing import Any

import numpy as np


def zeros_and_ones(bits: Any) -> np.ndarray:
    """`bits` as uint8, one a byte."""
    given = np.asarray(bits)
    array = given.astype(np.uint8, copy=False)
    if array.max(initial=0) > 1 or not (array is given or np.array_equal(array, given)):
        raise ValueError("bits must be 0 or 1; numpy.unpackbits makes them from bytes")
    return array


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """`value` as an int, if it is an integer from `low` to `high`, inclusive."""
    with suppress(TypeError):
        number = operator.index(value)
        if not isinstance(value, bool) and low <= number and (high is None or number <= high):
            return number
    allowed = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise ValueError(f"{name} must be a whole number {allowed}, not {value!r}")


def flag(name: str, value: Any) -> bool:
    """`value` as a bool, if it is Python's or NumPy's."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)

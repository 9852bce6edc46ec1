"""Random signals and error measures for all tests."""

import numpy as np


def gaussian(rng, *shape):
    """Complex, of unit power."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def noise(count, seed=0):
    """complex64, of power 2."""
    return np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)


def db(power):
    return 10 * np.log10(power)


def error_db(got, wanted):
    return db(np.mean(abs(got - wanted) ** 2) / np.mean(abs(wanted) ** 2))

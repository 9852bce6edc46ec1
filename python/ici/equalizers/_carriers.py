"""NumPy algebra on one small matrix a carrier, and the channel's terms by FFT.

Matrices are shaped (symbols, rows, columns, carriers) and vectors (symbols, rows, carriers).
"""

from functools import lru_cache

import numpy as np

from .. import _fft
from .._numerics import power
from ..channel import model

# A stream is dead where its pivot is under this share of its own power (it repeats another
# stream, as far as single precision can tell) or of the symbol's mean power (it has faded out).
_DEPENDENT = 1e-6
_FADED = 1e-12


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ijk,...jk->...ik", matrices, vectors)


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("...ijk,...jlk->...ilk", left, right)


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-3, -2)


def diagonal(matrices: np.ndarray) -> np.ndarray:
    """A view of the diagonals, which can be written to."""
    return np.einsum("...iik->...ik", matrices)


def invert(gram: np.ndarray, loading: float | np.ndarray) -> np.ndarray:
    """(gram + loading)^-1 by Gauss-Jordan elimination. A dead stream's row and column are zero."""
    matrices = gram.copy()
    diagonal(matrices)[...] += np.reshape(loading, (-1, 1, 1))
    own = diagonal(matrices).real
    floor = _DEPENDENT * own + _FADED * own.mean(axis=(1, 2), keepdims=True)
    for t in range(gram.shape[1]):
        pivot = matrices[:, t, t].real
        scale = 1 / np.where(pivot > floor[:, t], pivot, np.inf)
        row, column = matrices[:, t] * scale[:, None], matrices[:, :, t].copy()
        matrices -= column[:, :, None] * row[:, None]
        matrices[:, t], matrices[:, :, t] = row, -column * scale[:, None]
        matrices[:, t, t] = scale
    return matrices


def leak(spectrum: np.ndarray, order: int) -> np.ndarray:
    """F D^order F^H along the last axis."""
    if order == 0:
        return spectrum
    size = spectrum.shape[-1]
    return _fft.forward(_fft.inverse(spectrum) * (model.symbol_time(size) ** order / size))


def term(channel: np.ndarray, order: int, symbols: np.ndarray) -> np.ndarray:
    """H_order x."""
    return leak(times(channel[:, order], symbols), order)


def adjoint_term(channel: np.ndarray, order: int, received: np.ndarray) -> np.ndarray:
    """H_order^H y."""
    return times(adjoint(channel[:, order]), leak(received, order))


def ici_power(channel: np.ndarray) -> np.ndarray:
    """Each symbol's mean interference in a bin, to first order."""
    if channel.shape[1] == 1:
        return np.zeros(len(channel))
    return power(channel[:, 1]).sum(axis=2).mean(axis=(1, 2)) / 12


def apply(channel: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """H x."""
    return np.sum([term(channel, p, symbols) for p in range(channel.shape[1])], axis=0)


def apply_adjoint(channel: np.ndarray, received: np.ndarray) -> np.ndarray:
    """H^H y."""
    return np.sum([adjoint_term(channel, p, received) for p in range(channel.shape[1])], axis=0)


@lru_cache(maxsize=32)
def moments(count: int, carriers: int) -> np.ndarray:
    """The mean of D^p for p below `count`."""
    return np.mean(model.symbol_time(carriers) ** np.arange(count)[:, None], axis=1)

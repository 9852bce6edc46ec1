"""The dense solution: the yardstick for the other methods, at a cost of N^3."""

from dataclasses import dataclass

import numpy as np

from .._numerics import power
from ..channel import model
from ._contract import Equalized, Linear

# Both are relative to the mean power of a column of H. The first makes a singular H solvable, so
# that its lost streams show as a gain below 1. Under the second, H^H H would lose too many digits.
_LEAST_LOADING = 1e-24
_LEAST_LOADING_FOR_GRAM = 1e-8


@dataclass(frozen=True)
class Exact(Linear):
    """(H^H H + loading)^-1 H^H z in double precision, with exact gains and variances."""

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        shape = (len(channel), *channel.shape[3:])
        result = Equalized(np.zeros(shape, complex), np.zeros(shape), np.zeros(shape))
        changes = 1 + np.flatnonzero((channel[1:] != channel[:-1]).any(axis=(1, 2, 3, 4)))
        for run in np.split(np.arange(len(channel)), changes):  # One channel, one factorisation.
            live = channel[run[0]].any(axis=(0, 1))
            if live.any():
                matrix = model.dense(channel[run[:1]])[0][:, live.ravel()]
                solved = self._solve(matrix, received[run].reshape(len(run), -1).T, noise_var)
                for whole, part in zip(result, solved, strict=True):
                    whole[run[0] : run[-1] + 1, live] = part
        return result

    def _solve(self, matrix: np.ndarray, received: np.ndarray, noise_var: float) -> Equalized:
        """By the triangular R with R^H R = H^H H + loading. `received` has a column a symbol."""
        from scipy import linalg

        rows, columns = matrix.shape
        typical = power(matrix).sum() / columns
        loading = max(self._loading(noise_var), _LEAST_LOADING * typical)
        if loading > _LEAST_LOADING_FOR_GRAM * typical:
            gram = linalg.blas.zherk(1, matrix, trans=2) + loading * np.eye(columns)
            inverse = linalg.lapack.ztrtri(linalg.cholesky(gram, check_finite=False))[0]
            rotated = inverse.conj().T @ (matrix.conj().T @ received)
        else:
            stacked = np.zeros((rows + columns, columns + received.shape[1]), complex)
            stacked[:rows] = np.hstack([matrix, received])
            np.fill_diagonal(stacked[rows:, :columns], np.sqrt(loading))
            triangle = linalg.qr(stacked, mode="r", check_finite=False)[0][:columns]
            inverse, rotated = linalg.lapack.ztrtri(triangle[:, :columns])[0], triangle[:, columns:]
        diagonal = power(inverse).sum(axis=1)
        gains = np.maximum(1 - loading * diagonal, 0)
        if self.criterion == "zf":
            gains = np.where(gains > 0.99, 1.0, 0.0)
            return Equalized((inverse @ rotated).T, gains, noise_var * diagonal)
        return Equalized((inverse @ rotated).T, gains, loading * diagonal * gains)

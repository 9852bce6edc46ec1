"""The dense solution: the yardstick for the other methods, at a cost of N^3."""

from dataclasses import dataclass

import numpy as np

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
        for s in range(len(channel)):
            if s == 0 or not np.array_equal(channel[s], channel[s - 1]):
                live = channel[s].any(axis=(0, 1))
                if live.any():
                    matrix = model.dense(channel[s : s + 1])[0][:, live.ravel()]
                    weights, gains, variances = self._design(matrix, noise_var)
            if live.any():
                result.symbols[s][live] = weights @ received[s].ravel()
                result.gains[s][live], result.variances[s][live] = gains, variances
        return result

    def _design(self, matrix: np.ndarray, noise_var: float) -> tuple[np.ndarray, ...]:
        """The equalizer's matrix, and each row's gain and variance."""
        rows, columns = matrix.shape
        power = np.vdot(matrix, matrix).real / columns
        loading = max(self._loading(noise_var), _LEAST_LOADING * power)
        if loading > _LEAST_LOADING_FOR_GRAM * power:
            adjoint = matrix.conj().T
            weights = np.linalg.solve(adjoint @ matrix + loading * np.eye(columns), adjoint)
        else:
            q, r = np.linalg.qr(np.vstack([matrix, np.sqrt(loading) * np.eye(columns)]))
            weights = np.linalg.solve(r, q[:rows].conj().T)
        gains = np.einsum("km,mk->k", weights, matrix).real
        noise = noise_var * np.sum(np.abs(weights) ** 2, axis=1)
        if self.criterion == "zf":
            return weights, np.where(gains > 0.99, 1.0, 0.0), noise
        return weights, gains, np.maximum(gains * (1 - gains), noise)

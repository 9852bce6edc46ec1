"""Orthogonal least squares: finds the few signatures that many observations share."""

import numpy as np

# Over 24 looks the best of many wrong signatures reaches 2, and more if the noise is not white.
_GAIN_OVER_NOISE = 4.0
_MOST_CHOSEN = 48
_RANGE = 3e-3  # Weaker gains come from a true signature lying between two candidates.


def pursue(
    signatures: list[np.ndarray], observed: list[np.ndarray]
) -> tuple[list[int], list[np.ndarray]]:
    """The indices of the signatures that are present, and each group's (looks, those) of gain.

    Each group has its own `signatures` (candidates, cells) and `observed` (looks, cells). The same
    candidates are present in all groups, with amplitudes that change from look to look.
    """
    groups = [_Group(*pair) for pair in zip(signatures, observed, strict=True)]
    cells = sum(values.size for values in observed) // sum(map(len, observed))
    chosen: list[int] = []
    least = 0.0
    while len(chosen) < min(_MOST_CHOSEN, cells // 2, len(signatures[0])):
        gains = np.sum([group.gains() for group in groups], axis=0)
        best = int(gains.argmax())
        left = sum(np.vdot(group.residual, group.residual).real for group in groups)
        noise = (left - gains[best]) / (cells - len(chosen) - 1)
        if not gains[best] > max(_GAIN_OVER_NOISE * noise, least):
            break
        chosen.append(best)
        least = max(least, _RANGE * gains[best])
        for group in groups:
            group.remove(best)
    amplitudes = []
    least_energy = max(group.least_energy.max(initial=0) for group in groups)
    for candidates, values in zip(signatures, observed, strict=True):
        basis = candidates[chosen]
        gram = basis.conj() @ basis.T
        gram += 0.02 * np.diag(
            gram.diagonal() + least_energy
        )  # Neighbours must not cancel each other.
        amplitudes.append(np.linalg.solve(gram, basis.conj() @ values.T).T)
    return chosen, amplitudes


class _Group:
    """What is left of one group's observations once the chosen signatures are projected out."""

    def __init__(self, signatures: np.ndarray, observed: np.ndarray) -> None:
        self._conjugates = signatures.conj()
        self._energies = np.sum(np.abs(signatures) ** 2, axis=1)
        self.least_energy = 0.02 * self._energies + 1e-4 * self._energies.max(initial=0) + 1e-30
        self._basis = np.zeros((0, signatures.shape[1]), np.complex64)
        self.residual = observed.astype(np.complex64)
        self._matches = self._conjugates @ self.residual.T

    def gains(self) -> np.ndarray:
        """How much energy each candidate would explain."""
        matched = np.sum(np.abs(self._matches) ** 2, axis=1)
        return matched / np.maximum(self._energies, self.least_energy)

    def remove(self, index: int) -> None:
        direction = self._conjugates[index].conj()
        direction -= (self._basis.conj() @ direction) @ self._basis
        direction /= np.linalg.norm(direction) + 1e-30
        self._basis = np.vstack([self._basis, direction])
        amplitudes, overlaps = self.residual @ direction.conj(), self._conjugates @ direction
        self.residual -= np.outer(amplitudes, direction)
        self._matches -= np.outer(overlaps, amplitudes)
        self._energies -= np.abs(overlaps) ** 2

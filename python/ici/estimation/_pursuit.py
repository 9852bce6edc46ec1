"""Orthogonal least squares: finds the few signatures that many observations share."""

import numpy as np

from .._numerics import power

# Over 24 looks the best of many wrong signatures reaches 2, and more if the noise is not white.
_GAIN_OVER_NOISE = 4.0
_MOST_CHOSEN = 48
_RANGE = 3e-3  # Weaker gains come from a true signature lying between two candidates.
_LOADING = 0.02  # Of a signature's energy. Neighbours must not cancel each other.


def pursue(signatures: np.ndarray, observed: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The indices of the signatures that are present, and their gains (groups, looks, those).

    Each group has its own `signatures` (groups, candidates, cells) and `observed` (groups, looks,
    cells); looks and cells that it lacks are 0. The same candidates are present in all groups, with
    gains that change from look to look.
    """
    conjugates = signatures.conj()
    matches = first_matches = conjugates @ observed.swapaxes(1, 2)
    energies = power(signatures).sum(axis=2)
    loadings = _LOADING * (energies + 0.01 * energies.max(initial=0)) + np.float32(1e-30)
    left = float(np.vdot(observed, observed).real)
    cells = np.count_nonzero(observed) // max(np.count_nonzero(observed.any(axis=2)), 1)
    most = min(_MOST_CHOSEN, cells // 2, signatures.shape[1])
    # Each candidate's overlap with the orthonormal directions that the chosen ones span.
    overlaps = np.zeros((*energies.shape, most), np.complex64)
    chosen: list[int] = []
    least = 0.0
    for count in range(most):
        parts = matches.view(np.float32)
        gains = np.sum(np.einsum("gcl,gcl->gc", parts, parts) / np.maximum(energies, loadings), 0)
        best = int(gains.argmax())
        left -= gains[best]
        if not gains[best] > max(_GAIN_OVER_NOISE * left / (cells - count - 1), least):
            break
        chosen.append(best)
        least = max(least, _RANGE * gains[best])
        scale = np.maximum(energies, loadings)[:, best, None, None] ** -0.5
        spanned = overlaps[..., :count] @ overlaps[:, best, :count, None].conj()
        overlap = (conjugates @ signatures[:, best, :, None] - spanned) * scale
        matches = matches - overlap * (matches[:, best, None] * scale)
        overlaps[..., count] = overlap[..., 0]
        energies -= power(overlap[..., 0])
    gram = conjugates[:, chosen] @ signatures[:, chosen].swapaxes(1, 2)
    gram += loadings[:, chosen, None] * np.eye(len(chosen), dtype=np.float32)
    return chosen, np.linalg.solve(gram, first_matches[:, chosen]).swapaxes(1, 2)

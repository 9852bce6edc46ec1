"""Argument checks that the estimators share."""

import numbers

import numpy as np

# Beyond these, arrays would grow out of all proportion to the input.
HIGHEST_ORDER = 16
MOST_CARRIERS = 1 << 20


def require_level(name: str, value: object) -> None:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < np.inf:
        raise ValueError(f"{name} must be a finite number of at least 0, not {value!r}")


def checked_cells(
    received: np.ndarray, sent: np.ndarray, carriers: int
) -> tuple[np.ndarray, np.ndarray]:
    """Both arrays in single precision, if their shapes agree."""
    received, sent = np.asarray(received, np.complex64), np.asarray(sent, np.complex64)
    if received.ndim != 3 or received.shape[2] != carriers or not received.size:
        raise ValueError(
            f"received must have shape (symbols, rx, {carriers}), not {received.shape}"
        )
    if sent.ndim != 3 or sent.shape[::2] != received.shape[::2] or not sent.size:
        raise ValueError(
            f"sent must have shape ({len(received)}, tx, {carriers}), not {sent.shape}"
        )
    if not np.isfinite(sent).all():
        raise ValueError("sent must be finite")
    return received, sent

"""The derivative model of a channel that changes within an OFDM symbol.

    H = sum over p of F D^p F^H diag(A_p),    D = diag((n - (N - 1) / 2) / N)

F is the unitary DFT, and A_p the p-th Taylor coefficient of the frequency response over the useful
symbol time. A channel is the array of the A_p, shaped (symbols, orders, rx, tx, carriers).
"""

import numpy as np

from .. import _kernels


def symbol_time(carriers: int) -> np.ndarray:
    """The diagonal of D: each sample's time from the middle of the symbol, in symbols."""
    return (np.arange(carriers) - (carriers - 1) / 2) / carriers


def apply(channel: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """H x, by FFT in single precision: (symbols, tx, carriers) to (symbols, rx, carriers)."""
    return _kernels.native.apply_channel(channel, symbols)


def apply_adjoint(channel: np.ndarray, received: np.ndarray) -> np.ndarray:
    """H^H y, by FFT in single precision: (symbols, rx, carriers) to (symbols, tx, carriers)."""
    return _kernels.native.apply_adjoint(channel, received)

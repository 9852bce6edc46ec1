"""The derivative model of a channel that changes within an OFDM symbol.

    H = sum over p of F D^p F^H diag(A_p),    D = diag((n - (N - 1) / 2) / N)

F is the unitary DFT, and A_p the p-th Taylor coefficient of the frequency response over the useful
symbol time. A channel is the array of the A_p, shaped (symbols, orders, rx, tx, carriers).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _fft, _kernels
from .._arguments import public
from .._checks import whole_number

__all__ = [
    "apply",
    "apply_adjoint",
    "band",
    "dense",
    "extrapolate",
    "fit_taps",
    "leakage",
    "residual_ici",
    "shift",
    "symbol_time",
    "with_carrier_offsets",
]

_MAX_DENSE_ENTRIES = 4096**2  # 256 MB; a solver holds a few such matrices.


@public
def symbol_time(carriers: int) -> np.ndarray:
    """The diagonal of D: each sample's time from the middle of the symbol, in symbols."""
    return (np.arange(carriers) - (carriers - 1) / 2) / carriers


@public
def leakage(orders: int, carriers: int) -> np.ndarray:
    """xi, shaped (orders, carriers): H[m, k] is the sum over p of xi[p, m - k] A_p[k].

    Its first column is the mean of D^p.
    """
    return _fft.forward(symbol_time(carriers) ** np.arange(orders)[:, None]) / carriers


@public
def apply(channel: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """H x, by FFT in single precision: (symbols, tx, carriers) to (symbols, rx, carriers)."""
    return _kernels.native.apply_channel(channel, symbols)


@public
def apply_adjoint(channel: np.ndarray, received: np.ndarray) -> np.ndarray:
    """H^H y, by FFT in single precision: (symbols, rx, carriers) to (symbols, tx, carriers)."""
    return _kernels.native.apply_adjoint(channel, received)


@public
def shift(channel: np.ndarray, time_symbols: float) -> np.ndarray:
    """The same channel, expanded about a time later by this many useful symbol lengths."""
    channel = _checked(channel)
    orders = range(channel.shape[1])
    weights = [[math.comb(q, p) * time_symbols ** max(q - p, 0) for q in orders] for p in orders]
    return np.einsum("pq,sq...->sp...", np.array(weights, channel.dtype), channel)


@public
def extrapolate(channel: np.ndarray, prefix_samples: int) -> np.ndarray:
    """Each symbol's prediction of the next symbol's channel."""
    return shift(channel, 1 + prefix_samples / _checked(channel).shape[-1])


@public
def fit_taps(taps: np.ndarray, order: int, delays_samples: ArrayLike | None = None) -> np.ndarray:
    """The channel A_0 ... A_order that is nearest, in least squares, to known time-varying taps.

    `taps` is shaped (symbols, rx, tx, paths, carriers): each path's gain at each sample of the
    useful part of the symbol. The paths' delays are 0, 1, 2, ... unless given.
    """
    taps = _checked(taps, "taps", "symbols, rx, tx, paths, carriers")
    paths, carriers = taps.shape[-2:]
    whole_number("order", order, 0)
    delays = np.arange(paths) if delays_samples is None else np.asarray(delays_samples, float)
    if delays.shape != (paths,):
        raise ValueError(f"delays_samples must have shape ({paths},), not {delays.shape}")
    # Time is scaled to +-1 for the fit, which keeps high orders well conditioned.
    powers = np.arange(order + 1)
    fit = np.linalg.pinv((2 * symbol_time(carriers)[:, None]) ** powers).T * 2.0**powers
    steering = np.exp(-2j * np.pi * np.outer(delays, np.fft.fftfreq(carriers, 1.0)))
    return np.ascontiguousarray(np.moveaxis(taps @ fit, -1, 1) @ steering, taps.dtype)


@public
def with_carrier_offsets(channel: np.ndarray, offsets: ArrayLike, order: int) -> np.ndarray:
    """The channel, up to A_order, when each transmitter is off frequency.

    `offsets` is in carrier spacings: a number, or shaped (tx,) or (symbols, tx). The phase that an
    offset has gathered by the middle of each symbol belongs in `channel`.
    """
    channel = _checked(channel)
    symbols, orders, rx, tx, carriers = channel.shape
    whole_number("order", order, 0)
    offsets = np.asarray(offsets, float)
    if offsets.shape not in [(), (tx,), (symbols, tx)]:
        raise ValueError(
            f"offsets must be a number or have shape ({tx},) or ({symbols}, {tx}), "
            f"not {offsets.shape}"
        )
    rate = 2j * np.pi * np.broadcast_to(offsets, (symbols, tx))[:, None, None, :, None]
    out = np.zeros((symbols, order + 1, rx, tx, carriers), channel.dtype)
    for p in range(order + 1):
        kept = min(orders, order + 1 - p)
        out[:, p : p + kept] += channel[:, :kept] * (rate**p / math.factorial(p))
    return out


@public
def band(channel: np.ndarray, half_width: int) -> np.ndarray:
    """The middle diagonals of H, shaped (symbols, 2 half_width + 1, rx, tx, carriers).

    Entry [:, half_width + q, :, :, k] is H[(k + q) mod N, k].
    """
    channel = _checked(channel)
    orders, carriers = channel.shape[1], channel.shape[-1]
    if not 0 <= 2 * half_width < carriers:
        raise ValueError(
            f"half_width must be 0 to {(carriers - 1) // 2} for {carriers} carriers, "
            f"not {half_width}"
        )
    weights = leakage(orders, carriers)[:, np.arange(-half_width, half_width + 1)]
    return np.einsum("pq,sp...->sq...", weights.astype(channel.dtype), channel)


@public
def dense(channel: np.ndarray) -> np.ndarray:
    """H in double precision, shaped (symbols, rx * carriers, tx * carriers). For small sizes."""
    channel = _checked(channel)
    symbols, orders, rx, tx, carriers = channel.shape
    if rx * tx * carriers**2 > _MAX_DENSE_ENTRIES:
        raise ValueError(
            f"{carriers} carriers on {rx} x {tx} antennas are too many for a dense matrix: "
            f"it may have {math.isqrt(_MAX_DENSE_ENTRIES)}^2 entries"
        )
    distance = np.subtract.outer(np.arange(carriers), np.arange(carriers))
    matrix = np.zeros((symbols, rx, carriers, tx, carriers), complex)
    for p, spread in enumerate(leakage(orders, carriers)):
        matrix += spread[distance][:, None, :] * channel[:, p, :, None]
    return matrix.reshape(symbols, rx * carriers, tx * carriers)


@public
def residual_ici(doppler: float, order: int) -> float:
    """The interference left, relative to the signal, once orders 1 to `order` are cancelled.

    It holds for the Jakes spectrum; `doppler` is the largest Doppler shift in carrier spacings.
    This is Gorokhov and Linnartz (2004), eq. 32, corrected: about (pi doppler)^2 / 6 at order 0.
    """
    whole_number("order", order, 0)
    if not 0 <= doppler <= 4:  # Beyond this the alternating series cancels badly.
        raise ValueError(f"doppler must be 0 to 4 carrier spacings, not {doppler}")
    return math.fsum(
        (-1) ** (k + order + 1)
        * (2 * math.comb(2 * k - 1, order) / (math.factorial(k) ** 2 * (2 * k + 1)))
        * (math.pi * doppler / 2) ** (2 * k)
        for k in range(order + 1, order + 60)
    )


def _checked(
    array: np.ndarray, name: str = "channel", axes: str = "symbols, orders, rx, tx, carriers"
) -> np.ndarray:
    array = np.asarray(array)
    if array.ndim != 5 or 0 in array.shape[1:]:
        raise ValueError(f"{name} must have shape ({axes}), not {array.shape}")
    return array.astype(np.result_type(array.dtype, np.complex64), copy=False)

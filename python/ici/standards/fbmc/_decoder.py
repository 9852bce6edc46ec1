"""Single-tap MIMO decoders for FBMC-OQAM (Rottenberg, Mestre, Horlin and Louveaux).

A channel that changes across a cell distorts it. To first order the distortion has covariance

    Psi = eta_t H_t H_t^H + eta_f H_f H_f^H + j eta_x (H_f H_t^H - H_t H_f^H)

where the etas are the pulse's constants. With C = Psi + noise_var / 2, a cell is Re(B z) for

    classical   B = (H^H H)^-1 H^H
    optimized   B = (H^H C^-1 H)^-1 H^H C^-1

The optimized decoder spends spare receive antennas on the distortion; with none the two are equal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import _kernels
from ..._arguments import public
from ._channel import SeparableChannel
from ._pulse import PulseConstants

DECODERS = ("classical", "optimized")
MAX_ANTENNAS = 64


class Decoded(NamedTuple):
    """Both are shaped (symbols, tx, subcarriers). An erasure is 0 with infinite variance."""

    cells: np.ndarray  # Real and unbiased.
    variances: np.ndarray  # The predicted mean squared error of each.


def check_antennas(rx: int, tx: int) -> None:
    """Raise ValueError unless these decoders can work with that many antennas."""
    if not isinstance(rx, int | np.integer) or not 1 <= rx <= MAX_ANTENNAS:
        raise ValueError(f"antennas must be a whole number from 1 to {MAX_ANTENNAS}, not {rx!r}")
    if rx < tx:
        raise ValueError(
            f"{rx} receive antenna(s) cannot separate {tx} streams: the decoders invert the "
            "channel, which takes at least as many receive as transmit antennas"
        )


def check_decoder(decoder: str) -> str:
    """The name, if it is one of `DECODERS`."""
    if decoder not in DECODERS:
        raise ValueError(f"decoder must be one of {', '.join(DECODERS)}, not {decoder!r}")
    return decoder


@public
def decode(
    received: np.ndarray,
    channel: np.ndarray | SeparableChannel,
    noise_var: ArrayLike,
    constants: PulseConstants,
    decoder: str = "optimized",
) -> Decoded:
    """Estimate the real cells, which have variance 1/2, and predict their error.

    received    (symbols, rx, subcarriers), from `FilterBank.demodulate`
    channel     (symbols, 3, rx, tx, subcarriers): H, H_t and H_f, as in `channel.fbmc`
    noise_var   of a received cell: a number, or (rx, subcarriers)
    constants   `FilterBank.constants`
    """
    optimized = check_decoder(decoder) == "optimized"
    shape = channel.shape if isinstance(channel, SeparableChannel) else np.shape(channel)
    if len(shape) != 5:
        raise ValueError(f"channel must have shape (symbols, 3, rx, tx, subcarriers), not {shape}")
    _, _, rx, tx, subcarriers = shape
    check_antennas(rx, tx)
    noise = np.asarray(noise_var, np.float32)
    if noise.shape not in ((), (rx, subcarriers)) or not (noise >= 0).all():
        raise ValueError(
            f"noise_var must be a number or have shape ({rx}, {subcarriers}), and be at least 0"
        )
    # Whitening needs some noise where there is no distortion either.
    settings = (
        np.maximum(noise, np.full((rx, subcarriers), 1e-20, np.float32)),
        constants,
        optimized,
    )
    if isinstance(channel, SeparableChannel):
        factors = channel.over_time, channel.over_frequency
        return Decoded(*_kernels.native.fbmc_decode_separable(received, *factors, *settings))
    return Decoded(*_kernels.native.fbmc_decode(received, channel, *settings))


@public
def predict_mse(
    channel: np.ndarray, noise_var: ArrayLike, constants: PulseConstants, decoder: str = "optimized"
) -> np.ndarray:
    """The diagonal of B C B^H at each cell, shaped (symbols, tx, subcarriers)."""
    shape = np.shape(channel)
    silence = np.zeros(shape[::2], np.complex64)
    return decode(silence, channel, noise_var, constants, decoder).variances

"""Equalizers behind one contract.

    equalize = equalizers.create("taylor", order=2, criterion="mmse")
    result = equalize(received, channel, noise_var)

received    (symbols, rx, carriers)              the unitary FFT's output, all bins, in FFT order
channel     (symbols, orders, rx, tx, carriers)  A_0 ... A_P of `channel.model`
noise_var   a number                             per bin, for symbols of unit power
result      an `Equalized`, whose arrays are shaped (symbols, tx, carriers)

Give the channel as zero on carriers that send nothing. complex64 samples take the fast kernels;
complex128 samples are equalized in double precision, by NumPy.
"""

from ._analysis import choose_order, predict_nmse, predict_sinr, spectral_radius
from ._contract import Equalized
from ._methods import METHODS, create

__all__ = [
    "METHODS",
    "Equalized",
    "choose_order",
    "create",
    "predict_nmse",
    "predict_sinr",
    "spectral_radius",
]

"""The engine's first-pass detectors, which give each carrier its own window over time.

Where echoes are short beside the symbol, the channel around any one carrier only multiplies the
symbol by a gain h(t), and the window conj(h) / (|h|^2 + noise) undoes that.
"""

from dataclasses import dataclass

import numpy as np

from .. import _kernels
from .._checks import whole_number
from .._numerics import power
from ._contract import Equalized, check_choice
from ._local_lmmse import EngineDetector, as_equalized, at_unit_scale

_MEAN_OVER_RMS = 0.8  # Of the distance from the middle of a Gaussian delay profile.


@dataclass(frozen=True)
class Flat(EngineDetector):
    """The best window among a constant, a ramp, and `harmonics` sines and cosines."""

    _name = "flat"

    harmonics: int = 3

    def __post_init__(self) -> None:
        whole_number("harmonics", self.harmonics, 0, _kernels.native.MAX_HARMONICS)

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        return _detect(received, channel, noise_var, self.harmonics, 0)


@dataclass(frozen=True)
class TimeFrequency(EngineDetector):
    """The window itself at so many `instants` within the symbol, and interpolated between them."""

    _name = "time-frequency"

    instants: int = 32

    def __post_init__(self) -> None:
        check_choice("instants", self.instants, (16, 32))

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        return _detect(received, channel, noise_var, 0, self.instants)


def _detect(
    received: np.ndarray, channel: np.ndarray, noise_var: float, harmonics: int, instants: int
) -> Equalized:
    received, channel, noise = at_unit_scale(received, channel, noise_var)
    if channel.shape[1] == 1:
        channel = np.concatenate([channel, np.zeros_like(channel)], axis=1)
    return as_equalized(
        *_kernels.native.detect_by_windows(
            received, channel, noise, _edge_noise(channel), harmonics, instants
        )
    )


def _edge_noise(channel: np.ndarray) -> np.ndarray:
    """The kernel's EdgeNoise, (symbols, antennas, 3): echoes wrap around at the symbol's ends.

    The share of the symbol that they take follows from how alike neighbouring carriers are.
    """
    start, end = (
        sum(channel[:, p] * time**p for p in range(channel.shape[1])) for time in (-0.5, 0.5)
    )
    jump = np.asarray(end - start)
    lower, upper = jump[..., :-1], jump[..., 1:]
    level = np.sum((power(lower) + power(upper)) * (lower * upper != 0), axis=-1, dtype=float) / 2
    alike = (abs(np.sum(upper * lower.conj(), axis=-1, dtype=complex)) + 1e-30) / (level + 1e-30)
    share = _MEAN_OVER_RMS * np.sqrt(2 * np.maximum(1 - alike, 0)) / (2 * np.pi)
    products = np.array([start, end, start]) * np.conj([start, end, end])
    return np.moveaxis(share * products.real.mean(axis=-1), 0, -1)

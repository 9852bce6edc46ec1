"""DVB-T's scattered pilots, seen in the delay domain.

One symbol's pilots stand 12 carriers apart, so they show delays only modulo N / 12. Delays are
counted in `bins` of 2/3 sample, which makes that period a whole number of them.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import _fft
from ..standards.dvbt import _waveform as dvbt

BIN_SAMPLES = 2 / 3
_TAPER_BETA = 8.0  # Sidelobes at -58 dB, below any echo that matters.


class Symbol(NamedTuple):
    cells: np.ndarray  # Shaped (antennas, bins).
    phase: int  # Of the scattered pilots.
    shift: int  # The FFT window's offset in samples, which is undone.


class PilotComb:
    """Turns symbols into tapered, aliased impulse responses."""

    def __init__(self, fft_size: int) -> None:
        self.layout = layout = dvbt.layout(fft_size)
        self.period = fft_size // 8  # N / 12 samples, in bins.
        self.bins = dvbt.PILOT_SPACING * self.period  # The whole useful symbol.
        self.turns = np.exp(2j * np.pi * np.arange(self.bins) / self.bins).astype(np.complex64)
        self.taper = bell(layout.carriers, _TAPER_BETA)
        self.count = min(map(len, layout.scattered))
        self._carriers = np.array([comb[: self.count] for comb in layout.scattered])
        # Scaled so that the powers of a response add up to the channel's power.
        self.taper /= np.sqrt(self.period * np.sum(self.taper[self._carriers[0]] ** 2))
        # The continual pilots, then the TPS carriers: known cells that lie off the comb.
        self.checks = np.concatenate([layout.continual, layout.tps])
        self._weights = lru_cache(8)(self._make_weights)

    def check_gains(self, symbols: Sequence[Symbol], chosen: slice = slice(None)) -> np.ndarray:
        """The channel on `checks[chosen]`, shaped (symbols, antennas, carriers).

        The TPS carriers still bear their symbol's sign.
        """
        carriers = self.checks[chosen]
        cells = np.array([symbol.cells.take(carriers, axis=1) for symbol in symbols])
        return cells * np.array(
            [self._weights(symbol.shift)[1][None, chosen] for symbol in symbols]
        )

    def responses(self, symbols: Sequence[Symbol]) -> np.ndarray:
        """Impulse responses shaped (symbols, antennas, period)."""
        padded = np.zeros((len(symbols), len(symbols[0].cells), self.period), np.complex64)
        for out, (cells, phase, shift) in zip(padded[..., : self.count], symbols, strict=True):
            pilots = cells[:, 3 * phase :: dvbt.PILOT_SPACING][:, : self.count]
            np.multiply(pilots, self._weights(shift)[0][phase], out=out)
        return _fft.inverse(padded)

    def _make_weights(self, shift: int) -> tuple[np.ndarray, np.ndarray]:
        """What turns cells into gains: on each phase's comb, tapered, and on the check carriers."""
        layout = self.layout
        carriers = np.arange(layout.carriers)
        weights = np.exp(-2j * np.pi * shift / layout.fft_size * carriers) * layout.signs
        weights = (weights / dvbt.PILOT_AMPLITUDE).astype(np.complex64)
        weights[layout.tps] *= dvbt.PILOT_AMPLITUDE  # They are not boosted.
        return (weights * self.taper)[self._carriers], weights[self.checks]

    def taps(self, responses: np.ndarray, phases: np.ndarray, delays: np.ndarray) -> np.ndarray:
        """The responses as taps at these unaliased delays: (symbols, antennas, delays)."""
        first_carriers = self._carriers[phases, :1]
        rotation = self.turns[first_carriers * delays % self.bins]
        return responses[..., delays % self.period] * rotation[:, None]


def power_over_floor(responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each response's power in units of its noise floor, and those floors (symbols, antennas).

    The floor is read from the quietest bins of the mean, so echoes may fill most of the period.
    """
    power = responses.real**2 + responses.imag**2
    totals = power.sum(axis=-1, keepdims=True) + np.float32(1e-30)
    shape = (power / totals).mean(axis=(0, 1))
    # Choosing the bins after smoothing keeps the choice from biasing the floor.
    smooth = np.convolve(np.concatenate([shape[-7:], shape, shape[:7]]), np.ones(15), "valid")
    quiet = np.argpartition(smooth, len(shape) // 3)[: len(shape) // 3]
    floors = power[..., quiet].mean(axis=-1, keepdims=True) + 1e-9 * totals + np.float32(1e-30)
    return power / floors, floors[..., 0]


def delay_shift(power: np.ndarray, reference: np.ndarray, reach_samples: float) -> float:
    """How many samples later one aliased power profile lies than another."""
    now, before = (_fft.forward(np.sqrt(profile)) for profile in (power, reference))
    match = _fft.inverse(now * before.conj()).real
    reach = round(reach_samples / BIN_SAMPLES)
    lags = np.arange(-reach, reach + 1)
    best = lags[match[lags].argmax()]
    left, peak, right = match[best - 1], match[best], match[best + 1]
    curvature = 2 * peak - left - right
    fraction = np.clip(0.5 * (right - left) / curvature, -1, 1) if curvature > 0 else 0
    return float(best + fraction) * BIN_SAMPLES


def bell(length: int, beta: float) -> np.ndarray:
    """A close and much cheaper likeness of Kaiser's window."""
    position = (2 * np.arange(length) + 1) / length - 1
    return np.exp(beta * (np.sqrt(1 - position**2) - 1)).astype(np.float32)

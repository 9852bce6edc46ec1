"""Recognises DVB-T2 (EN 302 755), which a DVB-T receiver cannot decode."""

from collections.abc import Iterable

import numpy as np

FFT_SIZES = tuple(1024 << n for n in range(6))
GUARDS = (1 / 128, 1 / 32, 1 / 16, 19 / 256, 1 / 8, 19 / 128, 1 / 4)
FRAME_SAMPLES = 2_300_000  # The longest frame, 250 ms; each starts with a P1 symbol.

# 9.8.2: P1 is parts C, A and B. C and B are A's start and end, shifted up by one carrier.
_C, _A, _B = 542, 1024, 482
_LEAST_MATCH = 0.3  # Noise reaches 0.12.


def has_p1_symbol(chunks: Iterable[np.ndarray]) -> bool:
    """Look in a stream at the elementary rate, with the spectrum either way up."""
    samples = np.zeros(0, np.complex64)
    for chunk in chunks:
        samples = np.concatenate([samples[-4 * _A :], chunk])  # P1 may straddle two chunks.
        if _holds_p1_symbol(samples):
            return True
    return False


def _holds_p1_symbol(samples: np.ndarray) -> bool:
    samples = samples[: len(samples) // _A * _A]
    if len(samples) < 4 * _A:
        return False
    step = 32  # Sums are taken this far apart, which loses at most 3 % of a match.
    starts = np.arange((len(samples) - _C - _A - _B) // step - 1)

    def sums(values: np.ndarray, offset: int, length: int) -> np.ndarray:
        coarse = values[: len(values) // step * step].reshape(-1, step).sum(axis=1)
        running = np.concatenate([[0], np.cumsum(coarse, dtype=complex)])
        first = starts + round(offset / step)
        return np.abs(running[first + round(length / step)] - running[first])

    power = np.abs(samples) ** 2
    # The louder part sets the scale, or the start of a burst would pass for a match.
    tiny = 1e-6 * power.mean() + 1e-30
    scale_c = np.maximum(sums(power, 0, _C), sums(power, _C, _C)) + tiny
    scale_b = np.maximum(sums(power, _C + _A - _B, _B), sums(power, _C + _A, _B)) + tiny
    early, late = samples[:-_C] * samples[_C:].conj(), samples[_B:] * samples[:-_B].conj()
    # A narrow signal matches with the shift too, but better without it.
    needed_c = np.maximum(_LEAST_MATCH * scale_c, 1.2 * sums(early, 0, _C))
    needed_b = np.maximum(_LEAST_MATCH * scale_b, 1.2 * sums(late, _C + _A - _B, _B))
    for sign in (-1, 1):
        turn = np.exp(sign * 2j * np.pi * np.arange(_A) / _A).astype(np.complex64)
        shift = np.tile(turn, len(samples) // _A)
        match_c = sums(early * shift[:-_C], 0, _C) > needed_c
        match_b = sums(late * shift[:-_B], _C + _A - _B, _B) > needed_b
        if (match_c & match_b).any():
            return True
    return False

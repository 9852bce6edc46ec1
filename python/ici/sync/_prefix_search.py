"""Finds OFDM symbols by their cyclic prefixes, among a few known sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

_BLOCK = 16  # Samples are summed in blocks, which every prefix is a multiple of.
_MAX_CLOCK_OFFSET = 1.2e-4
_LEAST_SCORE = 7.0  # In standard deviations of noise, whose peaks stay under 6.


@dataclass(frozen=True)
class PrefixMatch:
    fft_size: int
    prefix: int
    start: int  # Of some symbol's useful part, on the strongest path.
    score: float


def find_prefix(samples: np.ndarray, prefixes: Mapping[int, Sequence[int]]) -> PrefixMatch | None:
    """The best match in `samples` (antennas, n) among the prefixes given for each FFT size.

    Symbols add up by power: at speed the channel turns the correlation's phase at random, and its
    mean vanishes near a Doppler of 0.38 carrier spacings.
    """
    best = None
    conjugate = samples.conj()
    energy = _running_sum(samples.real**2 + samples.imag**2)
    for size, lengths in prefixes.items():
        # A clock offset stretches a long symbol enough to miss the correlation's peak.
        slack = round(size * _MAX_CLOCK_OFFSET)
        count = (samples.shape[1] - size - slack) // _BLOCK * _BLOCK
        for lag in range(size - slack, size + slack + 1):
            products = _running_sum(samples[:, lag : lag + count] * conjugate[:, :count])
            for prefix in lengths:
                match = _fold(products, energy, size, prefix)
                if match.score > (best.score if best else _LEAST_SCORE):
                    best = match
    return best


def _running_sum(values: np.ndarray) -> np.ndarray:
    blocks = values[:, : values.shape[1] // _BLOCK * _BLOCK].reshape(len(values), -1, _BLOCK)
    sums = blocks @ np.ones(_BLOCK, values.dtype)
    return np.cumsum(sums, axis=1, dtype=np.result_type(sums, float))


def _fold(products: np.ndarray, energy: np.ndarray, size: int, prefix: int) -> PrefixMatch:
    width, lag, period = prefix // _BLOCK, size // _BLOCK, (size + prefix) // _BLOCK
    symbols = (products.shape[1] - width) // period
    count = symbols * period
    correlation = products[:, width : width + count] - products[:, :count]
    windows = energy[:, width:] - energy[:, :-width]
    scale = windows[:, :count] * windows[:, lag : lag + count] + 1e-12
    coherence = (correlation.real**2 + correlation.imag**2) / scale
    folded = coherence.reshape(-1, period).mean(axis=0)
    # Noise gives 1 / prefix and a tone gives more, but neither favours any position.
    baseline = max(np.quantile(folded, 0.25), 1 / prefix)
    score = (folded.max() / baseline - 1) * np.sqrt(symbols * len(products))
    return PrefixMatch(size, prefix, (int(folded.argmax()) + 1) * _BLOCK + prefix, float(score))

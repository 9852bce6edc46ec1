"""Finds OFDM symbols by their cyclic prefixes (van de Beek, Sandell and Borjesson, 1997).

Symbols add up by power: at speed the channel turns the correlation's phase at random, and its
mean vanishes near a Doppler of 0.38 carrier spacings.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._grid import Pattern
from ._samples import runs_at

_LARGEST_GRAIN = 16  # Samples are summed in grains, of which every length is a multiple.
_MAX_CLOCK_OFFSET = 1.2e-4
_LEAST_SCORE = 7.0  # In standard deviations of noise, whose peaks stay under 6.
_TONE_GRAINS, _FEWEST_TONE_GRAINS = 256, 32
_STRONG_TONE = 0.1  # Of the whole power. A weaker one hides no prefix.


@dataclass(frozen=True)
class PrefixMatch:
    fft_size: int
    prefix: int
    start: int  # Of some symbol's useful part, on the strongest path.
    score: float
    lag: int  # The useful part's length in input samples, which a clock offset changes.


def find_prefix(samples: np.ndarray, prefixes: Mapping[int, Sequence[int]]) -> PrefixMatch | None:
    """The best match in `samples` (antennas, n) among the prefixes given for each FFT size."""
    matches = []
    energies: dict[int, np.ndarray] = {}
    conjugate = samples.conj()
    for size, lengths in prefixes.items():
        grain = _grain(size, lengths)
        if grain not in energies:
            energies[grain] = _running_sum(power_sums(samples, grain))
        for lag, products in _products_by_lag(samples, conjugate, size, grain):
            for prefix in lengths:
                coherence = _coherence(products, energies[grain], size, prefix, grain)
                matches.append(_fold(coherence, size, prefix, lag, grain, [size + prefix]))
    return _best(matches)


def find_grid(samples: np.ndarray, pattern: Pattern) -> PrefixMatch | None:
    """As `find_prefix`, for a pattern's prefixes and gaps; `start` is where their lists begin."""
    lengths = np.diff(pattern.starts(np.arange(timing_period(pattern) + 1))).tolist()
    return _best(
        _fold(coherence, pattern.fft_size, pattern.prefix_samples, lag, grain, lengths)
        for lag, grain, coherence in grid_coherences(samples, pattern)
    )


def grid_coherences(samples: np.ndarray, pattern: Pattern) -> Iterator[tuple[int, int, np.ndarray]]:
    """For each likely lag: the lag, a grain, and the squared coherence, (antennas, positions).

    Position i stands for a prefix that begins at sample (i + 1) * grain. Tones do not count.
    """
    size, prefix = pattern.fft_size, pattern.prefix_samples
    grain = _grain(size, np.union1d(pattern.prefixes, pattern.prefixes + pattern.gaps).tolist())
    energy = _running_sum(power_sums(samples, grain))
    # Steps of the golden ratio favour no place in the symbol.
    places = np.arange(min(_TONE_GRAINS, len(energy.T))) * 0.618034 % 1 * samples.shape[1]
    strong = _STRONG_TONE * energy[:, -1:] / max(samples.shape[1], 1)
    for lag, products in _products_by_lag(samples, samples.conj(), size, grain):
        tones = tone_products(samples, lag, places)
        if np.any(abs(tones) > strong):
            products -= tones * grain * np.arange(products.shape[1])
        coherence = _coherence(products, energy, size, prefix, grain)
        coherence[~((coherence > 0) & (coherence < 1.1))] = 1 / prefix  # Zeros count as noise.
        yield lag, grain, coherence


def timing_period(pattern: Pattern) -> int:
    """After how many symbols the prefixes and gaps repeat."""
    lengths = pattern.prefixes + pattern.gaps
    divisors = (n for n in range(1, pattern.period + 1) if pattern.period % n == 0)
    return next(n for n in divisors if np.array_equal(lengths[n:], lengths[:-n]))


def product_sums(
    samples: np.ndarray, lag: int, grain: int, conjugate: np.ndarray | None = None
) -> np.ndarray:
    """The sum over each grain of samples[n + lag] * conj(samples[n])."""
    count = max(samples.shape[-1] - lag, 0)
    earlier = samples[..., :count].conj() if conjugate is None else conjugate[..., :count]
    return _grain_sums(samples[..., lag:] * earlier, grain)


def power_sums(samples: np.ndarray, grain: int) -> np.ndarray:
    """The energy of each grain."""
    return _grain_sums(samples.real**2 + samples.imag**2, grain)


def tone_products(samples: np.ndarray, lag: int, places: np.ndarray) -> np.ndarray:
    """What tones add to every product at this lag, (antennas, 1); 0 unless it stands out.

    It is measured on the grains that begin at `places`, which are best outside the prefixes.
    """
    places = places[(places >= 0) & (places + lag + _LARGEST_GRAIN < samples.shape[1])]
    if len(places) < _FEWEST_TONE_GRAINS:
        return np.zeros((len(samples), 1), np.complex64)
    earlier, later = (runs_at(samples, places + shift, _LARGEST_GRAIN) for shift in (0, lag))
    means = np.einsum("agn,agn->ag", later, earlier.conj()) / _LARGEST_GRAIN
    tones = _median(means.real) + 1j * _median(means.imag)
    # Prefixes and steady pilots shift that median, but only a tone goes on while all else is quiet.
    powers = np.einsum("agn,agn->ag", earlier.view(np.float32), earlier.view(np.float32))
    weights = (means != 0) / (powers.astype(float) ** 2 + 1e-30)
    quiet = np.sum(weights * means, 1, keepdims=True) / (weights.sum(1, keepdims=True) + 1e-30)
    tones = (tones * (abs(quiet) > abs(tones) / 2)).astype(np.complex64)
    return tones * (abs(tones) * len(places) ** 0.5 > 4 * _median(abs(means - tones)))


def _median(values: np.ndarray) -> np.ndarray:
    middle = values.shape[1] // 2
    return np.partition(values, middle, axis=1)[:, middle, None]


def _grain(size: int, lengths: Sequence[int]) -> int:
    finest = 1 << max(min(lengths).bit_length() - 3, 0)  # At most a quarter of the prefix.
    return math.gcd(_LARGEST_GRAIN, finest, size, *lengths)


def _grain_sums(values: np.ndarray, grain: int) -> np.ndarray:
    count = values.shape[-1] // grain
    grains = values[..., : count * grain].reshape(*values.shape[:-1], count, grain)
    return grains @ np.ones(grain, values.dtype) if grain > 1 else values


def _running_sum(sums: np.ndarray) -> np.ndarray:
    return np.cumsum(sums, axis=1, dtype=np.result_type(sums, float))


def _products_by_lag(
    samples: np.ndarray, conjugate: np.ndarray, size: int, grain: int
) -> Iterator[tuple[int, np.ndarray]]:
    """A clock offset stretches a long symbol enough to miss the correlation's peak."""
    slack = round(size * _MAX_CLOCK_OFFSET)
    count = max(samples.shape[1] - size - slack, 0)
    for lag in range(size - slack, size + slack + 1):
        yield lag, _running_sum(product_sums(samples[:, : lag + count], lag, grain, conjugate))


def _coherence(
    products: np.ndarray, energy: np.ndarray, size: int, prefix: int, grain: int
) -> np.ndarray:
    width, lag = prefix // grain, size // grain
    correlation = products[:, width:] - products[:, :-width]
    count = correlation.shape[1]
    windows = energy[:, width:] - energy[:, :-width]
    scale = windows[:, :count] * windows[:, lag : lag + count] + 1e-12
    return (correlation.real**2 + correlation.imag**2) / scale


def _fold(
    coherence: np.ndarray, size: int, prefix: int, lag: int, grain: int, lengths: list[int]
) -> PrefixMatch:
    """`lengths` run from one useful part to the next, and repeat."""
    shortest, cycle = min(lengths) // grain, sum(lengths) // grain
    count = coherence.shape[1] // shortest * shortest
    if not count:
        return PrefixMatch(size, prefix, 0, 0.0, lag)
    coherence = coherence[:, :count]
    if count % cycle:
        coherence = np.pad(coherence, ((0, 0), (0, -count % cycle)), constant_values=1 / prefix)
    cycles = coherence.reshape(-1, cycle)
    folded = mean = cycles.mean(axis=0)
    for start in itertools.accumulate(lengths[:-1]):
        folded = folded + np.roll(mean, -start // grain)
    # Noise gives 1 / prefix and a tone gives more, but neither favours any position.
    baseline = max(np.partition(folded, len(folded) // 4)[len(folded) // 4], len(lengths) / prefix)
    score = (folded.max() / baseline - 1) * np.sqrt(len(cycles) * len(lengths))
    return PrefixMatch(size, prefix, (int(folded.argmax()) + 1) * grain + prefix, float(score), lag)


def _best(matches: Iterable[PrefixMatch]) -> PrefixMatch | None:
    clear = (match for match in matches if match.score > _LEAST_SCORE)
    return max(clear, key=lambda match: match.score, default=None)

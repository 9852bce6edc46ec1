"""Finds any CP-OFDM signal, knowing nothing of it.

The prefix repeats the end of each symbol, which puts a peak in the autocorrelation at the useful
length. So do echoes, pilots and preambles; but only for the prefix does the match switch on and
off once a symbol, and come near to complete while it is on.
"""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .. import _fft, _kernels
from ..sync._prefix_search import power_sums, product_sums

SHORTEST_SYMBOL, LONGEST_SYMBOL = 12, 1 << 17  # Useful lengths, in input samples.

_LAGS_PER_OCTAVE = 6  # Pilots make hundreds of lesser peaks.
_SHORTEST_GUARD, _LONGEST_GUARD = 1 / 160, 1 / 2
_LEAST_COHERENCE = 0.15  # A C/N of about -7 dB.
_FEWEST_SYMBOLS = 6
_NEAR = np.arange(-10, 11)


@dataclass(frozen=True)
class Ofdm:
    """Lengths are in input samples, and need not be whole."""

    useful: float
    period: float  # From one symbol to the next, on average.
    offset: float  # Of the carriers from whole multiples of their spacing, in spacings.
    coherence: float  # Of a prefix with its symbol's end: C / (C + N) in a static channel.

    @property
    def guard(self) -> float:
        return self.period / self.useful - 1

    @property
    def prefix(self) -> float:
        # LTE and NR lengthen one prefix in seven, which makes the mean guard 1/14.
        if math.isclose(self.guard, 1 / 14, rel_tol=0.008):
            return self.useful * 9 / 128
        return self.period - self.useful


def find_ofdm(samples: np.ndarray) -> Ofdm | None:
    """The symbol structure in finite samples of about unit power, if they have one."""
    longest = min(len(samples) // _FEWEST_SYMBOLS, LONGEST_SYMBOL)
    if longest < 4 * SHORTEST_SYMBOL:
        return None
    correlation = _autocorrelation(samples)
    magnitudes = np.abs(correlation[: longest + 1] / (correlation[0] or 1))
    found: list[Ofdm] = []
    for lag in _peaks(magnitudes):
        # Beyond a clear symbol, only a higher peak is worth a look.
        if any(
            lag > each.period * (1 if each.coherence > 0.5 else 4)
            and each.coherence > 0.3
            and magnitudes[lag] < magnitudes[int(each.useful)]
            for each in found
        ):
            continue
        cycles = (_find_cycle(samples, each) for each in _across_peak(magnitudes, lag))
        if cycle := next(filter(None, cycles), None):
            period, coherence = cycle
            # A prefix's peak is as high as its length implies, or more where pilots add to it.
            duty = 1 - lag / period
            if magnitudes[lag] > 0.65 * coherence * duty:
                found.append(Ofdm(lag, period, 0, coherence))
    found = [each for each in found if not any(_is_pilot_comb(each, other) for other in found)]
    if not found:
        return None
    best = max(each.coherence for each in found)
    period = next(each.period for each in found if each.coherence > 0.7 * best)
    # An echo of a prefix also matches, at another lag with the same period, but less strongly.
    alike = (each for each in found if math.isclose(each.period, period, rel_tol=0.003))
    ofdm = max(alike, key=lambda each: magnitudes[int(each.useful)])
    lag = int(ofdm.useful)
    useful = _refine_lag(samples, lag, ofdm.period, np.abs(correlation[lag + _NEAR]))
    value = _interpolator(np.array([useful - lag]))[0] @ correlation[lag + _NEAR]
    return replace(ofdm, useful=useful, offset=float(np.angle(value)) / (2 * math.pi))


def _is_pilot_comb(short: Ofdm, symbol: Ofdm) -> bool:
    """Pilots on every n-th carrier repeat n times in a symbol, and can pass for short symbols."""
    repeats = symbol.useful / short.period
    return (
        repeats > 2.5
        and abs(repeats / round(repeats) - 1) < 0.015
        and symbol.coherence > short.coherence
    )


def _autocorrelation(samples: np.ndarray) -> np.ndarray:
    """Circular, over frames so much longer than any lag in use that the wrap does no harm."""
    size = min(1 << (2 * len(samples) - 1).bit_length(), 4 * LONGEST_SYMBOL)
    padded = np.pad(samples, (0, -len(samples) % size))
    power = _kernels.native.sum_periodograms(padded, np.full(size, 1 / size, np.float32), size)
    return _fft.inverse(power)


def _peaks(magnitudes: np.ndarray) -> list[int]:
    """The few lags in each octave that stand highest of their surroundings, shortest first."""
    anchors = np.geomspace(SHORTEST_SYMBOL, len(magnitudes), 24)
    medians = [
        np.median(magnitudes[int(lag / 1.5) : int(lag * 1.5) : int(lag / 1000) + 1])
        for lag in anchors
    ]
    lags = np.arange(SHORTEST_SYMBOL, len(magnitudes) - 1)
    # The largest of 100,000 Rayleigh values is about 4.1 times their median.
    needed = np.interp(lags, anchors, np.where(anchors < 256, 2.5, 3.2) * medians)
    values = magnitudes[lags]
    high = values > np.maximum(needed, 4.5 * min(medians))
    lags = lags[high & (values >= magnitudes[lags - 1]) & (values > magnitudes[lags + 1])]
    chosen: list[int] = []
    octaves = np.frexp(lags)[1]
    for octave in np.unique(octaves):
        inside = lags[octaves == octave]
        highest = (
            lag
            for lag in inside[np.argsort(-magnitudes[inside])].tolist()
            if magnitudes[lag] == magnitudes[int(lag * 0.98) : int(lag * 1.02) + 1].max()
        )
        chosen += sorted(islice(highest, _LAGS_PER_OCTAVE))
    return chosen


def _across_peak(magnitudes: np.ndarray, lag: int) -> list[int]:
    """The lag, and the ends of its peak if that is broad, as a narrow band makes it.

    Echoes then pull the top aside, and blur the prefix, which can look too long for that lag.
    """
    near = np.arange(lag - lag // 40, min(lag + lag // 40 + 1, len(magnitudes)))
    top = near[(magnitudes[near] > 0.85 * magnitudes[lag]) & (abs(near - lag) <= _NEAR[-1])]
    return [lag, *(int(end) for end in top[[0, -1]] if abs(end - lag) > 1)]


def _interpolator(shifts: np.ndarray) -> np.ndarray:
    """Weights that take values at the lags `_NEAR` to these, which need not be whole."""
    distances = shifts[:, None] - _NEAR
    return np.sinc(distances) * np.sinc(distances / (_NEAR[-1] + 3))


def _pulse_sums(samples: np.ndarray, lags: np.ndarray, period: float) -> np.ndarray:
    """How strongly the match at each lag pulses, over runs of a few symbols: (runs, lags).

    Short runs suit bursts, fading, and a period that is a little off.
    """
    usable = len(samples) - lags.max()
    run = round(period * min(16, usable // period))
    pulse = np.exp(2j * np.pi * np.arange(run) / period).astype(np.complex64)
    sums = []
    for start in range(0, usable - run + 1, run * max(usable // run // 256, 1)):
        early = samples[start : start + run] * pulse
        sums.append([np.vdot(early, samples[start + k : start + k + run]) for k in lags])
    return np.array(sums, complex)


def _refine_lag(samples: np.ndarray, lag: int, period: float, plain: np.ndarray) -> float:
    """The lag at which the match pulses most strongly.

    `plain`, the autocorrelation at the lags `_NEAR`, would not do alone: the tails of its other
    peaks pull this one aside.
    """
    shifts = np.arange(-300, 301) / 100
    sums = _pulse_sums(samples, lag + _NEAR, period) @ _interpolator(shifts).T
    strengths = np.linalg.norm(sums, axis=0)
    # Oversampling and echoes make a flat top, on which a length that suits an FFT is likeliest.
    whole, plain = strengths[::100] / strengths.max(), plain[np.abs(_NEAR) <= 3]
    plausible = (whole > 0.9) | ((whole > 0.8) & (plain > 0.95 * plain.max()))
    if plausible.any():
        return min((lag + int(shift) for shift in shifts[::100][plausible]), key=_largest_factor)
    return lag + float(shifts[np.argmax(strengths)])


def _largest_factor(number: int) -> int:
    factor = 2
    while factor * factor <= number:
        if number % factor:
            factor += 1
        else:
            number //= factor
    return number


def _find_cycle(samples: np.ndarray, lag: int) -> tuple[float, float] | None:
    """The period with which samples match those `lag` later, and their coherence while they do."""
    part = _loudest_run(samples, 512 * lag + 65536)
    step = max(lag // 256, 1)
    products = product_sums(part, lag, step) / step
    count = len(products)
    powers = power_sums(part[: count * step], step) / step
    likeness = _correlate(products).real
    # Relative to what a full match would give, which allows for bursts and fading.
    likeness /= np.mean(_correlate(powers)[lag // step // 2 : lag // step].real) or 1

    def score(periods: np.ndarray, repeats: int, aside: float = 0) -> np.ndarray:
        """How much more alike the products are whole periods apart than half a period off."""
        multiples = np.outer(periods, np.arange(1, repeats + 1))
        on, off = (
            np.interp(multiples - shift * periods[:, None], np.arange(len(likeness)), likeness)
            for shift in (aside, 0.5)
        )
        return np.mean(on - off, axis=1)

    useful = lag / step
    most = max(int(count / useful / 3), 1)
    repeats = min(most, 8)
    periods = np.arange(
        useful * (1 + _SHORTEST_GUARD), useful * (1 + _LONGEST_GUARD), 0.25 / repeats
    )
    scores = score(periods, repeats)
    best = int(np.argmax(scores))
    noise = math.sqrt(
        np.mean(np.abs(products) ** 2) ** 2 / np.mean(powers**2) ** 2 / count / repeats
    )
    if best in (0, len(periods) - 1) or scores[best] < 8 * noise:
        return None
    coherence = math.sqrt(scores[best] / (1 - useful / periods[best]))
    # Over a few periods, a repeating pattern of pilots can pass for a faint prefix.
    least = _LEAST_COHERENCE if count > 32 * useful else 0.7
    if not least < coherence < 1.3:
        return None
    # A pulse as long as the prefix is half like itself when moved by half its length.
    duty = 1 - useful / periods[best]
    half, none = (score(periods[best : best + 1], repeats, n * duty)[0] for n in (0.5, 1))
    if not (0.35 < half / scores[best] < 0.8 and abs(none) < 0.25 * scores[best]):
        return None
    period, reach = float(periods[best]), max(duty * useful, 1) / 8
    for repeats in (28, 112):
        periods = period + np.linspace(-reach, reach, 101)
        period, reach = float(periods[np.argmax(score(periods, min(most, repeats)))]), reach / 6
    return step * period, min(coherence, 1)


def _correlate(values: np.ndarray) -> np.ndarray:
    """The mean of values[n + lag] * conj(values[n]), for lags up to half their number."""
    count = len(values)
    padded = np.pad(values, (0, (1 << (3 * count // 2).bit_length()) - count))
    power = np.abs(_fft.forward(padded) / np.float32(len(padded))) ** 2
    return _fft.inverse(power)[: count // 2] * len(padded) / (count - np.arange(count // 2))


def _loudest_run(samples: np.ndarray, length: int) -> np.ndarray:
    runs = (samples[start : start + length] for start in range(0, len(samples), length))
    return max(runs, key=lambda run: np.vdot(run, run).real)

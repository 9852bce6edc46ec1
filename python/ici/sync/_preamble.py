"""Finds a known preamble: its timing, the carrier offset, and whether the spectrum is mirrored.

The first symbol fills every second carrier, so its halves are alike (Schmidl and Cox, 1997). That
is cheap to look for, and it survives Doppler and streams with different offsets, which can cancel
the correlation of the prefix. Each candidate is then checked against the known carriers.
"""

import math
from dataclasses import dataclass

import numpy as np

from .. import _fft
from ._samples import centred, oscillator

# Noise scores below 1 on average, above _LIKELY about once in 10^5 trials, and never _SURE.
_LIKELY, _SURE = 4.0, 12.0
_LAGS = 3  # One lag alone is blind to two equal paths a quarter of a symbol apart.
_WEAKEST_PATH = 0.01  # Of the strongest one; the taper's sidelobes are lower.


@dataclass(frozen=True)
class Hit:
    """A preamble that was found."""

    start: int  # Its first sample, for a path midway between the earliest and the latest.
    offset: float  # The carrier offset of the samples as they are, in carrier spacings.
    inverted: bool
    span_samples: int  # From the earliest path to the latest.
    sure: bool  # Noise cannot look like this.


class PreambleFinder:
    """`words`, shaped (symbols, fft_size) in FFT order, are the symbols that start every frame.

    Carrier offsets are found up to an eighth of the sample rate.
    """

    def __init__(self, words: np.ndarray, prefix_samples: int) -> None:
        words = np.atleast_2d(np.asarray(words, np.complex64))
        self._count, self.fft_size = words.shape
        size, self._prefix = self.fft_size, prefix_samples
        even, odd = words[0, ::2].any(), words[0, 1::2].any()
        if size % 2 or even == odd:
            raise ValueError("the first preamble symbol must fill only even or only odd carriers")
        self._sign = 1 if even else -1
        self.symbol_samples = size + prefix_samples
        self.preamble_samples = self._count * self.symbol_samples

        # Everything known comes twice: as sent, and mirrored.
        known = np.stack([words, np.roll(words[:, ::-1], 1, axis=1).conj()])
        known = known / np.maximum(abs(known), 1e-20)
        self._word = np.repeat(np.arange(self._count), _LAGS)
        lags = np.tile(np.arange(1, _LAGS + 1), self._count) * np.where(self._word, 1, 2)
        self._lagged = (self._word[:, None], (np.arange(size) + lags[:, None]) % size)
        products = known[(slice(None), *self._lagged)] * known[:, self._word].conj()
        self._products = _fft.forward(products).conj() / np.float32(size)
        self._shifts = 2 * np.arange(-(size // 16), size // 16 + 1)
        carrier = np.fft.fftfreq(size, 1 / size)
        edge = abs(carrier[words.any(axis=0)]).max() + 2
        self._probes = (known.conj() * np.cos(np.pi / 2 * carrier / edge)).astype(np.complex64)

        self._pairs = size // 2 + prefix_samples
        self._grain = max(1, min(size // 32, prefix_samples // 4))
        self._threshold = min(max(3.6 / math.sqrt(self._pairs), 0.2), 0.5)

    def candidates(self, samples: np.ndarray) -> list[tuple[int, float]]:
        """Where two halves are alike in samples (antennas, n), and their carrier offset.

        Only starts from one symbol after the first sample to two before the last are returned.
        The offset is known modulo two carrier spacings.
        """
        half, symbol, grain = self.fft_size // 2, self.symbol_samples, self._grain
        samples = centred(samples)
        pairs = (samples[:, half:] * samples[:, :-half].conj()).sum(axis=0)
        power = (samples.real**2 + samples.imag**2).sum(axis=0)
        alike = self._moving_sums(pairs.astype(complex))
        energy = self._moving_sums((power[half:] + power[:-half]).astype(float)) / 2
        # A tone adds the same to every sum.
        few = alike[:: max(1, half // grain)]
        tone = complex(*np.sort([few.real, few.imag])[:, len(few) // 2])
        alike -= tone
        rest = np.maximum(energy - abs(tone), 1e-3 * energy)
        # Under a strong tone, what is left is mostly the tone times the noise.
        likeness = abs(alike) / (np.maximum(rest, 1.5 * np.sqrt(rest * abs(tone))) + 1e-12)

        found = []
        reach = self._pairs // grain
        inner = np.concatenate([[False], np.diff(likeness) > 0]) & (likeness > self._threshold)
        inner[:-1] &= likeness[:-1] >= likeness[1:]
        for at in np.flatnonzero(inner).tolist():
            within = symbol <= at * grain < samples.shape[1] - 2 * symbol
            if within and likeness[at] >= likeness[max(at - reach, 0) : at + reach].max():
                found.append((at * grain, float(np.angle(self._sign * alike[at])) / np.pi))
        return found

    def confirm(self, samples: np.ndarray, offset: float) -> Hit | None:
        """Check samples (antennas, preamble_samples) that begin at a candidate."""
        size = self.fft_size
        backoff = self._prefix // 2
        symbols = centred(samples).reshape(len(samples), self._count, -1)
        useful = symbols[..., self._prefix - backoff :][..., :size]
        cells = _fft.forward(useful * oscillator(-offset / size, size))
        # A soft limiter, so that no tone or strong carrier decides alone.
        power = (cells.real**2 + cells.imag**2).sum(axis=0)
        typical = np.sort(power, axis=None)[int(0.75 * power.size)]
        limited = cells / np.sqrt(power + typical + np.float32(1e-12))

        # Neighbouring carriers see nearly the same channel, so their product is known.
        products = (limited[(slice(None), *self._lagged)] * limited[:, self._word].conj()).sum(0)
        matches = _fft.inverse(_fft.forward(products) * self._products)[..., self._shifts]
        expected = (products.real**2 + products.imag**2).sum() + 1e-20
        scores = (matches.real**2 + matches.imag**2).sum(axis=1) / expected
        inverted, best = divmod(int(scores.argmax()), len(self._shifts))
        if scores[inverted, best] < _LIKELY:
            return None

        shift = int(self._shifts[best])
        taps = _fft.inverse(np.roll(cells, -shift, axis=-1) * self._probes[inverted])
        delays = backoff + np.arange(-(size // 4), size // 4)  # The first symbol resolves no more.
        first, last = self._paths((taps.real**2 + taps.imag**2).sum(axis=(0, 1))[delays])
        start = int(delays[(first + last) // 2]) - backoff
        sure = bool(scores[inverted, best] > _SURE)
        return Hit(start, offset + shift, bool(inverted), last - first, sure)

    def _moving_sums(self, values: np.ndarray) -> np.ndarray:
        totals = np.cumsum(values)
        return totals[self._pairs :: self._grain] - totals[: -self._pairs : self._grain]

    def _paths(self, profile: np.ndarray) -> tuple[int, int]:
        """The earliest and latest path within the prefix-long stretch that has the most power."""
        length = min(self._prefix + 1, len(profile))
        totals = np.concatenate([[0], np.cumsum(profile)])
        begin = int((totals[length:] - totals[:-length]).argmax())
        inside = profile[begin : begin + length]
        noise = np.sort(profile)[len(profile) // 4]  # Paths may fill half of the profile.
        level = min(max(_WEAKEST_PATH * inside.max(), 25 * noise), inside.max() / 2)
        paths = np.flatnonzero(inside >= level)
        return begin + int(paths[0]), begin + int(paths[-1])

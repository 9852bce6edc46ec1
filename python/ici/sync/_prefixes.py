"""What the prefixes of symbols that are roughly in place show: signal, echoes and carrier offset.

A sample equals the one a useful length later only where every path is inside its prefix. That is
also where an FFT window may begin. So their difference finds the echoes without any pilots, whose
spacing could alias them.
"""

from typing import NamedTuple

import numpy as np

from .._grid import Pattern
from ._prefix_search import tone_products
from ._samples import runs_at

_POWER_SAMPLES = 128
_LOUD = 3  # Times the noise.
_NOISE_PASSES = 1e-4  # How often a symbol of noise may look surely like signal.
_WEAKEST_ECHO = 0.01  # Of the whole power.
_QUIET_COST = 0.1  # A fade may last ten times as long as the signal before it.
_FADED_SYMBOLS = 4  # So many at the start may be known by their power alone.


class Echoes(NamedTuple):
    """Delays are in samples, from the starts that were given."""

    first: float
    last: float
    mean: float
    offset: float  # Of the carrier, in spacings, from -0.5 to 0.5.
    steadiness: float  # Of that offset from symbol to symbol: 1 at rest, 0 if it means nothing.
    coherence: float  # Of a prefix with its symbol's end: C / (C + N) on one path at rest.


class Prefixes:
    """`starts` are those of the useful parts in `samples` (antennas, n), to within a prefix.

    The first `preamble` symbols may repeat one another, and so would pass for a tone.
    """

    def __init__(
        self, samples: np.ndarray, pattern: Pattern, starts: np.ndarray, lag: int, preamble: int = 0
    ) -> None:
        self._prefix = prefix = pattern.prefix_samples
        self._smoothing = prefix // 32 * 2 + 1  # In samples.
        self._independent = max(prefix * pattern.active.mean(), 2)  # Samples in a prefix.
        earlier, later = (runs_at(samples, starts + at - 2 * prefix, 3 * prefix) for at in (0, lag))
        self._products = later * earlier.conj()  # (antennas, symbols, 3 * prefix)
        present = self._products != 0
        middle = (lag - prefix) / 2 - 8 + np.linspace(-0.3, 0.3, 8) * (lag - 2 * prefix)
        tones = tone_products(samples, lag, np.add.outer(starts[preamble:], middle).ravel())
        if tones.any():
            self._products -= tones[..., None] * present
        powers = [(part.real**2 + part.imag**2) * present for part in (earlier, later)]
        self._powers = (powers[0] + powers[1]) / 2

        inside = slice(prefix, 2 * prefix)
        self._sums = self._products[..., inside].sum(axis=-1)
        head, tail = (power[..., inside].mean(axis=-1, dtype=float) for power in powers)
        full = prefix * np.sqrt(head * tail).sum(axis=0) + 1e-30
        self.coherence = np.minimum(abs(self._sums).sum(axis=0) / full, 1)
        # The middle of a symbol holds nothing of its neighbours, even if the timing is off.
        middles = runs_at(samples, starts + lag // 4, min(lag // 2, _POWER_SAMPLES)).view(
            np.float32
        )
        self.power = np.einsum("asn,asn->s", middles, middles) * (2.0 / middles[:, 0].size)

    def heard(self) -> np.ndarray:
        """For each symbol: 1 if it is signal, -1 if it is something else, and 0 if it is quiet."""
        sure = (1 - self.coherence**2) ** (self._independent - 1) < _NOISE_PASSES
        typical = sure if sure.any() else ~sure
        coherence = np.median(self.coherence[typical])
        level = np.median(self.power[typical])
        # What differs between a prefix and its symbol's end is noise, or more than that.
        upper = self.power >= level
        noise = np.median((self.power * (1 - self.coherence))[upper])
        loud = self.power > min(_LOUD * noise, (1 - coherence / 2) * level)
        return np.where(sure, 1, loud * np.where(self.coherence > coherence / 2, 1, -1))

    def signal(self) -> slice:
        """From the signal's first symbol to its last."""
        heard = self.heard()
        totals = np.cumsum(np.concatenate([[0], np.where(heard, heard, -_QUIET_COST)]))
        end = max(int(np.argmax(totals - np.minimum.accumulate(totals))), 1)
        first = int(totals[:end].argmin())
        level = np.median(self.power[first:end])
        lead = self.power[: max(first - _FADED_SYMBOLS, 0)]
        if lead.size:
            least = max(np.sqrt(np.median(lead) * level), 3 * np.median(lead))
        else:  # What does not repeat even between the echoes is noise, or else Doppler.
            least = level * np.clip(2 * self._profile(slice(first, end))[2].min(), 1e-2, 1 / 4)
        for _ in range(min(first, _FADED_SYMBOLS)):
            first -= bool(self.power[first - 1] > least)
        return slice(first, end)

    def echoes(self, symbols: slice) -> Echoes:
        """As these symbols show them."""
        prefix, width = self._prefix, self._smoothing
        sums, alike, unlike = self._profile(symbols)
        floor = max(unlike.min(), 0)
        depth = 1 - floor
        spread = floor / np.sqrt(sums.size * max(width * self._independent / prefix, 1))
        level = floor + min(5 * spread + _WEAKEST_ECHO * depth, depth / 2)
        clean = np.flatnonzero(unlike <= max(level, unlike.min())) + width // 2 - 2 * prefix
        centre = (clean[0] + clean[-1] + 1) / 2
        room = min(clean[-1] - clean[0] + width, prefix)
        first, last = centre + room / 2, centre - room / 2 + prefix
        # A path adds a run as long as the prefix, so the centroid follows the mean delay.
        delays = np.arange(3 * prefix) + 0.5 - 1.5 * prefix
        near = alike * (delays > first - prefix / 2 - 1) * (delays < last + prefix / 2 + 1)
        mean = np.clip(near @ delays / max(near.sum(), 1e-20), first, last)
        turn = sums.sum()
        return Echoes(
            float(first),
            float(last),
            float(mean),
            float(np.angle(turn) / (2 * np.pi)),
            float(abs(turn) / (abs(sums).sum() + 1e-20)),
            float(self.coherence[symbols].mean()),
        )

    def _profile(self, symbols: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each prefix's weighted correlation; and by delay, the power that repeats, and the share
        that does not."""
        power, width = self.power[symbols], self._smoothing
        # No loud symbol may outvote the rest, and each one's own phase takes out most Doppler.
        weights = (1 / np.maximum(power, np.median(power) + 1e-20)).astype(np.float32)
        sums = self._sums[:, symbols] * weights
        phasors = weights * sums.conj() / (abs(sums) + np.float32(1e-20))
        alike = np.einsum("asn,as->n", self._products[:, symbols], phasors).real
        total = np.einsum("asn,s->n", self._powers[:, symbols], weights)
        unlike = np.convolve(1 - alike / (total + 1e-20), np.ones(width) / width, "valid")
        return sums, alike, unlike

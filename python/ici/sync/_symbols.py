"""Synchronizes to a continuous CP-OFDM signal, given only its `Pattern`.

The prefix gives the timing and the carrier offset modulo one spacing (van de Beek, Sandell and
Borjesson, 1997). The pilots give the rest of the offset, the place in the pattern, and whether
the spectrum is mirrored.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _fft
from .._checks import whole_number
from .._grid import Pattern, check_stage
from ._samples import dc_offsets, normalized, oscillator

Mark = tuple[int, int]  # Where a symbol starts in the output, and its index in the pattern.

_BLOCK_SAMPLES = 1 << 16
_MISSES_TO_UNLOCK = 4
_SMOOTHING = 0.25  # The newest block's share of the timing error and the carrier offset.
# The pilots' match over what noise would give, which is exponential with a mean of 1.
_MATCH_TO_LOCK, _MATCH_TO_STAY = 20, 6
_PRODUCTS = 800  # Of pairs of pilots; a check needs no more.


@dataclass(frozen=True)
class Lock:
    start: int  # Of the block's first whole symbol, from the block's first sample.
    index: int  # Of that symbol in the pattern.
    offset: float  # Of the input as it is, in carrier spacings.
    inverted: bool
    drift: float = 0.0  # The timing error in samples, smoothed.


class Synchronized(NamedTuple):
    samples: np.ndarray
    mark: Mark | None
    status: dict[str, Any]


class SymbolSynchronizer:
    """Gives back its input in tune and without DC, with a mark where the symbols start or move.

    A symbol is marked early enough that the channel's mean delay becomes `delay_samples`, by
    default a third of the prefix or of what the pilots of one symbol resolve.
    """

    def __init__(
        self, pattern: Pattern, antennas: int = 1, delay_samples: int | None = None
    ) -> None:
        check_stage(pattern, antennas)
        self._pattern, self._antennas = pattern, antennas
        self._matcher = _PilotMatcher(pattern)
        self.delay_samples = delay_samples
        self._symbols = min(max(_BLOCK_SAMPLES // pattern.symbol_samples, 16), 128)
        self.block_samples = self._symbols * pattern.symbol_samples
        self.reset()

    @property
    def delay_samples(self) -> int | None:
        return self._delay

    @delay_samples.setter
    def delay_samples(self, delay: int | None) -> None:
        prefix = self._pattern.prefix_samples
        if delay is None:
            delay = min(prefix, self._pattern.fft_size // self._matcher.lag) // 3
        self._delay = whole_number("delay_samples", delay, 0, prefix)

    def reset(self) -> None:
        self.lock: Lock | None = None
        self.gaps = 0  # Times that lock was lost or the symbols jumped.
        self._held = np.zeros((self._antennas, 0), np.complex64)
        self._misses, self._phase = 0, 0.0

    def process(self, samples: np.ndarray) -> list[Synchronized]:
        """Take (antennas, n) samples. Returns the blocks that they complete."""
        held = np.concatenate([self._held, samples], axis=1)
        needed = self.block_samples + self._pattern.symbol_samples
        blocks = []
        while held.shape[1] >= needed:
            blocks.append(self._block(held[:, :needed], self.block_samples))
            held = held[:, self.block_samples :]
        self._held = held
        return blocks

    def flush(self) -> list[Synchronized]:
        """The samples that are still held."""
        held, self._held = self._held, self._held[:, :0]
        if not held.size:
            return []
        missing = self.block_samples + self._pattern.symbol_samples - held.shape[1]
        return [self._block(np.pad(held, ((0, 0), (0, missing))), held.shape[1])]

    def _block(self, samples: np.ndarray, count: int) -> Synchronized:
        scaled = normalized(samples)
        if scaled is not samples:
            samples = np.where(np.isfinite(samples), samples, 0)
        if dc_offsets(scaled[:, :count]).any():
            samples = samples - samples[:, :count].mean(axis=1, keepdims=True)
            scaled = normalized(samples)
        whole = count == self.block_samples  # The last one ends in padding, and may mislead.
        moved = (whole or not self.lock) and self._follow(scaled)
        samples = samples[:, :count]
        if not (lock := self.lock):
            return Synchronized(samples, None, {"lock": False, "gaps": self.gaps})
        rate = -lock.offset / self._pattern.fft_size
        samples = samples * oscillator(rate, count, np.exp(2j * np.pi * self._phase))
        self._phase = (self._phase + rate * count) % 1
        self.lock = replace(lock, index=(lock.index + self._symbols) % self._pattern.period)
        mark = (lock.start, lock.index) if moved and lock.start < count else None
        status = {
            "lock": True,
            "carrier_offset": lock.offset,
            "inverted": lock.inverted,
            "gaps": self.gaps,
        }
        return Synchronized(samples.conj() if lock.inverted else samples, mark, status)

    def _follow(self, samples: np.ndarray) -> bool:
        """Bring `lock` up to date for this block. True if the symbols have moved."""
        length, prefix = self._pattern.symbol_samples, self._pattern.prefix_samples
        lock, found = self.lock, self._prefix_peak(samples)
        if lock and found:
            error = (found[0] - lock.start + length // 2) % length - length // 2
            if abs(error) <= prefix / 2 and self._matcher.holds(samples, lock):
                return self._adjust(lock, error, found[1])
        fresh = self._matcher.search(samples, *found) if found else None
        if lock and fresh and abs(error) <= prefix / 2:
            same = (fresh.index, fresh.inverted) == (lock.index, lock.inverted)
            if same and abs(fresh.offset - lock.offset) < 0.5:  # Only the block's end had faded.
                return self._adjust(lock, error, fresh.offset)
        self._misses = 0 if fresh else self._misses + 1
        if fresh or self._misses >= _MISSES_TO_UNLOCK:
            self.gaps += lock is not None
            self.lock = fresh
        return fresh is not None

    def _adjust(self, lock: Lock, error: int, fraction: float) -> bool:
        self._misses = 0
        offset = lock.offset + _SMOOTHING * ((fraction - lock.offset + 0.5) % 1 - 0.5)
        drift = lock.drift + _SMOOTHING * (error - lock.drift)
        # A move breaks the channel estimator's run of symbols, so it waits until it matters.
        step = round(drift) if abs(drift) > max(self._delay / 3, 1) else 0
        carry, start = divmod(lock.start + step, self._pattern.symbol_samples)
        index = (lock.index - carry) % self._pattern.period
        self.lock = Lock(start, index, offset, lock.inverted, drift - step)
        return step != 0

    def _prefix_peak(self, samples: np.ndarray) -> tuple[int, float] | None:
        """Where a symbol should be marked, and the carrier offset modulo one spacing."""
        size, prefix = self._pattern.fft_size, self._pattern.prefix_samples
        length, count = size + prefix, self.block_samples
        rows = samples[:, :count].reshape(-1, length)
        later = samples[:, size : size + count].reshape(-1, length)
        folded = np.einsum("sn,sn->n", later, rows.conj()).astype(complex)
        totals = np.cumsum(np.concatenate([[0], folded, folded[: prefix - 1]]))
        sums = totals[prefix:] - totals[:-prefix]
        peak = int(abs(sums - sums.mean()).argmax())
        # Away from the prefix there is only noise, and what a tone adds everywhere.
        around = np.roll(folded, prefix // 2 - peak)
        near, far = np.split(around, [2 * prefix])
        near = near - far.mean()
        strength = near[prefix // 2 :][:prefix].sum()
        if abs(strength) ** 2 <= 16 * prefix * far.var():
            return None
        # A path adds a run as long as the prefix, so the centroid follows the mean delay.
        weights = (near * strength.conjugate()).real
        centre = weights @ np.arange(len(near)) / max(weights.sum(), abs(strength) ** 2 / 2)
        start = peak - prefix // 2 + round(centre - (prefix - 1) / 2)
        return (start - self._delay) % length, float(np.angle(strength)) / (2 * np.pi)


class _PilotMatcher:
    """Neighbouring pilots of a stream see nearly the same channel, so their product is known."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern
        size = pattern.fft_size
        pilots = pattern.pilots
        steps = np.concatenate([np.diff(np.flatnonzero(row)) for row in pilots.reshape(-1, size)])
        if not steps.size:
            raise ValueError("the pattern needs a symbol with two pilots or more")
        self.lag = int(np.bincount(steps).argmax())
        # As sent and mirrored: (2, period, fft_size).
        both = np.stack([pilots, np.roll(pilots[..., ::-1], 1, axis=-1).conj()])
        known = (np.roll(both, -self.lag, axis=-1) * both.conj()).sum(axis=2)
        self._known = known / np.maximum(abs(known), 1e-20)
        self._spectra = _fft.forward(self._known).conj() / np.float32(size)
        self._shifts = np.arange(-(size // 8), size // 8 + 1)
        self._few = math.ceil(_PRODUCTS * pattern.period / np.count_nonzero(known[0]))

    def holds(self, samples: np.ndarray, lock: Lock) -> bool:
        """Do the pilots at the end of the block still fit?"""
        symbols = samples.shape[1] // self._pattern.symbol_samples - 1
        skipped = max(symbols - self._few, 0)
        products = self._products(samples, lock.start, lock.offset, skipped)
        rows = self._pattern.rows(lock.index + skipped, len(products))
        terms = products * self._known[int(lock.inverted), rows].conj()
        return bool(abs(terms.sum()) ** 2 > _MATCH_TO_STAY * np.vdot(terms, terms).real)

    def search(self, samples: np.ndarray, start: int, fraction: float) -> Lock | None:
        """Try every place in the pattern, whole carrier offset, and the mirror image."""
        period = self._pattern.period
        symbols = samples.shape[1] // self._pattern.symbol_samples - 1
        skipped = max(symbols - 2 * self._few, 0)
        products = self._products(samples, start, fraction, skipped)
        sums = np.zeros_like(self._spectra)
        for symbol, spectrum in enumerate(_fft.forward(products), skipped):
            sums += spectrum * np.roll(self._spectra, -symbol, axis=1)
        matches = abs(_fft.inverse(sums)[..., self._shifts])
        inverted, index, shift = map(int, np.unravel_index(matches.argmax(), matches.shape))
        known = self._known[inverted, (index + skipped + np.arange(len(products))) % period]
        terms = np.roll(products, -self._shifts[shift], axis=-1) * known.conj()
        if abs(terms.sum()) ** 2 <= _MATCH_TO_LOCK * np.vdot(terms, terms).real:
            return None
        return Lock(start, index, fraction + int(self._shifts[shift]), bool(inverted))

    def _products(self, samples: np.ndarray, start: int, offset: float, skipped: int) -> np.ndarray:
        """Of cells `lag` apart, in the symbols after the first `skipped`: (symbols, fft_size)."""
        size, length = self._pattern.fft_size, self._pattern.symbol_samples
        whole = samples[:, start + skipped * length : start + samples.shape[1] - length]
        useful = whole.reshape(len(samples), -1, length)[..., -size:]
        cells = _fft.forward(useful * oscillator(-offset / size, size))
        products = (np.roll(cells, -self.lag, axis=-1) * cells.conj()).sum(axis=0)
        return products / np.sqrt(abs(products) + np.float32(1e-12))  # So that no tone decides.


class PrefixRemover:
    """Cuts samples into symbols without their prefixes, running on from the latest mark.

    Unless it is to `wait` for the first mark, sample 0 starts symbol 0.
    """

    def __init__(self, pattern: Pattern, antennas: int = 1, wait: bool = True) -> None:
        check_stage(pattern, antennas)
        self._pattern, self._antennas, self._wait = pattern, antennas, wait
        self.reset()

    def reset(self) -> None:
        self._held = np.zeros((self._antennas, 0), np.complex64)  # From a symbol's start on.
        self._running = not self._wait
        self._index: int | None = 0  # Of the next symbol, if that starts a run.

    def process(
        self, samples: np.ndarray, marks: list[Mark]
    ) -> list[tuple[np.ndarray, int | None]]:
        """Runs of symbols (antennas, symbols, fft_size), each with its index if it is marked."""
        length = self._pattern.symbol_samples
        first, shift = 0, self._held.shape[1]
        held = np.concatenate([self._held, samples], axis=1)
        runs = []
        for position, index in [*marks, (None, None)]:
            count = (held.shape[1] - first) // length
            if position is not None:  # The symbol that it replaces is not cut twice.
                count = min(count, (shift + position - first + length // 2) // length)
            if count and self._running:
                symbols = held[:, first : first + count * length].reshape(len(held), count, length)
                runs.append((symbols[..., self._pattern.prefix_samples :], self._index))
                self._index = None
            first += count * length
            if position is not None:
                first, self._index, self._running = shift + position, index, True
        self._held = held[:, first:]
        return runs

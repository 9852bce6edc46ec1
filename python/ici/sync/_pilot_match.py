"""Recognizes a pattern's pilots in transformed symbols, without knowing the channel.

Two pilots close in frequency or in time see nearly the same channel, so their product is known.
All pairs at one displacement add up in phase. Displacements add up by power, since one alone is
blind to some echoes, or to some Doppler shifts.
"""

from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from .. import _fft

_MAX_SHIFT = 1 / 8  # Of the sample rate: the largest carrier offset.
_MAX_ROWS_APART = 14
_MIRROR_HANDICAP = 0.8  # An echo can make a few pilots look mirrored.
_OCCUPANCY_WEIGHT = 0.25  # The band's edges decide only where the pilots leave a choice.
_TIE = 1e-4
# Noise gives each displacement a significance that is exponential with a mean of 1.
_LEAST_SIGNIFICANCE, _LEAST_ACROSS = 40, 30
_FEWEST_PAIRS = 40  # With fewer different ones, wrong pilots cannot be told from echoes.
_KEPT_PAIRS = 64  # Lists of them, for as many rows of a pattern.
_LEAST_COHERENCE = 0.35  # Of the pilots, over that of the prefixes.


class Guess(NamedTuple):
    score: float
    mirrored: bool
    row: int  # Of the first symbol.
    shift: int  # The carrier offset in whole spacings, after any mirroring is undone.


class Fit(NamedTuple):
    """How well the pilots of some symbols match."""

    significance: float
    values_match: bool  # Pilots that merely hold still in time do not make this true.
    coherence: float  # At the best displacement.
    evenness: float  # The worst coherence of a symbol with many pilots, over the best.

    def convinces(self, prefix_coherence: float) -> bool:
        """Is this the pattern, and not noise or a signal that shares a part of it?"""
        return (
            self.significance > _LEAST_SIGNIFICANCE
            and self.values_match
            and self.coherence > _LEAST_COHERENCE * prefix_coherence
        )


class PilotMatcher:
    """`pilots` is (period, streams, fft_size), and `sent` marks every cell that is not empty.

    Cells are given as (symbols, antennas, fft_size), in FFT order.
    """

    def __init__(self, pilots: np.ndarray, sent: np.ndarray) -> None:
        self._sent = sent
        places = pilots != 0
        steps = _carrier_steps(places)
        self.pilot_step = steps[0] if steps else 1  # The commonest, within a symbol.
        self._across = len(steps)  # The first displacements lie within a symbol.
        self._displacements = [(0, step) for step in steps] + _time_steps(places)
        unit = pilots / np.maximum(abs(pilots), np.float32(1e-30))
        self._known = self._products(unit, wrap=True)  # (displacements, period, fft_size)
        self._pairs = np.count_nonzero(abs(self._known) > 0.1, axis=2)
        self.pairs_per_symbol = float(self._pairs.sum(axis=0).mean())
        # Rows of one kind hold the same evidence, so they count once against wrong pilots.
        kinds: dict[bytes, int] = {}
        rows = np.rint(8 * self._known[: self._across].view(np.float32)).astype(np.int8)
        self._kinds = np.array(
            [kinds.setdefault(row.tobytes(), len(kinds)) for row in rows.swapaxes(0, 1)]
        )
        self._first_pairs = lru_cache(_KEPT_PAIRS)(partial(_pairs, self._known[0], self.pilot_step))
        self.rows_repeat = 2 * len(kinds) <= np.count_nonzero(places.any(axis=(1, 2)))

    def search(self, cells: np.ndarray, rows: np.ndarray) -> list[Guess]:
        """Any likely guess as the cells are, and mirrored. Of `rows`, the earlier wins a tie."""
        period, size = self._sent.shape
        reach = int(size * _MAX_SHIFT)
        shifts = np.array(sorted(range(-reach, reach + 1), key=abs))
        pairs = np.maximum(self._pairs.mean(axis=1) * len(cells), self._pairs.max(axis=1) + 1)
        cells, guesses = _limited(cells), []
        chance = float(np.mean(abs(cells) ** 2)) ** 2 * cells.shape[1]  # A displacement's match.
        for mirrored in (False, True):
            if mirrored:
                cells = np.roll(cells[..., ::-1], 1, axis=-1).conj()
            power = (cells.real**2 + cells.imag**2).sum(axis=1)
            planes = np.concatenate([self._products(cells), power[None]])
            if len(cells) > period:
                planes = np.pad(planes, ((0, 0), (0, -len(cells) % period), (0, 0)))
                planes = planes.reshape(len(planes), -1, period, size).sum(axis=1)
            spectra = _fft.forward(_fft.forward(planes), period, axis=1) * self._spectra
            sums = _fft.inverse(_fft.inverse(spectra)[..., shifts], axis=1)[:, -rows]
            matches = np.einsum("drs,d->rs", sums[:-1].real ** 2 + sums[:-1].imag ** 2, 1 / pairs)
            scores = matches + _OCCUPANCY_WEIGHT * sums[-1].real
            row, shift = np.argwhere(scores >= scores.max() - _TIE * matches.max())[0]
            if (match := float(matches[row, shift])) > _LEAST_SIGNIFICANCE * 0.75 * chance:
                score = match * (_MIRROR_HANDICAP if mirrored else 1)
                guesses.append(Guess(score, mirrored, int(rows[row]), int(shifts[shift])))
        return guesses

    def fit(self, cells: np.ndarray, first_row: int) -> Fit:
        """Of cells that are in tune and not mirrored."""
        rows = (first_row + np.arange(len(cells))) % len(self._sent)
        terms = self._products(_limited(cells)) * self._known[:, rows].conj()
        sizes = abs(terms)
        sums, fulls = terms.sum(axis=2), sizes.sum(axis=2) + 1e-20
        totals = abs(sums.sum(axis=1))
        significances = totals**2 / (np.einsum("dsk,dsk->d", sizes, sizes) + 1e-20)
        # A displacement with few pairs is coherent by chance.
        coherences = totals / fulls.sum(axis=1) * (significances > 0.1 * significances.sum())

        across = slice(self._across)
        _, examples, kinds = np.unique(self._kinds[rows], return_index=True, return_inverse=True)
        members = (kinds == np.arange(len(examples))[:, None]).astype(np.float32)
        by_kind = members @ terms[across].view(np.float32)
        chance = np.einsum("dsk,dsk->d", by_kind, by_kind) + 1e-20
        pairs = self._pairs[across, rows].sum(axis=0)
        different = pairs[examples].sum()
        needed = min(_LEAST_ACROSS, different / 5) if different >= _FEWEST_PAIRS else 0

        many = pairs >= max(0.75 * pairs.max(), _FEWEST_PAIRS)
        each = abs(sums[across, many]).sum(axis=0) / fulls[across, many].sum(axis=0)
        return Fit(
            float(significances.sum()),
            bool(np.sum(totals[across] ** 2 / chance) >= needed),
            float(coherences.max()),
            float(each.min() / (each.max() + 1e-20)) if many.any() else 1.0,
        )

    def still_fits(self, cells: np.ndarray, first_row: int, prefix_coherence: float) -> bool:
        """As `fit` judges; but the first displacement alone is cheap, and seldom leaves doubt."""
        if self._across:
            earlier, later, known = self._first_pairs(first_row % len(self._sent), *cells.shape[:2])
            terms = (cells.take(later) * cells.take(earlier).conj()).sum(axis=0) * known
            total, sizes = abs(terms.sum()), abs(terms)
            if total**2 > _LEAST_ACROSS * (sizes @ sizes) and 2 * total > sizes.sum():
                return True
        return self.fit(cells, first_row).convinces(prefix_coherence)

    @cached_property
    def _spectra(self) -> np.ndarray:
        planes = np.concatenate([self._known, self._sent[None] - np.float32(self._sent.mean())])
        return _fft.forward(_fft.forward(planes), axis=1).conj() / np.float32(self._sent.size)

    def _products(self, cells: np.ndarray, wrap: bool = False) -> np.ndarray:
        """Of each cell with the one at each displacement, summed over the middle axis."""
        conjugate = cells.conj()
        products = np.empty((len(self._displacements), *cells[:, 0].shape), np.complex64)
        for plane, (rows, carriers) in zip(products, self._displacements, strict=True):
            np.sum(np.roll(cells, (-rows, -carriers), (0, 2)) * conjugate, axis=1, out=plane)
            if rows and not wrap:
                plane[-rows:] = 0
        return products


def _carrier_steps(places: np.ndarray) -> list[int]:
    """Multiples of the commonest step between a symbol's pilots, and of the fullest symbol's."""
    size = places.shape[-1]
    rows = np.fft.fftshift(places, axes=-1).reshape(-1, size)
    steps = [np.diff(np.flatnonzero(row)) for row in rows]
    fullest = max(steps, key=len)
    if not fullest.size:
        return []
    common, dense = (int(np.bincount(each).argmax()) for each in (np.concatenate(steps), fullest))
    multiples = dict.fromkeys([common, 2 * common, 3 * common, dense, 2 * dense])
    return [step for step in multiples if np.any(rows[:, step:] & rows[:, :-step])]


def _time_steps(places: np.ndarray) -> list[tuple[int, int]]:
    """The two nearest displacements, in rows and carriers, that join many pilots of two symbols."""
    size = places.shape[-1]
    spectra = _fft.forward(places.astype(np.float32))
    counts = np.array(
        [
            _fft.inverse((np.roll(spectra, -rows, axis=0) * spectra.conj()).sum(axis=(0, 1))).real
            for rows in range(1, min(_MAX_ROWS_APART, len(places) + 1) + 1)
        ]
    )
    rows, carriers = np.nonzero(counts >= 0.3 * counts.max())
    carriers = (carriers + size // 2) % size - size // 2
    nearest = np.argsort(rows + 32 * abs(carriers) / min(size, 128), kind="stable")[:2]
    return [(int(rows[at]) + 1, int(carriers[at])) for at in nearest]


def _pairs(
    known: np.ndarray, step: int, first_row: int, symbols: int, antennas: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pilots that lie `step` apart: the places of both in the flattened cells, (antennas,
    pairs), and the conjugate of their `known` product."""
    known, size = known[(first_row + np.arange(symbols)) % len(known)], known.shape[1]
    symbol, bins = np.nonzero(known)
    starts = (symbol * antennas + np.arange(antennas)[:, None]) * size
    return starts + bins, starts + (bins + step) % size, known[symbol, bins].conj()


def _limited(cells: np.ndarray) -> np.ndarray:
    """Through a soft limiter, so that no tone, impulse or strong antenna decides alone."""
    power = (cells.real**2 + cells.imag**2).sum(axis=1, keepdims=True)
    some = power.ravel()[:: power.size // 4096 * 2 + 1]
    knee = np.partition(some, len(some) * 9 // 10)[len(some) * 9 // 10] / 4
    return cells * (1 / np.sqrt(power + knee + np.float32(1e-20)))

"""The Wiener filter for statistics that the block fit has learned, at a tenth of its cost.

Each symbol's pilots are fitted in the eigenvectors of the channel's covariance over frequency, and
each coefficient is then filtered over time. That needs pilots that resolve the channel within most
single symbols; `works` tells whether they do.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .. import _fft, _kernels
from .._grid import Pattern
from ._block_fit import Estimate
from ._subspace import WEAKEST_SNR, Subspace, time_basis
from ._time_model import Spectrum

_CHECKED_PILOTS = 1500  # The misfit needs no more.
_KEPT_PLANS = 8


@dataclass(frozen=True)
class Responses:
    """One stream's channel, still as taps (symbols, orders, antennas, delays), which are few."""

    taps: np.ndarray
    delays: np.ndarray
    empty: np.ndarray  # The bins that stay 0.
    fft_size: int

    def __len__(self) -> int:
        return len(self.taps)

    def __getitem__(self, symbols: slice) -> "Responses":
        return replace(self, taps=self.taps[symbols])

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """(symbols, orders, antennas, 1, fft_size)"""
        out = np.empty((*self.taps.shape[:-1], 1, self.fft_size), np.complex64)
        self.write(out)
        return out

    def write(self, out: np.ndarray) -> None:
        """Into a contiguous array of as many entries."""
        taps = self.taps.reshape(-1, len(self.delays))
        _kernels.native.write_responses(
            taps, self.delays, self.empty, out.reshape(-1, self.fft_size)
        )


class Filtered(NamedTuple):
    channel: np.ndarray | Responses  # Of the kept symbols.
    misfit: float  # The mean power left unexplained on the pilots.


class _Layout(NamedTuple):
    """Pilots of certain powers on certain carriers; many rows of a pattern may have the same."""

    carriers: np.ndarray
    probes: np.ndarray  # (components, pilots): each one's response, times the pilots' magnitudes.
    estimator: np.ndarray  # (pilots, components)


class _Group(NamedTuple):
    """The symbols of a block that have one layout."""

    layout: _Layout
    spectra: np.ndarray  # Among the block's (symbols, antennas), flattened.
    pilots: slice  # Among all that the block has.


class FixedFilter:
    """Learns from the `estimate` of `received`, whose first symbol is the pattern's `first`."""

    def __init__(
        self, pattern: Pattern, received: np.ndarray, first: int, estimate: Estimate, delays: range
    ) -> None:
        self._pattern, self._orders = pattern, estimate.channel.shape[1]
        pilots = pattern.pilots[pattern.rows(first, len(received))]
        symbol, carrier = np.nonzero(pilots.any(axis=1))
        gains = estimate.channel[symbol, 0, :, :, carrier]
        fitted = (gains * pilots[symbol, :, carrier][:, None]).sum(axis=-1)
        noise = float(np.mean(abs(received[symbol, :, carrier] - fitted) ** 2, dtype=float))
        self.works = 0 < noise < np.inf
        if self.works:
            self._streams = [
                _StreamFilter(pattern, stream, estimate, delays, noise)
                for stream in range(pattern.streams)
            ]
            self.works = all(np.mean(each.weights > 0) > 2 / 3 for each in self._streams)
        if self.works:
            # To compare that of later symbols with.
            self.misfit = self(received, first, slice(1)).misfit
            self.works = self.misfit < 1.4 * noise

    def __call__(self, received: np.ndarray, first: int, kept: slice = slice(None)) -> Filtered:
        return self.apply([received], first, kept)[0]

    def apply(self, blocks: list[np.ndarray], first: int, kept: slice) -> list[Filtered]:
        """For blocks of symbols that are equally long, and each begin with the pattern's `first`.

        Several at once cost less, and each gets the very result that it would alone.
        """
        rows = tuple(self._pattern.rows(first, len(blocks[0])).tolist())
        streams = [each.apply(blocks, rows, self._orders, kept) for each in self._streams]
        if len(streams) == 1:
            return streams[0]
        return [
            Filtered(
                np.concatenate([np.array(each.channel) for each in block], axis=3),
                sum(each.misfit for each in block) / len(block),
            )
            for block in zip(*streams, strict=True)
        ]


class _StreamFilter:
    def __init__(
        self, pattern: Pattern, stream: int, estimate: Estimate, delays: range, noise: float
    ) -> None:
        self._period = pattern.symbol_samples / pattern.fft_size
        offset = round(float(estimate.offsets[stream]) * 200) / 200  # So that bases can be reused.
        self._spectrum = Spectrum(float(estimate.dopplers[stream]), offset)
        pilots = pattern.pilots[:, stream] * (np.count_nonzero(pattern.pilots, axis=1) == 1)
        self.weights = np.sum(abs(pilots) ** 2, axis=1) / np.count_nonzero(pattern.active)
        floor = WEAKEST_SNR * noise / max(float(np.median(self.weights)), 1e-6)
        gains = estimate.channel[:, 0, :, stream]
        lags, profile = _delay_profile(gains, pattern.active, delays)
        self._space = space = Subspace(lags, profile, pattern.active, floor)
        empty = np.flatnonzero(~pattern.active).astype(np.int32)
        self._responses = Responses(
            space.taps[:, None, None], space.delays, empty, pattern.fft_size
        )
        basis = np.array(self._responses)[:, 0, 0, 0]

        magnitudes = abs(pilots)
        self._phasors = pilots.conj() / (magnitudes + np.float32(1e-30))
        # Magnitudes that differ only by rounding must not make a layout each.
        coarse = np.rint(magnitudes * (1e4 / (magnitudes.max() + 1e-30))).astype(np.int16)
        kinds: dict[bytes, int] = {}
        self._like = [kinds.setdefault(line.tobytes(), row) for row, line in enumerate(coarse)]
        self._layouts, noises = {}, []
        for row in kinds.values():
            carriers = np.flatnonzero(pilots[row])
            probes = basis[:, carriers] * magnitudes[row, carriers]
            inverse, resolves = space.inverse(probes @ probes.conj().T, noise)
            estimator = (probes.conj().T @ inverse).astype(np.complex64)
            self._layouts[row] = _Layout(carriers, probes, estimator)
            alike = np.equal(self._like, row)
            self.weights[alike] *= resolves
            if self.weights[row]:
                noises += [np.sum(abs(estimator) ** 2, axis=0) * self.weights[row]] * alike.sum()
        # Of each coefficient over its power, in a symbol of weight 1.
        self._noise = (np.mean(noises or [1.0], axis=0) * noise / space.powers).astype(np.float32)
        self._plan = lru_cache(_KEPT_PLANS)(
            partial(_plan, self._layouts, self._like, self._phasors)
        )

    def apply(
        self, blocks: list[np.ndarray], rows: tuple[int, ...], orders: int, kept: slice
    ) -> list[Filtered]:
        # Each block has its own matrix products, since their rounding depends on their size.
        space, count, antennas = self._space, len(blocks), blocks[0].shape[1]
        groups, places, phasors = self._plan(rows, antennas)
        pilots = np.array([block.take(places) * phasors for block in blocks])
        cells = [pilots[:, g.pilots].reshape(count, len(g.spectra), -1) for g in groups]
        measured = np.empty((count, len(rows) * antennas, len(space.taps)), np.complex64)
        for group, own in zip(groups, cells, strict=True):
            measured[:, group.spectra] = own @ group.layout.estimator
        weights = tuple(self.weights[list(rows)].tolist())
        times = tuple((self._period * np.arange(len(rows))).tolist())
        basis = time_basis(self._spectrum, times, weights, orders - 1)
        by_symbol = measured.reshape(count, len(rows), -1)
        components = np.array([basis.components(each, self._noise) for each in by_symbol])
        by_delay = (
            components.reshape(count, -1, len(space.taps)) @ space.taps
        )  # While they are few.
        derivatives = basis.derivatives[kept].reshape(-1, len(basis.gains))
        taps = derivatives @ by_delay.reshape(count, len(basis.gains), -1)

        means = (basis.means @ components).reshape(measured.shape)
        energies, checked = np.zeros(count), 0
        for group, own in zip(groups, cells, strict=True):
            if checked >= _CHECKED_PILOTS:
                break
            errors = own - means.take(group.spectra, axis=1) @ group.layout.probes
            energies += [np.vdot(each, each).real for each in errors]
            checked += errors[0].size
        taps = taps.reshape(count, -1, orders, antennas, len(space.delays))
        return [
            Filtered(replace(self._responses, taps=own), energy / checked if checked else np.inf)
            for own, energy in zip(taps, energies.tolist(), strict=True)
        ]


def _plan(
    layouts: dict[int, _Layout],
    like: list[int],
    phasors: np.ndarray,
    rows: tuple[int, ...],
    antennas: int,
) -> tuple[list[_Group], np.ndarray, np.ndarray]:
    """A block's groups; their pilots' places in the flattened block; and what takes the pilots'
    phases off."""
    groups: list[_Group] = []
    places, kinds, size = (
        np.zeros(0, int),
        np.repeat(np.take(like, rows), antennas),
        phasors.shape[1],
    )
    # The commonest first: their symbols are spread over the block, and so serve best as a check.
    for kind, _ in Counter(sorted(kinds.tolist())).most_common():
        layout, spectra = layouts[kind], np.flatnonzero(kinds == kind)
        own = (spectra[:, None] * size + layout.carriers).ravel()
        groups.append(_Group(layout, spectra, slice(len(places), len(places) + len(own))))
        places = np.append(places, own)
    return groups, places, phasors[np.repeat(rows, antennas)].take(places)


def _delay_profile(
    gains: np.ndarray, active: np.ndarray, delays: range
) -> tuple[np.ndarray, np.ndarray]:
    """Delays modulo the FFT's size, and the power of `gains` at each."""
    size = len(active)
    carrier = np.fft.fftfreq(size, 1 / size)
    low, high = carrier[active].min() - 1, carrier[active].max() + 1
    taper = (active * np.sin(np.pi * (carrier - low) / (high - low)) ** 2).astype(np.float32)
    # An empty carrier inside the band would spread the profile over all delays.
    holes = np.flatnonzero(~active & (carrier > low) & (carrier < high))
    gains = gains.copy()
    gains[..., holes] = (gains[..., holes - 1] + gains[..., (holes + 1) % size]) / 2
    taper[holes] = taper[holes - 1]
    taps = _fft.inverse(gains * taper)
    lags = np.unique(np.arange(delays.start - 2, delays.stop + 2) % size)
    profile = np.mean(abs(taps[..., lags]) ** 2, axis=(0, 1), dtype=float)
    return lags, profile / (size * np.sum(taper**2))

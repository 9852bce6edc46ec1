"""The ring's channel under statistics that hold steady, at a small part of the block fit's cost.

Each symbol is measured alone in a subspace, from its pilots or from all its cells, and each
component is filtered over time. It needs one stream, white noise, and pilots that resolve the
channel within the symbols that have them. It says when the signal no longer bears it out.
"""

import numpy as np

from .. import _fft, _kernels
from .._numerics import power, product
from .._ring import SymbolRing
from ._block_fit import Fit
from ._interface import with_orders
from ._subspace import WEAKEST_SNR, Subspace, time_basis
from ._time_model import Limits, Spectrum, fit_powers, fit_spectrum
from ._wiener import Basis

_ORDERS = _kernels.native.MAX_ORDERS
_ALL_CELLS = 0  # The kind of a symbol that was measured on those. The pilots' layouts follow it.
_CELL_POWERS = (0.8, 1.25)  # A symbol's known cells must have about unit power over the band.
_MOST_NOISE_GAIN = 2.0  # Of a fit to a symbol's pilots, over that of evenly spread ones.
# Of the fastest fading, between symbols with pilots that have others between. Past it, only
# the block fit's many passes carry the channel across.
_MOST_GAP_CYCLES = 0.12
_MOST_ERROR = 0.5  # Of the pilots' estimate, over noise and ICI.
# Of what the channel leaves unexplained on new pilots, over what is expected; in a batch, and in
# one symbol beyond chance.
_MISFIT_RANGE, _MOST_SYMBOL_MISFIT = (0.4, 1.5), 3.0
SILENCE = 0.05  # No fade takes the power down to this from one symbol to the next.
_MOST_NOISE_GROWTH = 1.5  # Since the block fit, which must then look for the cause.
_NOISE_PILOTS = 4000  # Of a batch, on which the noise is measured.
_LEARN_INTERVAL, _LIFE = 8, 512  # In batches. The first doubles after two intervals.
_MEMORY = 0.7  # The weight of earlier powers and noise.
_MOST_OFFSET_CHANGE = 0.25  # Of the Doppler, before the filter over time follows.
# A bin has an interferer if most of these symbols' cells miss it by so many times their variance.
_WATCHED_SYMBOLS, _SURPRISING = 10, 5.0


class SteadyFit:
    """Takes over from `fit`, of the ring's run, where paths may lie at `delays`.

    `trusted` says by row whose soft cells are to be believed. Use it only if it `works`.
    """

    def __init__(self, ring: SymbolRing, fit: Fit, delays: range, trusted: np.ndarray) -> None:
        self._ring, self._delays = ring, np.array(delays, np.int32)
        grid, run = ring.grid, ring.run
        self._band = np.arange(grid.fft_size) < grid.carriers
        overlaps = _fft.forward(self._band.astype(np.float32)) / np.float32(grid.carriers)
        self._overlaps = overlaps[(self._delays[:, None] - self._delays) % grid.fft_size]
        self._find_layouts()
        self._correlations = np.zeros((ring.size, ring.antennas, len(delays)), np.complex64)
        self._energies = np.zeros((ring.size, ring.antennas))
        self._kinds, self._raw = np.zeros(ring.size, int), np.zeros(ring.size, bool)
        self._noise = self._first_noise = fit.noise
        self._spectrum = _rounded(fit.spectra[0])
        self._ici = power(fit.taps[:, 1:2]).sum(axis=(1, 3, 4)).mean(axis=0) / 12
        self._batches = 0
        self._level = 0.0  # Of the latest pilots.

        means = with_orders(fit.taps, 1)[:, 0, :, 0]
        self._profiles = np.zeros((ring.antennas, len(delays)))
        self._profiles[:, np.array(fit.delays) - delays.start] = power(means).mean(axis=0)
        self._make_subspace()

        # On trial, the pilots alone must come near to the channel that is known by now.
        self._measure(run, _kernels.native.Cells.received_pilots)
        self.works = self._pilots_keep_up()
        if self.works:
            self._smooth()
            known = np.zeros_like(self._correlations[run])
            known[..., np.array(fit.delays) - delays.start] = means
            errors = self._in_band_power(known - self._mean_taps())[2:-4].mean(axis=0)
            self.works = bool(np.all(errors < _MOST_ERROR * (self._noise + self._ici)))
            for data_aided in (False, True):
                self.measure(run[trusted[run] == data_aided], data_aided)

    @property
    def is_lasting(self) -> bool:
        return self._batches > _LEARN_INTERVAL

    @property
    def ici_over_noise(self) -> float:
        return float((self._ici / self._noise).sum())

    def admit(self, rows: np.ndarray) -> bool:
        """Measure new symbols. Returns whether their pilots are as the statistics expect."""
        self.measure(rows, data_aided=False)
        fit, places = self.fit(), self._ring.indices(rows)
        kinds, means = self._kinds[rows], self._means[places]
        left = self._energies[rows]
        if self._falls_silent(left, kinds):
            return False
        for kind in set(kinds.tolist()):
            own = kinds == kind
            pulled = 2 * self._matched[places[own]] - product(means[own], self._grams[kind])
            left[own] -= np.sum(pulled * means[own].conj(), axis=2).real
        ici = power(fit.taps[places, 1, :, 0]).sum(axis=2) / 12
        counts = self._counts[kinds, None]
        expected = counts * (self._noise + ici) + 1e-30
        if not counts.any():
            return False
        ratio = left.sum(axis=0) / expected.sum(axis=0)
        self._ici = ici.mean(axis=0)
        return bool(
            np.all((_MISFIT_RANGE[0] < ratio) & (ratio < _MISFIT_RANGE[1]))
            and np.all(left <= expected * (_MOST_SYMBOL_MISFIT + 8 / np.sqrt(counts + 1)))
        )

    def measure(self, rows: np.ndarray, data_aided: bool) -> None:
        if not len(rows):
            return
        full = self._full[self._ring.grid_rows(rows)] & data_aided
        self._measure(rows[full], _kernels.native.Cells.all)
        self._measure(rows[~full], _kernels.native.Cells.pilots)

    def fit(self) -> Fit:
        """Of the run. It has none of the arrays by carrier, and `leverage` is by symbol."""
        return self._fit or self._smooth()

    def retire(self, rows: np.ndarray) -> bool:
        """Learn from finished symbols. Returns whether it can go on."""
        ring = self._ring
        counts = self._counts[self._layouts[ring.grid_rows(rows)]] * ring.cancelled[rows]
        if not counts.any() or np.mean(self._kinds[rows] == _ALL_CELLS) < self._full.mean() / 2:
            return False
        probed = np.flatnonzero(counts)[:: max(counts.sum() // _NOISE_PILOTS, 1)]
        ring.store.cancel(rows[probed])  # With the last pass's soft cells.
        noises = ring.store.white_noise(rows[probed])
        noise = counts[probed] @ noises / counts[probed].sum()
        self._noise = _MEMORY * self._noise + (1 - _MEMORY) * noise
        self._batches += 1
        if self._batches % (_LEARN_INTERVAL << (self._batches > 2 * _LEARN_INTERVAL)) == 1:
            self._learn()
        # The mean would also follow the few symbols whose wrong cells have left interference.
        grown = np.any(np.median(noises, axis=0) > _MOST_NOISE_GROWTH * self._first_noise)
        spent = grown or self._batches >= _LIFE or not self._pilots_keep_up()
        return not (spent or self._has_interferer(rows))

    def _falls_silent(self, energies: np.ndarray, kinds: np.ndarray) -> bool:
        """A filter for fast fading would follow the signal's end down, and so not miss it."""
        sent = self._pilot_energies[kinds]
        levels = np.append(self._level, energies.sum(axis=1)[sent > 0] / sent[sent > 0])
        self._level = levels[-1]
        return bool(np.any(levels[1:] < SILENCE * levels[:-1]))

    def _pilots_keep_up(self) -> bool:
        grid = self._ring.grid
        probed = np.flatnonzero(self._shares[self._layouts])
        if not len(probed):
            return False
        gap = np.diff(probed, append=probed[0] + grid.period).max()
        cycles = gap * grid.symbol_samples / grid.fft_size * self._spectrum.doppler
        return bool(gap == 1 or cycles < _MOST_GAP_CYCLES)

    def _find_layouts(self) -> None:
        """For each kind of measurement: what each bin counts in it, and how many do."""
        grid = self._ring.grid
        powers = power(grid.pilots[:, 0])
        kinds: dict[bytes, int] = {}
        coarse = np.rint(powers * (1e4 / powers.max())).astype(np.int16)  # Rounding aside.
        like = [kinds.setdefault(line.tobytes(), row) for row, line in enumerate(coarse)]
        distinct, layouts = np.unique(like, return_inverse=True)
        self._layouts = layouts + 1
        self._masks = np.vstack([self._band, grid.from_lowest(powers[distinct])])
        self._counts = np.count_nonzero(self._masks, axis=1)
        self._pilot_energies = self._masks.sum(axis=1)
        known = (powers.sum(axis=1) + grid.data.sum(axis=1)) / grid.carriers
        self._full = grid.data.any(axis=1) & (_CELL_POWERS[0] < known) & (known < _CELL_POWERS[1])

    def _make_subspace(self) -> None:
        totals = self._profiles.sum(axis=1) + 1e-30
        snrs = totals / self._noise
        profile = (snrs / totals) @ self._profiles / snrs.sum()
        self._space = space = Subspace(self._delays, profile, self._band, WEAKEST_SNR / snrs.max())
        self._totals, self._places = totals, space.delays - self._delays[0]
        self._analysis = space.taps.conj().T
        self._grams = [space.gram(mask).astype(np.complex64) for mask in self._masks]
        self._shares = self._pilot_energies / self._counts[_ALL_CELLS]
        self._inverses = []
        for kind, gram in enumerate(self._grams):
            inverse, resolves = space.inverse(gram, 1 / snrs.max())
            gain = inverse.diagonal().real @ space.powers / space.powers.sum() * self._shares[kind]
            self._shares[kind] *= resolves and gain < _MOST_NOISE_GAIN
            self._inverses.append(inverse.astype(np.complex64))
        self._fit: Fit | None = None

    def _measure(self, rows: np.ndarray, source: object) -> None:
        if not len(rows):
            return
        ring, cells = self._ring, _kernels.native.Cells
        measured = [mean[:, 0] for mean in ring.store.correlate(rows, source, 0, 1, self._delays)]
        self._correlations[rows], self._energies[rows] = measured
        self._kinds[rows] = self._layouts[ring.grid_rows(rows)] * (source != cells.all)
        self._raw[rows] = ~ring.cancelled[rows] | (source == cells.received_pilots)
        self._fit = None

    def _times(self) -> np.ndarray:
        ring = self._ring
        starts = ring.grid.starts(np.arange(ring.oldest, ring.end))
        return (starts - starts[0]) / ring.grid.fft_size

    def _basis(self, weights: np.ndarray) -> Basis:
        times = tuple(self._times().tolist())
        return time_basis(self._spectrum, times, tuple(weights.round(3).tolist()), _ORDERS - 1)

    def _smooth(self) -> Fit:
        run, space = self._ring.run, self._space
        kinds = self._kinds[run]
        self._matched = product(self._correlations[run][..., self._places], self._analysis)
        measured = np.empty_like(self._matched)
        for kind in set(kinds.tolist()):
            measured[kinds == kind] = product(self._matched[kinds == kind], self._inverses[kind])
        # ICI counts as noise until it is cancelled; in coarse steps, so that filters serve again.
        with_ici = 4 ** np.round(np.log2(1 + np.mean(self._ici / self._noise)) / 2)
        basis = self._basis(self._shares[kinds] / np.where(self._raw[run], with_ici, 1))
        noise = np.outer(self._noise / self._totals, 1 / space.powers).astype(np.float32)
        components = basis.components(measured.reshape(len(run), -1), noise.ravel())
        self._means = (basis.means @ components).reshape(measured.shape)
        by_delay = components.reshape(-1, len(space.taps)) @ space.taps  # While they are few.
        taps = product(basis.derivatives, by_delay.reshape(len(components), -1))
        taps = taps.reshape(len(run), _ORDERS, self._ring.antennas, 1, -1)

        left = (1 / (basis.gains[:, None, None] + noise)).sum(axis=2) / self._counts[_ALL_CELLS]
        shares = power(basis.means) @ left  # Of the noise.
        leverage = shares.mean(axis=1) * (kinds == _ALL_CELLS)
        nothing = np.zeros(0)
        errors = shares * self._noise
        spectra = [self._spectrum]
        span = range(space.delays[0], space.delays[-1] + 1)
        used = space.delays - span.start
        self._fit = Fit(
            taps, span, spectra, self._noise, errors, leverage, nothing, nothing, 1, used
        )
        return self._fit

    def _mean_taps(self) -> np.ndarray:
        """The smoothed means of the run's symbols, at all delays."""
        taps = np.zeros((*self._means.shape[:2], len(self._delays)), np.complex64)
        taps[..., self._places] = product(self._means, self._space.taps)
        return taps

    def _correlated(self, taps: np.ndarray) -> np.ndarray:
        """What a measurement on all cells would give for these taps, over the carriers' number."""
        return product(taps, self._overlaps)

    def _in_band_power(self, taps: np.ndarray) -> np.ndarray:
        return np.sum(self._correlated(taps) * taps.conj(), axis=-1).real

    def _learn(self) -> None:
        """Update the powers and the spectrum, from each tap measured with the others taken out."""
        self.fit()
        run, carriers = self._ring.run, self._counts[_ALL_CELLS]
        aided = self._kinds[run] == _ALL_CELLS
        taps = self._mean_taps()
        taps[aided] += self._correlations[run[aided]] / carriers - self._correlated(taps[aided])
        count = self._ring.end - self._ring.oldest
        scales = (carriers / self._noise)[:, None]
        columns, weights = (taps * np.sqrt(scales)).reshape(count, -1), np.ones(count)
        found = fit_spectrum(columns, weights, self._times(), Limits(0.5, np.inf), None, None)[0]
        old = self._spectrum
        moved = abs(found.offset - old.offset) > _MOST_OFFSET_CHANGE * old.doppler + 0.003
        if moved or not 0.6 * old.doppler < found.doppler <= old.doppler:
            self._spectrum = _rounded(found)
        powers = fit_powers(columns, weights, self._basis(weights).means)
        powers = powers.reshape(self._profiles.shape) / scales
        # A path in a fade stays in the profile.
        self._profiles = np.maximum(powers, _MEMORY * self._profiles + (1 - _MEMORY) * powers)
        self._make_subspace()

    def _has_interferer(self, rows: np.ndarray) -> bool:
        """On a bin without pilots, which nothing else here would notice."""
        ring = self._ring
        rows = rows[self._kinds[rows] == _ALL_CELLS]
        rows = rows[:: max(len(rows) // _WATCHED_SYMBOLS, 1)][:_WATCHED_SYMBOLS]
        misses = power(ring.estimates[rows, 0] - ring.means[rows, 0]) * ring.precisions[rows, 0]
        data = ring.grid.from_lowest(ring.grid.data[ring.grid_rows(rows)])
        return bool(((misses > _SURPRISING) & data).sum(axis=0).max() > 0.6 * _WATCHED_SYMBOLS)


def _rounded(spectrum: Spectrum) -> Spectrum:
    return Spectrum(spectrum.doppler, round(spectrum.offset * 500) / 500)

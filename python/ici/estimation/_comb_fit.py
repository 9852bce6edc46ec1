"""Measures each symbol of the ring alone, as taps: its channel's mean, and if asked its slope."""

from typing import Any

import numpy as np

from .. import _fft, _kernels
from .._numerics import power, product
from .._ring import SymbolRing
from ._delay_fit import DelayFit, Fitted, Solution
from ._delay_profile import DelayProfile
from ._pilot_comb import PilotComb
from ._pilot_lattice import SlowChannel

MEAN, SLOPE = 0, 1
_ALL_CELLS, _LATTICE = -1, -2  # Masks that are no row's pilots.
_SILENCE = 1e-30  # The noise that is left in a symbol of zeros, to divide by.


class SymbolFits:
    """Arrays have an entry for each row of the ring. `use` must come first."""

    def __init__(self, ring: SymbolRing, comb: PilotComb) -> None:
        self._ring, self._comb = ring, comb
        self.power = np.zeros((ring.size, ring.antennas))  # Of the channel.
        self.noise = np.ones((ring.size, ring.antennas))  # On a cell; what the fit did not explain.
        self.has_slope = np.zeros(ring.size, bool)
        self.freedom = 1.0  # That a fit to pilots uses.
        self.slow: SlowChannel | None = None  # If set, successive symbols' pilots are combined.
        size = ring.grid.fft_size
        self._turns = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
        self._variances = np.ones((ring.size, 2, ring.antennas))
        self._data_aided = np.zeros(ring.size, bool)
        self._raw_noise = 0.0  # Over the power, in the latest symbols with nothing cancelled.

    def use(self, profile: DelayProfile) -> None:
        """Measure the whole run again, for this profile and the ring's present noise weights."""
        ring = self._ring
        self._profile_noise = profile.noise
        self.fit = DelayFit(profile, self._turns, ring.grid.carriers)
        self._solutions: dict[tuple, Solution] = {}
        self._taps = np.zeros((*self._variances.shape, len(self.fit.delays)), np.complex64)
        # What each symbol's comb adds to a fit to the whole lattice.
        self._lattice_parts = np.zeros_like(self._taps[:, MEAN])
        # Where echoes hide behind others, every cell off the comb is needed to part them.
        comb = self._comb
        self._with_signalling = len(comb.signalling) > 0 and profile.overlaps(comb.period)
        if self._with_signalling:
            self._signalling_steering = self.fit.steering(comb.signalling).conj().T
        self._coloured = bool(ring.excess_noise.any())
        self.measure_anew(ring.run)

    def measure_anew(self, rows: np.ndarray) -> None:
        """Measure symbols from their pilots, forgetting what was known of them."""
        self.has_slope[rows] = False
        self.measure(rows, MEAN, _kernels.native.Cells.pilots)

    def measure(self, rows: np.ndarray, kind: int, source: Any) -> None:
        """Fit taps to each row's mean or slope, from the `source` cells."""
        if not len(rows):
            return
        ring, comb = self._ring, self._comb
        data_aided = source == _kernels.native.Cells.all
        correlations, energies = ring.store.correlate(rows, source, kind == SLOPE, self.fit.delays)
        masks = [_ALL_CELLS] * len(rows)
        if not data_aided:
            masks = comb.mask_of_row[ring.grid_rows(rows)].tolist()
        boost = 1 if data_aided else comb.boost * self._caution(rows, source)
        cells = comb.mask_cells[masks, None]
        signalled = self._with_signalling and kind == MEAN and not data_aided
        if signalled:
            more, more_energies = self._correlate_signalling(rows)
            # The likelier sign is the one that agrees with what the pilots alone give.
            taps = self._fit(correlations, masks, boost, signalled).taps
            signs = np.sign(np.sum(taps.conj() * more, axis=(1, 2), keepdims=True).real)
            correlations, energies = correlations + signs * more, energies + more_energies
            cells = cells + len(comb.signalling)
        taps, explained, freedom, weight, gain = self._fit(correlations, masks, boost, signalled)
        unexplained = np.maximum(energies - explained, 1e-6 * energies)
        noise = unexplained / np.maximum(cells - freedom, 0.1 * cells)
        self._taps[rows, kind] = taps
        # Silence fits perfectly, yet says nothing of the channel around it.
        self._variances[rows, kind] = np.where(energies > 0, noise * gain + 1e-30, 1e-3)
        if kind == SLOPE:
            self.has_slope[rows] = True
            return
        self._data_aided[rows] = data_aided
        self.power[rows] = np.maximum(energies - noise * cells, 0) / weight
        self.noise[rows] = noise + _SILENCE
        if data_aided:
            return
        self.freedom = max(float(freedom.mean()), 1.0)
        if not ring.cancelled[rows].any():
            self._raw_noise = float(self.noise[rows].sum() / (self.power[rows].sum() + _SILENCE))
        if self._coloured:  # The comb's gains need a channel to stand in for the noisy bins.
            new = ring.orders[rows] == 0
            ring.store.set_channel(rows[new], taps[new, None, :, None], self.fit.delays)
        if self.slow:
            on_comb = self._correlate_comb(rows)
            self._lattice_parts[rows] = self._fit(on_comb, [_LATTICE] * len(rows), 1, False).taps

    def series(self, kinds: int) -> tuple[np.ndarray, np.ndarray]:
        """The run's measured taps (symbols, kinds, antennas, delays), and their variances."""
        run = self._ring.run
        taps, variances = self._taps[run, :kinds], self._variances[run, :kinds]
        variances[~self.has_slope[run], SLOPE:] = np.inf
        if self.slow:
            comb = self._comb
            weights, errors = self.slow.interpolator(comb.phases_of(self._ring, run))
            pilots_only = ~self._data_aided[run]
            parts = self._lattice_parts[run]
            taps[pilots_only, MEAN] = np.tensordot(weights[pilots_only], parts, 1)
            level = self.power[run].mean(axis=0) + 1e-30
            variances[pilots_only, MEAN] = np.outer(
                errors[pilots_only] + 0.1 * self.slow.noise, level
            )
        return taps, variances

    def has_lost_an_echo(self, rows: np.ndarray) -> bool:
        return self.fit.lacks_a_run(self._taps[rows, MEAN])

    def _fit(
        self, correlations: np.ndarray, masks: list[int], boost: float, signalled: bool
    ) -> Fitted:
        """For each row and antenna. `masks` index the comb's, or are `_LATTICE`."""
        rows, antennas, delays = correlations.shape
        # In white noise all antennas share one matrix.
        owners = range(antennas) if self._coloured else [None] * antennas
        keys: dict[tuple[int, int | None], int] = {}
        chosen = [keys.setdefault((mask, owner), len(keys)) for mask in masks for owner in owners]
        solutions = [self._solution(*key, boost, signalled) for key in keys]
        taps, *figures = self.fit.fit(correlations.reshape(-1, delays), solutions, np.array(chosen))
        return Fitted(
            taps.reshape(correlations.shape), *(each.reshape(rows, antennas) for each in figures)
        )

    def _solution(self, index: int, antenna: int | None, boost: float, signalled: bool) -> Solution:
        if (key := (index, antenna, boost, signalled)) not in self._solutions:
            comb = self._comb
            mask = comb.lattice if index == _LATTICE else comb.masks[index]
            mask = mask + comb.signalling_mask if signalled else mask
            if antenna is not None and index != _LATTICE:
                mask = mask * self._ring.weights[antenna]
            self._solutions[key] = self.fit.solve(mask, boost)
        return self._solutions[key]

    def _correlate_signalling(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As the store correlates pilots, but for each symbol's unknown sign."""
        ring, comb = self._ring, self._comb
        weighted = comb.check_gains(ring, rows)[..., len(comb.continual) :]
        energies = power(weighted) / (ring.weights[:, comb.signalling] + 1e-20)
        return product(weighted, self._signalling_steering), energies.sum(axis=2)

    def _caution(self, rows: np.ndarray, source: Any) -> int:
        """How many times more noise to fit for than the profile has, as a power of 2.

        A profile learned after cancellation knows nothing of the ICI on new symbols' pilots. That
        matters where pilots are sparse.
        """
        comb = self._comb
        if not comb.sparse or (
            source != _kernels.native.Cells.received_pilots and self._ring.cancelled[rows].any()
        ):
            return 1
        ratio = self._raw_noise / (comb.boost * self._profile_noise)
        return 1 << int(np.log2(np.clip(ratio, 1, 1024)))

    def _correlate_comb(self, rows: np.ndarray) -> np.ndarray:
        """As the store correlates, but without the pilots that lie off the comb."""
        ring = self._ring
        carriers = self._comb.carriers(ring, rows)
        gains = np.zeros((len(rows), ring.antennas, ring.grid.fft_size), np.complex64)
        np.put_along_axis(gains, carriers[:, None], ring.store.gains(rows, carriers), axis=2)
        return _fft.inverse(gains)[..., self.fit.delays]

"""Measures each symbol of the ring alone, as taps: its channel's mean, and if asked its slope."""

import math
from typing import Any

import numpy as np

from .. import _fft, _kernels
from .._numerics import power, product
from .._ring import SymbolRing
from ._delay_fit import DelayFit
from ._delay_profile import DelayProfile
from ._pilot_comb import PilotComb
from ._pilot_lattice import SlowChannel

MEAN, SLOPE = 0, 1
_LATTICE = -1  # Stands for a mask that is not among the comb's.


class SymbolFits:
    """Arrays have an entry for each row of the ring. `use` must come first."""

    def __init__(self, ring: SymbolRing, comb: PilotComb) -> None:
        self._ring, self._comb = ring, comb
        self.power = np.zeros((ring.size, ring.antennas))  # Of the channel.
        self.noise = np.ones((ring.size, ring.antennas))  # On a cell; what the fit did not explain.
        self.has_slope = np.zeros(ring.size, bool)
        self.freedoms = np.ones(1)  # That the latest fits to pilots have used.
        self.slow: SlowChannel | None = None  # If set, successive symbols' pilots are combined.
        size = ring.grid.fft_size
        self._turns = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
        self._variances = np.ones((ring.size, 2, ring.antennas))
        self._masks = np.zeros(ring.size, int)  # Of their pilots.
        self._data_aided = np.zeros(ring.size, bool)
        self._raw_noise = 0.0  # Over the power, in the latest symbols with nothing cancelled.

    def use(self, profile: DelayProfile) -> None:
        """Measure the whole run again, for this profile and the ring's present noise weights."""
        ring = self._ring
        self._profile_noise = profile.noise
        self.fit = DelayFit(profile, self._turns, ring.grid.carriers)
        self._solved: dict[tuple[float, bool], np.ndarray] = {}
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
        self._masks[rows] = self._comb.mask_of_row[self._ring.grid_rows(rows)]
        self.measure(rows, _kernels.native.Cells.pilots)

    def measure_raw_slopes(self, rows: np.ndarray) -> None:
        """From their pilots, with nothing cancelled."""
        self.measure(rows, _kernels.native.Cells.received_pilots, SLOPE, SLOPE)

    def measure(self, rows: np.ndarray, source: Any, first: int = MEAN, last: int = MEAN) -> None:
        """Fit taps to each row's mean, its slope or both, from the `source` cells."""
        if not len(rows):
            return
        ring, comb = self._ring, self._comb
        data_aided = source == _kernels.native.Cells.all
        signalled = self._with_signalling and first == MEAN and not data_aided
        if signalled and last == SLOPE:  # Their cells differ.
            self.measure(rows, source)
            first, signalled = SLOPE, False
        delays = self.fit.delays
        correlations, energies = ring.store.correlate(rows, source, first, last + 1, delays)
        masks = np.full(len(rows), len(comb.masks) - 1) if data_aided else self._masks[rows]
        boost = 1 if data_aided else comb.boost * self._caution(rows, source)
        fit, solutions = self.fit.fitter.fit, self._solutions(masks, boost, signalled)
        if signalled:
            more, more_energies = self._correlate_signalling(rows)
            # The likelier sign is the one that agrees with what the pilots alone give.
            taps = fit(correlations, energies, solutions)[0]
            signs = np.sign(np.sum(taps.conj() * more, axis=(2, 3), keepdims=True).real)
            correlations, energies = correlations + signs * more, energies + more_energies
        taps, figures = fit(correlations, energies, solutions)
        kinds = rows, slice(first, last + 1)
        self._taps[kinds], self._variances[kinds] = taps, figures[2]
        if last == SLOPE:
            self.has_slope[rows] = True
        if first == SLOPE:
            return
        powers, noise, _, freedoms = figures[:, :, MEAN]
        self._data_aided[rows], self.power[rows], self.noise[rows] = data_aided, powers, noise
        if data_aided:
            return
        self.freedoms = freedoms
        if comb.sparse and not ring.cancelled[rows].any():
            self._raw_noise = float(noise.sum() / (powers.sum() + 1e-30))
        if self._coloured:  # The comb's gains need a channel to stand in for the noisy bins.
            new = ring.orders[rows] == 0
            ring.store.set_channel(rows[new], taps[new, :1, :, None], delays)
        if self.slow:
            on_lattice = self._solutions(np.full(len(rows), _LATTICE), 1, False)
            parts = fit(self._correlate_comb(rows)[:, None], energies[:, :1], on_lattice)[0]
            self._lattice_parts[rows] = parts[:, MEAN]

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

    def _solutions(self, masks: np.ndarray, boost: float, signalled: bool) -> np.ndarray:
        """Their numbers for each row and antenna. `masks` index the comb's, or are `_LATTICE`."""
        ring, comb = self._ring, self._comb
        if (known := self._solved.get((boost, signalled))) is None:
            known = np.full((len(comb.masks) + 1, ring.antennas), -1, np.int32)
            self._solved[boost, signalled] = known
        if (numbers := known[masks]).min() >= 0:
            return numbers
        for index in np.unique(masks[numbers[:, 0] < 0]):
            mask = comb.lattice if index == _LATTICE else comb.masks[index]
            cells = np.count_nonzero(mask) + signalled * len(comb.signalling)
            mask = mask + comb.signalling_mask if signalled else mask
            # In white noise all antennas share one matrix.
            weighted = mask * ring.weights if self._coloured and index != _LATTICE else [mask]
            known[index] = [self.fit.solve(each, cells, boost) for each in weighted]
        return known[masks]

    def _correlate_signalling(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As the store correlates pilots, but for each symbol's unknown sign."""
        ring, comb = self._ring, self._comb
        weighted = comb.check_gains(ring, rows)[:, None, :, len(comb.continual) :]
        energies = power(weighted) / (ring.weights[:, comb.signalling] + 1e-20)
        return product(weighted, self._signalling_steering), energies.sum(axis=3)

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
        ring, delays, size = self._ring, self.fit.delays, self._ring.grid.fft_size
        carriers = self._comb.carriers(ring, rows)
        common = math.gcd(self._comb.spacing, size)  # The comb's transform is shorter by that.
        taps = _fft.inverse(ring.store.gains(rows, carriers), size // common)
        taps = taps[..., self._comb.spacing // common * delays % (size // common)]
        return taps * self._turns[-carriers[:, :1, None] * delays % size]

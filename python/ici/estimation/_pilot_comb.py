"""Scattered pilots, seen in the delay domain.

One symbol's pilots stand `spacing` carriers apart, so they show delays only modulo N / `spacing`.
Delays are counted in `bins` of 2/3 sample, which makes that period a whole number of them.
"""

import numpy as np

from .. import _fft
from .._grid import Pattern
from .._numerics import kaiser_window, power
from .._ring import SymbolRing

BIN_SAMPLES = 2 / 3
_TAPER_BETA = 8.0  # Sidelobes at -58 dB, below any echo that matters.
_NO_CELLS = np.zeros(0, int), np.zeros(0)


class PilotComb:
    """Describes a grid's scattered pilots, and turns a ring's symbols into impulse responses.

    Row r of the grid has a pilot on every `spacing`-th carrier from `offsets[r]` on, and may have
    others. Offsets are multiples of `step`, and carriers count from the lowest. The checks are
    known cells off the comb: the `continual` pilots, which a row may lack, and `signalling`, the
    carriers and values of cells that are sent with one unknown sign a symbol.
    """

    def __init__(
        self,
        grid: Pattern,
        spacing: int,
        step: int,
        offsets: np.ndarray,
        continual: np.ndarray,
        signalling: tuple[np.ndarray, np.ndarray] = _NO_CELLS,
    ) -> None:
        self.spacing, self.step, self.phases = spacing, step, spacing // step
        self.sparse = spacing >= 24  # So that the ICI on the pilots limits the estimate.
        self.period, rest = divmod(3 * grid.fft_size, 2 * spacing)  # N / spacing samples, in bins.
        self.bins = spacing * self.period  # The whole useful symbol.
        self._phase_of_row = np.asarray(offsets) % spacing // step
        count = (grid.carriers - 1 - spacing + step) // spacing + 1
        self.by_phase = step * np.arange(self.phases)[:, None] + spacing * np.arange(count)
        self.by_phase = self.by_phase.astype(np.int32)
        powers = grid.from_lowest(power(grid.pilots[:, 0]))
        on_comb = np.take_along_axis(powers, self.by_phase[self._phase_of_row], axis=1)
        if rest or not on_comb.all():
            raise ValueError(f"the grid has no comb of pilots {spacing} carriers apart")
        self.boost = float(np.median(on_comb))  # A pilot's power over a data cell's.

        self.turns = np.exp(2j * np.pi * np.arange(self.bins) / self.bins).astype(np.complex64)
        self.taper = kaiser_window(grid.carriers, _TAPER_BETA)
        # Scaled so that the powers of a response add up to the channel's power.
        self.taper /= np.sqrt(self.period * np.sum(self.taper[self.by_phase[0]] ** 2))
        self._tapers = self.taper[self.by_phase][:, None]

        self.continual, self.signalling = np.asarray(continual), np.asarray(signalling[0])
        self.checks = np.concatenate([self.continual, signalling[0]]).astype(np.int32)
        self._check_signs = np.concatenate([np.ones(len(continual)), signalling[1]]).astype("f")
        self._has_checks = powers[:, self.continual].all(axis=1)
        # A continual pilot has its own power only in the rows where it is off the comb.
        sent = powers[:, self.continual]
        own = (sent > 0) & ((self.continual - step * self._phase_of_row[:, None]) % spacing != 0)
        ranked = np.sort(np.where(own, sent, np.inf), axis=0)
        sent = ranked[own.sum(axis=0) // 2, np.arange(len(self.continual))]
        sent = np.r_[np.where(own.any(axis=0), sent, self.boost), signalling[1] ** 2]
        self.check_powers = (sent / self.boost).astype(np.float32)  # Over a scattered pilot's.

        # What each cell counts in a fit: to each kind of row's pilots, and last to all its cells.
        kinds: dict[bytes, int] = {}
        self.mask_of_row = np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in powers])
        in_use = np.arange(grid.fft_size) < grid.carriers
        self.masks = np.array([*(np.frombuffer(mask, np.float32) for mask in kinds), in_use])
        self.signalling_mask = np.isin(np.arange(grid.fft_size), self.signalling)
        self.lattice = np.isin(np.arange(grid.fft_size), self.by_phase)  # All the phases' combs.

    def phases_of(self, ring: SymbolRing, rows: np.ndarray) -> np.ndarray:
        return self._phase_of_row[ring.grid_rows(rows)]

    def carriers(self, ring: SymbolRing, rows: np.ndarray) -> np.ndarray:
        """Each row's comb, (symbols, pilots)."""
        return self.by_phase[self.phases_of(ring, rows)]

    def with_checks(self, ring: SymbolRing, rows: np.ndarray) -> np.ndarray:
        """The longest stretch of these rows in which none lacks the continual pilots."""
        edges = np.flatnonzero(np.r_[True, ~self._has_checks[ring.grid_rows(rows)], True])
        longest = np.diff(edges).argmax()
        return rows[edges[longest] : edges[longest + 1] - 1]

    def check_gains(self, ring: SymbolRing, rows: np.ndarray) -> np.ndarray:
        """The channel on `checks`, (symbols, antennas, checks). Signalling still bears its sign."""
        carriers = np.broadcast_to(self.checks, (len(rows), len(self.checks)))
        return ring.store.gains(rows, carriers) * self._check_signs

    def responses(self, ring: SymbolRing, rows: np.ndarray) -> np.ndarray:
        """Tapered and aliased, (symbols, antennas, period), after any cancellation so far."""
        phases = self.phases_of(ring, rows)
        gains = ring.store.gains(rows, self.by_phase[phases])
        return _fft.inverse(gains * self._tapers[phases], self.period)

    def taps(self, responses: np.ndarray, phases: np.ndarray, delays: np.ndarray) -> np.ndarray:
        """The responses as taps at these unaliased delays: (symbols, antennas, delays)."""
        rotations = self.turns[np.outer(self.by_phase[:, 0], delays) % self.bins]
        return responses.take(delays % self.period, axis=-1) * rotations[phases, None]


def power_over_floor(responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each response's power in units of its noise floor, and those floors (symbols, antennas).

    The floor is read from the quietest bins of the mean, so echoes may fill most of the period.
    """
    powers = power(responses)
    totals = powers.sum(axis=-1, keepdims=True) + np.float32(1e-30)
    shape = (powers / totals).mean(axis=(0, 1))
    # Choosing the bins after smoothing keeps the choice from biasing the floor.
    smooth = np.convolve(np.concatenate([shape[-7:], shape, shape[:7]]), np.ones(15), "valid")
    quiet = np.argpartition(smooth, len(shape) // 3)[: len(shape) // 3]
    floors = powers[..., quiet].mean(axis=-1, keepdims=True) + 1e-9 * totals + np.float32(1e-30)
    return powers / floors, floors[..., 0]


def delay_shift(powers: np.ndarray, reference: np.ndarray, reach_samples: float) -> float:
    """How many samples later one aliased power profile lies than another."""
    now, before = (_fft.forward(np.sqrt(profile)) for profile in (powers, reference))
    match = _fft.inverse(now * before.conj()).real
    reach = min(round(reach_samples / BIN_SAMPLES), len(match) // 2 - 2)
    lags = np.arange(-reach, reach + 1)
    best = lags[match[lags].argmax()]
    left, peak, right = match[best - 1], match[best], match[best + 1]
    curvature = 2 * peak - left - right
    fraction = np.clip(0.5 * (right - left) / curvature, -1, 1) if curvature > 0 else 0
    return float(best + fraction) * BIN_SAMPLES

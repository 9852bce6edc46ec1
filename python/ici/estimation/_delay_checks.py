"""The cells off the pilot comb, as evidence of which alias an echo really lies at.

The continual pilots and signalling cells are these checks. Each alias of an echo predicts them
differently within the same symbol, at any Doppler. The step from one alias to the next is a hop.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics import power, product
from ._pilot_comb import PilotComb

_SWEEPS = 4
_MISFIT = 1.2  # Times the noise. An echo that leaves less on the checks does no harm.
_MODEL_ERROR = 1e-4  # Of the power: what the taps above the floor leave out.
_OUTLIER = 3  # Times the power that most checks are off by.
_SURE_SIGN = 0.7  # The most of the signalling's power that a model may leave, to tell its sign.


@dataclass
class Cluster:
    """Paths that hop together."""

    members: np.ndarray  # Indices into some list of aliased delays.
    cells: np.ndarray  # What they put on the checks without a hop, (symbols, antennas, checks).
    penalties: np.ndarray  # For each hop, in nats; infinite where there can be no echo.
    hop: int  # An index into `Checks.hops`, like every hop that is passed around.


class Checks:
    """`gains` is the channel on `comb.checks`, (symbols, antennas, checks), the signalling still
    bearing its sign. The aliases are `period` bins apart. `trust` scales each check."""

    def __init__(
        self, comb: PilotComb, phases: np.ndarray, gains: np.ndarray, period: int, trust: Any = 1
    ) -> None:
        self.comb, self.phases = comb, phases
        self.signalling = slice(len(comb.continual), None)
        carriers = comb.checks
        # Some hops show only on the checks that no symbol's comb ever meets.
        on_lattice = carriers % comb.step == 0
        self._kinds = [kind for kind in (on_lattice, ~on_lattice) if kind.any()]
        # Most of the taper is undone again, or too few check carriers would count.
        taper = comb.taper[carriers]
        self._flatten = np.sqrt(comb.check_powers) / (taper + np.float32(0.15) * comb.taper.max())
        self._flatten *= trust
        self.weights = taper * self._flatten
        self._observed = (gains * self.weights).astype(np.complex64)

        # A hop turns each check, and turns back what it does to that symbol's comb.
        count = comb.bins // period
        self.hops = period * (np.arange(count) - count // 2)  # In bins.
        self._by_check = comb.turns[np.outer(self.hops, -carriers) % comb.bins]
        self._by_symbol = comb.turns[np.outer(self.hops, comb.step * phases) % comb.bins]

    def steering(self, delays: np.ndarray) -> np.ndarray:
        """How a path at each delay shows, (delays, checks)."""
        comb = self.comb
        return comb.turns[np.outer(-delays, comb.checks) % comb.bins] * self.weights

    def predicted(self, taps: np.ndarray, steering: np.ndarray) -> np.ndarray:
        """The cells that tapered taps (symbols, antennas, delays) give."""
        comb = self.comb
        return product(taps, steering) / (comb.taper[comb.checks] * comb.period)

    def turns(self, hops: np.ndarray | int) -> np.ndarray:
        """What each does to the checks, (hops, symbols, 1, checks)."""
        return self._by_symbol[hops, :, None, None] * self._by_check[hops, None, None, :]

    def model(self, clusters: list[Cluster]) -> np.ndarray:
        model = np.zeros_like(self._observed)
        for cluster in clusters:
            model += cluster.cells * self.turns(cluster.hop)
        return model

    def place(self, clusters: list[Cluster]) -> np.ndarray:
        """Moves one cluster at a time to the hop that fits best; returns what is unexplained."""
        observed, signalling, model = self._observed, self.signalling, self.model(clusters)
        residual = self.unexplained(model)
        strongest_first = sorted(clusters, key=lambda each: -np.vdot(each.cells, each.cells).real)
        for _ in range(_SWEEPS):
            before = [cluster.hop for cluster in clusters]
            for cluster in strongest_first:
                rest = model - cluster.cells * self.turns(cluster.hop)
                known = -rest
                known[..., : signalling.start] += observed[..., : signalling.start]
                # Each hop takes the signs that suit it best, or a wrong one would confirm itself.
                signed = self._matches(observed, cluster.cells, signalling) + self._agreement(rest)
                scores = 2 * np.sum(self._matches(known, cluster.cells) + abs(signed), axis=1)
                noise = np.vdot(residual, residual).real / residual.size + 1e-30
                if (best := int(np.argmax(scores / noise - cluster.penalties))) != cluster.hop:
                    cluster.hop, model = best, rest + cluster.cells * self.turns(best)
                    residual = self.unexplained(model)
            if before == [cluster.hop for cluster in clusters]:
                break
        return residual

    def is_noise(self, residual: np.ndarray, noise: float, tap_count: int) -> bool:
        """Is that all, given the noise on a scattered pilot and how many taps took some of it?"""
        comb = self.comb
        off_comb = (comb.checks - comb.step * self.phases[:, None]) % comb.spacing != 0
        in_taps = np.mean(comb.taper**2) * tap_count / comb.period * self._flatten**2
        expected = noise * (self.weights**2 / comb.check_powers + in_taps)
        expected += _MODEL_ERROR * power(self._observed).mean() + 1e-30
        # Each check counts by how well it shows an echo.
        shown = self.weights**2 / expected / (np.max(self.weights**2 / expected) + 1e-30)
        left, looks = np.sum(power(residual).mean(axis=1) * off_comb, 0), off_comb.sum(axis=0)
        for kind in self._kinds:
            count = max(shown[kind] @ looks[kind], 1)
            if shown[kind] @ (left / expected)[kind] > _MISFIT * count + 3 * count**0.5:
                return False
        return True

    def trust(self, residual: np.ndarray) -> np.ndarray:
        """Below 1 on checks that an interferer spoils: an echo would show on all of their kind."""
        left = power(residual).mean(axis=(0, 1)) + 1e-30
        usual = np.empty_like(left)
        for kind in self._kinds:
            usual[kind] = np.quantile(left[kind], 0.7)
        return np.where(left > _OUTLIER * usual, usual / left, 1) ** 0.5

    def have_sure_signs(self, residual: np.ndarray) -> np.ndarray:
        """For each symbol. An echo that the model lacks may outweigh it, and flip the sign."""
        observed, left = (
            power(cells[..., self.signalling]).sum(axis=(1, 2))
            for cells in (self._observed, residual)
        )
        misfits = left / (observed + 1e-30)
        return misfits <= max(_SURE_SIGN, np.quantile(misfits, 1 / 3))

    def _matches(
        self, cells: np.ndarray, model: np.ndarray, checks: slice = slice(None)
    ) -> np.ndarray:
        """How well a model agrees with the cells on these checks, (hops, symbols)."""
        products = (model[..., checks] * cells[..., checks].conj()).sum(axis=1)
        return (self._by_check[:, checks] @ products.T * self._by_symbol).real

    def _agreement(self, model: np.ndarray) -> np.ndarray:
        """Of each symbol's signalling cells with a model."""
        cells = self.signalling
        return (self._observed[..., cells] * model[..., cells].conj()).real.sum(axis=(1, 2))

    def unexplained(self, model: np.ndarray) -> np.ndarray:
        observed = self._observed.copy()
        observed[self._agreement(model) < 0, :, self.signalling] *= -1
        return observed - model

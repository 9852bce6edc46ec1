"""Tells an echo from its aliases, one period of the pilot comb apart, at any Doppler.

The continual pilots and signalling cells lie off that comb, so each alias of an echo
predicts them differently within the same symbol.
"""

import numpy as np

from .. import _fft
from ._pilot_comb import PilotComb
from ._pursuit import pursue

_MAX_CLUSTER_BINS = 96
_EVIDENCE_NATS = 8.0  # What it takes to move an echo from the alias nearest to the main paths.
_PATH_BINS = np.arange(-3, 4)


class AliasTest:
    """Places the echoes that `taps` (symbols, antennas, delays) holds at aliased `delays`.

    `gains` is the channel on `comb.checks`, the signalling still bearing its sign.
    The aliases are `period` bins apart, and only those within `reach` of `centre` are possible.
    """

    def __init__(
        self,
        comb: PilotComb,
        phases: np.ndarray,
        gains: np.ndarray,
        taps: np.ndarray,
        delays: np.ndarray,
        period: int,
        centre: int,
        reach: int,
    ) -> None:
        self._comb, self._period, self._aliased, self._phases = comb, period, delays, phases
        carriers = comb.checks
        self._is_signalling = np.arange(len(carriers)) >= len(comb.continual)
        self._taper = comb.taper[carriers]
        self._observed = gains * self._taper
        self._steering = comb.turns[np.outer(-delays, carriers) % comb.bins]
        self._off_comb = (carriers - comb.step * phases[:, None, None]) % comb.spacing
        self._clusters = _clusters(delays)
        self._parts = [taps[..., c] @ self._steering[c] / comb.period for c in self._clusters]
        hops = np.arange(-2 * reach // period - 1, 2 * reach // period + 2)
        self._candidates = []
        for cluster in self._clusters:
            distance = np.abs(delays[cluster].mean() + hops * period - centre)
            order = distance.argsort()
            self._candidates.append(hops[order[: max(np.sum(distance <= reach), 1)]])
        self._hops = [candidates[0] for candidates in self._candidates]
        self._rotations = {
            hop: comb.turns[-self._off_comb * hop * period % comb.bins] for hop in hops
        }
        self._residual = self._place()

    def delays(self) -> np.ndarray:
        """The most likely alias of each delay."""
        delays = self._aliased.copy()
        for cluster, hop in zip(self._clusters, self._hops, strict=True):
            delays[cluster] += hop * self._period
        return delays

    def hidden_echoes(self) -> tuple[np.ndarray, np.ndarray]:
        """Delays and powers of echoes that share their bins with another, in the taps' units."""
        comb = self._comb
        spare = [
            (index, hop, placed)
            for cluster, hops, placed in zip(
                self._clusters, self._candidates, self._hops, strict=True
            )
            for hop in hops[hops != placed]
            for index in range(cluster.start, cluster.stop)
        ]
        if not spare or len(self._residual) < 4:
            return np.zeros(0, int), np.zeros(0)
        indices, hops, placed = np.array(spare).T
        # Most of the taper is undone again, or too few check carriers would count.
        flatten = 1 / (self._taper + 0.15 * comb.taper.max())
        steering = self._steering[indices] * (self._taper * flatten)
        signatures, residuals = [], []
        for phase in np.unique(self._phases):
            own = self._phases == phase
            # A hidden echo leaves its own pattern, less that of the alias it was taken for.
            off_comb = self._off_comb[own.argmax(), 0]
            turns = comb.turns[
                np.outer(np.arange(comb.spacing), -off_comb * self._period) % comb.bins
            ]
            used = off_comb != 0
            signatures.append(
                (steering * (turns[hops % comb.spacing] - turns[placed % comb.spacing]))[:, used]
            )
            residual = (self._residual[own] * flatten)[..., used]
            residuals.append(residual.reshape(-1, residual.shape[-1]))
        chosen, powers = pursue(signatures, residuals)

        # Each takes the shape that the taper gives to any path.
        shape = np.abs(_fft.forward(comb.taper[:: comb.spacing], comb.period)[_PATH_BINS]) ** 2
        delays = self._aliased[indices[chosen]] + hops[chosen] * self._period
        return (delays[:, None] + _PATH_BINS).ravel(), np.outer(powers, shape).ravel()

    def _place(self) -> np.ndarray:
        """Moves one cluster at a time to the alias that fits best; returns what is unexplained."""
        model = np.sum(
            [p * self._rotations[h] for p, h in zip(self._parts, self._hops, strict=True)], axis=0
        )
        strongest_first = np.argsort([-np.vdot(part, part).real for part in self._parts])
        for sweep in range(3):
            # The signalling joins once the model is good enough to tell its sign.
            agreement = (
                (self._observed * model.conj()).real[..., self._is_signalling].sum(axis=(1, 2))
            )
            weights = np.where(self._is_signalling, sweep > 0, True)
            observed = self._observed * np.where(
                self._is_signalling, np.sign(agreement)[:, None, None], 1
            )
            for index in strongest_first:
                part, candidates = self._parts[index], self._candidates[index]
                if len(candidates) == 1:
                    continue
                residual = (observed - model) * weights
                noise = np.sum(np.abs(residual * self._taper) ** 2) / (
                    np.sum(self._taper**2) * residual[..., 0].size
                )
                model = model - part * self._rotations[self._hops[index]]
                match = (observed - model) * weights * part.conj()
                scores = np.array(
                    [2 * np.vdot(self._rotations[h], match.sum(1)).real for h in candidates]
                )
                scores[0] += _EVIDENCE_NATS * noise
                self._hops[index] = candidates[scores.argmax()]
                model = model + part * self._rotations[self._hops[index]]
        return observed - model


def _clusters(delays: np.ndarray) -> list[slice]:
    """Runs of neighbouring delays."""
    edges = [0, *np.flatnonzero(np.diff(delays) > 2) + 1, len(delays)]
    return [
        slice(first, min(first + _MAX_CLUSTER_BINS, last))
        for start, last in zip(edges, edges[1:], strict=False)
        for first in range(start, last, _MAX_CLUSTER_BINS)
    ]

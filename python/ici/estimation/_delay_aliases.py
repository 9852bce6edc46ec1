"""Tells each echo from its aliases, one period of the pilot comb apart, and finds the echoes that
hide behind another's alias."""

from typing import NamedTuple

import numpy as np

from .. import _fft
from .._numerics import power, product
from ._delay_checks import Checks, Cluster
from ._pursuit import pursue

_MAX_CLUSTER_BINS = 96
_EVIDENCE_NATS = 8.0  # What it takes to move an echo from its likeliest alias.
_KNOWN_SHARE = 0.05  # Of the power at a cluster's aliases, that makes one of them likely.
_PATH_BINS = np.arange(-3, 4)
_FEWEST_SYMBOLS = 4
_HOPS_TRIED = 2  # For an echo that hides in a bin.
_LEAST_LEFT = 0.03  # Of a bin's power, once a hidden echo has taken its part.


class Expectation(NamedTuple):
    """Where echoes are likely: where `profile` has had some, or else near `centre`. None lies
    farther than `reach` from there. All count in bins."""

    profile: np.ndarray
    centre: int
    reach: int

    def penalties(self, delays: np.ndarray, hops: np.ndarray) -> np.ndarray:
        """In nats, for each hop of a cluster."""
        bins, aliases = len(self.profile), delays + hops[:, None]
        distance = abs((aliases.mean(axis=1) - self.centre + bins / 2) % bins - bins / 2)
        known = self.profile[aliases % bins].sum(axis=1)
        penalties = np.where(distance <= self.reach, _EVIDENCE_NATS, np.inf)
        penalties[known > _KNOWN_SHARE * known.max() if known.any() else distance.argmin()] = 0
        # Aliases that the checks cannot tell apart go by their power so far, and their distance.
        return penalties + distance / self.reach - known / (known.max() + 1e-30)


class AliasTest:
    """Places the echoes that `taps` (symbols, antennas, delays) holds at aliased `delays`.

    `noise` is that of a scattered pilot's gain. `fits` says whether one alias of each cluster
    explains the checks.
    """

    def __init__(
        self,
        checks: Checks,
        noise: float,
        taps: np.ndarray,
        delays: np.ndarray,
        expected: Expectation,
    ) -> None:
        self._checks, self._taps, self._aliased = checks, taps, delays
        self._steering = checks.steering(delays)
        self._clusters = []
        for members in _neighbours(delays):
            cells = checks.predicted(taps[..., members], self._steering[members])
            penalties = expected.penalties(delays[members], checks.hops)
            self._clusters.append(Cluster(members, cells, penalties, int(penalties.argmin())))
        # Echoes that are all where they have been, and explain the checks, need no more thought.
        known = expected.profile[self._placed(delays, self._clusters) % checks.comb.bins]
        self.fits = all(known[cluster.members].any() for cluster in self._clusters)
        if self.fits:
            self._residual = checks.unexplained(checks.model(self._clusters))
            self.fits = checks.is_noise(self._residual, noise, len(delays))
        if not self.fits:
            self._residual = checks.place(self._clusters)
            self.fits = checks.is_noise(self._residual, noise, len(delays))

    def trust(self) -> np.ndarray:
        """As in `Checks`, for a second test."""
        return self._checks.trust(self._residual)

    def paths(self, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The echoes' true delays and powers, given the power at each aliased delay."""
        if self.fits or len(self._taps) < _FEWEST_SYMBOLS:
            return self._placed(self._aliased, self._clusters), powers
        indices, hops, gains = self._hidden_paths()
        hidden = self._split_off(indices, hops, gains)
        self._checks.place(self._clusters + hidden)

        # Each takes the shape that the taper gives to any path, and leaves the rest to the other.
        comb, taps = self._checks.comb, self._taps
        pulse = _fft.inverse(comb.taper[:: comb.spacing], comb.period)
        distances = self._aliased - self._aliased[indices, None]
        pulses = pulse[distances % comb.period] * (abs(distances) <= _PATH_BINS[-1])
        before, after = (power(each).mean(axis=(0, 1)) for each in (taps, taps - gains @ pulses))
        left = powers * np.maximum(after / (before + 1e-30), _LEAST_LEFT)
        hidden_delays = self._placed(self._aliased[indices], hidden)[:, None] + _PATH_BINS
        hidden_powers = np.outer(power(gains).mean(axis=(0, 1)), power(pulse[_PATH_BINS]))
        delays = self._placed(self._aliased, self._clusters)
        return np.append(delays, hidden_delays), np.append(left, hidden_powers)

    def _placed(self, aliased: np.ndarray, clusters: list[Cluster]) -> np.ndarray:
        delays = aliased.copy()
        for cluster in clusters:
            delays[cluster.members] += self._checks.hops[cluster.hop]
        return delays

    def _hidden_paths(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their indices among the delays, their hops, and their gains (symbols, antennas, paths).

        A hidden path leaves its own pattern on the checks, less that of the alias it was taken for.
        """
        checks = self._checks
        signed = checks.have_sure_signs(self._residual)
        self._residual[~signed, :, checks.signalling] = 0
        indices, hops, placed = np.hstack([self._suspects(each, signed) for each in self._clusters])
        # Symbols in which the signatures are the same form a group.
        kinds = 2 * checks.phases + signed
        _, firsts, groups = np.unique(kinds, return_index=True, return_inverse=True)
        places = np.tril(groups == groups[:, None], -1).sum(axis=1)
        turns = checks.turns(np.arange(len(checks.hops)))[:, firsts, 0].swapaxes(0, 1)
        used = (abs(turns - 1) > 1e-3).any(axis=1, keepdims=True)
        used[~signed[firsts], :, checks.signalling] = False
        turns *= used
        signatures = self._steering[indices] * (turns[:, hops] - turns[:, placed])
        looks = np.zeros((len(firsts), places.max() + 1, *self._residual.shape[1:]), np.complex64)
        looks[groups, places] = self._residual * used[groups]
        chosen, gains = pursue(signatures, looks.reshape(len(firsts), -1, looks.shape[-1]))
        gains = gains.reshape(*looks.shape[:3], len(chosen))[groups, places]
        return indices[chosen], hops[chosen], gains

    def _suspects(self, cluster: Cluster, signed: np.ndarray) -> np.ndarray:
        """Rows of delays' indices, the hops that would explain most there, and the cluster's."""
        checks = self._checks
        hops = np.flatnonzero(cluster.penalties < np.inf)
        hops = hops[hops != cluster.hop]
        if not len(hops):
            return np.zeros((3, 0), int)
        changes = checks.turns(hops) - checks.turns(cluster.hop)
        changes[:, ~signed, :, checks.signalling] = 0
        matches = product(self._residual * changes.conj(), self._steering[cluster.members].conj().T)
        energies = power(changes).sum(axis=(1, 2)) @ checks.weights**2
        gains = power(matches).sum(axis=(1, 2)) / (energies[:, None] + 1e-3 * energies.max() + 1e-9)
        # Hops that turn the continual pilots alike differ too little for each path to choose alone.
        best_first = np.argsort(-np.sum(gains**2, axis=1), kind="stable")
        turning = checks.hops[hops[best_first]] % (checks.comb.phases * checks.comb.period)
        distinct = best_first[np.unique(turning, return_index=True)[1]]
        tried = hops[distinct[np.argsort(-gains[distinct], axis=0)[:_HOPS_TRIED]]]
        return np.reshape(np.broadcast_arrays(cluster.members, tried, cluster.hop), (3, -1))

    def _split_off(self, indices: np.ndarray, hops: np.ndarray, gains: np.ndarray) -> list[Cluster]:
        """Take the hidden paths out of the clusters that they hide in, as clusters of their own."""
        hidden = []
        for host in self._clusters:
            within = np.isin(indices, host.members)
            for hop in np.unique(hops[within]).tolist():
                members = np.flatnonzero(within & (hops == hop))
                cells = product(gains[..., members], self._steering[indices[members]])
                host.cells = host.cells - cells
                hidden.append(Cluster(members, cells, host.penalties, hop))
        return hidden


def _neighbours(delays: np.ndarray) -> list[np.ndarray]:
    """The indices of each run of neighbouring delays."""
    edges = [0, *np.flatnonzero(np.diff(delays) > 2) + 1, len(delays)]
    return [
        np.arange(first, min(first + _MAX_CLUSTER_BINS, last))
        for start, last in zip(edges, edges[1:], strict=False)
        for first in range(start, last, _MAX_CLUSTER_BINS)
    ]

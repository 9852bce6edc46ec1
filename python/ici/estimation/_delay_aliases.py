"""Tells an echo from its aliases, one period of the pilot comb apart, at any Doppler.

The continual pilots and signalling cells lie off that comb, so each alias of an echo
predicts them differently within the same symbol. The step from one alias to the next is a hop.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _fft
from .._numerics import power
from ._pilot_comb import PilotComb
from ._pursuit import pursue

_MAX_CLUSTER_BINS = 96
_EVIDENCE_NATS = 8.0  # What it takes to move an echo from its likeliest alias.
_SWEEPS = 4
_PATH_BINS = np.arange(-3, 4)
_MISFIT = 1.25  # Times the noise. An echo that leaves less on the checks does no harm.
_MODEL_ERROR = 1e-4  # Of the power: what the taps above the floor leave out.
_FEWEST_SYMBOLS = 4
_SURE_SIGN = 0.7  # The most of the signalling's power that a model may leave, to tell its sign.
_HOPS_TRIED = 2  # For each bin, besides its cluster's best.
_LEAST_LEFT = 0.03  # Of a bin's power, once a hidden echo has taken its part.


class Expectation(NamedTuple):
    """Where echoes are likely: where `profile` has had some, or else near `centre`. None lies
    farther than `reach` from there. All count in bins."""

    profile: np.ndarray
    centre: int
    reach: int


class AliasTest:
    """Places the echoes that `taps` (symbols, antennas, delays) holds at aliased `delays`.

    `gains` is the channel on `comb.checks`, the signalling still bearing its sign, and `noise` is
    that of a scattered pilot's gain. The aliases are `period` bins apart.
    """

    def __init__(
        self,
        comb: PilotComb,
        phases: np.ndarray,
        gains: np.ndarray,
        noise: float,
        taps: np.ndarray,
        delays: np.ndarray,
        period: int,
        expected: Expectation,
    ) -> None:
        self._comb, self._period, self._aliased, self._phases = comb, period, delays, phases
        self._taps, self._noise = taps, noise
        carriers = comb.checks
        self._signalling = slice(len(comb.continual), None)
        # Most of the taper is undone again, or too few check carriers would count.
        taper = comb.taper[carriers]
        self._flatten = np.sqrt(comb.check_powers) / (taper + np.float32(0.15) * comb.taper.max())
        self._weights = taper * self._flatten
        self._observed = (gains * self._weights).astype(np.complex64)
        self._steering = comb.turns[np.outer(-delays, carriers) % comb.bins]
        self._clusters = _clusters(delays)
        scale = self._flatten / np.float32(comb.period)
        self._parts = [_product(taps[..., c], self._steering[c]) * scale for c in self._clusters]

        # A hop turns each check, and turns back what it does to that symbol's comb.
        count = comb.bins // period
        self._hops = hops = np.arange(count) - count // 2
        self._by_check = comb.turns[np.outer(hops, -period * carriers) % comb.bins]
        self._by_symbol = comb.turns[np.outer(hops, period * comb.step * phases) % comb.bins]
        self._penalties = [self._penalty(delays[cluster], expected) for cluster in self._clusters]
        self._placed = [int(penalties.argmin()) for penalties in self._penalties]
        self._residual = self._place()

    @cached_property
    def fits(self) -> bool:
        """Does one alias of each cluster explain the checks?"""
        comb = self._comb
        off_comb = (comb.checks - comb.step * self._phases[:, None]) % comb.spacing != 0
        in_taps = np.mean(comb.taper**2) * len(self._aliased) / comb.period * self._flatten**2
        expected = self._noise * (self._weights**2 / comb.check_powers + in_taps)
        expected += _MODEL_ERROR * power(self._observed).mean()
        left = power(self._residual).mean(axis=1)
        return bool(np.sum(left * off_comb) <= _MISFIT * np.sum(expected * off_comb))

    def paths(self, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The echoes' true delays and powers, given the power at each aliased delay."""
        sizes = [cluster.stop - cluster.start for cluster in self._clusters]
        delays = self._aliased + self._period * self._hops[np.repeat(self._placed, sizes)]
        if len(self._phases) < _FEWEST_SYMBOLS or self.fits:
            return delays, powers
        indices, hops, amplitudes = self._hidden_echoes(np.repeat(self._placed, sizes))

        # Each takes the shape that the taper gives to any path, and leaves the rest to the other.
        comb = self._comb
        pulse = _fft.inverse(comb.taper[:: comb.spacing], comb.period)
        distances = self._aliased - self._aliased[indices, None]
        pulses = pulse[distances % comb.period] * (abs(distances) <= _PATH_BINS[-1])
        before, after = (
            power(taps).mean(axis=(0, 1)) for taps in (self._taps, self._taps - amplitudes @ pulses)
        )
        left = powers * np.maximum(after / (before + 1e-30), _LEAST_LEFT)
        hidden = self._aliased[indices] + self._period * self._hops[hops]
        hidden_powers = np.outer(power(amplitudes).mean(axis=(0, 1)), power(pulse[_PATH_BINS]))
        return np.r_[delays, (hidden[:, None] + _PATH_BINS).ravel()], np.r_[
            left, hidden_powers.ravel()
        ]

    @cached_property
    def _signed(self) -> np.ndarray:
        """In which symbols the signalling's sign is sure. A hidden echo may outweigh the model."""
        observed, residual = (
            power(cells[..., self._signalling]).sum(axis=(1, 2))
            for cells in (self._observed, self._residual)
        )
        misfits = residual / (observed + 1e-30)
        return misfits <= max(_SURE_SIGN, np.quantile(misfits, 1 / 3))

    def _penalty(self, delays: np.ndarray, expected: Expectation) -> np.ndarray:
        """In nats, for each hop of a cluster."""
        bins = self._comb.bins
        aliases = delays + self._period * self._hops[:, None]
        distance = abs((aliases.mean(axis=1) - expected.centre + bins / 2) % bins - bins / 2)
        known = expected.profile[aliases % bins].sum(axis=1)
        # Aliases that the checks cannot tell apart go by their distance.
        penalties = np.where(distance <= expected.reach, _EVIDENCE_NATS, np.inf)
        penalties += distance / self._period
        penalties[known.argmax() if known.any() else distance.argmin()] = 0
        return penalties

    def _turns(self, hop: int) -> np.ndarray:
        """What it does to the checks, (symbols, 1, checks). Hops are indices into `_hops`."""
        return self._by_symbol[hop, :, None, None] * self._by_check[hop]

    def _matches(self, cells: np.ndarray, part: np.ndarray, checks: slice) -> np.ndarray:
        """How well `part` agrees with `cells` on these checks, (hops, symbols)."""
        products = (part[..., checks] * cells[..., checks].conj()).sum(axis=1)
        return (self._by_check[:, checks] @ products.T * self._by_symbol).real

    def _place(self) -> np.ndarray:
        """Moves one cluster at a time to the alias that fits best; returns what is unexplained."""
        observed, placed, signalling = self._observed, self._placed, self._signalling
        model = np.zeros_like(observed)
        for part, hop in zip(self._parts, placed, strict=True):
            model += part * self._turns(hop)
        residual = self._unexplained(model)
        strongest_first = np.argsort([-np.vdot(part, part).real for part in self._parts])
        for _ in range(_SWEEPS):
            before = list(placed)
            for index in strongest_first:
                part = self._parts[index]
                rest = model - part * self._turns(placed[index])
                known = -rest
                known[..., : signalling.start] += observed[..., : signalling.start]
                # Each alias takes the signs that suit it best, or a wrong one would confirm itself.
                signed = self._matches(observed, part, signalling) + self._agreement(rest)
                scores = 2 * np.sum(self._matches(known, part, slice(None)) + abs(signed), axis=1)
                noise = np.vdot(residual, residual).real / residual.size
                best = int(np.argmax(scores / (noise + 1e-30) - self._penalties[index]))
                if best != placed[index]:
                    placed[index], model = best, rest + part * self._turns(best)
                    residual = self._unexplained(model)
            if placed == before:
                break
        return residual

    def _agreement(self, model: np.ndarray) -> np.ndarray:
        """Of each symbol's signalling cells with a model."""
        cells = self._signalling
        return (self._observed[..., cells] * model[..., cells].conj()).real.sum(axis=(1, 2))

    def _unexplained(self, model: np.ndarray) -> np.ndarray:
        observed = self._observed.copy()
        observed[self._agreement(model) < 0, :, self._signalling] *= -1
        return observed - model

    def _hidden_echoes(self, placed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their indices among the delays, their hops, and (symbols, antennas, echoes) of gain.

        A hidden echo leaves its own pattern on the checks, less that of the alias it was taken for.
        """
        indices, hops = self._suspects()
        steering = self._steering[indices] * self._weights
        kinds = 2 * self._phases + self._signed
        groups = [kinds == kind for kind in np.unique(kinds)]
        signatures, residuals = [], []
        for own in groups:
            turns = self._by_symbol[:, own.argmax(), None] * self._by_check
            used = (abs(turns - 1) > 1e-3).any(axis=0)
            used[self._signalling] &= self._signed[own.argmax()]
            signatures.append((steering * (turns[hops] - turns[placed[indices]]))[:, used])
            residuals.append(self._residual[own].reshape(-1, len(used))[:, used])
        chosen, gains = pursue(signatures, residuals)
        amplitudes = np.zeros((*self._residual.shape[:2], len(chosen)), np.complex64)
        for own, values in zip(groups, gains, strict=True):
            amplitudes[own] = values.reshape(amplitudes[own].shape)
        return indices[chosen], hops[chosen], amplitudes

    def _suspects(self) -> tuple[np.ndarray, np.ndarray]:
        """For each delay, as an index, the few hops that would explain most of what is left."""
        residual, suspects = self._residual * self._weights, []
        residual[~self._signed, :, self._signalling] = 0
        for cluster, placed, penalties in zip(
            self._clusters, self._placed, self._penalties, strict=True
        ):
            hops = np.flatnonzero((penalties < np.inf) & (np.arange(len(penalties)) != placed))
            if not len(hops):
                continue
            changes = np.array([self._turns(hop) for hop in hops]) - self._turns(placed)
            changes[:, ~self._signed, :, self._signalling] = 0
            matches = _product(residual * changes.conj(), self._steering[cluster].conj().T)
            energies = power(changes).sum(axis=(1, 2)) @ self._weights**2
            gains = power(matches).sum(axis=(1, 2)) / (energies[:, None] + 1e-3 * energies.max())
            tried = gains >= np.sort(gains, axis=0)[-min(_HOPS_TRIED, len(hops))]
            tried[np.argmax(np.sum(gains**2, axis=1))] = True
            hop, index = np.nonzero(tried)
            suspects.append([cluster.start + index, hops[hop]])
        indices, hops = np.hstack([np.zeros((2, 0), int), *suspects])
        return indices, hops


def _product(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`stack @ matrix` as one product, which is much faster."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], -1)


def _clusters(delays: np.ndarray) -> list[slice]:
    """Runs of neighbouring delays."""
    edges = [0, *np.flatnonzero(np.diff(delays) > 2) + 1, len(delays)]
    return [
        slice(first, min(first + _MAX_CLUSTER_BINS, last))
        for start, last in zip(edges, edges[1:], strict=False)
        for first in range(start, last, _MAX_CLUSTER_BINS)
    ]

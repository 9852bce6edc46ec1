"""Learns a channel's power delay profile from a comb of pilots, and follows it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._grid import Pattern
from .._ring import SymbolRing
from . import _pilot_lattice as lattice
from ._delay_aliases import AliasTest, Expectation
from ._delay_checks import Checks
from ._overlap import best_start, isi_share, kept_power
from ._pilot_comb import BIN_SAMPLES, PilotComb, power_over_floor

_DYNAMIC_RANGE = 1e-5  # Of the strongest bin; the taper's sidelobes lie just below.
_ALIAS_TEST_SYMBOLS = 24
_REACH_SAMPLES = 3840  # How far from the main paths echoes are sought: 420 us in television.
_CLUSTER_GAP_BINS = 48
_FAINTEST_CLUSTER = 4  # In thresholds. A fainter one, alone, is noise or else does no harm.
_DEPARTED = 0.02  # Of its mean power. Should it come back from a fade, it counts as new.
_NOTICEABLE_OVERLAP = 3e-4  # Of the power.
_MEMORY = 0.7  # The weight of earlier surveys. A path in a fade stays in the profile.
_GAP_SIDELOBES = 5.0  # Those of several paths add up.


@dataclass(frozen=True)
class DelayProfile:
    power: np.ndarray  # Sums to 1; indexed by the delay in bins, negative ones from the end.
    noise: float  # On one pilot, relative to the channel's power.
    period: int  # The bins that one symbol's pilots resolve.
    slow: lattice.SlowChannel | None  # Set if one symbol's pilots cannot resolve the echoes.
    provisional: bool = False  # It is the first, and has seen hidden echoes in too few symbols.

    def paths(self) -> tuple[np.ndarray, np.ndarray]:
        """The delays that have power, in bins and in order, and their powers."""
        return _paths(self.power)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """Mean delay and root-mean-square spread, in samples."""
        delays, power = self.paths()
        mean = power @ delays
        taper_variance = 2.0  # What a single path shows, in bins squared.
        variance = max(power @ (delays - mean) ** 2 - taper_variance, 0)
        return float(mean * BIN_SAMPLES), float(np.sqrt(variance) * BIN_SAMPLES)

    def window_offset(self, prefix: int) -> float:
        """Where the FFT window should begin: in the middle of the starts with least overlap."""
        delays, power = self.paths()
        return best_start(delays * BIN_SAMPLES, power, prefix, round(len(self.power) * BIN_SAMPLES))

    def isi(self, window_offset: int, grid: Pattern) -> float:
        """As in `Spread`."""
        bins, power = self.paths()
        delays = bins * BIN_SAMPLES
        on_air = power / kept_power(delays, window_offset, grid)
        return float(isi_share(delays, on_air, window_offset, grid))

    def overlaps(self, period: int) -> bool:
        """Do echoes fall on each other, for pilots that show delays modulo so many bins?"""
        aliases = self.power.reshape(-1, period)
        return bool(aliases.sum() - aliases.max(axis=0).sum() > _NOTICEABLE_OVERLAP)

    def serves(self, other: "DelayProfile") -> bool:
        """Is a fit made for this profile still good for the other?"""
        floor = other.noise / self.period
        size, needed = (np.log1p(p.power / floor).sum() for p in (self, other))
        unserved = np.maximum(other.power - 5 * self.power - floor, 0).sum()
        return bool(
            unserved < 0.03 * other.noise + 1e-4
            and size <= 1.3 * needed + 20
            and 1 / 4 < other.noise / self.noise < 4
            and (self.slow is None, self.provisional) == (other.slow is None, other.provisional)
        )


class ProfileLearner:
    """Surveys runs of successive symbols."""

    def __init__(self, ring: SymbolRing, comb: PilotComb) -> None:
        self._ring, self._comb = ring, comb
        guard = round(1.1 * ring.grid.prefix_samples / BIN_SAMPLES)
        self._reach = max(guard, round(min(_REACH_SAMPLES / BIN_SAMPLES, 0.47 * comb.bins)))
        self._guard_aliases = 2 * guard > comb.period  # Even echoes within the guard may.
        self._centre = 0
        self._average = np.zeros(comb.bins)
        self.latest: tuple[np.ndarray, np.ndarray]  # The last survey's delays in samples; powers.

    def sketch(self, rows: np.ndarray, gap_share: float) -> DelayProfile:
        """Only the paths that stand over the sidelobes of a gap in the band, at any alias."""
        comb = self._comb
        power = power_over_floor(comb.responses(self._ring, rows))[0].mean(axis=(0, 1))
        sidelobes = min(_GAP_SIDELOBES * gap_share**2, 0.5) * power.max()
        delays = self._significant(power, max(sidelobes, _noise_peak(len(rows))))
        found = power[delays % comb.period] + 1e-30
        noise = float(np.clip(comb.period / found.sum(), 1e-3, 10))
        powers = np.bincount(delays % comb.bins, found / found.sum(), comb.bins)
        return DelayProfile(powers, noise, comb.period, None)

    def survey(self, rows: np.ndarray) -> DelayProfile:
        ring, comb = self._ring, self._comb
        checked = comb.with_checks(ring, rows)
        rows = checked if len(checked) else rows
        phases, responses = comb.phases_of(ring, rows), comb.responses(ring, rows)
        power, floors = power_over_floor(responses)
        # Antennas count by their signal-to-noise ratio, so a dead one adds little.
        quality = np.maximum(power.mean(axis=(0, 2)) - 1, 0) + 1e-3
        shares = quality / quality.sum()
        power = shares @ power.mean(axis=0)
        floor, slow, provisional = 1.0, None, False
        looks = len(phases) / np.sum(shares**2)
        delays = self._significant(power, _noise_peak(looks))
        found = power[delays % comb.period] - floor

        if len(checked) and len(comb.checks):
            # One scale an antenna, so that the symbols still form a time series.
            usual = np.maximum(np.median(floors, axis=0), 0.01 * floors.mean(axis=0))  # If silent.
            scale = np.sqrt(len(shares) * shares / usual).astype(np.float32)
            responses = responses * scale[:, None]
            gains = comb.check_gains(ring, rows) * scale[:, None]
            recent = slice(-_ALIAS_TEST_SYMBOLS, None)
            noise = comb.period * float(np.mean(floors[recent] * scale**2))
            taps = comb.taps(responses[recent], phases[recent], delays)
            test = self._test(phases[recent], gains[recent], noise, taps, delays, comb.period)
            if self._guard_aliases or not test.fits:
                slow = lattice.SlowChannel.find(gains, comb)
            # Echoes that fill the whole period pass for noise, but not on the continual pilots.
            if slow and (not test.fits or comb.period > 3 * max(slow.noise, 1e-3) * found.sum()):
                delays, found, floor = self._survey_lattice(responses, phases, gains, slow)
            else:
                delays, found = test.paths(found)
                brief = len(rows) < _ALIAS_TEST_SYMBOLS and not self._average.any()
                slow, provisional = None, brief and not test.fits
        power, noise = self._remember(delays, found, floor)
        profile = DelayProfile(power, noise, comb.period, slow, provisional)
        if slow and profile.overlaps(comb.phases * comb.period):
            return replace(profile, slow=None)  # Only the cells off the lattice part them.
        return profile

    def _survey_lattice(
        self,
        responses: np.ndarray,
        phases: np.ndarray,
        gains: np.ndarray,
        slow: lattice.SlowChannel,
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Delays, their powers, and the noise floor of one symbol's response."""
        comb, period = self._comb, self._comb.phases * self._comb.period
        taps = lattice.unaliased(comb.taps(responses, phases, np.arange(period)), comb.phases)
        power = np.mean(np.abs(taps) ** 2, axis=(0, 1))
        floor = slow.noise / (1 + slow.noise) * power.sum() / comb.period
        leaked = 1e-3 * np.tile(power.reshape(comb.phases, -1).sum(axis=0), comb.phases)
        # The filter leaves a share of the noise, in as small a share of independent looks.
        peak = _noise_peak(taps[..., 0].size / (2 * comb.phases)) / comb.phases
        delays = self._significant(power, floor * max(peak, 1) + leaked)
        tapered, taps = lattice.tapered(gains), taps[..., delays % period]
        test = self._test(phases, tapered, floor * comb.period, taps, delays, period)
        return *test.paths(power[delays % period]), floor

    def _significant(self, power: np.ndarray, threshold: np.ndarray | float) -> np.ndarray:
        """The bins above the threshold, in order, each as its alias nearest to the centre."""
        threshold = np.clip(threshold, _DYNAMIC_RANGE * power.max(), power.max())
        delays = np.arange(len(power)) + self._centre - len(power) // 2
        levels = ((power + 1e-30) / (threshold + 1e-30))[delays % len(power)]
        delays, levels = delays[levels >= 1], levels[levels >= 1]
        clusters = _clusters(delays)
        totals = np.bincount(clusters, levels)
        return delays[totals[clusters] >= min(_FAINTEST_CLUSTER, totals.max())]

    def _test(
        self,
        phases: np.ndarray,
        gains: np.ndarray,
        noise: float,
        taps: np.ndarray,
        delays: np.ndarray,
        period: int,
    ) -> AliasTest:
        expected = Expectation(self._average, self._centre, self._reach)
        test = AliasTest(Checks(self._comb, phases, gains, period), noise, taps, delays, expected)
        if test.fits or (trust := test.trust()).min() == 1:
            return test
        checks = Checks(self._comb, phases, gains, period, trust)
        return AliasTest(checks, noise, taps, delays, expected)

    def _remember(
        self, delays: np.ndarray, found: np.ndarray, floor: float
    ) -> tuple[np.ndarray, float]:
        """The profile's power and noise, with earlier surveys taken in."""
        comb = self._comb
        found = np.maximum(found, 1e-9 * floor + 1e-30)
        now = np.bincount(delays % comb.bins, found / found.sum(), comb.bins)
        bins, powers = _paths(now)
        self.latest = bins * BIN_SAMPLES, powers
        noise = float(np.clip(floor * comb.period / found.sum(), 1e-5, 10))
        self._forget_departed(now, noise)
        self._average = _MEMORY * self._average + (1 - _MEMORY) * now
        forgotten = max(_DYNAMIC_RANGE * self._average.max(), 0.1 * noise / comb.period)
        self._average[self._average < min(forgotten, self._average.max())] = 0
        power = np.maximum(now, self._average / self._average.sum())
        power /= power.sum()
        self._centre = round(np.dot(*_paths(power)))
        return power, noise

    def _forget_departed(self, now: np.ndarray, noise: float) -> None:
        """Drop a cluster that has plainly gone. Behind an alias, its taps would cost much noise."""
        delays, before = _paths(self._average)
        clusters = _clusters(delays)
        was, left = np.bincount(clusters, before), np.bincount(clusters, now[delays])
        # Behind another's alias, it shows only on a few checks, and only if it beats their noise.
        period = self._comb.period
        hidden = np.bincount(clusters, now.reshape(-1, period).sum(axis=0)[delays % period]) > was
        visible = np.where(hidden, 1, 3 * _FAINTEST_CLUSTER / period) * noise * was.sum()
        departed = (left < _DEPARTED * was) & (was > visible)
        self._average[delays[departed[clusters]]] = 0


def _noise_peak(looks: float) -> float:
    """What the mean of so many looks at noise of unit power seldom exceeds."""
    return 1 + 5 / looks**0.5 + 8 / looks


def _clusters(delays: np.ndarray) -> np.ndarray:
    """The number of each delay's cluster."""
    return np.cumsum(np.diff(delays, prepend=delays[:1]) > _CLUSTER_GAP_BINS)


def _paths(power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    delays = np.flatnonzero(np.fft.fftshift(power > 0)) - len(power) // 2
    return delays, power[delays]

"""Where a pattern's echoes may lie, and where a fit has found them."""

import numpy as np

from .. import _fft
from .._grid import Pattern
from .._numerics import kaiser_window, power
from ._overlap import best_start, isi_share, kept_power
from ._pilot_comb import BIN_SAMPLES, delay_shift
from ._tap_equations import response

_ALIKE = 0.75  # Pilots that correlate this well at two delays do not tell them apart.
_WEAKEST_ECHO, _SURE_ECHO = 3e-3, 0.03  # Of the strongest. Between them, the noise decides.
_OVER_NOISE = 10
_TAPER_BETA = 5.0  # Its sidelobes lie well under the weakest echo.
_STEPS = 2  # Of a profile, in a sample.
_MOST_DRIFT_SAMPLES = 3  # In one batch; more than this is fading.
_MEMORY = 0.9  # The weight of earlier profiles in the one that the clock is held to.


class EchoRange:
    """`delays` is a little longer than the prefix, and centred on the echoes as far as they are
    known; it grows to take in those that no prefix holds. At first they are taken to lie in the
    prefix of a window that begins at `first`."""

    def __init__(self, grid: Pattern, first: int) -> None:
        self._grid = grid
        self._unambiguous = _unambiguous_delays(grid)
        self._margin = max(4, grid.prefix_samples // 8)
        self._middle = first + grid.prefix_samples / 2
        self._too_long: tuple[np.ndarray, np.ndarray] | None = None  # Such echoes' delays, powers.
        self._reference: np.ndarray | None = None

    @property
    def delays(self) -> range:
        if self._too_long is None:
            return self._around(self._middle, self._grid.prefix_samples + 2 * self._margin + 1)
        first, last = self._too_long[0][[0, -1]]
        return self._around((first + last) / 2, round(last - first) + 2 * self._margin + 1)

    def wider(self, far: bool) -> range:
        """Where to look for echoes that `delays` may lack; if `far`, over half the symbol."""
        grid, delays = self._grid, self.delays
        length = max(len(delays) + grid.prefix_samples - 1, far * grid.fft_size // 2)
        return self._around((delays.start + delays.stop) / 2, length)

    @property
    def window_offset(self) -> int:
        """The window whose prefix has the echoes in its middle."""
        return round(self._middle - self._grid.prefix_samples / 2)

    def profile(self, taps: np.ndarray, delays: range) -> np.ndarray:
        """The power of taps (..., delays) as the band shows it, at each half sample, cyclically."""
        size, carriers = self._grid.fft_size, self._grid.carriers
        band = response(taps.reshape(-1, len(delays)), delays, size)[:, :carriers]
        taper = kaiser_window(carriers, _TAPER_BETA).astype(np.float32)
        return power(_fft.inverse(band * taper, _STEPS * size)).sum(axis=0, dtype=float) + 1e-30

    def paths(self, taps: np.ndarray, delays: range) -> tuple[np.ndarray, np.ndarray]:
        """As `Estimator.paths`, from a fit's taps."""
        found, levels = _echoes(self.profile(taps, delays), delays)
        return found, levels / kept_power(found, self.window_offset, self._grid)

    def isi(self, window_offset: int) -> float:
        """As in `Spread`, for a window that begins at this delay."""
        if self._too_long is None:
            return 0.0
        return float(isi_share(*self._too_long, window_offset, self._grid))

    def centre(self, profile: np.ndarray, delays: range) -> None:
        """Move to the echoes in the profile of a fit at these delays, if they are off centre."""
        found, levels = _echoes(profile, delays)
        prefix, gaps = self._grid.prefix_samples, np.diff(found, prepend=found[-1] - len(delays))
        if len(delays) == self._unambiguous and (cut := gaps.argmax()):
            # Echoes beyond one end of the delays have come in at the other.
            found, levels = np.r_[found[cut:] - len(delays), found[:cut]], np.roll(levels, -cut)
            found += len(delays) * (found[0] < delays.start - len(delays) / 2)
        distinct = len(found) < 0.75 * _STEPS * len(delays)  # A fit to garbage fills all delays.
        too_long = distinct and np.ptp(found) > prefix + self._margin
        self._too_long = (found, levels) if too_long else None
        if np.ptp(found) > prefix:  # No window holds them all.
            start = best_start(found, levels / levels.sum(), prefix, self._grid.fft_size)
            self._middle = start + prefix / 2
        elif abs(found - self._middle).max() > 0.4 * prefix:
            self._middle = (found[0] + found[-1]) / 2

    def late_samples(self, profile: np.ndarray) -> float:
        """How far the echoes lie behind where they have been."""
        profile = profile / profile.sum()
        if self._reference is None:
            self._reference = profile
        stretch = BIN_SAMPLES * _STEPS  # `delay_shift` counts in the comb's steps.
        late = delay_shift(profile, self._reference, _MOST_DRIFT_SAMPLES * stretch) / stretch
        self._reference = _MEMORY * self._reference + (1 - _MEMORY) * profile
        return late

    def _around(self, middle: float, length: int) -> range:
        length = min(length, self._unambiguous)
        first = round(middle - length / 2)
        return range(first, first + length)


def _echoes(profile: np.ndarray, delays: range) -> tuple[np.ndarray, np.ndarray]:
    """The delays, in samples, at which the profile stands out from its noise; and its power."""
    steps = np.arange(_STEPS * delays.start, _STEPS * delays.stop)
    levels = profile[steps % len(profile)]
    least = np.clip(_OVER_NOISE * np.median(levels) / levels.max(), _WEAKEST_ECHO, _SURE_ECHO)
    found = levels >= least * levels.max()
    return steps[found] / _STEPS, levels[found]


def _unambiguous_delays(grid: Pattern) -> int:
    """How many consecutive delays the pilots of a whole period tell apart, on every stream."""
    alike = abs(_fft.inverse(power(grid.pilots).sum(axis=0)))
    spans = []
    for row in alike > _ALIKE * alike[:, :1]:
        # The main lobe's two sides lie at the ends.
        apart = np.flatnonzero(~row)
        peaks = np.flatnonzero(row[apart[0] : apart[-1]]) + apart[0] if len(apart) else apart
        spans.append(peaks[0] if len(peaks) else grid.fft_size)
    return int(min(spans))

"""Where a pattern's echoes may lie, and where a fit has found them."""

import numpy as np

from .. import _fft
from .._grid import Pattern
from .._numerics import kaiser_window, power
from ._overlap import kept_power
from ._pilot_comb import BIN_SAMPLES, delay_shift
from ._tap_equations import response

_ALIKE = 0.75  # Pilots that correlate this well at two delays do not tell them apart.
_WEAKEST_ECHO = 3e-3  # Of the strongest.
_TAPER_BETA = 5.0  # Its sidelobes lie well under the weakest echo.
_STEPS = 2  # Of a profile, in a sample.
_MOST_DRIFT_SAMPLES = 3  # In one batch; more than this is fading.
_MEMORY = 0.9  # The weight of earlier profiles in the one that the clock is held to.


class EchoRange:
    """`delays` is a little longer than the prefix, and centred on the echoes as far as they are
    known. At first they are taken to lie in the prefix of a window that begins at `first`."""

    def __init__(self, grid: Pattern, first: int) -> None:
        self._grid = grid
        self._unambiguous = _unambiguous_delays(grid)
        self._margin = max(4, grid.prefix_samples // 8)
        self._middle = first + grid.prefix_samples / 2
        self._reference: np.ndarray | None = None

    @property
    def delays(self) -> range:
        return self._around_middle(self._grid.prefix_samples + 2 * self._margin + 1)

    @property
    def widest(self) -> range:
        """Where to look for echoes that `delays` may lack."""
        return self._around_middle(2 * (self._grid.prefix_samples + self._margin))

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
        profile = self.profile(taps, delays)
        steps = np.arange(_STEPS * delays.start, _STEPS * delays.stop)
        levels = profile[steps % len(profile)]
        found = levels >= _WEAKEST_ECHO * levels.max()
        where = steps[found] / _STEPS
        return where, levels[found] / kept_power(where, self.window_offset, self._grid)

    def centre(self, profile: np.ndarray, delays: range) -> None:
        """Move to the echoes in the profile of a fit at these delays, if they are off centre."""
        steps = np.arange(_STEPS * delays.start, _STEPS * delays.stop)
        levels = profile[steps % len(profile)]
        found = steps[levels >= _WEAKEST_ECHO * levels.max()] / _STEPS
        reach = self._grid.prefix_samples / 2
        if len(delays) == self._unambiguous and np.ptp(found) > 2 * reach + self._margin:
            # Echoes beyond one end of the delays have come in at the other.
            cut = np.diff(found).argmax() + 1
            found = np.r_[found[cut:] - len(delays), found[:cut]]
            found += len(delays) * (found[0] < delays.start - len(delays) / 2)
        if np.ptp(found) > 2 * reach:  # No window holds them all, so take the most power.
            sums = np.convolve(
                levels, np.ones(min(round(2 * _STEPS * reach), len(levels))), "valid"
            )
            best = np.flatnonzero(sums >= 0.999 * sums.max())
            self._middle = delays.start + best.mean() / _STEPS + reach
        elif abs(found - self._middle).max() > 0.8 * reach:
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

    def _around_middle(self, length: int) -> range:
        length = min(length, self._unambiguous)
        first = round(self._middle - length / 2)
        return range(first, first + length)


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

"""What the engine knows of interferers: the notches cut before it, and the noise that it learns."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from .._interferer import Interferer, merge
from .._numerics import runs
from .._ring import SymbolRing
from ..sync._symbol_clock import SymbolClock

Bands = Sequence[tuple[float, float]]  # Each one's ends, in cycles per sample.

_KEPT_CHANGES = 1024  # Far more than happen over the samples that a receiver keeps.
# To be named, noise must stand this far over the floor, and be more than this share of the signal.
_LEAST_PEAK, _LEAST_LEVEL = 10.0, 10 ** (-33 / 10)
_EDGE = 0.1  # Of its peak. An FFT's leakage widens an interferer further down than that.
_WIDEST = 0.7  # Of the band. Anything wider may be the signal's own ICI or ISI, or a slope.
_FEWEST_PILOTS = 50


class NotchLog:
    """Which bands of the input have been notched out, and when."""

    def __init__(self) -> None:
        self._changes: deque[tuple[int, Bands]] = deque(maxlen=_KEPT_CHANGES)

    def __bool__(self) -> bool:
        return bool(self._changes)

    def add(self, position: int, bands: Bands) -> None:
        """From this input sample on, these bands and no others are gone."""
        self._changes.append((position, bands))

    def notched(self, clock: SymbolClock, start: float, end: float) -> np.ndarray:
        """Which of the ring's bins are gone at any time between two input samples."""
        grid = clock.grid
        frequencies = grid.from_lowest(np.fft.fftfreq(grid.fft_size, 1)) + clock.frequency
        frequencies *= -1 if clock.mirrored else 1
        bands: set[tuple[float, float]] = set()
        for position, then in reversed(self._changes):
            bands.update(then if position < end else ())
            if position <= start:
                break
        gone = np.zeros(grid.fft_size, bool)
        for low, high in bands:
            gone |= (low < frequencies) & (frequencies < high)
        return gone


def learned_interferers(
    ring: SymbolRing, clock: SymbolClock, cell_powers: np.ndarray, rate_hz: float
) -> tuple[Interferer, ...]:
    """Those that show in the noise of each bin, given the signal's power in one on each antenna."""
    grid, found = ring.grid, []
    active = grid.from_lowest(grid.active)
    spacing_hz = rate_hz / grid.fft_size
    for excess, weights, power in zip(ring.excess_noise, ring.weights, cell_powers, strict=True):
        for run in runs((weights < 1 / _LEAST_PEAK) & active) if excess.any() and power else ():
            level = excess[run].sum() / (power * active.sum())
            core = run.start + np.flatnonzero(excess[run] >= _EDGE * excess[run].max())
            width = np.ptp(core) + 1
            if (
                level > _LEAST_LEVEL
                and width < _WIDEST * grid.carriers
                and not ring.notched[run].any()
            ):
                middle = grid.lowest_carrier + np.average(core, weights=excess[core])
                offset_hz = middle * spacing_hz + clock.frequency * rate_hz
                offset_hz *= -1 if clock.mirrored else 1
                found.append(
                    Interferer(
                        float(offset_hz), float(width * spacing_hz), float(10 * np.log10(level))
                    )
                )
    # Leakage and ripple can break one interferer into several runs.
    return merge(sorted(found, key=lambda each: -each.level_db), 0.004 * grid.carriers * spacing_hz)


def floor_share(ring: SymbolRing, probe: np.ndarray) -> np.ndarray:
    """For each antenna, how much of the weighted noise on one symbol's pilots is the white floor.

    The weights let some of an interferer through, and so does the FFT's leakage around it.
    """
    grid, shares = ring.grid, np.ones(ring.antennas)
    if grid.streams > 1 or not ring.excess_noise.any():
        return shares
    pilots = np.flatnonzero(grid.from_lowest(grid.pilots[ring.grid_rows(probe)[0], 0]))
    errors = ring.store.pilot_errors(probe, pilots[None].astype(np.int32))[0][0]
    for antenna, (error, weights) in enumerate(zip(errors, ring.weights[:, pilots], strict=True)):
        if (weights == 1).sum() >= _FEWEST_PILOTS and error.any():
            floor = np.median(error[weights == 1]) / np.log(2)
            shares[antenna] = np.clip(floor / np.mean(weights * error), 0.01, 1)
    return shares

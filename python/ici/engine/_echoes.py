"""Names the distinct echoes in a power delay profile, for the status."""

import numpy as np

from .._grid import Pattern
from ._status import Echo

_WEAKEST = 1e-3  # Of the strongest. Weaker echoes harm no mode, wherever they lie.
# Paths that are closer than an eighth of the guard, within these limits, form one cluster. The
# upper limit, 3.5 us of a television channel, keeps a city's paths from one mast together.
_LEAST_GAP_SAMPLES, _MOST_GAP_SAMPLES = 4, 32


def distinct_echoes(
    delays: np.ndarray, powers: np.ndarray, grid: Pattern, sample_rate_hz: float
) -> tuple[Echo, ...]:
    """All clusters but the strongest, earliest first. `delays` are in samples, ascending."""
    guard, us = grid.prefix_samples, 1e6 / sample_rate_hz
    gap = min(max(guard / 8, _LEAST_GAP_SAMPLES), _MOST_GAP_SAMPLES)
    gaps = delays[1:] - delays[:-1] > gap
    if not gaps.any():
        return ()
    clusters = np.append(0, np.cumsum(gaps))
    levels = np.bincount(clusters, powers)
    centres = np.bincount(clusters, powers * delays) / levels
    heard = levels >= _WEAKEST * levels.max()
    levels, centres = levels[heard], centres[heard]
    strongest = levels.argmax()

    # The guard is laid where it holds the strongest and as much else as it can.
    holds = (centres >= centres[:, None]) & (centres <= centres[:, None] + guard)
    inside = centres[holds[np.argmax(holds @ levels * holds[:, strongest])]]
    past = np.maximum(np.maximum(centres - inside[0], inside[-1] - centres) - guard, 0)
    return tuple(
        Echo(
            float((centres[index] - centres[strongest]) * us),
            float(10 * np.log10(levels[index] / levels[strongest])),
            float(past[index] * us),
        )
        for index in range(len(levels))
        if index != strongest
    )

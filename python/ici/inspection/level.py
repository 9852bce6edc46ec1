"""Level, clipping and the like, straight from the samples."""

from dataclasses import dataclass

import numpy as np

_RAIL = 0.99  # Of the peak: an integer's two rails differ by one code.


@dataclass(frozen=True)
class Level:
    """Amplitudes are relative to full scale, which is 1."""

    rms: float
    peak: float  # The largest I or Q.
    dc: complex
    ac_rms: float
    clipped: float  # The share of I and Q values at the rail.
    not_finite: float  # The share of samples.
    real_valued: bool  # Q is constant, or a copy of I.


def finite(samples: np.ndarray) -> np.ndarray:
    """A copy with zero in place of NaN and infinity."""
    return np.where(np.isfinite(samples), samples, np.complex64(0))


def measure_level(samples: np.ndarray) -> Level:
    """Describe at least one complex64 sample."""
    usable = np.isfinite(samples)
    kept = samples if usable.all() else samples[usable]
    not_finite = 1 - len(kept) / len(samples)
    magnitudes = np.abs(kept.view(np.float32))
    if not (peak := float(magnitudes.max(initial=0))):
        return Level(0, 0, 0, 0, 0, not_finite, real_valued=False)
    x = kept.astype(complex)
    dc = complex(x.mean())
    x -= dc
    variance = float(np.vdot(x, x).real) / len(x)
    real_valued = variance > 0 and abs(x @ x) / len(x) > 0.98 * variance
    at_rail = magnitudes >= _RAIL * peak
    # Clipping piles values up at the rail. A tone or a coarse converter only comes near it.
    piled = np.count_nonzero(magnitudes == peak)
    below = magnitudes[magnitudes < _RAIL * peak].max(initial=0)
    clipping = piled > 8 and below > 0.9 * peak and piled > np.count_nonzero(magnitudes == below)
    # Hard limiting leaves nothing under the rail, but a steady tone at a quarter of the rate too.
    clipping |= at_rail.mean() > 0.9 and variance > 0 and len(np.unique(kept[:64])) > 2
    at_rail &= bool(clipping)
    return Level(
        rms=(variance + abs(dc) ** 2) ** 0.5,
        peak=peak,
        dc=dc,
        ac_rms=variance**0.5,
        clipped=float(at_rail.mean()) * (2 if real_valued and not kept.imag.any() else 1),
        not_finite=not_finite,
        real_valued=bool(real_valued),
    )

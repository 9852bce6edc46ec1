"""Level, clipping and the like, straight from the samples."""

from dataclasses import dataclass

import numpy as np

from ..frontend._cells import FEWEST_CELLS_AT_RAIL, RAIL, measure

_CELL = 64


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

    @property
    def varies(self) -> bool:
        """There is more than DC."""
        return self.ac_rms > 1e-6 * self.rms


def finite(samples: np.ndarray) -> np.ndarray:
    """A copy with zero in place of NaN and infinity."""
    return np.where(np.isfinite(samples), samples, np.complex64(0))


def measure_level(samples: np.ndarray) -> Level:
    """Describe at least one complex64 sample."""
    padded = np.pad(samples, (0, -len(samples) % _CELL))
    cells = measure(padded, _CELL)
    count = len(samples) - cells.zeroed
    not_finite = cells.zeroed / len(samples)
    if not cells.energy:
        return Level(0, 0, 0, 0, 0, not_finite, real_valued=False)
    at_rail = cells.cells_at_peak >= FEWEST_CELLS_AT_RAIL
    clipped = _count_clipped(padded.view(np.float32), cells.peak) if at_rail else 0
    dc = cells.total / count
    variance, pseudo_variance = cells.moments(count)
    if variance < 1e-3 * abs(dc) ** 2:  # Single precision has lost it under the DC.
        rest = padded[padded != 0].astype(complex)
        rest -= rest.mean()
        variance, pseudo_variance = np.vdot(rest, rest).real / count, rest @ rest / count
    real_valued = variance > 0 and abs(pseudo_variance) > 0.98 * variance
    return Level(
        rms=(cells.energy / count) ** 0.5,
        peak=cells.peak,
        dc=dc,
        ac_rms=float(variance) ** 0.5,
        clipped=clipped / count / (1 if real_valued and not padded.imag.any() else 2),
        not_finite=not_finite,
        real_valued=bool(real_valued),
    )


def _count_clipped(values: np.ndarray, peak: float) -> int:
    """Clipping piles values up at the rail; a tone or a coarse converter only comes near it."""
    magnitudes = np.abs(values)
    at_rail = magnitudes >= RAIL * peak
    count, piled = np.count_nonzero(at_rail), np.count_nonzero(magnitudes == peak)
    below = magnitudes.max(initial=0, where=~at_rail)
    piled_up = below > 0.9 * peak and piled > 1.5 * np.count_nonzero(magnitudes == below)
    limited = count > 0.9 * len(values) and len(np.unique(values[:256].view(np.complex64))) > 2
    return int(count) if piled_up or limited else 0

"""Prototype pulses for FBMC-OQAM. Time t is in symbol periods from the middle of the pulse."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import _fft

# Frequency samples of the PHYDYAS filter for each overlap, after the first, which is 1.
_PHYDYAS = {
    2: (np.sqrt(0.5),),
    3: (0.911438, 0.411438),
    4: (0.971960, np.sqrt(0.5), 0.235147),
}

MAX_OVERLAP = 16
# With more interference than this back to back, even 16-QAM makes errors without any noise.
_MAX_INTERFERENCE_DB = -18.0


class PulseConstants(NamedTuple):
    """How strongly a pulse turns the channel's derivatives into distortion, for unit power."""

    time: float  # Sum of (t g)^2, halved.
    frequency: float  # Sum of g'^2, halved.
    cross: float  # Sum of t g g', halved: about -1/4 for every smooth pulse.


def phydyas(subcarriers: int, overlap: int = 4) -> np.ndarray:
    """The PHYDYAS pulse, `overlap` symbol periods long, with unit energy."""
    if overlap not in _PHYDYAS:
        raise ValueError(f"overlap must be 2, 3 or 4 for the PHYDYAS pulse, not {overlap!r}")
    phase = 2 * np.pi * times(overlap * subcarriers, subcarriers) / overlap
    pulse = 1 + 2 * np.cos(np.outer(phase, range(1, overlap))) @ _PHYDYAS[overlap]
    return pulse / np.linalg.norm(pulse)


def times(length: int, subcarriers: int) -> np.ndarray:
    """The time of each sample of a pulse."""
    return (np.arange(length) - (length - 1) / 2) / subcarriers


def slope(pulse: np.ndarray, subcarriers: int) -> np.ndarray:
    """dg/dt, of the band-limited function through the pulse's samples."""
    size = 2 * len(pulse) + 1
    turn = 2j * np.pi * np.fft.fftfreq(size, 1 / subcarriers)
    return _fft.inverse(_fft.forward(pulse, size) * turn).real[: len(pulse)] / size


def constants(pulse: np.ndarray, subcarriers: int) -> PulseConstants:
    """The constants of a pulse with unit energy."""
    spread, rate = times(len(pulse), subcarriers) * pulse, slope(pulse, subcarriers)
    return PulseConstants(spread @ spread / 2, rate @ rate / 2, spread @ rate / 2)


def interference_db(pulse: np.ndarray, subcarriers: int) -> float:
    """The power that other cells leave in a cell's real part, back to back, over its own."""
    # For a symmetric pulse only cells an even number of symbols and subcarriers away interfere.
    # By Parseval their sum is that of the pulse's lag products, folded to half a period.
    half = subcarriers // 2
    padded = np.pad(pulse, (0, -len(pulse) % half))
    total = 0.0
    for lag in range(0, len(padded), subcarriers):
        folded = (padded[lag:] * padded[: len(padded) - lag]).reshape(-1, half).sum(axis=0)
        total += half * (2 * folded @ folded if lag else np.sum((folded - 1 / half) ** 2))
    return float(10 * np.log10(max(total, 1e-30)))


def checked(pulse: ArrayLike, subcarriers: int) -> np.ndarray:
    """A user's pulse, scaled to unit energy. Raises ValueError if OQAM cannot work with it."""
    taps = np.asarray(pulse)
    if taps.ndim != 1 or taps.dtype.kind not in "iufc" or not np.isfinite(taps).all():
        raise ValueError("pulse must be a list of finite numbers")
    if np.any(taps.imag):
        raise ValueError("pulse must be real: OQAM is orthogonal only with a real pulse")
    longest = MAX_OVERLAP * subcarriers + 1
    if not subcarriers // 2 <= len(taps) <= longest:
        raise ValueError(
            f"pulse must have {subcarriers // 2} to {longest} taps for {subcarriers} subcarriers, "
            f"not {len(taps)}"
        )
    if not taps.any():
        raise ValueError("pulse has no energy")
    taps = taps.real / np.abs(taps.real).max()
    taps = taps.astype(float) / np.linalg.norm(taps)
    if np.linalg.norm(taps - taps[::-1]) > 1e-3:
        raise ValueError(
            "pulse must be symmetric about its middle (if it starts with an unpaired zero, drop it)"
        )
    interference = interference_db(taps, subcarriers)
    if interference > _MAX_INTERFERENCE_DB:
        raise ValueError(
            f"pulse is not orthogonal for {subcarriers} subcarriers: it leaves "
            f"{interference:.1f} dB of interference, and at most {_MAX_INTERFERENCE_DB:.0f} dB "
            "will do (it should be a square-root Nyquist pulse for that symbol period)"
        )
    return taps

"""Small operations on complex64 samples, shaped (antennas, n), that synchronizers share."""

import math
from functools import lru_cache

import numpy as np

from .. import _kernels

_SAFE_POWER = (1e-4, 1e4)  # Single precision can then take fourth powers, and sum them.
_WILD = 100  # Times the level that one sample in a hundred reaches.
_PIECE_SAMPLES = 256
_DC_MEMORY = 0.97  # From one block to the next.
_DC_SIGNIFICANCE = 12  # The mean has this many times the power that the signal explains.


def energy(samples: np.ndarray) -> float:
    """It is not finite if a sample is not, or if the level is extreme."""
    return float(sum(np.vdot(row, row).real for row in samples))


def normalized(samples: np.ndarray) -> np.ndarray:
    """The samples, scaled if their level is extreme, with zeros for those that are not finite."""
    if _SAFE_POWER[0] * samples.size < energy(samples) < _SAFE_POWER[1] * samples.size:
        return samples
    parts = np.where(np.isfinite(samples), samples, 0).astype(np.complex64, "C").view(np.float32)
    peak = max(parts.max(), -parts.min())
    # A coarse step, so that the blocks of one signal nearly always get the same scale.
    step = 8 * round(math.frexp(peak)[1] / 8)
    return np.ldexp(parts, -step).view(np.complex64)


@lru_cache(maxsize=8)
def _ones(count: int) -> np.ndarray:
    """A product with these is several times faster than NumPy's sum."""
    return np.ones(count, np.complex64)


def dc_offsets(samples: np.ndarray) -> np.ndarray:
    """Each antenna's DC in normalized samples, (antennas, 1); 0 unless it stands out.

    Without DC, taking off the mean would only disturb a carrier.
    """
    count = samples.shape[1]
    offsets = np.zeros((len(samples), 1), np.complex64)
    for offset, row in zip(offsets, samples, strict=True):
        mean = complex(row @ _ones(count)) / count
        mean_power = energy(row[None]) / count
        if (count + _DC_SIGNIFICANCE) * abs(mean) ** 2 > _DC_SIGNIFICANCE * mean_power:
            offset[0] = mean
    return offsets


def centred(samples: np.ndarray) -> np.ndarray:
    """Normalized, and without DC."""
    samples = normalized(samples)
    offsets = dc_offsets(samples)
    return samples - offsets if offsets.any() else samples


def levelled(samples: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """The samples without DC or wild values, and with peaks near 1; the gain, or 0 if they are
    silent; and the DC that they had, (antennas, 1)."""
    some = abs(samples[:, :: samples.shape[1] // 4096 * 2 + 1])
    some = np.sort(some[np.isfinite(some) & (some > 0)])
    level = float(some[len(some) * 99 // 100]) if some.size else 0.0
    if level < 1e-36:
        return samples, 0.0, np.zeros((len(samples), 1), np.complex64)
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = (samples * np.float32(1 / level)).astype(np.complex64, "C", copy=False)
        scaled[~(abs(scaled) < _WILD)] = 0
    present = scaled != 0  # What is missing stays so.
    # Quiet pieces show DC best. The plain mean would put a loud burst's own into a faint one.
    count = scaled.shape[1] // _PIECE_SAMPLES
    pieces, heard = (
        part[:, : count * _PIECE_SAMPLES].reshape(len(part), count, _PIECE_SAMPLES)
        for part in (scaled, present)
    )
    means = pieces @ _ones(_PIECE_SAMPLES) / _PIECE_SAMPLES
    parts = (pieces - means[..., None]).view(np.float32)
    variances = np.einsum("apn,apn->ap", parts, parts) / _PIECE_SAMPLES + 1e-12
    weights = heard.all(axis=2) * _PIECE_SAMPLES / variances.astype(float)
    precision = weights.sum(axis=1, keepdims=True) + 1e-30
    offsets = np.sum(weights * means, axis=1, keepdims=True) / precision
    offsets *= precision * abs(offsets) ** 2 > _DC_SIGNIFICANCE
    if offsets.any():
        scaled -= offsets.astype(np.complex64) * present
    return scaled, 1 / level, (offsets * level).astype(np.complex64)


class DcTracker:
    """Averages DC over many blocks, since the mean of one short frame is partly signal.

    A block counts by the inverse of its variance, so a glitch or a louder past leaves no trace.
    """

    def __init__(self, antennas: int) -> None:
        self.offsets: np.ndarray | None = None  # (antennas, 1), or None if there is no DC.
        self._means, self._precisions = np.zeros((antennas, 1), complex), np.zeros((antennas, 1))

    def update(self, samples: np.ndarray) -> None:
        count = samples.shape[1]
        if not _SAFE_POWER[0] < energy(samples) / count < _SAFE_POWER[1]:
            samples = samples.astype(complex)
        for antenna, row in enumerate(samples):
            power = energy(row[None]) / count
            if 0 < power < math.inf:
                mean = complex(row @ _ones(count)) / count
                precision = count / max(power - abs(mean) ** 2, 1e-5 * power)
                total = self._precisions[antenna] = (
                    _DC_MEMORY * self._precisions[antenna] + precision
                )
                share = precision / total
                self._means[antenna] = (1 - share) * self._means[antenna] + share * mean
        spiked = self._precisions * abs(self._means) ** 2 > _DC_SIGNIFICANCE
        self.offsets = (self._means * spiked).astype(np.complex64) if spiked.any() else None


def runs_at(samples: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """The runs that begin at `starts`, (antennas, starts, length), with zeros beyond the ends."""
    return _kernels.native.cut_runs(samples, np.rint(starts), length)


def oscillator(cycles_per_sample: float, count: int, first: complex = 1) -> np.ndarray:
    """first exp(2 pi j f n) as complex64, for the price of few exponentials."""
    width = math.isqrt(count) + 1
    turns = 2j * np.pi * cycles_per_sample * np.arange(width)
    coarse, fine = (first * np.exp(turns * width)).astype("F"), np.exp(turns).astype("F")
    return np.dot(coarse[:, None], fine[None]).ravel()[:count]

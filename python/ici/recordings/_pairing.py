"""Tells from a signal whether its numbers are paired into I and Q as they were recorded.

If they are, the cross-spectrum of I and Q is imaginary: it is the power at +f less that at -f. If
each Q is paired with the next I, it also turns by 2 pi f. If the pairs are neighbours in a real
signal, it is real and turns by pi f. This shows wherever the spectrum is lopsided: over broad
bands if there are echoes or an offset, and otherwise at the pilots.
"""

from enum import Enum

import numpy as np

from .. import _fft

BLOCK_SAMPLES = 1 << 16
MOST_BLOCKS = 10  # DVB-T shows in one or two, and DVB-T2 without echoes in up to eight.

_BINS = BLOCK_SAMPLES // 2
_BAND_BINS, _LINE_BINS = 512, 32
_LINES = 48  # DVB-T's 2K mode has 45 continual pilots.
_FEWEST_BANDS = 10  # A few tones can fit any pairing.
# Another pairing must leave this many times less unexplained than the expected one, which 48 lines
# of noise do about once in 1e7 looks. It must also beat any fixed phase, as I/Q imbalance gives.
_BETTER, _BETTER_THAN_FIXED = 3.0, 1.5
_LEAST_MISFIT, _GOOD_FIT = 0.03, 0.45


class Pairing(Enum):
    """The value is the delay of Q against I, in samples."""

    RIGHT = 0.0
    REAL = 0.5
    LATE = 1.0


class PairingTrial:
    """Takes blocks of samples until they show a pairing.

    `expected` needs less proof than the others.
    """

    def __init__(self, expected: Pairing = Pairing.RIGHT) -> None:
        self._expected = expected
        self._cross = np.zeros(_BINS, np.complex64)
        self._power = np.zeros(_BINS, np.float32)

    def add(self, samples: np.ndarray) -> Pairing | None:
        with np.errstate(all="ignore"):
            spectrum = _fft.forward(samples)
            upper, lower = spectrum[1 : _BINS + 1], spectrum[: _BINS - 1 : -1].conj()
            in_phase, quadrature = upper + lower, upper - lower  # The second is times j.
            cross = in_phase * quadrature.conj()
            power = (in_phase * in_phase.conj() + quadrature * quadrature.conj()).real
            if not 0 < power.sum() < np.inf:
                return None
        self._cross += cross
        self._power += power
        return self._judge(*_bands(cross, power)) or self._judge(*self._lines())

    def _lines(self) -> tuple[np.ndarray, np.ndarray]:
        bins = self._power.reshape(-1, _LINE_BINS).argmax(axis=1) + np.arange(0, _BINS, _LINE_BINS)
        bins = bins[np.argsort(self._power[bins])[-_LINES:]]
        bins = bins[self._power[bins] > 0]
        return bins, self._cross[bins] / self._power[bins]

    def _judge(self, bins: np.ndarray, coherences: np.ndarray) -> Pairing | None:
        """The coherences are those of I with jQ, so the right pairing makes them real."""
        squares = coherences.astype(complex) ** 2
        if not (total := np.abs(squares).sum()):
            return None
        turn = 4j * np.pi * (bins + 1) / BLOCK_SAMPLES
        means = {each: squares @ np.exp(turn * each.value) / total for each in Pairing}
        fits = {each: mean.real for each, mean in means.items()}
        fits[Pairing.REAL] *= -1
        *_, second, best = sorted(fits, key=lambda each: fits[each])
        misfit, expected = 1 - fits[best], means[self._expected]
        if best is self._expected:
            return best if fits[best] > _GOOD_FIT and 1 - fits[second] > 1.5 * misfit else None
        convincing = (
            1 - abs(expected.real) > _BETTER * misfit
            and 1 - abs(expected) > max(_BETTER_THAN_FIXED * misfit, _LEAST_MISFIT)
            and len(set((bins // _BAND_BINS).tolist())) >= _FEWEST_BANDS
        )
        return best if convincing else None


def _bands(cross: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their centres and coherences. The weakest hold only what leaks from the others."""
    cross, power = (each.reshape(-1, _BAND_BINS).sum(axis=1) for each in (cross, power))
    kept = np.flatnonzero(power > 1e-3 * power.mean())
    coherences = cross[kept] / power[kept]
    # Noise alone gives a mean square of 1 / (4 * _BAND_BINS).
    if np.median(np.abs(coherences) ** 2) < 0.6 / _BAND_BINS:
        coherences[:] = 0
    return kept * _BAND_BINS + _BAND_BINS // 2, coherences

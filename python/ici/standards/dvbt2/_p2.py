"""Reads L1-pre from the P2 symbols' own pilots, knowing only what P1 has told.

L1-pre decodes some 5 dB under the noise, so one tap does at any speed. The search is scored by
how sharp the echoes are that the pilots show, which needs no channel that holds still.
"""

from dataclasses import dataclass, replace

import numpy as np

from ... import _fft, _kernels
from ._l1 import L1Pre, decode_l1_pre
from ._p1 import P1
from ._waveform import (
    FFT_SIZES,
    GUARDS,
    L1_PRE_CELLS,
    P1_SAMPLES,
    PILOT_PATTERNS,
    Mode,
    SymbolLayout,
    frame_signs,
)

P2_SAMPLES = 42_000  # From P1's start to beyond the last P2 symbol, in any mode.
MAX_CLOCK_OFFSET = 1.5e-4
_P1_FREQUENCY_ERROR = 1 / 8192  # In cycles a sample, with noise and Doppler.
# So few carriers around the centre move by under a quarter spacing with any clock.
_CENTRAL_CARRIERS = 3400
_GUARDS_TRIED = 3
_ALIAS_CHOICES = 16
_ECHO_OVER_FLOOR = 4.0


@dataclass(frozen=True)
class Tuning:
    """A guess at how to demodulate the P2 symbols. Offsets are as in SymbolClock."""

    mode: Mode  # Only the FFT size and the guard count.
    frequency: float
    clock_offset: float = 0.0


@dataclass(frozen=True)
class P2Reading:
    l1_pre: L1Pre
    frequency: float
    clock_offset: float
    # Where the first P2 symbol's prefix begins on the strongest path, and where the first and the
    # last path lie from there.
    start: float
    echoes: tuple[float, float]


class P2Reader:
    """`gain` brings the samples, (antennas, n), to about unit power."""

    def __init__(self, samples: np.ndarray, p1: P1, gain: float) -> None:
        self._samples, self._p1, self._gain = samples, p1, gain
        self._size = FFT_SIZES[p1.fft]
        # Extended carriers only add pilots at the edges, so the normal mode's P2 serves for both.
        self._modes = [
            Mode(p1.fft, guard, patterns[0], extended=False, data_symbols=7)
            for guard, patterns in PILOT_PATTERNS[p1.fft].items()
        ]
        mode = self._modes[0]
        self._layouts = [SymbolLayout(mode, row) for row in range(2 if mode.p2_symbols > 1 else 1)]
        self._spacing = mode.p2_pilot_spacing
        self._carriers = np.arange(0, mode.carriers, self._spacing)
        signs = np.sign(self._layouts[0].pilots[self._carriers])
        self._signs = frame_signs(mode.p2_symbols)[:, None, None] * signs

    def read(self) -> P2Reading | None:
        scored = sorted(map(self._tune_carrier, self._modes), key=lambda each: -each[0])
        for _, tuning in scored[:_GUARDS_TRIED]:
            tuning = self._tune_clock(tuning)
            cells, start, echoes = self._equalize(tuning)
            if l1_pre := decode_l1_pre(*_unbiased(cells)):
                # With one P2 symbol, a wrong guard only shifts the echoes, and so may well decode.
                for mode in self._modes:
                    if GUARDS.index(mode.guard) == l1_pre.guard and mode != tuning.mode:
                        _, start, echoes = self._equalize(replace(tuning, mode=mode))
                return P2Reading(l1_pre, tuning.frequency, tuning.clock_offset, start, echoes)
        return None

    def _window_starts(self, tuning: Tuning) -> np.ndarray:
        """In the middle of the prefixes."""
        mode = tuning.mode
        sent = mode.prefix_samples // 2 + mode.symbol_samples * np.arange(mode.p2_symbols)
        return self._p1.start + P1_SAMPLES + sent * (1 + tuning.clock_offset)

    def _spectra(self, tuning: Tuning) -> np.ndarray:
        """Shaped (symbols, antennas, bins), with the lowest carrier in bin 0."""
        starts = self._window_starts(tuning)
        spectra = np.empty((len(starts), len(self._samples), self._size), np.complex64)
        _kernels.native.demodulate_windows(
            [np.ascontiguousarray(self._samples, np.complex64)],
            starts,
            np.zeros(len(starts)),
            1 + tuning.clock_offset,
            tuning.frequency,
            self._gain,
            self._p1.mirrored,
            -(tuning.mode.carriers // 2),
            spectra,
            np.arange(len(starts)),
        )
        return spectra

    def _tune_carrier(self, mode: Mode) -> tuple[float, Tuning]:
        """The best carrier offset with this guard, to a quarter spacing, and its score."""
        central = abs(self._carriers - mode.carriers // 2) <= _CENTRAL_CARRIERS // 2
        carriers, signs = self._carriers[central], self._signs[..., central]
        reach = round(_P1_FREQUENCY_ERROR * self._size)
        scores = {}
        for half in (0, 0.5) if reach else (0,):
            spectra = self._spectra(Tuning(mode, self._p1.frequency + half / self._size))
            for whole in range(-reach, reach + 1):
                scores[whole + half] = _sharpness(spectra[..., carriers + whole] * signs)
        best = max(scores, key=scores.__getitem__)
        return scores[best], Tuning(mode, self._p1.frequency + best / self._size)

    def _tune_clock(self, tuning: Tuning) -> Tuning:
        """To a quarter spacing at the band's edges."""
        step = 1 / tuning.mode.carriers
        reach = int(MAX_CLOCK_OFFSET / step + 0.5)
        tunings = [replace(tuning, clock_offset=n * step) for n in range(-reach, reach + 1)]
        return max(tunings, key=lambda each: _sharpness(self._pilots(self._spectra(each))))

    def _pilots(self, spectra: np.ndarray) -> np.ndarray:
        return spectra[..., self._carriers] * self._signs

    def _equalize(self, tuning: Tuning) -> tuple[np.ndarray, float, tuple[float, float]]:
        """L1-pre's cells times the channel's conjugate, and `start` and `echoes` of P2Reading."""
        mode, spectra = tuning.mode, self._spectra(tuning)
        count = self._size // 2  # More than there are pilots.
        taps = _fft.inverse(self._pilots(spectra), count)
        power = np.mean(abs(taps) ** 2, axis=(0, 1))
        excess = np.maximum(power - _ECHO_OVER_FLOOR * np.median(power), 0)
        taps *= np.sqrt(excess / (power + 1e-30), dtype=np.float32)

        # The pilots tell delays only modulo this span. The right aliases put BPSK on the real axis.
        span = self._size / self._spacing
        p1_delay = mode.prefix_samples - mode.prefix_samples // 2
        firsts = p1_delay - span * (np.arange(_ALIAS_CHOICES) + 0.5) / _ALIAS_CHOICES
        l1_carriers = [layout.cells[: L1_PRE_CELLS // len(taps)] for layout in self._layouts]
        carriers = np.array(l1_carriers * (len(taps) // len(l1_carriers)))[:, None]
        received = np.take_along_axis(spectra, carriers, -1)
        best = -np.inf
        for first in firsts:
            places = np.arange(count) + round(first / span * count)
            unfolded = np.zeros((*taps.shape[:2], count * self._spacing), np.complex64)
            unfolded[..., places] = taps[..., places % count]
            channel = np.take_along_axis(_fft.forward(unfolded), carriers, -1)
            trial = (received * channel.conj()).sum(axis=1).T.ravel()
            if (score := np.sum(trial**2).real) > best:
                best, cells, chosen = score, trial, places

        delays, excess = chosen * span / count, excess[chosen % count]
        strongest = delays[excess.argmax()]
        found = delays[excess >= 0.01 * excess.max()] - strongest
        start = self._window_starts(tuning)[0] + strongest - mode.prefix_samples
        return cells, float(start), (float(found[0]), float(found[-1]))


def _unbiased(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """BPSK and its variances, scaled so that the LLRs are about right; Q holds only the noise."""
    noise = np.mean(cells.imag**2) + 1e-30
    level = np.sqrt(max(np.mean(cells.real**2) - noise, 0.05 * noise))
    return cells / level, np.full(len(cells), max(2 * noise / level**2, 0.1))


def _sharpness(pilots: np.ndarray) -> float:
    """How far the power of these pilots, (symbols, antennas, n), gathers at a few delays."""
    taps = _fft.inverse(pilots, 2 << pilots.shape[-1].bit_length())
    power = np.sum(taps.real**2 + taps.imag**2, axis=(0, 1), dtype=float)
    return float(np.mean(power**2) / (np.mean(power) ** 2 + 1e-30))

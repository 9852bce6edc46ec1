"""Finds an FBMC frame's preamble: its time, its carrier offset, and whether it is mirrored.

Demodulated at any timing, a subcarrier times its own conjugate two symbols earlier loses the
channel and keeps the preamble's code. The shift of the code is the whole part of the carrier
offset and its phase is the fraction. Each subcarrier has one vote, so neither the level nor a tone
matters. Correlating with the preamble's samples then gives the delay profile, and its centre.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import _fft
from ...sync._preamble import Hit
from ...sync._samples import normalized, oscillator
from ._waveform import FbmcWaveform

MAX_OFFSET_CARRIERS = 8
_PEAK_SYMBOLS = 3  # The score peaks within this many symbols of crossing the threshold.
_FIRST_SYMBOLS = 10  # A frame that follows another is found in these, and the rest is spared.
# Squared score times votes. Noise passes the first about once in 100,000 symbols, never the second.
_LIKELY, _SURE = 10.0, 18.0
_LOWEST_SCORE = 0.3  # With many votes, the preamble's own skirts would pass otherwise.


class Guess(NamedTuple):
    """What the code shows of a candidate, in the samples as they are."""

    shift: int
    fraction: float
    inverted: bool
    sure: bool


class FbmcFinder:
    """Does for FBMC what `PreambleFinder` does for OFDM, through the same two methods."""

    def __init__(self, waveform: FbmcWaveform) -> None:
        self._bank = waveform.bank
        self.fft_size = size = waveform.subcarriers
        # Searching a start takes up to twice this many samples after it.
        self.symbol_samples = (len(self._bank.pulse) + 1) // 2 + 3 * size // 2

        self._shifts = np.arange(-MAX_OFFSET_CARRIERS, MAX_OFFSET_CARRIERS + 1)
        votes = len(waveform.preamble_code)
        codes = np.zeros((2, len(self._shifts), size), np.float32)
        for mirrored, sign in enumerate((1, -1)):
            for code, shift in zip(codes[mirrored], self._shifts, strict=True):
                code[(sign * waveform.preamble_carriers + shift) % size] = waveform.preamble_code
        self._codes = (codes.reshape(-1, size).T / votes).astype(np.complex64)
        self._likely, self._sure = np.maximum(np.sqrt([_LIKELY, _SURE]) / votes**0.5, _LOWEST_SCORE)

        # A candidate is placed one period early, and its start is sought over two.
        preamble = self._bank.modulate(waveform.known[:3])
        self.preamble_samples = preamble.shape[1] + 2 * size
        self._periods = 1 << int(np.ceil(np.log2(self.preamble_samples / size)))
        spectra = _fft.forward([preamble, preamble.conj()], self._periods * size)
        self._templates = spectra.conj().astype(np.complex64)
        self._reach = size // waveform.pilot_spacing[0] // 2  # Echoes this close belong together.
        self._taper = np.hanning(2 * self._reach + 1)

    def candidates(self, samples: np.ndarray) -> Iterator[tuple[int, Guess]]:
        """Where the code shows in finite samples (antennas, n), earliest first.

        Only starts from `symbol_samples` after the first sample to twice that before the last are
        looked at.
        """
        half = self.fft_size // 2
        symbols = -(-(samples.shape[1] - 3 * self.symbol_samples) // half)
        resume = 0
        for first, last in ((0, _FIRST_SYMBOLS), (_FIRST_SYMBOLS, symbols)):
            origin = self.symbol_samples + first * half
            length = self._bank.length(last - first + _PEAK_SYMBOLS + 2)
            sums = self._correlate(normalized(samples[:, origin : origin + length]))
            scores = np.abs(sums)
            for rise in np.flatnonzero(scores[: last - first].max(axis=1) > self._likely).tolist():
                if first + rise < resume:
                    continue
                near = scores[rise : rise + _PEAK_SYMBOLS + 1]
                later, code = divmod(int(near.argmax()), near.shape[1])
                peak = rise + later
                resume = first + peak + _PEAK_SYMBOLS
                inverted, shift = divmod(code, len(self._shifts))
                fraction = float(np.angle(sums[peak, code])) / (2 * np.pi)
                sure = bool(scores[peak, code] > self._sure)
                guess = Guess(int(self._shifts[shift]), fraction, bool(inverted), sure)
                yield origin + peak * half - self.fft_size, guess

    def confirm(self, samples: np.ndarray, guess: Guess) -> Hit:
        """Time a candidate, from its finite samples (antennas, preamble_samples)."""
        size, count = self.fft_size, self.preamble_samples
        offset = guess.shift + guess.fraction
        padded = np.zeros((len(samples), self._periods * size), np.complex64)
        padded[:, :count] = normalized(samples) * oscillator(-offset / size, count)
        spectrum = _fft.forward(padded)
        spectrum *= 1 / (np.abs(spectrum).sum(axis=0) + np.float32(1e-20))

        def delay_profile(step: int) -> np.ndarray:
            shifted = np.roll(spectrum, -step * self._periods, axis=1) if step else spectrum
            links = _fft.inverse(shifted[:, None] * self._templates[int(guess.inverted)])
            return np.sum(np.abs(links[..., : 2 * size]) ** 2, axis=(0, 1))

        # A subcarrier that is off tune also shows in its neighbour, so the shift may be one out.
        steps = (0, -int(np.sign(guess.fraction))) if abs(guess.fraction) > 0.2 else (0,)
        profiles = {step: delay_profile(step) for step in steps}
        step = max(profiles, key=lambda step: profiles[step].max())
        return Hit(self._centre(profiles[step]), offset + step, guess.inverted, 0, guess.sure)

    def _correlate(self, samples: np.ndarray) -> np.ndarray:
        """The mean vote for each code, mirrored or not and shifted, at each symbol."""
        cells = self._bank.demodulate(samples)
        products = (cells[2:] * cells[:-2].conj()).sum(axis=1)
        power = np.square(cells.view(np.float32)).sum(axis=1)
        power = power[:, ::2] + power[:, 1::2]
        return (products * (2 / (power[2:] + power[:-2] + np.float32(1e-30)))) @ self._codes

    def _centre(self, profile: np.ndarray) -> int:
        """The mean delay of the strongest group of echoes."""
        echoes = np.maximum(profile - 3 * profile.mean(), 1e-9 * profile + 1e-30)
        peak = int(np.convolve(echoes, self._taper, "same").argmax())
        delays = np.arange(max(peak - self._reach, 0), min(peak + self._reach + 1, len(echoes)))
        return round(float(delays @ echoes[delays] / echoes[delays].sum()))

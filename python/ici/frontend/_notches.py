"""Notches out strong interferers that are not steady tones, such as wireless microphones.

The receiver weighs each carrier by its own noise, which suffices for a weak one. But an FFT with a
rectangular window spreads a strong one over the whole band, so that one must go first.
"""

from dataclasses import dataclass

import numpy as np

from .. import _fft
from .._numerics import runs
from ._spectrum import BandWatch

# Over the median bin. Fading lifts a bin by up to 11 dB, and the receiver copes with 13.
_CORE, _SKIRT = 20.0, 4.0
_MARGIN_BINS, _SLACK_BINS = 3, 2  # The filter's own slope; and room to move with no new filter.
_LEAD_BINS = 10
_SLOPE_BINS = 3  # Beyond a notch's edge, until the filter's error is 35 dB down.
_HOLD_BLOCKS = 12  # For which a notch outlasts its interferer.
_SURVEY_BLOCKS = 8  # Between full looks while a glance shows nothing.
_LARGEST_SHARE = 0.3  # Of the band. With more gone, nothing decodes anyway.
_FRAME_CELLS = 16
_MEMORY_BLOCKS = 32


@dataclass
class Notch:
    """What was measured of one interferer, in cycles per sample and the power of a sample."""

    low: float
    high: float
    power: float
    blocks: int = 1  # In which it was measured.
    age: int = 0  # Blocks since the last of them.


class NotchFilter:
    """Looks one cell back and one ahead of what it filters."""

    def __init__(self, cell: int, band: BandWatch) -> None:
        self.found: list[Notch] = []
        self._cell, self._band = cell, band
        self._holds = np.zeros(len(band.bins), int)  # Blocks for which each bin is still cut.
        self._cut = self._holds > 0
        self._response: np.ndarray | None = None  # Of the filter that passes what is cut.
        self.bands: list[
            tuple[float, float]
        ] = []  # What the filter spoils, from the band's centre.
        self._blocks = 0
        self._before = np.zeros(cell, np.complex64)

    def covers(self, frequency: float) -> bool:
        return any((frequency - each.low) % 1 < each.high - each.low for each in self.found)

    def watch(self, block: np.ndarray, stands_out: bool) -> None:
        """Find the interferers in a block, and fit the filter to them."""
        self._blocks += 1
        if not (
            stands_out
            or self.found
            or self._response is not None
            or self._blocks % _SURVEY_BLOCKS == 1
        ):
            return
        band = self._band
        # An interferer that has just begun shows only in the last frames.
        spectrum = band.spectrum(block, 1 if stands_out else 8)
        latest = band.spectrum(block[-2 * band.size :]) if stands_out else spectrum
        seen = np.maximum(spectrum, latest * (latest > 4 * _CORE * self._floor(latest)) / 2)
        floor = self._floor(spectrum)
        raised = runs(seen > _SKIRT * floor) if 0 < _CORE * floor < seen.max() else []
        found = [run for run in raised if seen[run].max() > _CORE * floor]
        too_wide = (
            sum(band.in_band[run].sum() for run in found) > _LARGEST_SHARE * band.in_band.sum()
        )
        if found or self.found or self._response is not None:
            self._measure(found, spectrum - floor)
            self._follow([] if too_wide else found)

    def apply(self, samples: np.ndarray, count: int) -> None:
        """Filter the first `count` samples in place."""
        cell = self._cell
        before, self._before = self._before, samples[count - cell : count].copy()
        if self._response is None:
            return
        size = len(self._response)
        hop = size - 2 * cell
        padding = np.zeros(-count % hop, np.complex64)
        joined = np.concatenate([before, samples[: count + cell], padding])
        frames = np.lib.stride_tricks.sliding_window_view(joined, size)[::hop]
        spectra = _fft.forward(frames)
        spectra *= self._response
        samples[:count] -= _fft.inverse(spectra)[:, cell:-cell].ravel()[:count]

    def _floor(self, spectrum: np.ndarray) -> float:
        inside = spectrum[self._band.in_band]
        return float(np.partition(inside, len(inside) // 2)[len(inside) // 2])

    def _follow(self, found: list[slice]) -> None:
        """Cut what these runs of bins need. A notch changes only when it must, since each change
        costs the receiver its matrices."""
        self._holds -= 1
        cut = self._cut.copy()
        for run in found:
            needed, room = _wider(run, _MARGIN_BINS), _wider(run, _MARGIN_BINS + _SLACK_BINS)
            self._holds[room] = _HOLD_BLOCKS
            if self._cut[needed].all():
                continue
            cut[room] = True
            # One that has left its notch on one side only is moving, and gets room to go on.
            low, high = self._cut[needed][[0, -1]]
            if low != high:
                ahead = _wider(room, _LEAD_BINS)
                cut[slice(room.start, ahead.stop) if low else slice(ahead.start, room.stop)] = True
        for run in runs(self._cut):
            idle = self._holds[run] <= 0
            if idle.all() or idle.sum() > 2 * _LEAD_BINS:
                cut[run] &= ~idle
        if not np.array_equal(cut, self._cut):
            self._cut, self._response = cut, self._design(cut) if cut.any() else None
            band = self._band
            ends = (
                band.bins[0] + np.array([run.start - _SLOPE_BINS, run.stop + _SLOPE_BINS])
                for run in runs(cut)
            )
            self.bands = [tuple((each - 0.5) / band.size - band.centre) for each in ends]

    def _design(self, cut: np.ndarray) -> np.ndarray:
        """A Kaiser-windowed filter, 55 dB down four bins inside a notch."""
        mask = np.zeros(self._band.size)
        mask[self._band.bins[cut] % len(mask)] = 1
        lags = np.arange(-self._cell, self._cell + 1)
        taps = np.zeros(_FRAME_CELLS * self._cell, complex)
        taps[lags] = _fft.inverse(mask)[lags] * np.kaiser(len(lags), 5) / len(mask)
        return (_fft.forward(taps) / len(taps)).astype(np.complex64)

    def _measure(self, found: list[slice], excess: np.ndarray) -> None:
        for notch in self.found:
            notch.age += 1
        for run in found:
            powers = np.cumsum(np.maximum(excess[run], 0))
            if not (powers[-1] > 0 and self._band.in_band[run].any()):
                continue
            first, last = self._band.bins[run][np.searchsorted(powers / powers[-1], (0.005, 0.995))]
            new = Notch((first - 0.5) / self._band.size, (last + 0.5) / self._band.size, powers[-1])
            same = [old for old in self.found if old.low < new.high and new.low < old.high]
            if same:
                new.blocks = min(same[0].blocks + 1, _MEMORY_BLOCKS)
                # A block in which it began holds only a part of its power.
                weight = 1 if new.power > 2 * same[0].power else 1 / new.blocks
                new.power = same[0].power + weight * (new.power - same[0].power)
            self.found = [old for old in self.found if old not in same] + [new]
        self.found = [notch for notch in self.found if notch.age < _HOLD_BLOCKS]


def _wider(run: slice, bins: int) -> slice:
    return slice(max(run.start - bins, 0), run.stop + bins)

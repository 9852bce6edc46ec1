"""Notches out strong interferers that are not steady tones, such as wireless microphones.

The receiver weighs each carrier by its own noise, which suffices for a weak one. But an FFT with a
rectangular window spreads a strong one over the whole band, so that one must go first.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import _fft, _kernels
from .._numerics import runs
from ._spectrum import BandWatch

# Over the median bin. Fading lifts a bin by up to 11 dB, and the receiver copes with 13.
_CORE, _SKIRT = 20.0, 4.0
_MARGIN_BINS, _SLACK_BINS = 3, 2  # The filter's own slope; and room to move with no new filter.
_MOVING_BINS, _LEAD_BINS = 0.2, 10  # A drift in one block, and the room that it is given.
_SLOPE_BINS = 3  # Beyond a notch's edge, until the filter's error is 35 dB down.
_HOLD_BLOCKS = 12  # For which a notch outlasts its interferer.
_LARGEST_SHARE = 0.3  # Of the band. With more gone, nothing decodes anyway.
_FRAME_CELLS = 16
_MEMORY_BLOCKS = 32

Bands = list[tuple[float, float]]  # Their ends, in cycles a sample from the band's centre.


@dataclass
class Notch:
    """What was measured of one interferer, in cycles per sample and the power of a sample."""

    low: float
    high: float
    power: float
    middle_bin: float
    drift_bins: float = 0.0  # In a block.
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
        self.bands: Bands = []  # What the filter spoils.
        self._before = np.zeros(cell, np.complex64)

    def covers(self, frequency: float) -> bool:
        return any((frequency - each.low) % 1 < each.high - each.low for each in self.found)

    @property
    def idle(self) -> bool:
        return not self.found and self._response is None

    def pass_over(self, samples: np.ndarray) -> None:
        """Take note of samples that `apply` is not given."""
        self._before = samples[-self._cell :].copy()

    def watch(self, block: np.ndarray, stands_out: bool) -> None:
        """Find the interferers in a block, and fit the filter to them."""
        band = self._band
        # An interferer that has just begun shows only in the last frames.
        spectrum = band.spectrum(block, 4 if stands_out else 8)
        latest = band.spectrum(block[-2 * band.size :]) if stands_out else spectrum
        seen = np.maximum(spectrum, latest * (latest > 4 * _CORE * self._floor(latest)) / 2)
        floor = self._floor(spectrum)
        raised = runs(seen > _SKIRT * floor) if 0 < _CORE * floor < seen.max() else []
        found = [run for run in raised if seen[run].max() > _CORE * floor]
        too_wide = (
            sum(band.in_band[run].sum() for run in found) > _LARGEST_SHARE * band.in_band.sum()
        )
        if not found and self.idle:
            return
        self.found = [
            replace(old, age=old.age + 1) for old in self.found if old.age + 1 < _HOLD_BLOCKS
        ]
        drifts = [self._measure(run, spectrum - floor) for run in found]
        self._follow([] if too_wide else list(zip(found, drifts, strict=True)))

    def apply(self, samples: np.ndarray, count: int) -> None:
        """Filter the first `count` samples in place."""
        cell = self._cell
        before, self._before = self._before, samples[count - cell : count].copy()
        if self._response is not None:
            _kernels.native.subtract_filtered(samples, count, before, self._response)

    def _floor(self, spectrum: np.ndarray) -> float:
        inside = spectrum[self._band.in_band]
        return float(np.partition(inside, len(inside) // 2)[len(inside) // 2])

    def _follow(self, found: list[tuple[slice, float]]) -> None:
        """Cut what these runs of bins need. A notch changes only when it must, since each change
        costs the receiver its matrices."""
        self._holds -= 1
        cut = self._cut.copy()
        for run, drift in found:
            needed, room = _wider(run, _MARGIN_BINS), _wider(run, _MARGIN_BINS + _SLACK_BINS)
            self._holds[room] = _HOLD_BLOCKS
            if self._cut[needed].all():
                continue
            cut[room] = True
            if abs(drift) > _MOVING_BINS:  # It gets room to go on.
                ahead = _wider(room, _LEAD_BINS)
                cut[
                    slice(room.start, ahead.stop) if drift > 0 else slice(ahead.start, room.stop)
                ] = True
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

    def _measure(self, run: slice, excess: np.ndarray) -> float:
        """Bring this interferer's record up to date, and return its drift."""
        band, powers = self._band, np.maximum(excess[run], 0)
        if not (powers.any() and band.in_band[run].any()):
            return 0.0
        bins, totals = band.bins[run], np.cumsum(powers)
        first, last = bins[np.searchsorted(totals / totals[-1], (0.005, 0.995))]
        new = Notch(
            (first - 0.5) / band.size,
            (last + 0.5) / band.size,
            totals[-1],
            bins @ powers / totals[-1],
        )
        same = [old for old in self.found if old.low < new.high and new.low < old.high]
        if same:
            old = same[0]
            new.blocks = min(old.blocks + 1, _MEMORY_BLOCKS)
            # A block in which it began holds only a part of its power.
            weight = 1 if new.power > 2 * old.power else 1 / new.blocks
            new.power = old.power + weight * (new.power - old.power)
            new.drift_bins = old.drift_bins + (new.middle_bin - old.middle_bin - old.drift_bins) / 8
        self.found = [old for old in self.found if old not in same] + [new]
        return new.drift_bins


def _wider(run: slice, bins: int) -> slice:
    return slice(max(run.start - bins, 0), run.stop + bins)

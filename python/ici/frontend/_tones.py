"""DC and other steady tones: finds them, tracks them and subtracts them.

A notch filter would take the carriers under it too. Subtracting a sinusoid that is fitted over
a tenth of a second takes about 2 % of one 8K carrier. Frequencies are in cycles per sample.
"""

import cmath
import math
from collections.abc import Callable

import numpy as np

from .. import _fft, _kernels
from .._numerics import phasors
from ._cells import BLOCK_CELLS

_MAX_TONES = 12
_FRAMES = 16  # In a block. With bins this wide, a 2K continual pilot is under 3 times the floor.
_GROUP = 16  # Bins; each is compared with the groups on either side of its own.
_LINE_OVER_FLOOR, _LINE_AT_A_GLANCE = 7.0, 11.0
# Pilots and preambles make several like lines, whereas a spur stands alone. A line must be well
# over the fourth highest; and among three or more, over what a pilot of a 64-point FFT can be.
_LINE_OVER_CROWD, _LINE_AMONG_LINES = 3.0, 150.0
_LEAST_SHARE = 1e-3  # Of the power in the band.
_MEMORY_BLOCKS = 16
# In units of the variance of an amplitude measured over one block.
_SURPRISE = 12.0
_SPLIT_PENALTY = 25.0
_WEAKEST_KEPT = 80.0  # About half of what is first detected, and above a 2K continual pilot.

_TIMES = (np.arange(BLOCK_CELLS) + 0.5) / BLOCK_CELLS - 0.5  # Of the cells, in blocks.


class ToneCanceller:
    """Cancels the tones within `width` around `centre`, but for those that are `notched` anyway.

    A `noise_like` signal has no strong lines of its own, so then even a crowd of lines is foreign.
    """

    def __init__(
        self,
        cell: int,
        centre: float,
        width: float,
        noise_like: bool,
        notched: Callable[[float], bool],
    ) -> None:
        self._noise_like, self._notched = noise_like, notched
        self.seen: list[float] = []  # The first few frequencies cancelled; DC is exactly 0.
        self._cell = cell
        self._tones: list[_Tone] = []
        self._needed = 0.0  # Of a line over the floor, at the latest full search.
        size = BLOCK_CELLS * cell // _FRAMES
        self._window = (np.hanning(size + 1)[:-1] / size).astype(np.float32)
        # The band and a little more, since a tone just outside it still leaks in.
        count = _GROUP * (min(math.ceil(1.25 * width * size / _GROUP), size // _GROUP) + 2)
        bins = (round(centre * size) - count // 2 + np.arange(count)) % size
        self._bins = bins.reshape(-1, _GROUP).T.copy()  # (bins of a group, groups)
        self._first_bin = int(bins[0])

    @property
    def idle(self) -> bool:
        return not self._tones

    @property
    def present(self) -> list[tuple[float, float]]:
        """The frequency and the power of each tone that has lasted, but for DC."""
        return [
            (tone.frequency, tone.power)
            for tone in self._tones
            if tone.has_lasted and not tone.is_dc
        ]

    def cancel(self, block: np.ndarray, variances: np.ndarray) -> bool:
        """Take the known tones from the block, given its cells' variances; return whether any."""
        if not self._tones:
            return False
        live = _live(block, variances)
        useful = (
            each for each in self._tones if each.is_steady or not self._notched(each.frequency)
        )
        self._tones = [tone for tone in useful if tone.subtract(block, live)]
        return True

    def search(self, block: np.ndarray, variances: np.ndarray) -> bool:
        """The same for new tones."""
        if not self._may_have_line(block):
            return False
        live, known = _live(block, variances), len(self._tones)
        while len(self._tones) < _MAX_TONES and (frequency := self._search(block)) is not None:
            tone = _Tone(frequency, self._cell)
            if self._notched(frequency) or not tone.subtract(block, live):
                break
            self._tones.append(tone)
            frequency = 0.0 if tone.is_dc else tone.frequency
            seen = any(abs(frequency - each) * len(self._window) < 1 for each in self.seen)
            if not seen and len(self.seen) < _MAX_TONES:
                self.seen.append(frequency)
        return len(self._tones) > known

    def predict(self, part: np.ndarray, start: int) -> None:
        """Subtract the tones as they are expected, from this sample of the next block on."""
        for tone in self._tones:
            tone.predict(part, start // self._cell)

    def _may_have_line(self, block: np.ndarray) -> bool:
        """A quick look at two frames."""
        self._needed *= 0.95
        power = _kernels.native.sum_periodograms(block, self._window, len(block) // 2)
        ratio = _kernels.native.strongest_line(power, self._first_bin, self._bins.shape[1], _GROUP)
        return bool(ratio > max(_LINE_AT_A_GLANCE, self._needed))

    def _search(self, block: np.ndarray) -> float | None:
        """The strongest line that is not the signal's own."""
        size = len(self._window)
        groups = _kernels.native.sum_periodograms(block, self._window, size).take(self._bins)
        peaks = groups.max(axis=0)[1:-1]
        ratios = peaks / (_beside(np.sort(groups, axis=0)[_GROUP // 2]).astype(float) + 1e-45)
        # A line on the border of two groups shows in both, so count only the higher.
        lines = np.sort(ratios * (peaks >= _beside(groups.max(axis=0))))
        crowd = lines[-_MAX_TONES - 4 :] if self._noise_like else lines[-4:]
        self._needed = max(
            _LINE_OVER_FLOOR,
            _LINE_OVER_CROWD * crowd.min(),
            _LINE_AMONG_LINES * (crowd[1:].min() > _LINE_OVER_FLOOR),
        )
        foreign = ratios > self._needed
        group = int(np.argmax(peaks * foreign)) + 1
        power = np.median(groups.sum(axis=0)) * groups.shape[1]  # Not counting a neighbour.
        if not foreign.any() or peaks[group - 1] < _LEAST_SHARE * power:
            return None
        return (int(self._bins[np.argmax(groups[:, group]), group]) / size + 0.5) % 1 - 0.5


def _live(block: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Which cells hold samples. Those that were lost are zeros, and must stay so."""
    return np.asarray((variances > 0) | (block[:: len(block) // BLOCK_CELLS] != 0))


def _beside(values: np.ndarray) -> np.ndarray:
    """For each value but the first and last, the larger of its neighbours."""
    return np.maximum(values[:-2], values[2:])


class _Tone:
    """One sinusoid, followed from block to block with a memory that grows while it holds steady."""

    def __init__(self, frequency: float, cell: int) -> None:
        self.frequency = frequency
        self._cell, self._block = cell, BLOCK_CELLS * cell
        self._amplitude = 0j  # Expected at the centre of the next block.
        self._blocks = 0  # Since it was last fitted afresh.
        self._age = 0  # In blocks.

    @property
    def is_dc(self) -> bool:
        return abs(self.frequency) * self._block < 0.25

    @property
    def has_lasted(self) -> bool:
        return self._age > 2

    @property
    def is_steady(self) -> bool:
        return self._blocks > 1

    @property
    def power(self) -> float:
        return abs(self._amplitude) ** 2

    def predict(self, part: np.ndarray, first_cell: int) -> None:
        wave, phases = self._waves()
        live = part[:: self._cell] != 0
        _kernels.native.subtract_wave(
            part, wave, self._amplitude * phases[first_cell:][: len(live)] * live
        )

    def subtract(self, block: np.ndarray, live: np.ndarray) -> bool:
        """Take the tone from the block; return False if it has gone."""
        self._age += 1
        trusted = live.copy()  # A cell beside a blank one is blank in part.
        trusted[1:] &= live[:-1]
        trusted[:-1] &= live[1:]
        wave, phases = self._waves()
        if np.count_nonzero(trusted) >= 16:
            measured = _kernels.native.correlate_cells(block, wave) * phases.conj() / self._cell
            amplitudes = self._fit(measured[trusted], _TIMES[trusted])
            if amplitudes is None:
                return False
            wave, phases = self._waves()
        elif self._blocks:
            amplitudes = np.full(BLOCK_CELLS, self._amplitude)
        else:
            return False
        _kernels.native.subtract_wave(block, wave, amplitudes * phases * live)
        self._amplitude = amplitudes[-1] * cmath.exp(2j * math.pi * self.frequency * self._block)
        return True

    def _waves(self) -> tuple[np.ndarray, np.ndarray]:
        """The sinusoid within a cell, and its phase at each cell's centre."""
        within = np.arange(self._cell) - (self._cell - 1) / 2
        return phasors(self.frequency * within), phasors(self.frequency * self._block * _TIMES)

    def _fit(self, values: np.ndarray, times: np.ndarray) -> np.ndarray | None:
        """Update the frequency from the cells' amplitudes; return those to subtract, if any."""
        count, mean = len(values), complex(values.mean())
        noise = _energy(values - mean) / count
        # Differences of neighbours do not see a slow drift or a jump, which the scatter does.
        differences = np.sort(np.abs(np.diff(values)))
        floor = differences[count // 2] ** 2 / (2 * math.log(2))
        surprise = abs(mean - self._amplitude) ** 2 * count
        spread = 1 + 4 / max(self._blocks, 1)  # The prediction has its own error.
        if self._blocks and noise < 1.6 * floor and surprise < _SURPRISE * spread * noise:
            amplitudes = np.full(BLOCK_CELLS, self._track(mean))
        else:
            amplitudes, noise = self._fit_afresh(values, times, floor)
        return amplitudes if _energy(amplitudes) > _WEAKEST_KEPT * noise else None

    def _track(self, measured: complex) -> complex:
        """One step of a recursive straight-line fit to the phase, and a mean of the magnitude."""
        n = self._blocks = min(self._blocks + 1, _MEMORY_BLOCKS)
        error = cmath.phase(measured * self._amplitude.conjugate())
        self.frequency += 6 / (n * (n + 1)) * error / (2 * math.pi * self._block)
        magnitude = abs(self._amplitude) + (abs(measured) - abs(self._amplitude)) / n
        phase = cmath.phase(self._amplitude) + 2 * (2 * n - 1) / (n * (n + 1)) * error
        return cmath.rect(magnitude, phase)

    def _fit_afresh(
        self, values: np.ndarray, times: np.ndarray, floor: float
    ) -> tuple[np.ndarray, float]:
        """The amplitudes from this block alone, and the mean power that they leave.

        The amplitude may jump once, as when the tone starts or samples were dropped.
        """
        fits = []
        for turns in (0.0, _best_turns(values, times)):
            left, split, before, after = _best_split(
                values * np.exp(-2j * np.pi * turns * times), _SPLIT_PENALTY * floor
            )
            fits.append((left, turns, np.where(times[split] > _TIMES, before, after)))
        left, turns, amplitudes = min(fits, key=lambda fit: fit[0])
        self.frequency += turns / self._block
        self._blocks = 1
        return amplitudes, left / len(values)


def _energy(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real)


def _best_turns(values: np.ndarray, times: np.ndarray) -> float:
    """The frequency, in turns per block, at the peak of the values' periodogram."""
    places = np.rint((times - _TIMES[0]) * BLOCK_CELLS).astype(int)
    padded = np.zeros(4 * BLOCK_CELLS, complex)
    padded[places] = values
    near = np.arange(-4 * _FRAMES, 4 * _FRAMES + 1)  # A bin of the search, each way.
    turns = near[np.argmax(np.abs(_fft.forward(padded)[near]))] / 4
    offsets = times - times.mean()
    for _ in range(3):
        turned = values * np.exp(-2j * np.pi * turns * times)
        if mean := turned.mean():
            turns += (offsets @ turned / mean).imag / (2 * np.pi * offsets @ offsets)
    return float(np.clip(turns, -_FRAMES, _FRAMES))


def _best_split(values: np.ndarray, penalty: float) -> tuple[float, int, complex, complex]:
    """One constant or two: the penalised squared error, where they meet, and their values."""
    mean, count = values.mean(), len(values)
    left = _energy(values - mean)
    sums, counts = np.cumsum(values - mean)[:-1], np.arange(1, count)
    gains = np.abs(sums) ** 2 * (1 / counts + 1 / (count - counts))
    best = int(np.argmax(gains))
    if gains[best] <= penalty:
        return left, 0, mean, mean
    before, after = mean + sums[best] / (best + 1), mean - sums[best] / (count - best - 1)
    return left - gains[best] + penalty, best + 1, before, after

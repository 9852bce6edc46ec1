"""The first two stages of the one-pass chain: following a continuous signal, and cutting it up.

The later stages take whole samples, and begin anew when the timing moves. So the symbols are
marked at their nominal spacing, and the marks move only when the echoes have drifted.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _fft, _kernels
from .._checks import whole_number
from .._grid import Pattern, check_stage
from ._acquisition import Acquisition, Found
from ._prefixes import Echoes, Prefixes
from ._samples import dc_offsets, energy, normalized, runs_at
from ._symbol_clock import SymbolClock

Mark = tuple[int, int]  # Where a symbol's FFT window begins, and its row in the pattern.

_MISSES_TO_UNLOCK = 4
_SETTLING_BLOCKS = 8  # One block's carrier offset is off by that block's mean Doppler shift.
_MEASURE_EVERY = 4  # Blocks, unless the clock drifts. The others are only checked.
_SMOOTHING = 0.4  # The newest measurement's share of the delays and the carrier offset.
_MOST_OCTAVES = 40  # From a level of 1, of the peaks that are passed on as they are.
_CHECKED_PAIRS = 1000  # Of pilots; a check needs no more.


@dataclass
class _Track:
    """Delays count from the clock's position, which is where the next FFT window begins."""

    clock: SymbolClock
    first: float
    last: float
    mean: float
    drift: float  # Of those delays, in samples a sample.
    coherence: float  # Of the prefixes.
    blocks: int = 0

    @property
    def offset(self) -> float:
        """Of the input as it is, in carrier spacings."""
        return self.clock.frequency * self.clock.fft_size * (-1 if self.clock.mirrored else 1)

    def delay(self, samples: float) -> None:
        self.first, self.last, self.mean = (d + samples for d in (self.first, self.last, self.mean))


class Synchronized(NamedTuple):
    samples: np.ndarray
    mark: Mark | None
    status: dict[str, Any]


class SymbolSynchronizer:
    """Gives back its input in tune and without DC, with a mark where the symbols start or move.

    A symbol is marked early enough that the channel's mean delay becomes `delay_samples`. By
    default that is a third of the prefix or of what the pilots of one symbol resolve, or else as
    near to it as keeps all echoes inside the prefix.
    """

    def __init__(
        self, pattern: Pattern, antennas: int = 1, delay_samples: int | None = None
    ) -> None:
        check_stage(pattern, antennas)
        self._pattern, self._antennas = pattern, antennas
        self._search = Acquisition(pattern)
        self._matcher = matcher = self._search.matcher
        self._checked_symbols = max(
            math.ceil(_CHECKED_PAIRS / matcher.pairs_per_symbol),
            pattern.period * matcher.rows_repeat,
            3,
        )
        self.delay_samples = delay_samples
        self.reset()

    @property
    def delay_samples(self) -> int | None:
        return self._delay

    @delay_samples.setter
    def delay_samples(self, delay: int | None) -> None:
        prefix = self._pattern.prefix_samples
        usual = min(prefix, self._pattern.fft_size // self._matcher.pilot_step) // 3
        self._delay = whole_number("delay_samples", usual if delay is None else delay, 0, prefix)
        self._delay_is_fixed = delay is not None

    def reset(self) -> None:
        self.gaps = 0  # Times that lock was lost or the symbols jumped.
        self._track: _Track | None = None
        self._held = np.zeros((self._antennas, 0), np.complex64)
        self._misses, self._phase, self._exponent = 0, 0.0, 0
        self._search.reset()

    def process(self, samples: np.ndarray) -> list[Synchronized]:
        """Take (antennas, n) samples. Returns the blocks that they complete."""
        length, blocks = self._search.block_samples, []
        samples = np.asarray(samples, np.complex64)
        start = -self._held.shape[1]
        while start + length <= samples.shape[1]:
            blocks.append(self._block(_between(self._held, samples, start, start + length)))
            start += blocks[-1].samples.shape[1]
        self._held = _between(self._held, samples, start, samples.shape[1]).copy()
        return blocks

    def flush(self) -> list[Synchronized]:
        """The samples that are still held."""
        held, self._held = self._held, self._held[:, :0]
        return [self._block(held)] if held.size else []

    def _block(self, samples: np.ndarray) -> Synchronized:
        count, scaled = samples.shape[1], normalized(samples)
        if scaled is not samples:
            samples = self._within_range(np.where(np.isfinite(samples), samples, 0))
        raw = samples
        if dc_offsets(scaled).any():
            samples = samples - samples.mean(axis=1, keepdims=True)
            scaled = normalized(samples)
        if not self._track:
            moved = self._start(self._search.find(raw))
        else:  # A short rest at the input's end could mislead.
            moved = count >= self._search.step_samples and self._follow(self._track, scaled, raw)
        if not (track := self._track):
            if count == self._search.block_samples:  # A signal may begin in the second half.
                samples = samples[:, : self._search.step_samples]
            status = {"lock": False, "gaps": self.gaps, "warning": self._search.reason}
            return Synchronized(samples.copy(), None, status)

        clock = track.clock
        while clock.position < 0:
            clock.advance(1)
        mark = (int(clock.position), clock.symbol % self._pattern.period)
        clock.advance(clock.symbols_before(count - 1 + clock.fft_size))
        clock.position -= count
        track.delay(track.drift * count)
        rate = -track.offset / clock.fft_size
        tuned = _kernels.native.rotated(samples, rate, self._phase, clock.mirrored)
        self._phase = (self._phase + rate * count) % 1
        return Synchronized(
            tuned,
            mark if moved and mark[0] < count else None,
            {
                "lock": True,
                "carrier_offset": track.offset,
                "inverted": clock.mirrored,
                "gaps": self.gaps,
            },
        )

    def _within_range(self, samples: np.ndarray) -> np.ndarray:
        """Scaled if the later stages' squares could not hold them; alike for as long as can be."""
        parts = samples.view(np.float32)
        exponent = math.frexp(abs(parts).max())[1]
        if abs(exponent) <= _MOST_OCTAVES:
            return samples
        if abs(exponent - self._exponent) > _MOST_OCTAVES:
            self._exponent = exponent
        return np.ldexp(parts, -self._exponent).view(np.complex64)

    def _start(self, found: Found | None) -> bool:
        if not found:
            return False
        clock = replace(found.clock(), window_offset=0, clock_offset=0.0, gain=1.0)
        clock.position = round(found.position)
        self._track = track = _Track(
            clock,
            0.0,
            found.span_samples,
            found.mean_delay_samples,
            found.clock_offset,
            found.coherence,
        )
        # Delays are kept as they are in the middle of a block.
        track.delay(found.clock_offset * (self._search.step_samples - found.position))
        self._move(track, round(self._timing_error(track)))
        self._misses = 0
        return True

    def _follow(self, track: _Track, samples: np.ndarray, raw: np.ndarray) -> bool:
        """Bring the track up to date for this block. True if the symbols have moved."""
        clock = track.clock
        count = clock.symbols_before(samples.shape[1] - clock.prefix)
        if not count:
            return False
        if not self._holds(track, samples, count):
            finds = [found for found in self._search_again(raw) if found]
            if fresh := [found for found in finds if not _agrees(found, track)]:
                self.gaps += 1
                return self._start(fresh[0])
            if not finds:  # Otherwise only the block's end had faded.
                self._misses += 1
                if self._misses >= _MISSES_TO_UNLOCK:
                    self._track, self.gaps = None, self.gaps + 1
                return False
        self._misses = 0
        track.blocks += 1
        settled = track.blocks > _SETTLING_BLOCKS and abs(track.drift) * samples.shape[1] < 0.5
        if settled and track.blocks % _MEASURE_EVERY:
            return False
        centre = round(track.mean)
        prefixes = Prefixes(samples, clock.grid, clock.positions(count) + centre, clock.fft_size)
        return self._adjust(track, prefixes.echoes(slice(None)), centre)

    def _holds(self, track: _Track, samples: np.ndarray, count: int) -> bool:
        """Are the prefixes and the pilots of the block's last symbols where they should be?"""
        clock, skipped = track.clock, max(count - self._checked_symbols, 0)
        size, prefix, starts = clock.fft_size, clock.prefix, clock.positions(count)[skipped:]
        head, tail = (runs_at(samples, starts + track.mean + n - prefix, prefix) for n in (0, size))
        alike = abs(np.einsum("asn,asn->as", tail, head.conj())).sum()
        coherence = alike / math.sqrt(energy(head) * energy(tail) + 1e-30)
        first = max(round(starts[0]), 0)
        tuned = _kernels.native.rotated(samples[:, first:], -track.offset / size, 0, clock.mirrored)
        cells = _fft.forward(runs_at(tuned, starts - first, size)).swapaxes(0, 1)
        return coherence > track.coherence / 2 and self._matcher.still_fits(
            cells, clock.symbol + skipped, track.coherence
        )

    def _search_again(self, samples: np.ndarray) -> list[Found | None]:
        """In the whole block and in its second half, since the break may lie anywhere."""
        half = samples.shape[1] // 2
        whole, late = self._search.find(samples), self._search.find(samples[:, half:])
        return [whole, late and replace(late, position=late.position + half)]

    def _adjust(self, track: _Track, echoes: Echoes, centre: int) -> bool:
        clock = track.clock
        turn = _SMOOTHING * echoes.steadiness * ((echoes.offset - track.offset + 0.5) % 1 - 0.5)
        clock.frequency += turn / clock.fft_size * (-1 if clock.mirrored else 1)
        track.coherence += _SMOOTHING * (echoes.coherence - track.coherence)
        # A new echo counts at once. One that has faded may come back, and is forgotten slowly.
        first, last = centre + echoes.first, centre + echoes.last
        track.first = min(first, track.first + _SMOOTHING * (first - track.first))
        track.last = max(last, track.last + _SMOOTHING * (last - track.last))
        track.mean += _SMOOTHING * (centre + echoes.mean - track.mean)
        error = self._timing_error(track)
        room = max(clock.prefix - (track.last - track.first), clock.prefix / 4)
        if abs(error) <= max(min(self._delay / 3, room / 4), 1):
            return False
        self._move(track, round(error))
        return True

    def _timing_error(self, track: _Track) -> float:
        """By how many samples the windows should begin later."""
        error = track.mean - self._delay
        if self._delay_is_fixed:
            return error
        earliest, latest = track.last - self._pattern.prefix_samples, track.first
        margin = min(latest - earliest, self._delay) / 2
        return min(max(error, earliest + margin), latest - margin)

    def _move(self, track: _Track, samples: int) -> None:
        track.clock.position += samples
        track.delay(-samples)


def _between(held: np.ndarray, samples: np.ndarray, start: int, end: int) -> np.ndarray:
    """Part of `samples`, which `held` precedes at negative indices; copied only if in both."""
    if start >= 0:
        return samples[:, start:end]
    return np.concatenate([held[:, start:], samples[:, : max(end, 0)]], axis=1)[:, : end - start]


def _agrees(found: Found, track: _Track) -> bool:
    """Are these the symbols that are being followed?"""
    clock = replace(track.clock)
    clock.advance(clock.symbols_before(found.position + clock.fft_size / 2 - clock.prefix))
    late = found.position + found.mean_delay_samples - clock.position - track.mean
    return (
        (found.symbol, found.mirrored) == (clock.symbol % clock.grid.period, clock.mirrored)
        and abs(late) <= max(clock.prefix / 2, found.span_samples, track.last - track.first)
        and abs(found.frequency - clock.frequency) * clock.fft_size < 0.5
    )


class PrefixRemover:
    """Cuts samples into symbols without their prefixes, running on from the latest mark.

    Unless it is to `wait` for the first mark, sample 0 starts symbol 0. A mark that only says
    what was expected changes nothing.
    """

    def __init__(self, pattern: Pattern, antennas: int = 1, wait: bool = True) -> None:
        check_stage(pattern, antennas)
        self._pattern, self._antennas, self._wait = pattern, antennas, wait
        self.reset()

    def reset(self) -> None:
        self._held = np.zeros((self._antennas, 0), np.complex64)
        self._marks: list[Mark] = []  # Still to come. These and the clock count from `_held` on.
        first = self._pattern.gaps[0] + self._pattern.prefixes[0]
        self._clock = None if self._wait else SymbolClock(self._pattern, first, 0)
        self._index: int | None = 0  # Of the next symbol, if that starts a run.

    def process(
        self, samples: np.ndarray, marks: list[Mark]
    ) -> list[tuple[np.ndarray, int | None]]:
        """Runs of symbols (antennas, symbols, fft_size), each with its index if it is marked."""
        size, period = self._pattern.fft_size, self._pattern.period
        before = self._held.shape[1]
        self._marks += [(at + before, index) for at, index in marks]
        end, runs = before + samples.shape[1], []
        while True:
            if clock := self._clock:
                count = due = clock.symbols_before(end)
                if self._marks:  # The symbol that a mark replaces is not cut twice.
                    due = clock.symbols_before(self._marks[0][0] + size - clock.period // 2)
                if count := min(count, due):
                    starts = clock.positions(count)
                    symbols = runs_at(samples, starts - before, size)
                    if begun := np.count_nonzero(starts < before):
                        symbols[:, :begun] += runs_at(self._held, starts[:begun], size)
                    runs.append((symbols, self._index))
                    clock.advance(count)
                    self._index = None
                if count < due:
                    break
            if not self._marks:
                break
            at, index = self._marks.pop(0)
            if not clock or (at, index % period) != (clock.position, clock.symbol % period):
                self._clock, self._index = SymbolClock(self._pattern, at, 0, symbol=index), index

        used = end
        if self._clock:
            used = min(int(self._clock.position), used)
            self._clock.position -= used
        self._held = _between(self._held, samples, used - before, samples.shape[1]).copy()
        self._marks = [(at - used, row) for at, row in self._marks]
        return runs

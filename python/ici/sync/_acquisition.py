"""Finds a signal in a block of samples, given only its `Pattern`.

The prefixes give the timing, the echoes and the carrier offset modulo one spacing. The pilots give
the rest of that offset, the row, the clock offset, and whether the spectrum is mirrored.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._grid import Pattern, check_stage
from ._drift import clock_drift
from ._pilot_match import Fit, Guess, PilotMatcher
from ._prefix_search import find_grid, grid_coherences, timing_period
from ._prefixes import Echoes, Prefixes
from ._samples import energy, levelled
from ._symbol_clock import SymbolClock

_BLOCK_SAMPLES, _MAX_BLOCK_SAMPLES = 1 << 16, 1 << 22
_BLOCK_SYMBOLS = (24, 128)
_BLOCK_PAIRS = 1000  # Of pilots.
_MAX_CLOCK_OFFSET = 5e-4  # One prefix for all of LTE's symbols would look like 1e-3.
_DC_OVER_PILOT = 4  # Echoes may raise a pilot's power by so much.
_STEADY = 0.6  # Below this, Doppler may have turned the prefixes' phase by half a spacing.

_BURST_STEP_SYMBOLS = 64
_PREAMBLE_PILOTS, _MAX_PREAMBLE_SYMBOLS = 128, 16
_TIMING_SYMBOLS, _MEASURED_SYMBOLS = 8, 32  # Of a burst: to spot it, and to place its window.
_WEAKEST_START = 0.1  # The first symbol's power, over what the following ones promise.
_LEAST_EVENNESS = 0.5  # A preamble that repeats a symbol matches in part when it is one off.

_SILENT = "the input is silent"
_NO_SYMBOLS = "no OFDM symbols with the pattern's FFT size and prefixes were found"
_NO_PILOTS = (
    "OFDM symbols of the pattern's size were found, but their pilots do not match the pattern's"
)
_DRIFT = "the OFDM symbols drift: the sample rate or the prefixes are not the pattern's"
_REASONS = [_SILENT, _NO_SYMBOLS, _NO_PILOTS, _DRIFT]


@dataclass(frozen=True)
class Found:
    """The signal's first symbol in a block. The first seven fields are those of `SymbolClock`."""

    position: float  # On the first path.
    window_offset: int  # Midway between the earliest and the latest that suit all paths.
    frequency: float
    clock_offset: float
    mirrored: bool
    gain: float  # Brings the signal's samples to unit power.
    symbol: int
    span_samples: float  # From the first path to the last that stands out.
    mean_delay_samples: float
    coherence: float  # Of the prefixes.
    pattern: Pattern
    dc: np.ndarray | None = None  # Of the input, (antennas, 1).

    def clock(self, origin: int = 0) -> SymbolClock:
        """For a stream in which the block began at the index `origin`."""
        return SymbolClock(
            self.pattern,
            self.position + origin,
            self.window_offset,
            self.frequency,
            self.clock_offset,
            self.mirrored,
            self.gain,
            self.symbol,
            dc=self.dc,
        )


class _Search:
    """Give `find` blocks of `block_samples`, each `step_samples` after the last.

    A shorter block is taken for the end of the input. `reason` says how far the search has
    come since it last found something.
    """

    block_samples: int
    step_samples: int

    def __init__(self, pattern: Pattern, rows: slice) -> None:
        self._pattern = pattern
        sent = pattern.data | pattern.unknown | pattern.pilots.any(axis=1)
        self.matcher = PilotMatcher(pattern.pilots[rows], sent[rows])
        self.reset()

    def reset(self) -> None:
        self.reason = _SILENT

    def find(self, block: np.ndarray) -> Found | None:
        """The signal in samples (antennas, n), which may hold DC, tones and NaN, at any level."""
        samples, gain, dc = levelled(block)
        self._reached(_NO_SYMBOLS if gain else _SILENT)
        found = self._find(samples, block.shape[1] < self.block_samples) if gain else None
        if not found:
            return None
        self.reset()
        found = replace(found, gain=found.gain * gain)
        return replace(found, dc=dc) if self._is_dc(dc, found) else found

    def _find(self, samples: np.ndarray, final: bool) -> Found | None:
        raise NotImplementedError

    def _is_dc(self, means: np.ndarray, found: Found) -> bool:
        """A steady pilot that lies at 0 Hz has a mean too, and must stay."""
        pattern = self._pattern
        near = round(-found.frequency * pattern.fft_size) % pattern.fft_size
        pilot_power = np.mean(abs(pattern.pilots[..., near]) ** 2) / pattern.active.sum()
        return bool(np.max(abs(means) * found.gain) ** 2 > _DC_OVER_PILOT * pilot_power)

    def _reached(self, reason: str) -> None:
        self.reason = max(self.reason, reason, key=_REASONS.index)

    def _guesses(
        self, samples: np.ndarray, clock: SymbolClock, count: int, echoes: Echoes, rows: np.ndarray
    ) -> list[tuple[Guess, SymbolClock]]:
        """What the pilots of `count` symbols suggest, best first, each with `clock` in tune."""
        size, guesses = self._pattern.fft_size, []
        clock = _placed(clock, echoes)
        for offset in [echoes.offset, echoes.offset - math.copysign(0.5, echoes.offset)]:
            cells = _demodulated(samples, replace(clock, frequency=offset / size), count)
            for guess in self.matcher.search(cells, rows):
                frequency = (guess.shift + (-offset if guess.mirrored else offset)) / size
                tuned = replace(clock, frequency=frequency, mirrored=guess.mirrored)
                guesses.append((guess, tuned))
            if echoes.steadiness > _STEADY:
                break
        guesses.sort(key=lambda each: -each[0].score)
        return [each for each in guesses[:2] if each[0].score >= guesses[0][0].score / 2]

    def _fit(self, samples: np.ndarray, clock: SymbolClock, count: int) -> Fit:
        return self.matcher.fit(_demodulated(samples, clock, count), clock.symbol)

    def _found(self, samples: np.ndarray, clock: SymbolClock, count: int, echoes: Echoes) -> Found:
        ends = np.rint(clock.positions(count)[[0, -1]]).astype(int)
        signal = samples[:, max(ends[0], 0) : ends[1] + self._pattern.fft_size]
        return Found(
            clock.position,
            clock.window_offset,
            clock.frequency,
            clock.clock_offset,
            clock.mirrored,
            float(np.mean(signal.real**2 + signal.imag**2) + 1e-20) ** -0.5,
            clock.symbol % self._pattern.period,
            echoes.last - echoes.first,
            echoes.mean - echoes.first,
            echoes.coherence,
            self._pattern,
        )


class Acquisition(_Search):
    """Finds a continuous signal, from its first symbol on."""

    def __init__(self, pattern: Pattern) -> None:
        check_stage(pattern)
        super().__init__(pattern, slice(None))
        self._timing_period = timing_period(pattern)
        length = pattern.period_samples / pattern.period
        symbols = max(
            np.clip(_BLOCK_SAMPLES // length, *_BLOCK_SYMBOLS),
            _BLOCK_PAIRS / self.matcher.pairs_per_symbol,
            # Where few rows tell the others apart, or gaps do, half a block must hold them all.
            2 * pattern.period * (self.matcher.rows_repeat or pattern.gaps.any()),
        )
        longest = max(_MAX_BLOCK_SAMPLES // length, _BLOCK_SYMBOLS[0])
        self.step_samples = math.ceil(min(symbols, longest) / 2 * length)
        self.block_samples = 2 * self.step_samples

    def _find(self, samples: np.ndarray, final: bool) -> Found | None:
        pattern = self._pattern
        if not (match := find_grid(samples, pattern)):
            return None
        clock = SymbolClock(pattern, match.start, -pattern.prefix_samples // 2)
        clock.clock_offset = match.lag / pattern.fft_size - 1
        clock, count, _, echoes = _signal(samples, clock)
        # A signal that begins late is measured better in the next block, which holds its start.
        if not final and clock.position > self.step_samples + 2 * pattern.symbol_samples:
            return None

        self._reached(_NO_PILOTS)
        rows = np.arange(pattern.period)
        rows = rows[np.argsort((rows - clock.symbol) % self._timing_period > 0, kind="stable")]
        for guess, tuned in self._guesses(samples, clock, count, echoes, rows):
            exact = replace(tuned, symbol=guess.row)
            exact.position += np.median(tuned.positions(count) - exact.positions(count))
            if self._fit(samples, exact, count).convinces(echoes.coherence):
                return self._refined(samples, exact, count, echoes.mean - echoes.first, final)
        return None

    def _refined(
        self, samples: np.ndarray, clock: SymbolClock, count: int, mean_delay: float, final: bool
    ) -> Found | None:
        """With the clock offset, and the echoes measured again on the rows' own timing."""
        length = np.ptp(clock.positions(count))
        for _ in range(2):  # The first estimate is blurred by the very drift that it measures.
            drift = clock_drift(_demodulated(samples, clock, count), self._pattern, clock.symbol)
            if not drift:
                break
            clock.position -= drift * length / 2
            clock.clock_offset += drift
        if abs(clock.clock_offset) > _MAX_CLOCK_OFFSET and abs(clock.clock_offset) * length < 2:
            clock.clock_offset = 0.0  # The run is too short to tell.
        clock.position += mean_delay
        clock, count, others, echoes = _signal(samples, clock)
        # Symbols that drift fast fit only for a while. A short block has less to show for it.
        if abs(clock.clock_offset) > _MAX_CLOCK_OFFSET or others > (count / 3 if final else count):
            self._reached(_DRIFT)
            return None
        return self._found(samples, _placed(clock, echoes), count, echoes)


class BurstSearch(_Search):
    """Finds the earliest burst in a block, by the pattern's first symbols."""

    def __init__(self, pattern: Pattern) -> None:
        check_stage(pattern)
        pilots = np.cumsum(np.count_nonzero(pattern.pilots[:_MAX_PREAMBLE_SYMBOLS], axis=(1, 2)))
        if pilots[-1] < _PREAMBLE_PILOTS // 8:
            raise ValueError(
                f"bursts are found by their first {len(pilots)} symbols, which need at least "
                f"{_PREAMBLE_PILOTS // 8} pilots, not {pilots[-1]}"
            )
        self._preamble_symbols = min(int(np.sum(pilots < _PREAMBLE_PILOTS)) + 1, len(pilots))
        super().__init__(pattern, slice(self._preamble_symbols))
        self._symbols = min(pattern.period, _MEASURED_SYMBOLS)
        rows = np.arange(min(pattern.period, _TIMING_SYMBOLS))
        self._timing_starts = pattern.starts(rows)
        powers = np.sum(abs(pattern.pilots[rows]) ** 2 + pattern.data[rows, None], axis=(1, 2))
        self._first_power = powers[0] / (powers.max() + 1e-20)
        length = int(pattern.starts(self._symbols - 1)) + pattern.symbol_samples
        self.step_samples = _BURST_STEP_SYMBOLS * pattern.symbol_samples
        self.block_samples = self.step_samples + length + 4 * pattern.symbol_samples

    def _find(self, samples: np.ndarray, final: bool) -> Found | None:
        last = np.inf if final else self.step_samples + 2 * self._pattern.symbol_samples
        for position, lag in self._candidates(samples):
            if position > last:
                break
            begins = position >= 0 and self._begins(samples, position)
            if begins and (found := self._confirm(samples, position, lag)):
                return found
        return None

    def _candidates(self, samples: np.ndarray) -> Iterator[tuple[int, int]]:
        """Where a run of symbols may have its first useful part, each with that part's length."""
        pattern, lead, starts = self._pattern, self._pattern.fft_size, self._timing_starts
        padded = np.pad(samples, ((0, 0), (lead, starts[-1] + lead)))
        lags, grains, coherences = zip(*grid_coherences(padded, pattern), strict=True)
        grain, prefix = grains[0], pattern.prefix_samples
        coherence = np.mean(coherences, axis=1)
        count = coherence.shape[1] - starts[-1] // grain
        runs = np.array([coherence[:, at : at + count] for at in starts // grain])
        means = runs.mean(axis=0)  # (lags, positions)
        mean, reach = means.max(axis=0), pattern.fft_size // 2 // grain
        # Over noise, most of the symbols must stand 3 deviations of the mean, and the mean 5.
        deviation = 1 / math.sqrt(len(starts) * len(samples))
        least, least_mean = (min((1 + n * deviation) / prefix, 0.8) for n in (3, 5))
        peaks = (mean > least_mean) & (mean > np.roll(mean, 1)) & (mean >= np.roll(mean, -1))
        for at in np.flatnonzero(peaks).tolist():
            if mean[at] >= mean[max(at - reach, 0) : at + reach].max():
                lag = means[:, at].argmax()
                if 2 * np.count_nonzero(runs[:, lag, at] > least) >= len(starts):
                    yield (at + 1) * grain + prefix - lead, lags[lag]

    def _begins(self, samples: np.ndarray, position: int) -> bool:
        """Is the first symbol there too, and not only those that follow?"""
        size = self._pattern.fft_size * 3 // 4  # The rest may hold the next symbol's prefix.
        length = self._pattern.symbol_samples
        heard = np.array(
            [energy(samples[:, at : at + size]) for at in position + self._timing_starts]
        )
        level = heard @ heard / (heard.sum() + 1e-30)  # The loud ones count most.
        before = max(position - length - self._pattern.prefix_samples, 0)
        rises = heard[0] > 4 * energy(samples[:, before : before + size])
        return bool(rises or heard[0] >= _WEAKEST_START * self._first_power * level)

    def _confirm(self, samples: np.ndarray, position: int, lag: int) -> Found | None:
        pattern, known = self._pattern, self._preamble_symbols
        clock = SymbolClock(pattern, position, 0, clock_offset=lag / pattern.fft_size - 1)
        prefixes = Prefixes(samples, pattern, clock.positions(self._symbols), lag, known)
        absent = np.append(prefixes.heard()[known:] < 1, [True, True])
        count = known + int(np.argmax(absent[:-1] & absent[1:]))  # It may be cut short.
        echoes = prefixes.echoes(slice(count))
        if count >= len(self._timing_starts) and echoes.coherence > 0.6:
            self._reached(_NO_PILOTS)
        for _, tuned in self._guesses(samples, clock, known, echoes, np.zeros(1, int)):
            fit = self._fit(samples, tuned, known)
            if fit.convinces(echoes.coherence) and fit.evenness > _LEAST_EVENNESS:
                return self._found(samples, tuned, count, echoes)
        return None


def _demodulated(samples: np.ndarray, clock: SymbolClock, count: int) -> np.ndarray:
    """The clock's coming symbols, (count, antennas, fft_size), in FFT order."""
    spectra = np.empty((count, len(samples), clock.fft_size), np.complex64)
    clock.demodulate(samples, 0, spectra, np.arange(count))
    return clock.grid.to_fft_order(spectra)


def _signal(samples: np.ndarray, clock: SymbolClock) -> tuple[SymbolClock, int, int, Echoes]:
    """The clock at the signal's first symbol; how many symbols are signal, and how many are
    something else; and the echoes."""
    clock = replace(clock, window_offset=-clock.prefix // 2)
    clock.rewind(-clock.prefix / 4)
    count = max(clock.symbols_before(samples.shape[1]), 1)
    lag = round(clock.fft_size * (1 + clock.clock_offset))
    prefixes = Prefixes(samples, clock.grid, clock.positions(count), lag)
    signal = prefixes.signal()
    clock.advance(signal.start)
    others = int(np.sum(np.delete(prefixes.heard(), signal) < 0))
    return clock, signal.stop - signal.start, others, prefixes.echoes(signal)


def _placed(clock: SymbolClock, echoes: Echoes) -> SymbolClock:
    """Moved to the first path, with the window in the middle of the room that the echoes leave."""
    room = clock.prefix - (echoes.last - echoes.first)
    return replace(clock, position=clock.position + echoes.first, window_offset=-round(room / 2))

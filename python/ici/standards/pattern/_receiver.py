"""The receiver for any pattern: the engine, with the general estimator and the user's decoder."""

import copy
import math
from dataclasses import dataclass, fields, replace
from typing import Any, cast

import numpy as np

from ..._arguments import public
from ..._blas import single_threaded_blas
from ..._checks import flag, whole_number
from ..._grid import Pattern, check_stage
from ...engine._lock import Batch, Batching, Lock, Settings
from ...engine._method import Ici
from ...engine._receiver import Receiver
from ...engine._status import Status
from ...estimation._pattern_estimator import PatternEstimator
from ...fec._constellation import Constellation
from ...fec._data_places import DataPlaces
from ...sync._acquisition import Acquisition, BurstSearch
from ...sync._symbol_clock import SymbolClock
from ._decoder import Code, Codeword, PatternDecoder, PatternPayload, UserDecoder
from ._detector import SettlingMethod
from ._verdict import Judge

MAX_CODEWORD_SYMBOLS = 512

_BATCH_SYMBOLS, _HISTORY_SYMBOLS, _LOOKAHEAD_SYMBOLS = 42, 10, 8
_STEADY_BATCH_SYMBOLS = 98
_MOST_BINS_FOR_LONG_BATCHES = 4096  # With more, a batch's fixed costs hardly count.
_LONGEST_WHOLE_BURST = 80  # The fit's cost grows with the cube of its symbols.
_LONGEST_PILOT_GAP = 48  # That the history and the lookahead are made to bridge.
_MAX_PASSES = 16  # A burst may need a pass for every few symbols that it is tracked over.


@dataclass(frozen=True)
class PatternStatus(Status):
    """`lock` is "searching", "symbols" (found, but the cells are not to be believed) or "cells".

    `packets` counts codewords, and `flagged_packets` those that were not ok.
    """

    sinr_db: float | None = None  # Measured on cells that the channel fit did not use.


@dataclass(frozen=True)
class Cells:
    """Finished symbols. Bins are in FFT order."""

    symbols: np.ndarray  # (symbols, streams, bins), unbiased; 0 off the data cells.
    variances: np.ndarray  # Of their errors; infinite off the data cells.
    rows: np.ndarray  # (symbols,): each one's row in the pattern.
    start_samples: np.ndarray  # (symbols,): the input sample that follows its prefix.
    channel: np.ndarray  # (symbols, orders, antennas, streams, bins), as the FFT window saw it.
    data: np.ndarray  # The data cells alone, in the decoder's order.
    llrs: np.ndarray  # Of their bits, before decoding; none without a constellation.
    payloads: list[Codeword]


@public
class PatternReceiver(Receiver[Cells]):
    """From samples, or from symbols that are already transformed, to the cells of any `Pattern`.

    constellation: a name from "bpsk" to "256qam", points whose index spells their bits, a GNU
        Radio constellation, or None if the cells are unknown or mixed.
    ici: "auto", "dfe", "off", an equalizer's name with any options, or a callable.
    decoder: `decoder(llrs, row) -> (payload, llrs, ok)`, on `codeword_symbols` symbols from the
        pattern's `row` on. LLRs run by symbol, stream, ascending frequency and then a cell's bits,
        highest first; above 0 means 0. It may be called again on a codeword until that is ok.
    bursts: each period of the pattern is a burst, found by its first symbols.
    allocator_order: a symbol's data cells run as in `pattern.allocation`, not by frequency.
    sample_rate_hz: only scales the status. order: caps the order P of the channel model.

    The output does not depend on how the input is divided between calls.
    """

    _LOCKS = ("searching", "symbols", "cells")
    status: PatternStatus

    def __init__(
        self,
        pattern: Pattern,
        constellation: Any,
        antennas: int = 1,
        ici: Ici = "auto",
        decoder: UserDecoder | None = None,
        codeword_symbols: int = 1,
        bursts: bool = False,
        *,
        allocator_order: bool = False,
        sample_rate_hz: float = 1.0,
        order: int | None = None,
    ) -> None:
        check_stage(pattern, antennas)
        bursts, allocator_order = flag("bursts", bursts), flag("allocator_order", allocator_order)
        if decoder is not None and not callable(decoder):
            raise ValueError(f"decoder must be a callable or None, not {decoder!r}")
        if decoder is not None and constellation is None:
            raise ValueError("a decoder needs a constellation, from which its LLRs come")
        length = whole_number("codeword_symbols", codeword_symbols, 1, MAX_CODEWORD_SYMBOLS)
        if pattern.period % length and (bursts or length % pattern.period):
            raise ValueError(
                f"codeword_symbols must divide the pattern's period, {pattern.period}"
                f"{'' if bursts else ', or be a multiple of it'}, not {length}"
            )
        points = None if constellation is None else Constellation(constellation)
        # The engine takes data cells to have unit power.
        self._rms = points.rms if points else 1.0
        self._grid = grid = copy.copy(pattern)
        grid.pilots = pattern.pilots / np.float32(self._rms)
        places = _data_places(grid, allocator_order)
        self._code = Code(points and points.at_unit_power(), decoder, length, places)
        self._bursts = bursts
        self._whole_symbols = True  # Otherwise `Cells` has no bins, which is much the cheaper.
        self._batching = _batching(grid, length, self._bursts)
        self._steady_batch_symbols = self._batching.longest
        if not bursts and points and antennas * grid.fft_size <= _MOST_BINS_FOR_LONG_BATCHES:
            self._steady_batch_symbols = _long_batch(grid, length)
        self._acquisition = BurstSearch(grid) if bursts else Acquisition(grid)
        self._block_samples = self._acquisition.block_samples
        self._margin_samples = max(self._margin_samples, 2 * grid.symbol_samples)
        self._gap_signs_samples = sum(self._batching) * grid.symbol_samples
        super().__init__(antennas, ici, sample_rate_hz, order)
        self.max_passes = _MAX_PASSES

    def reset(self) -> None:
        """Forget the signal and the counts."""
        super().reset()
        self.status = PatternStatus()
        self._output: list[Cells] = []
        self._held_bins: np.ndarray | None = None  # None unless `process_bins` is in use.
        self._next_symbol = 0  # Of `process_bins`.
        self._has_samples = False

    def process(self, samples: np.ndarray) -> Cells:
        """Take samples shaped (n,) or (antennas, n); return the symbols that they finish."""
        if self._held_bins is not None:
            raise ValueError("process cannot follow process_bins without a flush() between them")
        self._has_samples = True
        return super().process(samples)

    def process_bins(self, received: np.ndarray) -> Cells:
        """Take transformed symbols, (symbols, antennas, fft_size), that run on from row 0."""
        if self._has_samples:
            raise ValueError("process_bins cannot follow process without a flush() between them")
        received, shape = np.asarray(received), (self._antennas, self._grid.fft_size)
        if received.ndim == 2 and self._antennas == 1:
            received = received[:, None]
        if received.shape[1:] != shape or received.dtype.kind not in "cfiu":
            raise ValueError(
                f"received must be numbers of shape (symbols, {shape[0]}, {shape[1]}), "
                f"not {received.dtype} of shape {received.shape}"
            )
        new = self._grid.from_lowest(np.where(np.isfinite(received), received, 0))
        held = [] if self._held_bins is None else [self._held_bins]
        self._held_bins = np.concatenate([*held, new.astype(np.complex64)])
        self._work_on_bins(final=False)
        return self._collect()

    def flush(self) -> Cells:
        """The input has ended: return what is still inside."""
        if self._held_bins is not None:
            self._work_on_bins(final=True)
            self._held_bins, self._next_symbol, self._lock = None, 0, None
            return self._collect()
        self._has_samples = False
        cells = super().flush()
        if self.status.best_lock == "searching" and self._acquisition.reason:
            self._warn(self._acquisition.reason)
        return cells

    def _work_on_bins(self, final: bool) -> None:
        grid = self._grid
        while (held := self._held_bins) is not None and (len(held) or (final and self._lock)):
            if not self._lock:
                clock = SymbolClock(grid, 0, 0, symbol=self._next_symbol)
                self._lock = self._make_lock(clock, from_samples=False)
            lock, room = self._lock, self._lock.room
            if len(held) < room and not final:
                return
            bins, self._held_bins = held[:room], held[room:]
            if lock.ring.end == lock.start.symbol:
                level = np.sqrt(np.mean(abs(bins.astype(complex)) ** 2))
                lock.clock.gain = 1 / float(level or 1)
            self._next_symbol += len(bins)
            self._lock = None  # For good, if the user's code raises.
            with single_threaded_blas():
                batch = lock.step_bins(bins * lock.clock.gain, self._settings())
                self._update(**lock.meter.readings)
                self._follow(lock, batch)
            self._lock = None if batch.last else lock

    def _can_search(self, end: int, final: bool) -> bool:
        least = 2 * self._grid.symbol_samples if final else self._block_samples
        return self._search_at + least <= end

    def _search(self, block: np.ndarray, start: int) -> Lock | None:
        found = self._acquisition.find(block)
        if not found:
            if block.shape[1] == self._block_samples:
                self._search_at = start + self._acquisition.step_samples
            return None
        return self._make_lock(found.clock(start), from_samples=True)

    def _make_lock(self, clock: SymbolClock, from_samples: bool) -> Lock:
        batching = self._batching._replace(longest=self._steady_batch_symbols)
        ring = batching.ring(clock, self._antennas)
        estimator = PatternEstimator(
            ring,
            clock.window_offset,
            holds_lock=self._bursts or not from_samples,
            placed=from_samples,
            deciding=self._code.constellation is not None,
        )
        lengths = self._batching.longest, batching.longest
        decoder = PatternDecoder(ring, self._code, lengths, estimator)
        self._settling = SettlingMethod(decoder)
        self._judge = Judge(ring, estimator, decoder)
        lock = Lock(clock, batching, ring, estimator, decoder, self._rate_hz)
        if self._bursts:
            period = self._grid.period
            lock.end_symbol = (clock.symbol // period + 1) * period
        return lock

    def _settings(self) -> Settings:
        settings = super()._settings()
        settles = self.ici == "auto" and self._grid.streams == 1
        return settings._replace(method=self._settling) if settles else settings

    def _step(self, lock: Lock, end: int) -> None:
        try:
            super()._step(lock, end)
        except Exception:  # From the user's code: the batch is half done, so begin anew after it.
            self._drop(lock, ended=True)
            raise

    def _follow(self, lock: Lock, batch: Batch) -> None:
        if not batch.payload:
            return
        codewords = cast(PatternPayload, batch.payload).codewords
        codewords = [
            each._replace(start_sample=each.start_sample + self._offset) for each in codewords
        ]
        cells = self._output[-1]  # Which may end before the batch does.
        codewords = [each for each in codewords if each.start_sample <= cells.start_samples[-1]]
        cells.payloads.extend(codewords)
        self._update(
            packets=self.status.packets + len(codewords),
            flagged_packets=self.status.flagged_packets + sum(not each.ok for each in codewords),
        )

    @property
    def _offset(self) -> int:
        """From the ring's positions to the input's."""
        return self._skipped if self._held_bins is None else 0

    def _show_symbols(self, lock: Lock, rows: np.ndarray) -> None:
        """Judge a finished batch, and put it into the output."""
        verdict = self._judge.verdict(rows)
        self._update(lock="symbols" if verdict.warning else "cells", sinr_db=verdict.sinr_db)
        if verdict.warning:
            self._warn(verdict.warning)
        estimator = cast(PatternEstimator, lock.estimator)
        if rows[-1] == lock.ring.run[-1]:  # The input may go on for a little after the signal.
            rows = rows[: 1 + np.flatnonzero(estimator.usable(rows)).max(initial=0)]
        ring, rms = lock.ring, np.float32(self._rms)
        data, llrs = cast(PatternDecoder, lock.decoder).data_cells(rows)
        starts = np.rint(ring.positions[rows]).astype(np.int64) + self._offset
        cells = replace(self._blank(len(rows)), rows=ring.grid_rows(rows), start_samples=starts)
        if self._whole_symbols or self._on_symbols:
            symbols = lock.symbols(rows)
            if self._on_symbols:
                by_symbol = self._by_symbol(symbols.rows, llrs)
                self._on_symbols(replace(symbols, start_samples=starts, llrs=by_symbol))
        if self._whole_symbols:
            channel = np.zeros((*cells.channel.shape[:-1], self._grid.fft_size), np.complex64)
            scale = np.float32(1 / (rms * lock.clock.gain))
            np.multiply(symbols.channel, scale, out=channel[:, : symbols.channel.shape[1]])
            variances = symbols.variances * rms**2
            cells = replace(
                cells, symbols=symbols.cells * rms, variances=variances, channel=channel
            )
        self._output.append(replace(cells, data=data if rms == 1 else data * rms, llrs=llrs))

    def _by_symbol(self, lines: np.ndarray, llrs: np.ndarray) -> np.ndarray:
        """LLRs with a row for each symbol, padded with zeros."""
        data, constellation = self._code.data, self._code.constellation
        bits = constellation.bits if constellation else 0
        used = np.arange(data.places.shape[1] * bits) < bits * data.counts[lines, None]
        padded = np.zeros(used.shape, np.float32)
        padded[used] = llrs
        return padded

    def _blank(self, count: int, bins: int = 0) -> Cells:
        """With arrays of the right types, for so many symbols."""
        cells = (count, self._grid.streams, bins)
        return Cells(
            np.zeros(cells, np.complex64),
            np.zeros(cells, np.float32),
            np.zeros(count, np.int64),
            np.zeros(count, np.int64),
            np.zeros((count, self._max_orders, self._antennas, *cells[1:]), np.complex64),
            np.zeros(0, np.complex64),
            np.zeros(0, np.float32),
            [],
        )

    def _collect(self) -> Cells:
        parts, self._output = self._output, []
        if not parts:
            return self._blank(0, self._grid.fft_size * self._whole_symbols)
        return parts[0] if len(parts) == 1 else join(parts)


@public
def join(parts: list[Cells]) -> Cells:
    """The results of successive calls, as one."""
    arrays = {
        field.name: np.concatenate([getattr(part, field.name) for part in parts])
        for field in fields(Cells)
        if field.name != "payloads"
    }
    return Cells(**arrays, payloads=[codeword for part in parts for codeword in part.payloads])


def _data_places(grid: Pattern, allocator_order: bool) -> DataPlaces:
    streams = grid.fft_size * np.arange(grid.streams)[:, None]
    lines = [(bins - grid.lowest_carrier) % grid.fft_size for bins in grid.allocation]
    return DataPlaces([(streams + (b if allocator_order else np.sort(b))).ravel() for b in lines])


def _long_batch(grid: Pattern, codeword_symbols: int) -> int:
    """Whole codewords, and if they fit whole periods, so that the same filters serve again."""
    unit = math.lcm(grid.period, codeword_symbols)
    unit = unit if unit <= _STEADY_BATCH_SYMBOLS else codeword_symbols
    return max(_STEADY_BATCH_SYMBOLS // unit, 1) * unit


def _batching(grid: Pattern, codeword_symbols: int, bursts: bool) -> Batching:
    """Batches of whole codewords, with pilots in sight on both sides where that is possible."""
    if bursts and grid.period <= _LONGEST_WHOLE_BURST:
        return Batching(grid.period, 0, 0)
    probed = np.flatnonzero(grid.pilots.any(axis=(1, 2)))
    gap = min(int(np.diff(probed, append=probed[0] + grid.period).max()), _LONGEST_PILOT_GAP)
    return Batching(
        max(_BATCH_SYMBOLS // codeword_symbols, 1) * codeword_symbols,
        max(_HISTORY_SYMBOLS, gap),
        _LOOKAHEAD_SYMBOLS if bursts else max(_LOOKAHEAD_SYMBOLS, gap),
    )

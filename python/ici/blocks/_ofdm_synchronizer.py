"""The first two stages of a receiver: finding the symbols, and cutting them out."""

import numpy as np
import pmt

from .._arguments import public
from .._grid import Pattern
from ..sync._symbols import Mark, PrefixRemover, SymbolSynchronizer
from ._adapters import stacked
from ._stages import (
    SYMBOL_INDEX,
    SYMBOL_START,
    USEFUL_START,
    HeldTags,
    call_bytes,
    in_turn,
    vectors,
    whole_value,
)
from ._stream import StreamBlock, Tag


@public
class ofdm_synchronizer(StreamBlock):
    """Samples in and out, a port an antenna, with the carrier offset and any inversion undone.

    A `symbol_start` tag marks a symbol whenever lock is gained or the timing moves. If that
    symbol's start has gone by, it gets a `useful_start` tag instead, and the next one is marked.
    The message port "status" reports lock, carrier_offset (in spacings), inverted and gaps, and
    without lock a warning that says why.
    """

    def __init__(
        self, pattern: Pattern, antennas: int = 1, delay_samples: int | None = None
    ) -> None:
        self._pattern = pattern
        self._synchronizer = SymbolSynchronizer(pattern, antennas, delay_samples)
        ports = [np.complex64] * antennas
        super().__init__(
            "ofdm_synchronizer", ports, ports, ["status"], call_bytes=call_bytes(antennas)
        )
        self._held_tags = HeldTags()

    def set_delay_samples(self, delay_samples: int | None) -> None:
        """Change where in the prefix the channel's mean delay is put."""
        with self._lock:
            self._synchronizer.delay_samples = delay_samples

    @in_turn
    def _process(self, inputs: list[np.ndarray]) -> None:
        self._held_tags.add(len(inputs[0]), self._tags(len(inputs[0])))
        samples = stacked(inputs)
        for block in self._synchronizer.process(samples):
            self._send(*block)

    def _flush(self) -> None:
        for block in self._synchronizer.flush():
            self._send(*block)

    def _reset(self) -> None:
        self._synchronizer.reset()
        self._held_tags = HeldTags()

    def _send(self, samples: np.ndarray, mark: Mark | None, status: dict) -> None:
        tags = self._held_tags.take(samples.shape[1])
        if mark:
            tags += [tag for tag in self._mark_tags(*mark) if tag[0] < samples.shape[1]]
        for port, row in enumerate(samples):
            self._emit(port, row, tags, copy=False)
        self._publish("status", status)

    def _mark_tags(self, at: int, row: int) -> list[Tag]:
        pattern, tags = self._pattern, []
        if at < pattern.prefixes[row]:
            tags.append((at, USEFUL_START, pmt.from_long(row)))
            at, row = at + pattern.starts(row + 1) - pattern.starts(row), (row + 1) % pattern.period
        return [*tags, (int(at - pattern.prefixes[row]), SYMBOL_START, pmt.from_long(row))]


@public
class prefix_remover(StreamBlock):
    """Samples in, and each symbol without its prefix out as a vector; a port an antenna.

    It runs on from the latest `symbol_start` tag, and puts a `symbol_index` tag on that symbol,
    unless it follows on from the one before. Unless the block is to `wait` for the first tag,
    sample 0 starts symbol 0.
    """

    def __init__(self, pattern: Pattern, antennas: int = 1, wait: bool = True) -> None:
        self._pattern = pattern
        self._remover = PrefixRemover(pattern, antennas, wait)
        super().__init__(
            "prefix_remover",
            [np.complex64] * antennas,
            vectors(pattern.fft_size, antennas),
            call_bytes=call_bytes(antennas),
        )

    @in_turn
    def _process(self, inputs: list[np.ndarray]) -> None:
        marks, prefixes = [], self._pattern.prefixes
        for at, key, value in self._tags(len(inputs[0])):
            if key in (SYMBOL_START, USEFUL_START):
                row = whole_value(key, value)
                marks.append((at + (key == SYMBOL_START) * prefixes[row % len(prefixes)], row))
        samples = stacked(inputs)
        for symbols, index in self._remover.process(samples, marks):
            tags = [] if index is None else [(0, SYMBOL_INDEX, pmt.from_long(index))]
            for port, rows in enumerate(symbols):
                self._emit(port, rows, tags, copy=False)

    def _reset(self) -> None:
        self._remover.reset()

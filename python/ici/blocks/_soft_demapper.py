"""From equalized symbols to the log-likelihood ratios of their data bits."""

from typing import Any

import numpy as np

from .. import _kernels
from .._arguments import public
from .._grid import Pattern, check_stage
from ..fec._constellation import Constellation
from ._data_cells import DataCells, llr_sign
from ._stages import SYMBOL_INDEX, call_bytes, in_turn, runs, vectors, whole_value
from ._stream import StreamBlock


@public
class soft_demapper(StreamBlock):
    """Each stream's cells and then each stream's variances in, as `equalizer` gives them.

    Out come each stream's LLRs in nats, and then each stream's data cells, as plain streams. Their
    `order` is "fft", or "allocator" for that of the pattern's `allocation`. `constellation` is any
    that `fec.qam` takes. A positive LLR stands for `positive_bit`; gr-fec's decoders want 1. A tag
    passes to its symbol's first item.
    """

    def __init__(
        self,
        pattern: Pattern,
        constellation: Any = "16qam",
        positive_bit: int = 0,
        order: str = "fft",
    ) -> None:
        check_stage(pattern)
        self._pattern, self._sign = pattern, llr_sign(positive_bit)
        self._data = DataCells(pattern, order)
        size, streams = pattern.fft_size, pattern.streams
        super().__init__(
            "soft_demapper",
            vectors(size, streams) + vectors(size, streams, np.float32),
            [np.float32] * streams + [np.complex64] * streams,
            call_bytes=call_bytes(streams),
        )
        self._index = 0
        self.set_constellation(constellation)

    def set_constellation(self, constellation: Any) -> None:
        with self._lock:
            self._constellation = Constellation(constellation)

    @in_turn
    def _process(self, inputs: list[np.ndarray]) -> None:
        _kernels.native.use_helper_thread(False)  # The other stages need that core.
        count, streams = len(inputs[0]), self._pattern.streams
        tags = self._tags(count)
        rows = np.empty(count, int)
        for run, marks in runs(count, tags, SYMBOL_INDEX):
            if SYMBOL_INDEX in marks:
                self._index = whole_value(SYMBOL_INDEX, marks[SYMBOL_INDEX])
            rows[run] = self._pattern.rows(self._index, run.stop - run.start)
            self._index += run.stop - run.start
        tags = self._data.move_tags(rows, tags)
        bit_tags = [(at * self._constellation.bits, key, value) for at, key, value in tags]
        for stream in range(streams):
            symbols = np.arange(count), rows, inputs[stream], inputs[streams + stream]
            cells, llrs = self._data.places.demap(self._constellation, *symbols, sign=self._sign)
            self._emit(stream, llrs, bit_tags, copy=False)
            self._emit(streams + stream, cells, tags, copy=False)

    def _reset(self) -> None:
        self._index = 0
        self._data.reset()

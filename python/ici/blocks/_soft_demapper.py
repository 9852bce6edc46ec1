"""From equalized symbols to the log-likelihood ratios of their data bits."""

import numpy as np

from .. import _kernels
from .._grid import Pattern, check_stage
from ..fec import qam
from ._stages import SYMBOL_INDEX, call_bytes, runs, vectors, whole_value
from ._stream import StreamBlock, Tag


class soft_demapper(StreamBlock):
    """Each stream's cells and then each stream's variances in, as `equalizer` gives them.

    Out come each stream's LLRs in nats, and then each stream's data cells, as plain streams in FFT
    order. A positive LLR stands for `positive_bit`; gr-fec's decoders want 1. A tag passes to its
    symbol's first item.
    """

    def __init__(
        self, pattern: Pattern, constellation: str = "16qam", positive_bit: int = 0
    ) -> None:
        check_stage(pattern)
        if positive_bit not in (0, 1):
            raise ValueError(f"positive_bit must be 0 or 1, not {positive_bit!r}")
        size, streams = pattern.fft_size, pattern.streams
        super().__init__(
            "soft_demapper",
            vectors(size, streams) + vectors(size, streams, np.float32),
            [np.float32] * streams + [np.complex64] * streams,
            call_bytes=call_bytes(streams),
        )
        self._pattern, self._sign = pattern, -1.0 if positive_bit else 1.0
        self._demapper = _kernels.native.SymbolDemapper(pattern.data)
        self._counts = pattern.data.sum(axis=1)
        self._index = 0
        self._waiting: list[Tag] = []
        self.set_constellation(constellation)

    def set_constellation(self, constellation: str) -> None:
        """Change to "qpsk", "16qam" or "64qam"."""
        with self._lock:
            self._bits = qam.bits_per_cell(constellation)

    def _process(self, inputs: list[np.ndarray]) -> None:
        count, streams = len(inputs[0]), self._pattern.streams
        tags = self._tags(count)
        rows = np.empty(count, int)
        for run, marks in runs(count, tags, SYMBOL_INDEX):
            if SYMBOL_INDEX in marks:
                self._index = whole_value(SYMBOL_INDEX, marks[SYMBOL_INDEX])
            rows[run] = self._pattern.rows(self._index, run.stop - run.start)
            self._index += run.stop - run.start
        firsts = np.concatenate([[0], np.cumsum(self._counts[rows])]).tolist()
        # A symbol with no data hands its tags to the next one that has some.
        moved = self._waiting + [(firsts[at], key, value) for at, key, value in tags]
        self._waiting = [(0, key, value) for at, key, value in moved if at == firsts[-1]]
        moved = [tag for tag in moved if tag[0] < firsts[-1]]
        for stream in range(streams):
            llrs, cells = self._demapper.demap(
                inputs[stream], inputs[streams + stream], rows, self._bits, self._sign
            )
            on_bits = [(at * self._bits, key, value) for at, key, value in moved]
            self._emit(stream, llrs, on_bits, copy=False)
            self._emit(streams + stream, cells, moved, copy=False)

    def _reset(self) -> None:
        self._index = 0
        self._waiting = []

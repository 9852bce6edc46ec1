"""Follows L1 from frame to frame, and hands the chosen PLP's cells to its decoder."""

from typing import Any

import numpy as np

from ..._ring import SymbolRing
from ...engine._interfaces import Feedback, Pass
from ._decoder import PlpDecoder, PlpPayload
from ._l1 import L1Post, L1Pre, Unsupported, decode_l1_post, decode_l1_pre
from ._plp import Plp
from ._waveform import L1_PRE_CELLS, CellMap

L1_BATCH_SYMBOLS = 16  # Holds the P2 symbols of any mode.
_L1_PASSES = 3  # For its own sake; by then the detector makes its greatest effort.


class FrameDecoder:
    """The engine's Decoder. It only reads L1, until `decode_plp` is called.

    Frames are numbered like the ring's symbols: frame n begins with symbol n times the period.
    """

    def __init__(self, ring: SymbolRing, cell_map: CellMap, pre: L1Pre) -> None:
        self.pre = pre
        self.post: L1Post | None = None  # The latest that was read,
        self.post_frame = -1  # from this frame.
        self.signalled_at = 0  # The position of the latest frame that was as L1 had said.
        self.refusal: str | None = None
        self.plp: Plp | None = None
        self.has_decoded = False  # Codewords have been tried, rightly or not.
        self.listening = False  # One tap does not read L1-post at speed.
        # The finest one, whose decisions do an equalizer the least harm while the true is unknown.
        self.constellation: str | tuple[complex, ...] | None = "256qam"
        self._ring, self._cell_map, self._period = ring, cell_map, ring.grid.period
        self._l1_bins = cell_map.l1_bins()
        self._decoder: Any = None
        self._first_symbol = np.inf  # Of the PLP's decoder.
        self._changed = False

    def decode_plp(self, plp: Plp, post: L1Post, frame: int) -> None:
        """From this frame on, whose L1-post is `post`. Call it before the first batch."""
        self.plp, self.post, self.post_frame = plp, post, frame
        self._decoder = PlpDecoder(self._ring, self._cell_map, plp)
        self._first_symbol, self.constellation = frame * self._period, self._decoder.constellation
        self._announce(frame)

    def pauses(self, after_symbol: int) -> tuple[tuple[int, int], ...]:
        """The FEF parts that the next batches may meet, as the clock takes them (8.4)."""
        if not self.post or not (fef := self.post.fef):
            return ()
        first = after_symbol // self._period + 1
        frames = range(first, first + self._ring.size // self._period + 2)
        follows_fef = (frame for frame in frames if self._index(frame) % fef.interval == 0)
        return tuple((frame * self._period, fef.length_samples) for frame in follows_fef)

    def pace(self, frame_samples: int) -> tuple[int, float]:
        """The PLP's codewords in an interleaving frame, and the samples from one to the next."""
        assert self.post and self.plp
        plp, fef, allocation = self.plp, self.post.fef, self.post.allocations.get(self.plp.id)
        frames = max(plp.frame_interval, 1) * (max(plp.ti_length, 1) if plp.ti_type else 1)
        period = frames * (frame_samples + (fef.length_samples / fef.interval if fef else 0))
        return max(allocation and allocation.blocks or plp.max_blocks, 1), period

    def batch_symbols(self, first: int) -> int:
        if first >= self._first_symbol:
            return int(self._decoder.batch_symbols(first))
        return min(L1_BATCH_SYMBOLS, self._period - first % self._period)

    def admit(self, rows: np.ndarray) -> None:
        symbols = self._ring.symbols(rows)
        if self._decoder:
            for frame in symbols[symbols % self._period == 0] // self._period:
                if frame > self.post_frame:
                    self._announce(int(frame))
            self._decoder.admit(rows[symbols >= self._first_symbol])

    def unfinished(self, rows: np.ndarray) -> np.ndarray:
        """Rows before the PLP's first frame get one pass, which the estimator needs."""
        ring = self._ring
        symbols, passes = ring.symbols(rows), ring.passes[rows]
        pending, ours = passes == 0, symbols >= self._first_symbol
        if ours.any():
            pending[ours] = self._decoder.unfinished(rows[ours])
        frame, row = divmod(ring.first, self._period)
        if row == 0 and frame > self.post_frame:
            pending |= (symbols < ring.first + self._l1_bins.shape[1]) & (passes < _L1_PASSES)
        return pending

    def decode(self, this_pass: Pass) -> Feedback:
        rows = this_pass.rows
        frame, row = divmod(self._ring.first, self._period)
        has_p2 = (
            row == 0 and self._ring.symbols(rows)[0] < self._ring.first + self._l1_bins.shape[1]
        )
        if has_p2 and frame > self.post_frame:
            self._read_post(frame)
        ours = self._ring.symbols(rows) >= self._first_symbol
        if not ours.any():
            return Feedback()
        by_row = ("rows", "due", "final", "overconfident")
        own_pass = this_pass._replace(**{name: getattr(this_pass, name)[ours] for name in by_row})
        return self._decoder.decode(own_pass)

    def soften(self, rows: np.ndarray) -> bool:
        ours = (self._ring.symbols(rows) >= self._first_symbol).all()
        return bool(ours and self._decoder.soften(rows))

    def finish(self, rows: np.ndarray) -> PlpPayload:
        first = int(self._ring.symbols(rows)[0])
        payload = self._decoder.finish(rows) if first >= self._first_symbol else PlpPayload()
        self.has_decoded |= payload.codewords > 0
        frame, row = divmod(first, self._period)
        if row > 0:
            return payload
        payload.signalled = frame <= self.post_frame or self._read_pre(frame) == self.pre
        # L1-pre outlasts everything else. Without it the frames have moved, or have changed.
        if self._changed or not (payload.signalled or payload.intact):
            return PlpPayload(lost=True)
        self.signalled_at = int(self._ring.positions[rows[0]])
        return payload

    def _index(self, frame: int) -> int:
        """In the super-frame."""
        assert self.post
        return (self.post.frame_index + frame - self.post_frame) % max(self.pre.frames, 1)

    def _announce(self, frame: int) -> None:
        """Until a frame's own L1-post is read, the PLP is taken to lie where it last did."""
        assert self.post and self.plp
        if allocation := self.post.allocations.get(self.plp.id):
            allocation = allocation._replace(frame_index=self._index(frame))
            self._decoder.announce(frame * self._period, allocation)

    def _l1_cells(self, frame: int) -> tuple[np.ndarray, np.ndarray] | None:
        """L1's cells and their variances, if all the frame's P2 symbols have been detected."""
        ring, first = self._ring, frame * self._period
        end = first + self._l1_bins.shape[1]
        rows = ring.rows(first, end)
        if first < ring.oldest or end > ring.end or not ring.passes[rows].all():
            return None
        precisions = ring.precisions[rows, 0, self._l1_bins].ravel()
        return ring.estimates[rows, 0, self._l1_bins].ravel(), 1 / (precisions + 1e-20)

    def _read_pre(self, frame: int) -> L1Pre | None:
        cells = self._l1_cells(frame)
        return cells and decode_l1_pre(*(part[:L1_PRE_CELLS] for part in cells))

    def _read_post(self, frame: int) -> None:
        if not (cells := self._l1_cells(frame)):
            return
        try:
            post = decode_l1_post(self.pre, *(part[L1_PRE_CELLS:] for part in cells))
        except Unsupported as error:
            self.refusal = str(error)
            return
        if not post:
            return
        earlier, self.post, self.post_frame = self.post, post, frame
        if self.plp and earlier:
            self._changed |= self.plp not in post.plps or post.fef != earlier.fef
            if not self._changed:
                self._announce(frame)

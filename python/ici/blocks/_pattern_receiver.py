"""The receiver for any grid as a GNU Radio block."""

import math
from typing import Any

import numpy as np
import pmt

from .._arguments import public
from .._grid import Pattern
from ..engine._method import Ici
from ..standards.pattern._decoder import UserDecoder
from ..standards.pattern._receiver import Cells, PatternReceiver
from ._data_cells import llr_sign
from ._receiver_block import ReceiverBlock
from ._stages import SYMBOL_INDEX, call_bytes
from ._stream import Tag

_TICKS_PER_MESSAGE = 5  # A change of lock is looked for at every tick.
_LEAST_TICK_SAMPLES = 256


@public
class pattern_receiver(ReceiverBlock):
    """`PatternReceiver`, with a complex input an antenna.

    Output 0 has the data cells, and output 1, if there is a `constellation`, their LLRs before
    decoding. Both run in the decoder's order. There a positive LLR stands for `positive_bit`. The
    decoder's payloads leave by the port "pdus". "status" sends a dict each `status_period_s` of
    signal, when the lock changes and at the end. docs/blocks.md lists the tags and keys.
    """

    def __init__(
        self,
        pattern: Pattern,
        constellation: Any = "16qam",
        antennas: int = 1,
        ici: Ici = "auto",
        decoder: UserDecoder | None = None,
        codeword_symbols: int = 1,
        bursts: bool = False,
        *,
        allocator_order: bool = False,
        sample_rate_hz: float = 1e6,
        positive_bit: int = 0,
        status_period_s: float = 0.1,
    ) -> None:
        if not 0 < status_period_s < math.inf:
            raise ValueError(f"status_period_s must be above zero, not {status_period_s!r}")
        receiver = PatternReceiver(
            pattern,
            constellation,
            antennas,
            ici,
            decoder,
            codeword_symbols,
            bursts,
            allocator_order=allocator_order,
            sample_rate_hz=sample_rate_hz,
        )
        receiver._whole_symbols = False
        self._pattern, self._bursts, self._sign = pattern, bursts, llr_sign(positive_bit)
        self._cells_by_row = pattern.streams * pattern.data.sum(axis=1)
        outputs = [np.complex64] if constellation is None else [np.complex64, np.float32]
        tick_s = status_period_s / _TICKS_PER_MESSAGE
        tick_samples = max(_LEAST_TICK_SAMPLES, round(tick_s * sample_rate_hz))
        super().__init__(
            "pattern_receiver",
            receiver,
            antennas,
            outputs,
            tick_samples,
            call_bytes=call_bytes(2 * antennas),
        )

    def set_ici(self, ici: Ici) -> None:
        with self._lock:
            self.receiver.ici = ici

    def _start_counting(self) -> None:
        super()._start_counting()
        self._published_lock = ""
        self._next = -1, 0  # The row and the start of a symbol that follows on.
        self._tags_due: list[Tag] = []  # For the next data cell.
        # Each output's items. A burst is held until it ends, since its first tag gives its length.
        self._held: list[tuple[np.ndarray, np.ndarray]] = []

    def _flush(self) -> None:
        super()._flush()
        self._send_held()

    def _deliver(self, cells: Cells) -> None:
        if len(cells.rows):
            self._take_symbols(cells)
        for codeword in cells.payloads if self._pdus_wanted else ():
            notes = {
                "ok": bool(codeword.ok),
                "row": int(codeword.row),
                "start_sample": int(codeword.start_sample),
            }
            self._publish("pdus", pmt.cons(pmt.to_pmt(notes), _vector(codeword.payload)))

    def _take_symbols(self, cells: Cells) -> None:
        rows, breaks = cells.rows, self._breaks(cells.rows, cells.start_samples)
        cuts = sorted({0, len(rows), *np.flatnonzero(breaks).tolist()})
        firsts = np.append(0, np.cumsum(self._cells_by_row[rows]))
        bits = len(cells.llrs) // max(len(cells.data), 1)
        for first, end in zip(cuts, cuts[1:], strict=False):
            if breaks[first]:
                self._send_held()
                self._tags_due = [
                    (0, SYMBOL_INDEX, pmt.from_long(int(rows[first]))),
                    (0, "start_sample", pmt.from_uint64(max(int(cells.start_samples[first]), 0))),
                ]
            low, high = firsts[first], firsts[end]
            if high > low:
                llrs = cells.llrs[bits * low : bits * high]
                self._held.append((cells.data[low:high], llrs if self._sign > 0 else -llrs))
            if not self._bursts or rows[end - 1] == self._pattern.period - 1:
                self._send_held()

    def _breaks(self, rows: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Which of these symbols begin a burst, or do not follow on from the one before."""
        pattern, (row, start) = self._pattern, self._next
        next_rows = (rows + 1) % pattern.period
        next_starts = starts + pattern.starts(rows + 1) - pattern.starts(rows)
        self._next = next_rows[-1], next_starts[-1]
        return (
            (rows != np.append(row, next_rows[:-1]))
            | (abs(starts - np.append(start, next_starts[:-1])) > pattern.fft_size / 2)
            | (self._bursts & (rows == 0))
        )

    def _send_held(self) -> None:
        if not self._held:
            return
        for port in range(len(self._outlets)):
            parts, tags = [each[port] for each in self._held], self._tags_due
            items = parts[0] if len(parts) == 1 else np.concatenate(parts)
            if self._bursts:
                tags = tags + [
                    (0, "burst_start", pmt.PMT_T),
                    (0, "packet_len", pmt.from_long(len(items))),
                    (len(items) - 1, "burst_end", pmt.PMT_T),
                ]
            self._emit(port, items, tags, copy=False)
        self._held, self._tags_due = [], []

    def _report(self, last: bool) -> None:
        status = self.receiver.status
        due = self._received // self._report_samples % _TICKS_PER_MESSAGE == 0
        if due or last or status.lock != self._published_lock:
            self._published_lock = status.lock
            counts = {"samples": self._received + self._lost, "lost_samples": self._lost}
            passes = {"max_passes": self.receiver.max_passes}
            self._publish("status", vars(status) | counts | passes)


def _vector(payload: Any) -> Any:
    """A PDU's data. Bytes, and whole numbers that fit into bytes, become a u8vector."""
    if payload is None or isinstance(payload, bytes | bytearray):
        payload = np.frombuffer(payload or b"", np.uint8)
    values = np.ravel(payload)
    if values.dtype.kind in "biu" and np.array_equal(values, values.astype(np.uint8)):
        return pmt.init_u8vector(len(values), values.astype(np.uint8).tolist())
    if values.dtype.kind not in "iufc":
        raise ValueError(f"the decoder's payload must be bytes or numbers, not {payload!r}")
    return pmt.to_pmt(values)

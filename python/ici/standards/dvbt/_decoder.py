"""From DVB-T's cells to TPS and transport packets, each symbol as cheaply as its LLRs allow."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ... import _kernels
from ..._ring import SymbolRing
from ...engine._delivery import BitErrors
from ...engine._headroom import best_capacities
from ...engine._interfaces import Feedback, Pass, Payload
from . import _waveform as dvbt
from ._inner_code import InnerDecoder
from ._tps import Parameters, TpsReader

# Symbols a batch, by FFT size: enough to hide Python's overhead, few enough for a short delay.
BATCH_SYMBOLS = {2048: 64, 8192: 32}
_SAMPLED_EVERY = 32  # Symbols, for the error rate before the inner decoder.

# The margin is the LLRs' information, in bits a coded bit, less the code rate. Above these, Viterbi
# alone will do: for honest LLRs, after one round of feedback, and for overconfident ones.
_EASY_MARGINS = {
    "1/2": (0.17, 0.36, 0.45),
    "2/3": (0.15, 0.25, 0.3),
    "3/4": (0.125, 0.2, 0.225),
    "5/6": (0.083, 0.14, 0.15),
    "7/8": (0.063, 0.112, 0.112),
}
_USEFUL_MARGIN = 0.04  # Below it, no packet comes through.
_MARGIN_FOR_MANY_PASSES = 0.08  # A symbol that cannot reach it gets only two.
_FEEDBACK_MARGIN = -0.04  # Below it, the code adds nothing to the soft cells.
_RANDOM_MARGIN = -0.15  # Below it, Viterbi's bytes are as good as random.
_INTERLEAVED_PACKETS = 12
_CORRECTABLE_ERROR_RATE = 1e-3  # Reed-Solomon begins to fail near 3e-3.
_STUCK_ERROR_RATE = 0.01
_TRUSTED_ERROR_RATE = 0.03  # Below it, data cells measure the channel better than pilots do.
_NEIGHBOURS = 1  # A finished symbol is measured again if one this near still needs the estimate.
_STALLS_FROM_PASS = 4


@dataclass
class DvbtPayload(Payload):
    announced: Parameters | None = None
    packets: np.ndarray | None = None
    flagged: int = 0
    corrected_bits: int = 0
    before_inner: BitErrors = BitErrors()
    gap: bool = False  # The packets' sync bytes have moved.


class DvbtDecoder:
    """Only reads TPS until it is given a mode; then it also decodes."""

    def __init__(self, ring: SymbolRing) -> None:
        self._ring = ring
        self._tps = TpsReader()
        self._tps_carriers, self._tps_signs = dvbt.tps_cells(ring.grid.fft_size)
        self._outer = _kernels.native.OuterDecoder()
        self._has_delivered, self._failing = False, True  # The second is of the latest batch.
        self.set_mode(None)

    def set_mode(self, mode: dvbt.Mode | None) -> None:
        self.mode, self.listening = mode, mode is None
        self.constellation: str | tuple[complex, ...] | None = mode.constellation if mode else None
        self._error_rates = np.ones(self._ring.size)
        self._done = np.zeros(self._ring.size, bool)
        self._best_margins = np.ones(self._ring.size)  # With all ICI cancelled, where it is known.
        self._doubts = np.zeros(self._ring.size, int)  # An index into _EASY_MARGINS.
        if mode:
            self._inner = InnerDecoder(mode, self._ring)
            self._rate = float(Fraction(mode.code_rate))
            self._easy_margins = np.array(_EASY_MARGINS[mode.code_rate])

    def batch_symbols(self, first: int) -> int:
        return BATCH_SYMBOLS[self._ring.grid.fft_size]

    def admit(self, rows: np.ndarray) -> None:
        self._done[rows] = False
        self._error_rates[rows], self._best_margins[rows], self._doubts[rows] = 1, 1, 0
        if self.mode:
            self._inner.erase(rows)

    def unfinished(self, rows: np.ndarray) -> np.ndarray:
        return ~self._done[rows]

    def decode(self, this_pass: Pass) -> Feedback:
        if self.listening:
            return Feedback()
        ring, inner, rows = self._ring, self._inner, this_pass.rows
        if this_pass.newest is None and ring.end - ring.first < ring.size:
            inner.erase(ring.rows(ring.end, ring.end + 1))
        margin = inner.demap(rows) - self._rate
        in_doubt = this_pass.overconfident & this_pass.with_code
        self._doubts[rows] += in_doubt * (2 - ring.decided[rows])
        hard = this_pass.final | (this_pass.due & self._has_stalled(this_pass))
        hard |= margin > self._easy_margins.take(self._doubts[rows], mode="clip")
        hopeless = self._failing and self._is_hopeless(this_pass, margin)
        hard |= hopeless
        random = hopeless & (margin < _RANDOM_MARGIN)
        # The newest lacks its successor's LLRs, so it stays for the next batch.
        waiting = rows == this_pass.newest
        inner.decode_hard(rows[hard & ~waiting & ~random])
        inner.bits[rows[random]] = 0
        if hard.all():
            self._done[rows] = ~waiting
            return Feedback()

        soft = ~hard & (margin > _FEEDBACK_MARGIN) & this_pass.with_code
        error_rates = np.ones(len(rows))
        error_rates[soft] = inner.decode_soft(rows[soft])
        # With few errors the feedback is as good as it gets, so one pass without gain is the last.
        stuck = (error_rates < _STUCK_ERROR_RATE) & (error_rates > 0.8 * self._error_rates[rows])
        self._error_rates[rows] = error_rates
        decoded = hard | stuck | (error_rates < _CORRECTABLE_ERROR_RATE)
        self._done[rows] = decoded & ~waiting

        symbols = ring.indices(rows)
        wanted = ~hard & np.any(abs(symbols[:, None] - symbols[~decoded]) <= _NEIGHBOURS, axis=1)
        self._write_soft_cells(rows[wanted & soft], decoded=True)
        self._write_soft_cells(rows[wanted & ~soft], decoded=False)
        return Feedback(rows[wanted], error_rates[wanted] < _TRUSTED_ERROR_RATE)

    def soften(self, rows: np.ndarray) -> bool:
        self._inner.decode_soft(rows)
        self._write_soft_cells(rows, decoded=True)
        return True

    def finish(self, rows: np.ndarray) -> DvbtPayload:
        # Where packets get through, a few of the TPS cells are plenty.
        signs = self._tps_llrs(rows, every=4 if self._has_delivered else 1)
        announced = self._tps.read(signs, self._ring.first)
        payload = DvbtPayload(signalled=bool(announced), announced=announced)
        if self.mode:
            outer = self._outer
            corrected, slips = outer.corrected_bits, outer.slips
            bits, end = self._inner.bits, rows[0] + len(rows)
            packets = outer.decode(bits[rows[0] : end], bits[: max(end - len(bits), 0)])
            payload.packets = packets
            payload.flagged = int(np.count_nonzero(packets[:, 1] & 0x80))
            payload.corrected_bits = outer.corrected_bits - corrected
            payload.gap = outer.slips > slips
            payload.intact, payload.damaged = payload.flagged < len(packets), payload.flagged > 0
            if payload.intact and self._ring.first % _SAMPLED_EVERY < len(rows):
                payload.before_inner = self._inner.bit_errors(rows[len(rows) // 2])
        # A fade, or a gap that left the pilots in place. A new search settles either, but is of no
        # use where noise explains the loss.
        payload.lost = self._has_delivered and not (payload.intact or self._is_far_too_weak())
        self._has_delivered |= payload.intact
        self._failing = payload.damaged or not payload.intact
        return payload

    def llrs(self, rows: np.ndarray) -> np.ndarray:
        """Of the rows' coded bits as the inner coder sent them, in nats, before decoding."""
        return self._inner.sent_llrs(rows)

    def _is_hopeless(self, this_pass: Pass, margin: np.ndarray) -> np.ndarray:
        """Would noise alone spoil the packets that these rows have a part in?"""
        ring, mode, rows = self._ring, self.mode, this_pass.rows
        assert mode
        if this_pass.number:
            return (self._best_margins[rows] < _MARGIN_FOR_MANY_PASSES) & self._is_far_too_weak()
        # Only where nothing is fed back yet, since soft cells hide a part of the noise.
        new = ~ring.decided[rows]
        if np.any(margin[new] < _USEFUL_MARGIN):
            to_gain = np.maximum(best_capacities(ring, rows[new]) - ring.capacities(rows[new]), 0)
            self._best_margins[rows[new]] = margin[new] + to_gain / np.log(2) / mode.bits_per_cell
        reach = math.ceil(_INTERLEAVED_PACKETS / mode.packets_per_symbol)
        near = (rows[:, None] + np.arange(-reach, reach + 1)) % ring.size
        detected = np.isin(near, rows)
        hopeless = np.all((self._best_margins[near] < _USEFUL_MARGIN) | ~detected, axis=1)
        return hopeless & self._is_far_too_weak()

    def _is_far_too_weak(self) -> bool:
        """Where most symbols can be decoded, even the others help them, so none is given up."""
        ring = self._ring
        rows = ring.rows(ring.first, ring.end)
        return bool(np.median(self._best_margins[rows[ring.passes[rows] > 0]]) < _USEFUL_MARGIN)

    def _has_stalled(self, this_pass: Pass) -> bool:
        """When a late pass frees none of many symbols, noise is the limit, not ICI."""
        left = np.count_nonzero(this_pass.due)
        if this_pass.number == 0:
            self._batch_size = self._left = left
        before, self._left = self._left, left
        return this_pass.number >= _STALLS_FROM_PASS and before == left > self._batch_size // 3

    def _tps_llrs(self, rows: np.ndarray, every: int = 1) -> np.ndarray:
        """In nats, for the sign that all of a symbol's TPS cells share."""
        ring = self._ring
        cells = rows[:, None] * ring.grid.fft_size + self._tps_carriers[::every]
        return (
            4
            * (ring.estimates.take(cells).real * ring.precisions.take(cells))
            @ self._tps_signs[::every]
        )

    def _write_soft_cells(self, rows: np.ndarray, decoded: bool) -> None:
        if len(rows):
            self._inner.remap(rows, decoded)
            sign = np.tanh(self._tps_llrs(rows) / 2)[:, None]
            tps = rows[:, None], 0, self._tps_carriers
            self._ring.means[tps], self._ring.variances[tps] = sign * self._tps_signs, 1 - sign**2

"""From one PLP's cells to transport packets, each codeword only as often as it needs."""

from dataclasses import dataclass, field

import numpy as np

from ... import _kernels
from ..._ring import SymbolRing
from ...engine._delivery import BitErrors
from ...engine._headroom import best_capacities
from ...engine._interfaces import Feedback, Pass, Payload
from ._block_group import BlockGroup, LdpcEffort, PlpKernels
from ._codes import scrambler_bits
from ._plp import Allocation, Plp, required_snr_db
from ._schedule import Schedule
from ._waveform import CellMap

# A codeword near the threshold creeps through a long stretch with almost no progress.
_LAST_TRY = LdpcEffort(60, 0.001)
_EARLY_TRY = LdpcEffort(30, 0.01)  # Another pass costs about as much.
_DEMAP_ONLY = LdpcEffort(0)
# A group's codewords see the same channel, so in the first passes a few can speak for all. If they
# fail, the engine improves the channel estimate without feedback, which costs less.
_PROBES, _PROBED_PASSES, _FEWEST_PROBED = 3, 3, 12
_HEADER_BITS = 80
_HOPELESS_DB = 1.0  # Below what the code needs, with all interference cancelled.
_STALLED = 0.98  # A pass that leaves this share of the failed checks has gained nothing.
_TRUSTED_VARIANCE = 0.1  # Soft cells that are better than this measure the channel.


@dataclass
class PlpPayload(Payload):
    packets: np.ndarray = field(default_factory=lambda: np.zeros((0, 188), np.uint8))
    flagged: int = 0
    corrected_bits: int = 0  # By BCH.
    before_inner: BitErrors = BitErrors()
    last_symbol: int = 0  # That holds cells of these codewords.
    packets_per_codeword: float = 0
    codewords: int = 0
    failed_codewords: int = 0
    iterations: int = 0  # Of LDPC, over all codewords and passes.
    gap: bool = False  # Packets are missing here, and no flagged ones stand for them.
    unsupported: str | None = None  # What the baseband frames carry, if it cannot be read.


class PlpDecoder:
    """The engine's Decoder, once `announce` has said where each frame holds the PLP."""

    listening = False

    def __init__(self, ring: SymbolRing, cell_map: CellMap, plp: Plp) -> None:
        self.constellation: str | tuple[complex, ...] | None
        # A rotated point's components part, so a cell is none of a few points.
        self.constellation = None if plp.rotated else plp.constellation
        self._ring = ring
        least_snr_db = required_snr_db(plp.constellation, plp.code_rate) - _HOPELESS_DB
        self._least_capacity = np.log1p(10 ** (least_snr_db / 10))
        kernels = PlpKernels(ring, cell_map, plp)
        self._schedule = Schedule(kernels, cell_map)
        scrambler = np.packbits(scrambler_bits(kernels.code.message_bits))
        self._reader = _kernels.native.BasebandReader(scrambler, plp.id)
        # Of full baseband frames, until it is seen what padding and deleted null packets make it.
        self._packets_per_codeword = (kernels.code.message_bits - _HEADER_BITS) / (8 * 188)
        self._end = ring.first  # The symbols before this one are needed in this batch.
        self._fresh = np.zeros(ring.size, bool)  # Detected as well as they are going to be.
        self._delivered: list[BlockGroup] = []  # By the last batch.

    def announce(self, first_symbol: int, allocation: Allocation) -> None:
        """For the frame that begins with this symbol. It may be corrected in that frame's first
        batch."""
        self._schedule.announce(first_symbol, allocation)

    def batch_symbols(self, first: int) -> int:
        return self._schedule.batch_symbols(first)

    def admit(self, rows: np.ndarray) -> None:
        ring = self._ring
        end = ring.first + self.batch_symbols(ring.first)
        self._end = end + (end % ring.grid.period > 0)
        self._fresh[rows] = False
        while self._delivered:
            self._delivered.pop().release()

    def unfinished(self, rows: np.ndarray) -> np.ndarray:
        symbols = self._ring.symbols(rows)
        if symbols[-1] == self._ring.end - 1:  # The last batch finishes every symbol.
            self._end = self._ring.end
        wanted = ~self._fresh[rows] & (symbols < self._end)
        for group in self._schedule.groups:
            if group.tries and not group.settled:
                wanted |= np.isin(symbols, group.symbols)
        return wanted

    def decode(self, this_pass: Pass) -> Feedback:
        ring = self._ring
        self._fresh[this_pass.rows] = True
        groups = self._whole_groups(self._end)
        for group in groups:
            if not group.settled:
                self._try(group, bool(this_pass.final.any()), this_pass.with_code)
        failing = [group for group in groups if not group.settled and group.failures]
        if not failing:
            return Feedback()

        symbols = np.unique(np.concatenate([group.symbols for group in failing]))
        symbols = symbols[symbols >= ring.first]
        rows = symbols % ring.size
        _kernels.native.write_priors(ring.store, rows[~ring.cancelled[rows]])
        _kernels.native.write_detected(ring.store, rows)
        for group in groups:
            if group.failures and np.isin(group.symbols, symbols).any():
                group.write_soft_cells(symbols)
        variance = max(group.variances.mean() for group in failing)
        return Feedback(rows, np.full(len(rows), variance < _TRUSTED_VARIANCE))

    def soften(self, rows: np.ndarray) -> bool:
        """Cells that were not decoded with these rows stay unknown."""
        ring = self._ring
        symbols = ring.symbols(rows)
        groups = [group for group in self._delivered if np.isin(symbols, group.symbols).any()]
        if groups:
            _kernels.native.write_priors(ring.store, rows)
        for group in groups:
            group.write_soft_cells(symbols)
        return bool(groups)

    def finish(self, rows: np.ndarray) -> PlpPayload:
        ring, reader, groups = self._ring, self._reader, self._schedule.groups
        end = ring.first + len(rows)
        whole = self._whole_groups(max(self._end, end))
        flagged, gaps, payload = reader.flagged, reader.gaps, PlpPayload()
        packets = []
        for group in list(groups):
            if group in whole:
                if not group.settled:
                    self._try(group, final=True, with_code=True)
                packets.append(reader.read(group.words, group.corrected_bits >= 0))
                payload.codewords += len(group.words)
                payload.failed_codewords += len(group.failed)
                payload.corrected_bits += int(group.corrected_bits.clip(0).sum())
                payload.iterations += group.iterations
                self._delivered.append(group)
            else:
                group.read(end)
                overtaken = group.placed < group.cells and group is not groups[-1]
                if not (overtaken or group.has_missed_cells(end)):
                    continue
                reader.interrupt()
                group.release()
            groups.remove(group)

        if packets:
            payload.packets = np.concatenate(packets) if len(packets) > 1 else packets[0]
        payload.flagged, payload.gap = reader.flagged - flagged, reader.gaps > gaps
        payload.intact = payload.failed_codewords < payload.codewords
        payload.damaged = payload.failed_codewords > 0
        if packets:
            payload.before_inner = self._delivered[-1].bit_errors()
            payload.last_symbol = int(self._delivered[-1].symbols[-1])
            if len(payload.packets) and not (payload.damaged or payload.gap):
                self._packets_per_codeword = len(payload.packets) / payload.codewords
            payload.packets_per_codeword = self._packets_per_codeword
        payload.unsupported = reader.unsupported
        return payload

    def _whole_groups(self, end: int) -> list[BlockGroup]:
        """Those whose cells are all in by this symbol, with their latest cells read."""
        end = min(end, self._ring.end)
        self._schedule.open_frames(end)
        return [
            group
            for group in self._schedule.groups
            if group.symbols[-1] < end and (group.settled or group.read(end))
        ]

    def _is_hopeless(self, group: BlockGroup) -> bool:
        """Would noise alone spoil its codewords? One of them has the last word."""
        ring = self._ring
        symbols = np.unique(group.symbols)
        rows = symbols[symbols >= ring.oldest] % ring.size
        if len(rows) < len(symbols) or ring.capacities(rows).mean() > self._least_capacity:
            return False
        best = best_capacities(ring, rows)
        # Only in one TI block does each codeword see all the symbols.
        if (best.mean() if len(group.sizes) == 1 else best.max()) > self._least_capacity:
            return False
        group.decode(np.zeros(1, int), _EARLY_TRY)
        return len(group.failed) == len(group.words)

    def _try(self, group: BlockGroup, final: bool, with_code: bool) -> None:
        group.tries += 1
        if group.tries == 1 and self._is_hopeless(group):
            group.abandon()
            return
        failures = group.failures
        if not (final or with_code):
            group.decode(group.failed, _DEMAP_ONLY)
            failures.append(0)
            return
        effort = _LAST_TRY if final else _EARLY_TRY
        probing = group.tries <= _PROBED_PASSES and len(group.words) >= _FEWEST_PROBED
        if probing and not (final or failures):
            group.decode(np.linspace(0, len(group.words) - 1, _PROBES, dtype=int), effort)
            if len(group.failed) == len(group.words):
                return
            effort = _LAST_TRY
        group.decode(group.failed, effort)
        failures.append(int(group.failed_checks[group.failed].sum()))
        stalled = len(failures) > 1 and failures[-1] > _STALLED * failures[-2]
        if stalled and not final:
            group.decode(group.failed, _LAST_TRY)
        group.settled = final or stalled or not len(group.failed)

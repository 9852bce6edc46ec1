"""The DVB-T2 receiver's lock states.

It searches for P1, and reads L1-pre from the P2 symbols that follow. That gives the frame's grid,
on which the engine reads L1-post. It then goes back to decode the PLP from that same frame on.
"""

from dataclasses import asdict, replace
from typing import cast

import numpy as np

from ..._arguments import public
from ..._checks import flag, whole_number
from ...engine._lock import LOW_DELAY_LOOKAHEAD, Batch, Batching, Lock
from ...engine._loop import Need
from ...engine._meter import Meter
from ...engine._method import Ici
from ...engine._receiver import Receiver
from ...estimation._comb_estimator import CombEstimator
from ...sync._symbol_clock import SymbolClock
from . import _acquisition as acquisition
from ._decoder import PlpPayload
from ._frames import L1_BATCH_SYMBOLS, FrameDecoder
from ._l1 import L1Post, Unsupported
from ._p1 import P1, find_p1
from ._plp import BASE_CODE_RATES, CONSTELLATIONS, Plp, PlpMode
from ._schedule import longest_batch
from ._status import Status
from ._waveform import MAX_FRAME_SAMPLES, P1_SAMPLES, SAMPLE_RATE_HZ, CellMap

_BLOCK_SAMPLES = 1 << 16
_P1_MARGIN_SAMPLES = 2 * P1_SAMPLES  # Blocks overlap by this much.
_BRIDGED_SHARE = 0.4  # Of a TI block.
_WARM_UP_SYMBOLS = 10  # The estimator sees so many before the first frame, if they are there.


@public
class Dvbt2Receiver(Receiver[np.ndarray]):
    """EN 302 755 from samples at the standard's elementary rate to packets, (packets, 188).

    `plp` is the id of the physical layer pipe to decode; None takes the first that carries a
    transport stream. The other arguments, and the methods, are those of DvbtReceiver.
    `low_delay` saves only 4 symbols, since a whole block of the time interleaver must come first.
    """

    _LOCKS = ("searching", "symbols", "l1", "packets")
    _look_back_samples = 400_000
    _patience_samples = 3 * MAX_FRAME_SAMPLES  # A frame, a FEF part, and the next frame's L1.
    _gap_signs_samples = MAX_FRAME_SAMPLES

    status: Status

    def __init__(
        self,
        antennas: int = 1,
        ici: Ici = "auto",
        *,
        plp: int | None = None,
        sample_rate_hz: float = SAMPLE_RATE_HZ,
        order: int | None = None,
        low_delay: bool = False,
    ) -> None:
        self._low_delay = flag("low_delay", low_delay)
        self._wanted = None if plp is None else whole_number("plp", plp, 0, 255)
        super().__init__(antennas, ici, sample_rate_hz, order)

    def reset(self) -> None:
        """Forget the signal and the counts."""
        super().reset()
        self.status = Status()
        self._output: list[np.ndarray] = []
        self._expect(None)

    def _expect(self, p1: P1 | None) -> None:
        """The next block is one to search, or the one that begins with this P1."""
        self._p1 = p1
        self._block_samples = acquisition.samples_needed(p1) if p1 else _BLOCK_SAMPLES

    def _can_search(self, end: int, final: bool) -> bool:
        needed = 2 * _P1_MARGIN_SAMPLES if final else self._block_samples
        if final and self._search_at + needed > end:
            self._expect(None)
        return self._search_at + needed <= end

    def _search(self, block: np.ndarray, start: int) -> Lock | None:
        if p1 := self._p1:
            self._expect(None)
            self._search_at = start + P1_SAMPLES
            return self._acquire(block, start, replace(p1, start=0))
        self._search_at -= _P1_MARGIN_SAMPLES
        for p1 in sorted(find_p1(block), key=lambda each: each.start):
            if not p1.is_t2:
                continue
            self._update(p1_symbols=self.status.p1_symbols + 1)
            if not p1.unsupported:
                self._expect(p1)
                self._update(fft=p1.fft, refusal=self.status.refusal if self.status.fft else None)
                self._search_at = start + p1.start
                break
            # In another multiplex's FEF parts, it is no reason to refuse that multiplex.
            if not self.status.fft:
                self._refuse(f"the signal is {p1.unsupported}, which is not supported")
        return None

    def _acquire(self, block: np.ndarray, start: int, p1: P1) -> Lock | None:
        try:
            found = acquisition.acquire(block, p1)
        except Unsupported as error:
            self._refuse(f"the signal announces {error}, which is not supported")
            return None
        if not found:
            return None
        self._found, self._found_at, pre = found, start + P1_SAMPLES, found.pre
        self._update(cell_id=pre.cell_id, network_id=pre.network_id, system_id=pre.system_id)
        if not self.status.plps:
            self._update(refusal=None)
        # This is frame 1, so that the symbols before it have numbers too.
        clock = replace(
            found.clock, position=start + found.clock.position, symbol=found.mode.symbols
        )
        lock = self._make_lock(clock, L1_BATCH_SYMBOLS)
        lock.need = Need(pre.needed_cn_db, spans_batch=True)
        if pre.has_fef:  # Only L1-post says when the next frame begins.
            lock.end_symbol = 2 * found.mode.symbols
        return lock

    def _make_lock(self, clock: SymbolClock, batch_symbols: int) -> Lock:
        """`clock` stands at a frame's start."""
        _, mode, pre = self._found
        if not pre.has_fef:
            reach = min(_WARM_UP_SYMBOLS, mode.symbols) * clock.period + P1_SAMPLES
            reach = min(reach + mode.prefix_samples, self._look_back_samples)
            clock.rewind(max(self._search_floor, clock.position - reach))
        # The time interleaver bridges a fade of this length, so the lock must hold through it.
        fade = min(int(_BRIDGED_SHARE * batch_symbols), int(self._look_back_samples / clock.period))
        batching = Batching(max(batch_symbols, L1_BATCH_SYMBOLS))
        if self._low_delay:
            batching = batching._replace(lookahead=LOW_DELAY_LOOKAHEAD)
        ring = batching.ring(clock, self._antennas)
        estimator = CombEstimator(ring, acquisition.comb(mode))
        decoder = FrameDecoder(ring, CellMap(mode, pre.cells), pre)
        lock = Lock(clock, batching, ring, estimator, decoder, self._rate_hz)
        lock.misses_to_lose = max(lock.misses_to_lose, fade)
        return lock

    def _follow(self, lock: Lock, batch: Batch) -> None:
        frames, ring = _frames(lock), lock.ring
        if frames.refusal:
            self._refuse(f"the signal announces {frames.refusal}, which is not supported")
        if frames.plp:
            self._deliver(lock, batch, cast(PlpPayload, batch.payload or PlpPayload()))
            if not frames.has_decoded:  # Without soft cells, the meter has taken ICI for noise.
                lock.meter = Meter(lock.clock, ring, lock.estimator, self._rate_hz)
                self._update(cn_db=None)
        elif frames.post and frames.post_frame * ring.grid.period >= ring.end - ring.size:
            self._choose(lock, frames.post)
        if frames.post:
            self._update(plps=frames.post.plps)
        if lock.lost_at is not None:  # After a gap, the next P1 has come earlier than it was due.
            earliest = max(frames.signalled_at, self._found_at, self._buffer.needed)
            lock.lost_at = max(lock.lost_at - self._look_back_samples, earliest)
        lock.clock.pauses = frames.pauses(lock.clock.symbol)
        # While no PLP is decoded, this batch's frame may be decoded again.
        kept = L1_BATCH_SYMBOLS * lock.clock.period * (not frames.plp) + self._look_back_samples
        self._buffer.release(int(batch.position - kept) - self._margin_samples)

    def _may_rewind(self, lock: Lock) -> bool:
        return True  # So the engine leaves the buffer to `_follow`.

    def _show_symbols(self, lock: Lock, rows: np.ndarray) -> None:
        if _frames(lock).plp:
            super()._show_symbols(lock, rows)

    def _choose(self, lock: Lock, post: L1Post) -> None:
        """L1-post has been read: decode from its frame on, or say why not and go on listening."""
        frames, ring, mode = _frames(lock), lock.ring, self._found.mode
        try:
            plp = _chosen_plp(post, self._wanted)
        except Unsupported as error:
            self._refuse(str(error))
            self._update(lock="l1")
            frames.listening, lock.end_symbol = True, None
            return
        names = ("constellation", "code_rate", "short", "rotated")
        announced = PlpMode(**asdict(mode), **{name: getattr(plp, name) for name in names})
        self._update(lock="l1", mode=announced, plp=plp.id, refusal=None, cn_db=None)
        if plp.type and any(each.type == 0 and each.group == plp.group for each in post.plps):
            self._warn(f"PLP {plp.id} shares its tables with a common PLP, which is not merged in")
        symbol = frames.post_frame * mode.symbols
        clock = replace(lock.clock, position=ring.positions[symbol % ring.size], symbol=symbol)
        clock.slew, clock.pauses = 0.0, ()
        self._lock = self._make_lock(clock, longest_batch(mode))
        self._lock.need = Need(announced.required_cn_db, spans_batch=True)
        _frames(self._lock).decode_plp(plp, post, frames.post_frame)
        clock.pauses = _frames(self._lock).pauses(symbol)

    def _deliver(self, lock: Lock, batch: Batch, payload: PlpPayload) -> None:
        if payload.unsupported:
            self._refuse(
                f"PLP {self.status.plp} carries {payload.unsupported}, which is not supported"
            )
        if payload.gap:
            self._count_gap(batch.position)
            self._booked_until_s = None
        if not payload.codewords:
            return
        self._output.append(payload.packets)
        codewords, period = _frames(lock).pace(self._found.mode.frame_samples)
        self._book(
            payload.packets,
            lock.ring.positions[payload.last_symbol % lock.ring.size] + lock.clock.fft_size,
            packet_samples=period / (codewords * payload.packets_per_codeword),
            wait_samples=period + 2 * lock.clock.period,
            corrected_bits=payload.corrected_bits,
            before_inner=payload.before_inner,
        )
        status = self.status
        self._update(
            lock="packets" if payload.intact else "l1",
            packets=status.packets + len(payload.packets),
            flagged_packets=status.flagged_packets + payload.flagged,
            corrected_bits=status.corrected_bits + payload.corrected_bits,
        )

    def _refuse(self, reason: str) -> None:
        self._update(refusal=reason)

    def _collect(self) -> np.ndarray:
        output, self._output = self._output, []
        return np.concatenate([np.empty((0, 188), np.uint8), *output])


def _frames(lock: Lock) -> FrameDecoder:
    return cast(FrameDecoder, lock.decoder)


def _chosen_plp(post: L1Post, wanted: int | None) -> Plp:
    """Raises Unsupported, with the reason, if there is none to decode."""
    plps = [plp for plp in post.plps if wanted in (plp.id, None)]
    if not plps:
        ids = ", ".join(str(plp.id) for plp in post.plps) or "none"
        raise Unsupported(
            f"there is no PLP{'' if wanted is None else f' {wanted}'}; the signal has {ids}"
        )
    # A common PLP holds only the tables that the others share.
    plp = min(plps, key=lambda plp: (plp.type == 0, bool(_obstacle(plp, post))))
    if obstacle := _obstacle(plp, post):
        raise Unsupported(f"PLP {plp.id} {obstacle}")
    return plp


def _obstacle(plp: Plp, post: L1Post) -> str | None:
    if plp.payload != "ts":
        return f"carries a generic stream ({plp.payload.upper()}), not a transport stream"
    if plp.type > 2 or (plp.type == 2 and post.sub_slices > 1):
        return f"is of type {plp.type}, in {post.sub_slices} sub-slices, which is not supported"
    if plp.constellation not in CONSTELLATIONS or plp.code_rate not in BASE_CODE_RATES:
        return f"has a modulation outside T2-Base ({plp}), which is not supported"
    return None

"""The DVB-T receiver's lock states.

It searches until it finds symbols and pilots. It then follows them without decoding until TPS
names the mode, and goes back to decode from the start, so the wait costs no packets.
"""

from dataclasses import replace
from functools import cache
from typing import cast

import numpy as np

from ... import _kernels
from ..._arguments import public
from ..._checks import flag
from ...engine._lock import LOW_DELAY_LOOKAHEAD, Batch, Batching, Lock
from ...engine._loop import Need
from ...engine._method import Ici
from ...engine._receiver import Receiver
from ...engine._status import Symbols
from ...estimation._comb_estimator import CombEstimator
from ...sync._symbol_clock import SymbolClock
from . import _acquisition as acquisition
from . import _waveform as dvbt
from ._decoder import BATCH_SYMBOLS, DvbtDecoder, DvbtPayload
from ._low_delay import UPDATE_SYMBOLS, LowDelayDecoder
from ._tps import Parameters

_REACH_SAMPLES = 2 * _kernels.native.DEMODULATOR_REACH
_mode = cache(dvbt.Mode)  # Each frame announces it again.
_LONGEST_BATCHES = 4  # A file's batches grow to so many usual ones, shared between the antennas.
_SPARE_DB = 1.0  # The standard's figures are for far fewer errors than Reed-Solomon can correct.

_OUTER_DELAY_PACKETS = 11.5  # From the last sync byte that is delivered to the last bit decoded.


@public
class DvbtReceiver(Receiver[np.ndarray]):
    """EN 300 744 from samples at the standard's elementary rate to packets, (packets, 188).

    `ici` is "auto" (iterate with the decoder where a symbol needs it), "dfe" (decision feedback
    without the decoder), "off" (one tap), or an equalizer: its name or "module:function" with any
    options, as in "taylor,order=2", or a callable. `order` caps the order P of the channel model.
    `sample_rate_hz` only scales the status. `ici` and `max_passes` may be set while it runs.
    `low_delay` returns packets every 4 symbols, for more CPU time and a little less speed.
    The output does not depend on how the input is divided between calls.
    """

    _LOCKS = ("searching", "symbols", "tps", "packets")
    _block_samples = acquisition.BLOCK_SAMPLES

    def __init__(
        self,
        antennas: int = 1,
        ici: Ici = "auto",
        *,
        sample_rate_hz: float = dvbt.SAMPLE_RATE_HZ,
        order: int | None = None,
        low_delay: bool = False,
    ) -> None:
        self._low_delay = flag("low_delay", low_delay)
        # With a low delay, each batch may take all that has come. A live input then costs one batch
        # a call and catches up after a stall, but the output depends on how it was divided.
        self._live = False
        self._unhurried = False  # Nobody waits for a file's packets, so batches may be longer.
        super().__init__(antennas, ici, sample_rate_hz, order)

    def reset(self) -> None:
        """Forget the signal and the counts."""
        super().reset()
        self._clock_offset = 0.0  # Of the last lock that delivered.
        self._false_alarms = 0
        self._mode_expires = -1.0  # A mode is trusted for as long as a silent lock is kept.
        self._output: list[np.ndarray] = []

    def _search(self, block: np.ndarray, start: int) -> Lock | None:
        symbols = acquisition.find_symbols(block)
        if symbols and (clock := acquisition.find_pilots(block, *symbols, self._clock_offset)):
            clock.position += start
            self._false_alarms = 0
            return self._make_lock(clock)
        # Another OFDM signal passes the cheap test every time, so it is looked at less often.
        self._false_alarms = self._false_alarms + 1 if symbols else 0
        self._search_at += self._block_samples * (self._false_alarms > 3)
        return None

    def _make_lock(self, clock: SymbolClock, listener: Lock | None = None) -> Lock:
        """One to listen for TPS, or to decode in the place of a `listener`."""
        low_delay = self._low_delay and listener is not None
        symbols = BATCH_SYMBOLS[clock.fft_size]
        growth = max(_LONGEST_BATCHES // self._antennas - 1, 0) if self._unhurried else 0
        batching = Batching(symbols, extension=growth * symbols)
        if low_delay:
            longest = symbols + UPDATE_SYMBOLS  # It keeps those too.
            batching = Batching(longest, lookahead=LOW_DELAY_LOOKAHEAD)
        if listener and not low_delay:
            (ring := listener.ring).clear(clock.symbol)
        else:
            ring = batching.ring(clock, self._antennas)
        comb = acquisition.comb(clock.fft_size, clock.prefix)
        estimator = CombEstimator(ring, comb, in_parts=low_delay)
        decoder = LowDelayDecoder(ring, self._live) if low_delay else DvbtDecoder(ring)
        lock = Lock(clock, batching, ring, estimator, decoder, self._rate_hz)
        lock.update_symbols = UPDATE_SYMBOLS if low_delay else 0
        return lock

    def _step(self, lock: Lock, end: int) -> None:
        if not isinstance(decoder := lock.decoder, LowDelayDecoder):
            return super()._step(lock, end)
        with decoder.taking(lock.clock.symbols_before(end - _REACH_SAMPLES) - lock.room):
            return super()._step(lock, end)

    def _follow(self, lock: Lock, batch: Batch) -> None:
        payload = cast(DvbtPayload, batch.payload or DvbtPayload())
        # A batch that lost the lock is decoded again by the next, and must not come twice.
        comes_again = lock.lost_at is not None and lock.lost_at < batch.position
        if payload.packets is not None and not comes_again:
            self._deliver(lock, batch.position, payload, payload.packets)
        if payload.announced:
            self._announce(lock, payload.announced)
        mode = self.status.mode
        if mode and lock.decoder.listening and self._mode_holds(lock, mode, payload):
            earliest = max(self._search_floor, int(lock.start.position) - self._look_back_samples)
            self._lock = self._make_lock(lock.rewound(earliest), lock)
            _set_mode(self._lock, mode)

    @property
    def _undecodable(self) -> bool:
        return bool(self.status.hierarchical or self.status.refusal)

    def _may_rewind(self, lock: Lock) -> bool:
        just_announced = lock.alive_at > lock.start.position
        return lock.decoder.listening and not (self._undecodable and just_announced)

    def _deliver(
        self, lock: Lock, position: int, payload: DvbtPayload, packets: np.ndarray
    ) -> None:
        self._output.append(packets)
        self._mode_expires = lock.alive_at + self._patience_samples
        if lock.delivering:
            self._clock_offset = lock.clock.clock_offset
        if payload.gap:
            self._count_gap(position)
        mode = cast(dvbt.Mode, _decoder(lock).mode)
        packet_samples = mode.symbol_samples / mode.packets_per_symbol
        self._book(
            packets,
            position + mode.fft_size - _OUTER_DELAY_PACKETS * packet_samples,
            packet_samples=packet_samples,
            wait_samples=BATCH_SYMBOLS[mode.fft_size] * mode.symbol_samples,
            corrected_bits=payload.corrected_bits,
            before_inner=payload.before_inner,
        )
        status = self.status
        self._update(
            lock="packets" if lock.delivering else "tps",
            packets=status.packets + len(packets),
            flagged_packets=status.flagged_packets + payload.flagged,
            corrected_bits=status.corrected_bits + payload.corrected_bits,
        )

    def _announce(self, lock: Lock, announced: Parameters) -> None:
        mode = _measured_mode(lock, announced.constellation, announced.code_rate)
        if announced.guard != mode.guard:
            self._warn(
                f"TPS announces guard {announced.guard}, but the symbols have guard {mode.guard}; "
                "using the measured one"
            )
        if announced.cell_id is not None:
            self._update(cell_id=announced.cell_id)
        # TPS runs a super-frame ahead of a change, so the old mode stays while it delivers.
        if lock.delivering:
            return
        refusal = None
        if announced.in_depth and mode.fft != "8k":  # In 8K the two interleavers are the same.
            refusal = (
                f"the signal is DVB-H ({mode}) with the in-depth interleaver, which this receiver "
                "cannot decode"
            )
        self._update(lock="tps", mode=mode, hierarchical=announced.hierarchical, refusal=refusal)
        decoder = _decoder(lock)
        if self._undecodable:
            decoder.set_mode(None)
        elif decoder.mode not in (None, mode):
            _set_mode(lock, mode)

    def _mode_holds(self, lock: Lock, mode: dvbt.Mode, payload: DvbtPayload) -> bool:
        """TPS has just named the mode, or this is the signal that was lost a moment ago."""
        if self._undecodable or not lock.meter.readings:
            return False
        same_symbols = _measured_mode(lock, mode.constellation, mode.code_rate) == mode
        recent = lock.start.position < self._mode_expires
        return bool(payload.announced) or (same_symbols and recent)

    def _symbols(self, lock: Lock, rows: np.ndarray) -> Symbols:
        return replace(lock.symbols(rows), llrs=_decoder(lock).llrs(rows))

    def _collect(self) -> np.ndarray:
        output, self._output = self._output, []
        return np.concatenate([np.empty((0, dvbt.PACKET_BYTES), np.uint8), *output])


def _decoder(lock: Lock) -> DvbtDecoder:
    return cast(DvbtDecoder, lock.decoder)


def _set_mode(lock: Lock, mode: dvbt.Mode) -> None:
    _decoder(lock).set_mode(mode)
    lock.need = Need(mode.required_cn_db - _SPARE_DB, spans_batch=False)


def _measured_mode(lock: Lock, constellation: str, code_rate: str) -> dvbt.Mode:
    """The mode with the FFT size and guard that the symbols have."""
    size, prefix = lock.clock.fft_size, lock.clock.prefix
    return _mode(f"{size // 1024}k", f"1/{size // prefix}", constellation, code_rate)

"""Whole DVB-T signals from gr-dtv's transmitter, through the emulator, into a real receiver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from ...engine._method import ICI_MODES
from ...standards.dvbt import _waveform as dvbt
from ...standards.dvbt._bound import KnownSymbolsBound
from ...standards.dvbt._receiver import DvbtReceiver
from .._air import Air
from .._measures import Measure, Tally
from .._section import Section

MEASURES = {
    "per": Measure("Packet error rate", "rate"),
    "ber": Measure("Bit error rate after the inner decoder", "rate"),
}

# Packets of the first super-frame are not scored, since gr-dtv starts only with the second; nor
# are any before our receiver has had time to lock.
_LOCK_SYMBOLS = 4 * dvbt.FRAME_SYMBOLS + 16
_LOCK_SECONDS = 0.25
_TAIL_SECONDS = 0.03  # Sent after the last scored packet, to push it through any receiver.
_LATENCY_SECONDS = 0.15  # A packet that is this late is lost.
_CHUNK_SAMPLES = 1 << 18
_INDEX = slice(4, 8)  # Where a packet carries its number.


@dataclass(frozen=True)
class _Receiver:
    kind: str
    antennas: int
    make: Callable[[np.ndarray], Any]  # From the clean samples, which only the bound looks at.


class Scenario:
    def __init__(self, waveform: Section, channel: Section, measures: Sequence[str]) -> None:
        if find_spec("gnuradio.dtv") is None:
            raise waveform.error("", "dvbt needs GNU Radio, for gr-dtv's transmitter")
        default = dvbt.Mode()
        self._mode = mode = dvbt.Mode(
            waveform.choice("fft", dvbt.FFT_SIZES, default.fft),
            waveform.choice("guard", dvbt.GUARDS, default.guard),
            waveform.choice("constellation", dvbt.CONSTELLATIONS, default.constellation),
            waveform.choice("code_rate", dvbt.CODE_RATES, default.code_rate),
        )
        self._per_second = mode.packets_per_symbol * dvbt.SAMPLE_RATE_HZ / mode.symbol_samples
        first = int(max(_LOCK_SYMBOLS * mode.packets_per_symbol, _LOCK_SECONDS * self._per_second))
        seconds = waveform.number("seconds", 0.5, 0.01, 10)
        self._scored = range(first, first + int(seconds * self._per_second))
        self._give_up = waveform.number("give_up_above", 1, 0, 1)
        self._air = Air(channel, dvbt.SAMPLE_RATE_HZ, dvbt.SAMPLE_RATE_HZ / mode.fft_size)
        self._measures = measures

    def receiver(self, options: Section) -> _Receiver:
        if str(options.get("knowledge", "estimated")).lower() != "estimated":
            raise options.error("knowledge", "a DVB-T receiver estimates; see method: bound")
        kind = options.choice("method", ("gr-ici", "gr-dtv", "bound"), "gr-ici")
        if kind == "gr-dtv":
            if "ber" in self._measures:
                raise options.error("method", "gr-dtv does not report the errors that ber needs")
            return _Receiver(kind, 1, lambda _: _GrDtv(self._mode))
        antennas = options.integer("antennas", self._air.antennas, 1, 16)
        if kind == "bound":
            return _Receiver(
                kind, antennas, lambda clean: KnownSymbolsBound(clean, self._mode, antennas)
            )
        ici, order = options.choice("ici", ICI_MODES, "auto"), options.integer("order", None)
        max_passes = options.integer("max_passes", None, 1)

        def make(_: np.ndarray | None) -> Any:
            receiver = DvbtReceiver(antennas, ici, order=order)
            receiver.max_passes = max_passes or receiver.max_passes
            return receiver

        make(None)  # It checks its own arguments.
        return _Receiver(kind, antennas, make)

    def draw(self, rng: np.random.Generator) -> int:
        return int(rng.integers(1 << 62))  # Each receiver streams the signal anew from this seed.

    def score(self, receiver: _Receiver, signal: int) -> dict[str, Tally]:
        mode, scored = self._mode, self._scored
        packets, clean = _transmission(mode, scored.stop + int(_TAIL_SECONDS * self._per_second))
        emulator = self._air.emulator(
            signal, receivers=receiver.antennas, occupied_fraction=mode.carriers / mode.fft_size
        )
        running = receiver.make(clean)
        count = _Count(packets, scored)
        for start in range(0, len(clean), _CHUNK_SAMPLES):
            faded = emulator.process(clean[start : start + _CHUNK_SAMPLES])
            count.add(running.process(faded), running)
            due = (start / dvbt.SAMPLE_RATE_HZ - _LATENCY_SECONDS) * self._per_second
            due = min(max(int(due), count.newest), scored.stop) - scored.start
            if receiver.kind != "gr-dtv" and count.lost(due) > self._give_up * len(scored):
                return count.tallies(due)
        count.add(running.flush(), running)
        return count.tallies(len(scored))


@lru_cache(maxsize=1)
def _transmission(mode: dvbt.Mode, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Numbered packets of random bytes, and their samples; the same in every trial."""
    from ...blocks.dvbt_transmitter import modulate

    packets = np.random.default_rng(0).integers(0, 256, (count, dvbt.PACKET_BYTES), np.uint8)
    packets[:, :4] = 0x47, 0x01, 0x00, 0x10
    packets[:, _INDEX] = np.arange(count, dtype=">u4").view(np.uint8).reshape(-1, 4)
    return packets, modulate(packets, mode)


class _GrDtv:
    """gr-dtv's flowgraph with a receiver's methods. It runs once it has the whole signal."""

    status = None

    def __init__(self, mode: dvbt.Mode) -> None:
        self._mode = mode
        self._parts: list[np.ndarray] = []

    def process(self, samples: np.ndarray) -> np.ndarray:
        self._parts.append(samples[0])
        return np.zeros((0, dvbt.PACKET_BYTES), np.uint8)

    def flush(self) -> np.ndarray:
        from ...blocks.gr_dtv_receiver import demodulate

        return demodulate(np.concatenate(self._parts), self._mode)


class _Count:
    """Compares the packets that come out with those that were sent."""

    def __init__(self, sent: np.ndarray, scored: range) -> None:
        self._sent, self._scored = sent, slice(scored.start, scored.stop)
        self._wrong_bits = np.full(len(sent), 4.0 * dvbt.PACKET_BYTES)  # Half, if it never comes.
        self._corrected_bits = 0
        self._corrections = np.zeros(len(sent))
        self._next = 0  # The number that the next packet should have.
        self.newest = 0  # Of the intact ones.

    def add(self, packets: np.ndarray, receiver: Any) -> None:
        if not len(packets):
            return
        claimed = packets[:, _INDEX].copy().view(">u4")[:, 0] % len(self._sent)
        intact = (packets == self._sent[claimed]).all(axis=1)
        # A damaged packet's number follows from the last intact one's.
        places = np.arange(len(packets))
        anchors = np.maximum.accumulate(np.where(intact, places, -1))
        numbers = places + np.where(anchors >= 0, claimed[anchors] - anchors, self._next)
        if not self.newest and intact.any():
            numbers[anchors < 0] += numbers[intact][0] - places[intact][0] - self._next
        self._next = int(numbers[-1]) + 1
        self.newest = int(claimed[intact].max(initial=self.newest))

        known = (numbers >= 0) & (numbers < len(self._sent))
        wrong = np.unpackbits(packets[known] ^ self._sent[numbers[known]], axis=1).sum(axis=1)
        np.minimum.at(self._wrong_bits, numbers[known], wrong)
        if receiver.status and intact.any():
            corrected = receiver.status.corrected_bits - self._corrected_bits
            self._corrections[claimed[intact]] = corrected / intact.sum()
            self._corrected_bits += corrected

    def lost(self, due: int) -> int:
        """Among the first `due` of the scored packets."""
        return np.count_nonzero(self._wrong_bits[self._scored][: max(due, 0)])

    def tallies(self, due: int) -> dict[str, Tally]:
        # Corrections were counted over the parity bytes too.
        corrected = self._corrections * dvbt.PACKET_BYTES / dvbt.CODED_PACKET_BYTES
        bits = round((self._wrong_bits + corrected)[self._scored][:due].sum())
        return {"per": Tally(self.lost(due), due), "ber": Tally(bits, due * 8 * dvbt.PACKET_BYTES)}

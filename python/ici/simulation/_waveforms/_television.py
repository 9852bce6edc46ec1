"""Whole signals from gr-dtv's transmitters, through the emulator, into a real receiver."""

import mmap
import shutil
import tempfile
from collections.abc import Callable
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...standards._standard import Standard
from .._air import Air
from .._measures import Measure, Tally
from .._section import Section
from ._methods import check_estimates, engine_method

MEASURES = {
    "per": Measure("Packet error rate", "rate"),
    "ber": Measure("Bit error rate after the inner decoder", "rate"),
}
MAX_TRIALS = 100
CHUNK_PACKETS = 2048

_PACKET_BYTES = 188
_LEAST_FREE_BYTES = 1 << 20
_BURST_PACKETS = 32  # About as many as one failure of the inner code takes with it.
_CHUNK_SAMPLES = 1 << 18
_INDEX = slice(4, 8)  # Where a packet carries its number.


class Timing(NamedTuple):
    sample_rate_hz: float
    packets_per_s: float
    lock_s: float  # Packets sent before this are not scored.
    tail_s: float  # Sent after the last scored packet, to push it through any receiver.
    latency_s: float  # A packet that is this late is lost.


class Receiver(NamedTuple):
    antennas: int
    make: Callable[[np.ndarray], Any]  # From the clean samples, which only a bound looks at.
    streams: bool = True  # Otherwise its packets all come at the end, from `pieces()`.


class TelevisionScenario:
    """A standard's Scenario reads its mode from `waveform`, and leaves the rest to this."""

    def __init__(
        self, standard: Standard, mode: Any, timing: Timing, waveform: Section, channel: Section
    ) -> None:
        if find_spec("gnuradio.dtv") is None:
            raise waveform.error("", f"{standard.name} needs GNU Radio, for gr-dtv's transmitter")
        self._standard, self._mode, self._timing = standard, mode, timing
        first = int(timing.lock_s * timing.packets_per_s)
        seconds = waveform.number("seconds", 0.5, 0.01, 10)
        self._scored = range(first, first + max(int(seconds * timing.packets_per_s), 1))
        self._give_up = waveform.number("give_up_above", 1, 0, 1)
        self._air = Air(channel, timing.sample_rate_hz, timing.sample_rate_hz / mode.fft_size)
        air, band_hz = self._air, timing.sample_rate_hz * mode.carriers / mode.fft_size
        air.bits_per_cell = 8 * _PACKET_BYTES * timing.packets_per_s / band_hz
        bursts = max(len(self._scored) / _BURST_PACKETS, 1)
        self.fades = min(air.fades(seconds * timing.sample_rate_hz), bursts)
        self.doubts = air.past_prefix(mode.symbol_samples - mode.fft_size)

    def receiver(self, options: Section) -> Receiver:
        check_estimates(options)
        antennas = self._antennas(options)
        ici, order, max_passes = engine_method(options)

        def make(_: np.ndarray | None) -> Any:
            rate_hz = self._timing.sample_rate_hz
            receiver = self._standard.receiver(antennas, ici, sample_rate_hz=rate_hz, order=order)
            receiver.max_passes = max_passes or receiver.max_passes
            return receiver

        make(None)  # It checks its own arguments.
        return Receiver(antennas, make)

    def _antennas(self, options: Section) -> int:
        return int(options.integer("antennas", self._air.antennas, 1, 16))

    def draw(self, rng: np.random.Generator) -> int:
        return int(rng.integers(1 << 62))  # Each receiver streams the signal anew from this seed.

    def score(self, receiver: Receiver, signal: int) -> dict[str, Tally]:
        mode, scored, timing = self._mode, self._scored, self._timing
        sent = scored.stop + int(timing.tail_s * timing.packets_per_s)
        stream, samples = _transmission(self._standard.name, mode, sent)
        packets, clean = stream.array.reshape(-1, _PACKET_BYTES)[:sent], samples.array
        emulator = self._air.emulator(
            signal, receivers=receiver.antennas, occupied_fraction=mode.carriers / mode.fft_size
        )
        running = receiver.make(clean)
        count = _Count(packets, scored, self._standard.checked_packet_bytes)
        for start in range(0, len(clean), _CHUNK_SAMPLES):
            faded = emulator.process(clean[start : start + _CHUNK_SAMPLES])
            count.add(running.process(faded), running)
            stream.release()
            samples.release()
            due = (start / timing.sample_rate_hz - timing.latency_s) * timing.packets_per_s
            due = min(max(int(due), count.newest), scored.stop) - scored.start
            if receiver.streams and count.lost(due) > self._give_up * len(scored):
                return count.tallies(due)
        for piece in [running.flush()] if receiver.streams else running.pieces():
            count.add(piece, running)
            stream.release()
        return count.tallies(len(scored))


class MappedFile:
    """A file as a read-only array, which outlives the file's name and need not stay in memory."""

    def __init__(self, path: Path, dtype: type) -> None:
        with path.open("rb") as file:
            self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self.array: np.ndarray = np.frombuffer(self._map, dtype)

    def release(self) -> None:
        """Give back the memory of what has been read."""
        self._map.madvise(mmap.MADV_DONTNEED)


@lru_cache(maxsize=2)
def _transmission(standard: str, mode: Any, count: int) -> tuple[MappedFile, MappedFile]:
    """Numbered packets of random bytes, and their samples; the same in every trial."""
    from ...blocks._gr_dtv_apart import run_apart

    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory(prefix="gr-ici-") as folder:
        stream, samples = Path(folder, "sent.ts"), Path(folder, "sent.cf32")
        with stream.open("wb") as file:
            for first in range(0, count, CHUNK_PACKETS):
                numbers = np.arange(first, min(first + CHUNK_PACKETS, count), dtype=">u4")
                packets = rng.integers(0, 256, (len(numbers), _PACKET_BYTES), np.uint8)
                packets[:, :4] = 0x47, 0x01, 0x00, 0x10
                packets[:, _INDEX] = numbers.view(np.uint8).reshape(-1, 4)
                file.write(packets.tobytes())
        finished = run_apart("transmitter", standard, mode, stream, samples)
        if not finished or shutil.disk_usage(folder).free < _LEAST_FREE_BYTES:
            raise OSError(f"gr-dtv's transmitter stopped early; is {Path(folder).parent} full?")
        return MappedFile(stream, np.uint8), MappedFile(samples, np.complex64)


class _Count:
    """Compares the packets that come out with those that were sent."""

    def __init__(self, sent: np.ndarray, scored: range, checked_bytes: int) -> None:
        self._checked_bytes = checked_bytes
        self._sent, self._scored = sent, slice(scored.start, scored.stop)
        self._wrong_bits = np.full(len(sent), 4.0 * _PACKET_BYTES)  # Half, if it never comes.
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
        corrected = self._corrections * _PACKET_BYTES / self._checked_bytes
        bits = round((self._wrong_bits + corrected)[self._scored][:due].sum())
        return {"per": Tally(self.lost(due), due), "ber": Tally(bits, due * 8 * _PACKET_BYTES)}

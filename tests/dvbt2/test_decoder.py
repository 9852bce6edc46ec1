"""A PLP's decoder in the engine's loop, on cells from gr-dtv and a detector that adds noise."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from dvbt2 import plain
from gnuradio.ici._ring import SymbolRing
from gnuradio.ici.engine._loop import Effort, iterate
from gnuradio.ici.standards.dvbt2 import _interleavers
from gnuradio.ici.standards.dvbt2._decoder import PlpDecoder
from gnuradio.ici.standards.dvbt2._plp import CONSTELLATIONS, Allocation, Plp
from gnuradio.ici.standards.dvbt2._schedule import longest_batch
from gnuradio.ici.standards.dvbt2._waveform import CellMap, Mode, frame_pattern

MODE = Mode("8k", "1/32", 7, False, 11)
MAP, GRID = CellMap(MODE, 2200), frame_pattern(MODE)
PACKETS = np.random.default_rng(1).integers(0, 256, (700, 188), np.uint8)
PACKETS[:, :2] = 0x47, 0x01
SMALL = Plp(0, "64qam", "2/3", True, True, ti_length=3)


@cache
def sent_cells(plp, counts):
    """The cells of interleaving frames with so many FEC blocks."""
    frames = plain.baseband_frames(PACKETS, plp.code_rate, plp.short, True, sum(counts))
    return [
        plain.through(plain.cell_chain(plp, len(part)), part, np.complex64) if len(part) else []
        for part in np.split(frames, np.cumsum(counts)[:-1])
    ]


class Air:
    """The loop's estimator and detector. `snr_db(symbol, pass)` may give one for each bin."""

    needs_data, overconfident, takes_ramp = True, False, False

    def __init__(self, plp, frames, snr_db, first=0):
        """`frames` holds each frame's Allocation and cells."""
        self.ring = SymbolRing(GRID, 1, longest_batch(MODE) + 8, first)
        self.decoder, self.snr_db = PlpDecoder(self.ring, MAP, plp), snr_db
        self.allocations = [allocation for allocation, _ in frames]
        self.rng = np.random.default_rng(2)
        self.sent = np.zeros((len(frames), MODE.symbols, MODE.fft_size), np.complex64)
        self.ours = np.zeros(self.sent.shape, bool)
        rows = np.repeat(np.arange(MODE.symbols), np.diff(MAP.addresses))
        bins = np.concatenate([MAP.bins(row) for row in range(MODE.symbols)])
        for frame, (allocation, cells) in enumerate(frames):
            self.sent[frame, rows, bins] = 1j ** self.rng.integers(0, 4, len(bins))
            where = slice(allocation.start, allocation.start + len(cells))
            self.sent[frame, rows[where], bins[where]] = cells
            self.ours[frame, rows[where], bins[where]] = True
        self.sent, self.ours = (x.reshape(-1, MODE.fft_size) for x in (self.sent, self.ours))
        self.errors = []  # After each feedback: the soft cells' squared error, and their variance.
        self.detections = 0

    def detect(self, rows, channel, max_effort):
        ring = self.ring
        for row, symbol in zip(rows, ring.symbols(rows), strict=True):
            precision = 10 ** (self.snr_db(symbol, ring.passes[row]) / 10)
            noise = self.rng.standard_normal(2 * MODE.fft_size, np.float32).view(np.complex64)
            ring.estimates[row] = self.sent[symbol] + noise * np.sqrt(0.5 / precision)
            ring.precisions[row] = precision
            self.detections += 1
            if symbol % MODE.symbols == 0:
                self.decoder.announce(symbol, self.allocations[symbol // MODE.symbols])

    def measure(self, rows, data_aided=True, thorough=False):
        if len(rows):
            ring, symbols = self.ring, self.ring.symbols(rows)
            ours, pilots = self.ours[symbols], ring.priors(rows)[0][:, 0]
            assert np.array_equal(ring.means[rows, 0][pilots != 0], pilots[pilots != 0])
            errors = abs(ring.means[rows, 0] - self.sent[symbols])[ours] ** 2
            self.errors.append((errors.mean(), ring.variances[rows, 0][ours].mean()))

    def run(self, passes=1, with_code=True):
        ring, decoder, payloads = self.ring, self.decoder, []
        for frame in range(len(self.allocations)):  # As a guess, the frame before.
            guess = self.allocations[max(frame - 1, 0)]
            index = self.allocations[frame].frame_index
            decoder.announce(frame * MODE.symbols, guess._replace(frame_index=index))
        while ring.first < len(self.sent):
            count = decoder.batch_symbols(ring.first)
            assert 0 < count <= longest_batch(MODE)
            if (end := ring.first + count + 8) > len(self.sent):
                end, count = len(self.sent), len(self.sent) - ring.first
            decoder.admit(ring.admit(np.zeros(end - ring.end), 0))
            iterate(ring, self, self, decoder, count, Effort(1, passes, with_code))
            payloads.append(decoder.finish(ring.rows(ring.first, ring.first + count)))
            ring.oldest = ring.first = ring.first + count
        totals = {
            name: sum(getattr(payload, name) for payload in payloads)
            for name in ("flagged", "codewords", "failed_codewords", "gap")
        }
        return SimpleNamespace(packets=np.vstack([each.packets for each in payloads]), **totals)

    def orders_needed(self):
        return 1

    def spread(self, *_, **__):
        pass

    prepare = estimate = spread


def air(plp, counts, snr_db, starts=None):
    starts = starts or [0] * len(counts)
    frames = zip(starts, counts, sent_cells(plp, counts), strict=True)
    placed = [(Allocation(n, *frame[:2]), frame[2]) for n, frame in enumerate(frames)]
    return Air(plp, placed, snr_db if callable(snr_db) else lambda *_: snr_db)


def assert_intact(result, codewords):
    assert (result.codewords, result.failed_codewords, result.gap) == (codewords, 0, 0)
    assert len(result.packets) >= 4 * codewords
    assert np.array_equal(result.packets, PACKETS[: len(result.packets)])


@pytest.fixture
def small_deinterleaver(monkeypatch):
    """So that a short frame holds several groups of TI blocks."""
    _interleavers.ti_groups.cache_clear()
    monkeypatch.setattr(_interleavers, "INTERLEAVER_CELLS", 20_000)
    yield
    _interleavers.ti_groups.cache_clear()


@pytest.mark.parametrize("short", [False, True])
@pytest.mark.parametrize("constellation", CONSTELLATIONS)
def test_every_rate(constellation, short):
    for n, rate in enumerate(("1/2", "3/5", "2/3", "3/4", "4/5", "5/6")):
        plp = Plp(0, constellation, rate, short, n % 2 == short, ti_length=1)
        assert_intact(air(plp, (2,), 3 * plp.bits_per_cell + 1).run(), 2)


@pytest.mark.parametrize("bits, snr_db", [(2, 6), (4, 12.3), (6, 17.3), (8, 22)])
def test_rayleigh_cells_near_the_threshold(simd_path, bits, snr_db):
    plp = replace(SMALL, constellation=CONSTELLATIONS[bits // 2 - 1])
    fades = 10 * np.log10(np.random.default_rng(3).exponential(size=MODE.fft_size))
    assert_intact(air(plp, (4,), lambda *_: snr_db + fades).run(), 4)


@pytest.mark.parametrize("rotated", [False, True])
def test_only_rotated_points_outlast_more_erasures_than_the_code_has_parity(simd_path, rotated):
    plp = Plp(0, "16qam", "5/6", True, rotated, ti_length=1)
    erased = np.where(np.arange(MODE.fft_size) % 4 == 0, np.nan, 30)
    result = air(plp, (4,), lambda *_: erased).run()
    assert result.failed_codewords == (0 if rotated else 4)


@pytest.mark.parametrize("ti_length", [0, 1, 3, 7])
def test_blocks_that_move_and_change_in_number(small_deinterleaver, ti_length):
    counts, starts = (20, 7, 0, 16), (0, 31_234, 5, 9_000)
    assert_intact(air(replace(SMALL, ti_length=ti_length), counts, 16, starts).run(), sum(counts))


def test_a_block_across_frames_that_skip():
    plp = replace(SMALL, ti_type=1, ti_length=2, frame_interval=2, first_frame=1)
    frames = []
    for cells in sent_cells(plp, (6, 5)):
        for n, half in enumerate(np.split(cells, 2)):
            allocation = Allocation(2 * n + 1, 1000 * n, len(cells) // plp.block_cells)
            frames += [(allocation._replace(frame_index=2 * n), []), (allocation, half)]
    assert_intact(Air(plp, frames, lambda *_: 16).run(), 11)
    late = Air(plp, frames, lambda *_: 16, first=2 * MODE.symbols).run()
    assert (late.codewords, late.failed_codewords) == (5, 0)


def test_a_faded_block_gives_flagged_packets_in_their_places(small_deinterleaver):
    result = air(SMALL, (20, 20), lambda symbol, _: 5 if symbol in (3, 4) else 16).run(passes=6)
    flagged = result.packets[:, 1] >= 0x80
    assert result.failed_codewords == 7 and not result.gap
    assert result.flagged == flagged.sum() in (50, 51)
    assert np.array_equal(result.packets[~flagged], PACKETS[: len(flagged)][~flagged])


@pytest.mark.parametrize("snr_db", [-np.inf, np.nan])
def test_silence_passes_no_codeword(snr_db):
    with np.errstate(all="ignore"):
        result = air(SMALL, (4,), np.float64(snr_db)).run()
    assert result.failed_codewords == 4 and not len(result.packets)


def test_only_a_failing_block_is_passed_again(small_deinterleaver):
    link = air(SMALL, (20, 20), lambda symbol, n: 5 if symbol == 4 and n == 0 else 16)
    assert_intact(link.run(passes=4), 40)
    assert len(link.errors) == 1 and link.detections <= 2 * MODE.symbols + 5


def test_a_few_codewords_speak_for_a_hopeless_group():
    link = air(SMALL, (20,), lambda _, n: 16 if n > 1 else 5)
    assert_intact(link.run(passes=4), 20)
    assert not link.errors and link.ring.passes.max() == 3  # No soft cells were made.


@pytest.mark.parametrize("with_code", [False, True])
def test_soft_cells_know_their_error(simd_path, with_code):
    link = air(SMALL, (6,), lambda _, n: 16 if n else 13)
    assert_intact(link.run(2, with_code), 6)
    error, variance = link.errors[0]
    assert error < 10**-1.3 * (0.85 if with_code else 1) and 0.5 < variance / error < 1.3


def test_passed_codewords_soften_to_the_cells_that_were_sent(simd_path):
    link = air(SMALL, (6,), 16)
    link.run()
    ring = link.ring
    ring.oldest = 0
    assert link.decoder.soften(np.array([2])) and not link.decoder.soften(np.array([9]))
    link.measure(np.array([2]))
    assert link.errors[0] < (1e-7, 1e-7)

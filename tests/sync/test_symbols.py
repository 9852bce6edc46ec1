"""The stage chain's synchronizer follows a signal, and the prefix remover cuts what it marks."""

import numpy as np
import pytest
from gnuradio.ici.sync._symbols import PrefixRemover, SymbolSynchronizer
from gnuradio.ici.waveforms.pattern import Pattern
from signals import noise
from sync.grids import COMB, HF, SLOTS, hear, send

ECHOES = {0: 0.8, 1: 0.5, 3: 0.3}


def synchronize(pattern, samples, **options):
    """Each mark, counted from the first sample, and the last status."""
    synchronizer = SymbolSynchronizer(pattern, **options)
    blocks = synchronizer.process(samples.astype(np.complex64)) + synchronizer.flush()
    firsts = np.cumsum([0] + [block.samples.shape[1] for block in blocks])
    assert firsts[-1] == samples.shape[1]
    marks = [(at + b.mark[0], b.mark[1]) for at, b in zip(firsts, blocks, strict=False) if b.mark]
    return marks, blocks[-1].status


@pytest.mark.parametrize("dropped", [0, 1, 75, 363, 288, 10_000])
def test_it_follows_a_break_with_dc_and_nan_present(dropped):
    _, sent, starts = send(COMB, 600)
    heard = hear(sent, 256, ECHOES, doppler=0.05, offset=-0.5)
    heard = np.delete(heard + 0.5, slice(50_000, 50_000 + dropped), axis=1)
    heard[:, 20_000:20_500] = np.nan
    marks, status = synchronize(COMB, heard, delay_samples=12)
    position, row = marks[-1]
    early = starts - position - dropped * (position > 30_000)
    symbol = abs(early).argmin()
    assert symbol % 5 == row and abs(early[symbol] - 12) <= 3 and position < 74_000
    assert status["carrier_offset"] == pytest.approx(-0.5, abs=0.03)
    assert status["gaps"] == (dropped > 1)


@pytest.mark.parametrize(
    "pattern, paths", [(HF, {0: 0.7, 48: 0.7}), (SLOTS, {0: 0.7, 9: 0.7})], ids=["hf", "slots"]
)
def test_the_echoes_stay_in_the_prefix_as_the_clock_drifts(pattern, paths):
    _, sent, starts = send(pattern, 1000)
    kept = np.arange(sent.shape[1]) % 12_000 != 11_999  # The clock is 83 ppm slow.
    marks, status = synchronize(pattern, hear(sent[:, kept], 256, paths, doppler=0.01))
    starts = np.cumsum(kept)[starts] - 1
    firsts = [abs(starts - position).argmin() for position, _ in marks]
    assert firsts[0] == 0 and status["gaps"] == 0
    for (position, row), first, end in zip(marks, firsts, [*firsts[1:], 1000], strict=True):
        windows = position + pattern.starts(np.arange(first, end)) - pattern.starts(first)
        delays = starts[first:end] - windows
        assert row == first % pattern.period
        assert delays.min() >= 0 and delays.max() + max(paths) <= pattern.prefix_samples + 1


def test_without_a_signal_it_says_so():
    marks, status = synchronize(COMB, noise(100_000)[None])
    assert marks == [] and not status["lock"] and "no OFDM symbols" in status["warning"]


@pytest.mark.parametrize("chunk", [1, 7, 300])
def test_the_remover_takes_a_list_of_prefixes_and_ignores_marks_that_follow_on(chunk):
    pattern = Pattern([6, 4, 4], np.ones((6, 16)), np.zeros(16))
    marks = {7: 0, 69: 3, 131: 0, 149: 1, 200: 5}  # The fourth comes two samples early.
    remover, runs = PrefixRemover(pattern), []
    for at in range(0, 240, chunk):
        now = [(place - at, row) for place, row in marks.items() if at <= place < at + chunk]
        runs += remover.process(np.arange(at, min(at + chunk, 240))[None], now)
    starts = np.concatenate([symbols[0, :, 0] for symbols, _ in runs])
    assert starts.real.tolist() == [7, 27, 47, 69, 89, 109, 131, 149, 169, 200, 222]
    assert [index for _, index in runs if index is not None] == [0, 1, 5]

"""The quick estimator that takes over on a steady signal, beside the block fit that it replaces."""

import numpy as np
import pytest
from estimation.fading import Rays, noise
from gnuradio.ici.estimation import _pattern_estimator, _steady_fit
from gnuradio.ici.receivers.pattern import PatternReceiver, join
from sync.grids import QPSK, scattered, send

SIZE, BATCH = 256, 42
COMB = scattered(SIZE, 16, 4, lambda row: slice(row, None, 4))
SOME_ROWS = scattered(SIZE, [20, 16, 16], 6, lambda row: slice(0, None if row % 3 == 0 else 0, 3))


def faded(pattern, sent, delays, doppler, seed=1, snr_db=22, antennas=1):
    rng, powers = np.random.default_rng(seed), np.ones(len(delays)) / len(delays)
    period = pattern.symbol_samples / SIZE
    rows = [Rays(rng, delays, powers, doppler).receive(sent, period) for _ in range(antennas)]
    received = np.concatenate(rows, axis=1)
    return received + noise(rng, received.shape, 10 ** (-snr_db / 10))


def receive(pattern, received, sent):
    """Each cell's squared error over its variance, the error rate, and which batches were quick."""
    receiver, steady = PatternReceiver(pattern, QPSK, received.shape[1]), []
    receiver.on_symbols = lambda _: steady.append(estimators[-1].is_steady)
    estimators, make = [], receiver._make_lock

    def make_lock(*arguments, **options):
        lock = make(*arguments, **options)
        estimators.append(lock.estimator)
        return lock

    receiver._make_lock = make_lock
    parts = join([receiver.process_bins(received), receiver.flush()])
    data = pattern.data[parts.rows, None]
    wrong = abs(np.angle(parts.symbols * sent.conj())) > np.pi / 4
    return abs(parts.symbols - sent) ** 2 / parts.variances * data, wrong[data].mean(), steady


@pytest.mark.parametrize(
    ("pattern", "doppler", "antennas", "snr_db"),
    [(COMB, 0.1, 1, 22), (COMB, 0.002, 1, 15), (SOME_ROWS, 0.02, 1, 20), (COMB, 0.15, 2, 9)],
)
def test_it_errs_no_more_than_the_block_fit(monkeypatch, pattern, doppler, antennas, snr_db):
    sent = send(pattern, 5 * BATCH)[0]
    received = faded(pattern, sent, [0, 2.5, 6], doppler, snr_db=snr_db, antennas=antennas)
    misses, rate, steady = receive(pattern, received, sent)
    monkeypatch.setattr(_pattern_estimator, "_STEADY_SHARE", 2)
    _, slow_rate, never = receive(pattern, received, sent)
    assert steady == [False, True, True, True, True] and not any(never)
    assert 5e-4 < rate < 1.1 * slow_rate
    assert misses.sum() / np.count_nonzero(misses) == pytest.approx(1, abs=0.2)


def test_batches_grow_while_it_lasts_and_lose_no_symbol(monkeypatch):
    monkeypatch.setattr(_steady_fit, "_LEARN_INTERVAL", 2)
    sent = send(COMB, 9 * BATCH)[0]
    received = faded(COMB, sent, [0, 2.5, 6], 0.05)
    received[7 * BATCH :] += noise(np.random.default_rng(2), (2 * BATCH, 1, SIZE), 0.03)
    misses, _, steady = receive(COMB, received, sent)
    assert steady[1:5] == [True] * 4 and not steady[5] and len(steady) < 9
    assert misses.sum() / np.count_nonzero(misses) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("change", ["echo", "speed", "tone", "noise"])
def test_it_gives_way_when_the_channel_changes(change):
    sent, later = send(COMB, 6 * BATCH)[0], slice(3 * BATCH, None)
    received = faded(COMB, sent, [0, 2.5], 0.01)
    rng = np.random.default_rng(2)
    if change == "echo":
        received[later] += 0.3 * sent[later] * np.exp(-2j * np.pi * 11 * np.arange(SIZE) / SIZE)
    elif change == "speed":
        received[later] = faded(COMB, sent, [0, 2.5], 0.15)[later]
    elif change == "tone":
        received[later, 0, 21] += noise(rng, (3 * BATCH,), 3.0)
    else:
        received[later] += noise(rng, received[later].shape, 0.03)
    misses, _, steady = receive(COMB, received, sent)
    assert steady[1] and not all(steady[2:5])
    last = misses[-BATCH:]
    assert last.sum() / np.count_nonzero(last) < 1.5

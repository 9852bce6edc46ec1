import numpy as np
import pytest
from estimation.fading import Rays, decibels, noise
from gnuradio.ici.channel import model
from gnuradio.ici.estimation._stream import StreamEstimator
from gnuradio.ici.estimation.pilots import PilotEstimator
from sync.grids import scattered, send

FOUR = slice(4, None, 14)


def scene(pattern, symbols, seed=0):
    rng, sent = np.random.default_rng(seed), send(pattern, symbols)[0]
    clean = Rays(rng, range(2, 10), np.ones(8) / 8, 1e-4).receive(sent, 1.25)
    return sent, clean, (clean + noise(rng, clean.shape, 1e-3)).astype(np.complex64)


def test_a_burst_keeps_its_preamble_to_the_end():
    pattern = scattered(64, 16, 70, lambda row: slice(None) if row < 2 else FOUR)
    bursts = [scene(pattern, 70, seed) for seed in range(2)]
    sent, clean, received = (np.concatenate(parts) for parts in zip(*bursts, strict=True))
    parts = StreamEstimator(pattern).process(received)
    channel = np.concatenate([part.channel for part in parts])
    assert decibels(model.apply(channel, sent) - clean) < -25
    assert not any("warning" in part.status for part in parts)
    estimate = PilotEstimator(64, 16)(received[:70], pattern.pilots, pattern.data[:, None])
    assert decibels(model.apply(estimate.channel, sent[:70]) - clean[:70]) < -25


@pytest.mark.parametrize(("places", "resolved"), [(FOUR, False), (slice(0, None, 3), True)])
def test_the_sinr_is_that_of_the_data_cells(places, resolved):
    pattern = scattered(64, 16, 1, lambda row: places)
    sent, _, received = scene(pattern, 48)
    (part,) = StreamEstimator(pattern).process(received)
    error = (model.apply(part.channel, sent[:45]) - part.received)[..., pattern.data[0]]
    assert part.status["sinr_db"] == pytest.approx(-decibels(error), abs=2 if resolved else 8)
    assert ("warning" not in part.status) == resolved


def test_an_index_that_follows_on_changes_nothing():
    pattern = scattered(64, 16, 7, lambda row: slice(0, None, 3))
    received = scene(pattern, 56)[2]
    plain, tagged = StreamEstimator(pattern), StreamEstimator(pattern)
    parts = [
        part for slot in np.split(received, 8) for part in tagged.restart(0) + tagged.process(slot)
    ]
    assert np.array_equal(parts[0].channel, plain.process(received)[0].channel)
    assert tagged.restart(3)


def test_blocks_that_are_filtered_together_get_what_each_would_alone():
    pattern = scattered(256, 16, 6, lambda row: slice(row % 2, None, 2))
    received = np.concatenate([scene(pattern, 168, seed)[2] for seed in range(2)])
    together, estimator = StreamEstimator(pattern).process(received), StreamEstimator(pattern)
    alone = [part for piece in np.split(received, 16) for part in estimator.process(piece)]
    assert [bool(part.status) for part in together[:4]] == [True, False, False, True]
    for a, b in zip(together, alone, strict=True):
        assert np.array_equal(a.channel, b.channel) and a.noise_var == b.noise_var

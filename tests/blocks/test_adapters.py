"""Plain Python joined to a flowgraph."""

import time

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.ici.blocks._adapters import Feed, Filter, Tap

pytestmark = pytest.mark.timeout(60)


class Reverse:
    def __init__(self):
        self.held = []

    def process(self, samples):
        self.held.append(samples.copy())
        return samples[:, :0]

    def flush(self):
        return np.concatenate(self.held, axis=1)[:, ::-1]


def test_what_is_fed_passes_a_filter_and_reaches_a_tap():
    samples = np.arange(1_200_002).astype(np.complex64).reshape(2, -1)
    taken = []
    feed, reverse = Feed(2), Filter("reverse", 2, Reverse())
    tap, graph = Tap([np.complex64] * 2, lambda items: taken.append(items.copy())), gr.top_block()
    for port in range(2):
        graph.connect((feed, port), (reverse, port), (tap, port))
    graph.start()
    for part in np.split(samples, [1, 1, 1000, 500_000], axis=1):
        assert feed.put(part)
    feed.end()
    graph.wait()
    assert np.array_equal(np.concatenate(taken, axis=1), samples[:, ::-1])


def test_feeding_fails_once_the_graph_has_ended():
    feed, graph = Feed(1), gr.top_block()
    graph.connect(feed, blocks.head(8, 10), blocks.null_sink(8))
    graph.start()
    deadline = time.monotonic() + 30
    while feed.put(np.zeros((1, 100), np.complex64)):
        assert time.monotonic() < deadline
    graph.wait()

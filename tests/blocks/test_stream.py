"""The base of stream blocks, in flowgraphs such as users build."""

import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.ici.blocks._stream import StreamBlock

pytestmark = pytest.mark.timeout(60)


class Delay(StreamBlock):
    """Sums its inputs and holds the last 1000 items back; output 1 has them as vectors of 4."""

    def __init__(self, inputs=1, fail_in=None):
        outputs = [np.complex64, (np.complex64, 4)]
        super().__init__("delay", [np.complex64] * inputs, outputs, ["status"])
        self.fail_in = fail_in
        self.quiet = True
        self.calls = self.flushes = 0
        self._reset()

    def _reset(self):
        self.held = np.zeros(0, np.complex64)
        self.taken = 0

    def _process(self, inputs):
        if self.fail_in == "process":
            raise RuntimeError("broken")
        self.calls += 1
        self.taken += len(inputs[0])
        self.held = np.concatenate([self.held, sum(inputs)])
        self.send(max(0, len(self.held) - 1000))

    def _flush(self):
        if self.fail_in == "flush":
            raise RuntimeError("broken")
        self.flushes += 1
        self.send(len(self.held))
        self._publish("status", {"taken": np.int64(self.taken), "unknown": None})

    def send(self, count):
        self._emit(0, self.held[:count])
        self._emit(1, np.repeat(self.held[:count], 4))
        self.held = self.held[count:]


class Repeat(StreamBlock):
    def __init__(self):
        super().__init__("repeat", [np.uint8], [np.uint8])

    def _process(self, inputs):
        tags = [(1000 * index, key, value) for index, key, value in self._tags(len(inputs[0]))]
        self._emit(0, np.repeat(inputs[0], 1000), tags)


def ramp(count):
    return np.arange(count).astype(np.complex64)


@pytest.mark.parametrize("count", [0, 1, 999, 300_001])
def test_nothing_is_lost_behind_a_file_source_on_either_of_two_runs(tmp_path, capfd, count):
    ramp(count + 1).tofile(tmp_path / "in")
    source = blocks.file_source(8, str(tmp_path / "in"))
    skip, block, messages = blocks.skiphead(8, 1), Delay(), blocks.message_debug()
    sinks = blocks.vector_sink_c(), blocks.vector_sink_c(4)
    graph = gr.top_block()
    graph.connect(source, skip, block, sinks[0])
    graph.connect((block, 1), sinks[1])
    graph.msg_connect(block, "status", messages, "store")
    graph.run()
    assert np.array_equal(sinks[0].data(), ramp(count + 1)[1:])
    assert np.array_equal(sinks[1].data(), np.repeat(ramp(count + 1)[1:], 4))
    assert pmt.to_python(messages.get_message(0)) == {"taken": count}

    source.open(str(tmp_path / "in"), False)
    sinks[0].reset()
    graph.run()
    assert np.array_equal(sinks[0].data(), ramp(count + 1))
    assert pmt.to_python(messages.get_message(1)) == {"taken": count + 1}
    assert "buffer" not in "".join(capfd.readouterr())  # As GNU Radio logs when one shrinks.


def test_inputs_advance_together_and_outputs_may_stay_unconnected():
    sources = blocks.vector_source_c(ramp(400_000)), blocks.vector_source_c(ramp(300_000))
    block, sink, graph = Delay(2), blocks.vector_sink_c(), gr.top_block()
    graph.connect(sources[0], block, sink)
    graph.connect(sources[1], (block, 1))
    graph.run()
    assert np.array_equal(sink.data(), 2 * ramp(300_000))


def test_calls_are_big_behind_a_source_that_gives_little_at_a_time():
    source, head, block = blocks.null_source(8), blocks.head(8, 1_000_000), Delay()
    head.set_max_noutput_items(100)
    graph = gr.top_block()
    graph.connect(source, head, block, blocks.null_sink(8))
    graph.run()
    assert block.taken == 1_000_000
    assert block.calls < 1000


def test_tags_keep_their_place_in_an_output_larger_than_any_buffer():
    places = [0, 1, 500, 1999]
    tags = [gr.python_to_tag([n, pmt.intern("n"), pmt.from_long(n), pmt.PMT_F]) for n in places]
    source = blocks.vector_source_b([7] * 2000, tags=tags)
    block, sink, graph = Repeat(), blocks.vector_sink_b(), gr.top_block()
    graph.connect(source, block, sink)
    graph.run()
    assert len(sink.data()) == 2_000_000
    found = [(tag.offset, pmt.to_long(tag.value)) for tag in sink.tags()]
    assert found == [(1000 * n, n) for n in places]


def test_the_end_of_an_output_ends_an_endless_input():
    block, graph = Delay(), gr.top_block()
    graph.connect(blocks.null_source(8), block, blocks.head(8, 5000), blocks.null_sink(8))
    graph.connect((block, 1), blocks.null_sink(32))
    graph.run()
    assert 5000 <= block.taken < 2_000_000


@pytest.mark.parametrize("fail_in", ["process", "flush"])
def test_an_error_ends_the_graph(fail_in):
    source = blocks.vector_source_c(ramp(10), repeat=fail_in == "process")
    block, messages, graph = Delay(fail_in=fail_in), blocks.message_debug(), gr.top_block()
    graph.connect(source, block, blocks.null_sink(8))
    graph.msg_connect(block, "status", messages, "store")
    graph.run()
    assert str(block.error) == "broken"


def test_a_slow_reader_holds_the_input_back_and_the_graph_still_stops():
    block, graph = Delay(), gr.top_block()
    graph.connect(blocks.null_source(8), block, blocks.throttle(8, 1e5), blocks.null_sink(8))
    for _ in range(2):
        graph.start(1000)
        time.sleep(0.2)
        graph.stop()
        graph.wait()
    assert 0 < block.taken < 2_000_000
    assert block.flushes == 0


def test_reconfiguring_the_graph_does_not_flush():
    block, sink, graph = Delay(), blocks.vector_sink_c(), gr.top_block()
    process = block._process
    block._process = lambda inputs: (time.sleep(0.02), process(inputs))
    graph.connect(blocks.vector_source_c(ramp(1_000_000)), block, sink)
    graph.start()
    while not block.taken:
        time.sleep(0.01)
    graph.lock()
    assert block.flushes == 0
    graph.unlock()
    graph.wait()
    assert block.flushes == 1
    assert sink.data()[-1] == 999_999


class Recorder(StreamBlock):
    def __init__(self):
        super().__init__("recorder", [np.complex64, (np.complex64, 2)], [])
        self.items, self.tags = [], []

    def _process(self, inputs):
        time.sleep(0.01)
        self.items.append(np.column_stack(inputs))
        self.tags += [
            (inputs[0][at].real, pmt.to_long(n)) for at, _, n in self._tags(len(inputs[0]))
        ]


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="it needs Linux")
@pytest.mark.parametrize("places", [[], [5, 300_000, 699_999]])
def test_reconfiguring_the_graph_loses_none_of_the_items_and_tags_that_were_waiting(places):
    count = 700_000  # With tags, the sources give it all in one call, and have then ended.
    tags = [gr.python_to_tag([n, pmt.intern("n"), pmt.from_long(n), pmt.PMT_F]) for n in places]
    sources = [
        blocks.vector_source_c(ramp(count), tags=tags),
        blocks.vector_source_c(ramp(count).repeat(2), vlen=2, tags=tags),
    ]
    block, graph, resume = Recorder(), gr.top_block(), threading.Event()
    process = block._process
    block._process = lambda inputs: (process(inputs), resume.wait())
    for port, source in enumerate(sources):
        graph.connect(source, (block, port))
    graph.start()
    for _ in range(3):
        time.sleep(0.15)  # The sources have filled their buffers, and wait.
        graph.lock()
        threading.Timer(0.02, resume.set).start()
        graph.unlock()
        resume.clear()
    resume.set()
    graph.wait()
    assert np.array_equal(np.vstack(block.items), ramp(count)[:, None].repeat(3, axis=1))
    assert block.tags == [(n, n) for n in places]

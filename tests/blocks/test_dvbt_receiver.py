"""The DVB-T receiver block, behind the sources that users put in front of it."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ici
from gnuradio.ici.blocks._adapters import Filler
from gnuradio.ici.blocks._timestamps import GapFinder
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ
from receiving import MODE, at_rate, broadcast, intact_numbers, script, whole_from_lock
from signals import noise

pytestmark = pytest.mark.timeout(60)


def receive(source, receiver, antennas=1):
    """The bytes and the status messages."""
    graph, sink, store = gr.top_block(), blocks.vector_sink_b(), blocks.message_debug()
    for port in range(antennas):
        graph.connect((source, port), (receiver, port))
    graph.connect(receiver, sink)
    graph.msg_connect(receiver, "status", store, "store")
    graph.run()
    assert receiver.error is None
    messages = [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]
    return bytes(sink.data()), messages


def tagged(samples, rate_hz=SAMPLE_RATE_HZ, losses=None):
    """A source with a radio's tags at the start, and where `losses` says how many samples go."""
    samples, losses, position = np.atleast_2d(samples), {0: 0, **(losses or {})}, 0

    def fill(outputs):
        nonlocal position
        if position in losses:
            position += losses.pop(position)
            seconds, fraction = divmod(0.9 + position / rate_hz, 1)
            time = pmt.make_tuple(
                pmt.from_uint64(1_800_000_000 + int(seconds)), pmt.to_pmt(fraction)
            )
            for key, value in (("rx_time", time), ("rx_rate", pmt.from_double(rate_hz))):
                source.add_item_tag(0, source.nitems_written(0), pmt.intern(key), value)
        start, position = position, min(samples.shape[1], position + len(outputs[0]), *losses)
        for output, row in zip(outputs, samples, strict=True):
            output[: position - start] = row[start:position]
        return position - start

    source = Filler(len(samples), fill)
    return source


def test_every_packet_comes_from_a_file_source_however_it_is_chunked(tmp_path):
    broadcast()[1].tofile(tmp_path / "in")
    receiver, outputs = ici.dvbt_receiver(), []
    for most_items in (1 << 20, 1237):
        source = blocks.file_source(8, str(tmp_path / "in"))
        source.set_max_noutput_items(most_items)
        data, messages = receive(source, receiver)
        outputs.append(data)
    assert outputs[0] == outputs[1]
    assert whole_from_lock(intact_numbers(data))
    assert messages[-1]["packets"] == len(data) // 188
    assert messages[-1]["samples"] == len(broadcast()[1])
    assert (messages[-1]["mode"], messages[-1]["fft"]) == (str(MODE), "2k")
    assert messages[-2]["cn_db"] == pytest.approx(26, abs=1)


def test_the_rate_tag_of_a_radio_that_chose_another_rate_is_followed():
    source, receiver = tagged(at_rate(100e6 / 11), 100e6 / 11), ici.dvbt_receiver()
    assert whole_from_lock(intact_numbers(receive(source, receiver)[0]))
    assert "rx_rate" in receiver.notes[-1]


def test_a_tag_that_marks_no_gap_costs_nothing():
    source = tagged(broadcast()[1], losses={2_500_001: 0, 3_000_000: 0})
    data, messages = receive(source, ici.dvbt_receiver())
    assert whole_from_lock(intact_numbers(data))
    assert (messages[-1]["gaps"], messages[-1]["lost_samples"]) == (0, 0)


@pytest.mark.parametrize("rate_hz", [SAMPLE_RATE_HZ, 10e6])
def test_an_overflow_is_measured_and_bridged(rate_hz):
    source = tagged(at_rate(rate_hz), rate_hz, losses={3_000_000: 12_345})
    data, messages = receive(source, ici.dvbt_receiver(sample_rate_hz=rate_hz))
    numbers = intact_numbers(data)
    assert (messages[-1]["gaps"], messages[-1]["lost_samples"]) == (1, 12_345)
    assert numbers[-1] == 5299
    assert 0 < 5300 - numbers[0] - len(numbers) < 550  # 50 ms.


def test_a_dead_antenna_does_no_harm():
    source = tagged(np.stack([0 * broadcast()[1], broadcast()[1]]))
    assert whole_from_lock(intact_numbers(receive(source, ici.dvbt_receiver(2), antennas=2)[0]))


def test_constellations_come_each_100_ms_and_the_switch_reaches_the_receiver(monkeypatch):
    script(monkeypatch)
    source = tagged(noise(350_000), 1e6)
    receiver = ici.dvbt_receiver(sample_rate_hz=1e6, bandwidth_hz=875e3, constellations=True)
    receiver.set_ici("off")
    graph, sinks = gr.top_block(), [blocks.vector_sink_c(), blocks.vector_sink_c()]
    graph.connect(source, receiver)
    for port, sink in enumerate(sinks, 1):
        graph.connect((receiver, port), sink)
    graph.run()
    assert np.array_equal(sinks[0].data(), np.tile(noise(100), 3))
    assert np.array_equal(sinks[1].data(), np.tile(noise(100), 3) / 2)
    assert receiver._television.receiver.ici == "off"


@pytest.mark.parametrize("realtime", [False, True])
def test_effort_is_lowered_only_for_a_source_that_cannot_wait(monkeypatch, realtime):
    script(monkeypatch, seconds_a_pass=0.3)
    receiver = ici.dvbt_receiver(sample_rate_hz=1e6, bandwidth_hz=875e3, realtime=realtime)
    _, messages = receive(tagged(noise(300_000), 1e6), receiver)
    assert (messages[-1]["max_passes"] < 8) == realtime
    assert any("effort was lowered" in note for note in messages[-1]["warnings"]) == realtime


@pytest.mark.parametrize(
    "settings",
    [
        {"antennas": 0},
        {"ici": "yes"},
        {"bandwidth_hz": 0},
        {"sample_rate_hz": 2.4e6},
        {"sample_rate_hz": float("nan")},
        {"offset_hz": 5e6},
    ],
)
def test_a_bad_parameter_is_refused(settings):
    with pytest.raises(ValueError):
        ici.dvbt_receiver(**settings)


@pytest.mark.parametrize(
    ("seconds", "fraction", "missing"),
    [(3600, 0.25, 0), (3600, 0.2500001, 1), (3601, 0.0, 7_500_000), (10, 0.0, 0), (10**6, 0.0, 0)],
)
def test_gaps_are_exact_after_an_hour_and_a_reset_clock_is_none(seconds, fraction, missing):
    def stamp(seconds, fraction):
        return pmt.make_tuple(pmt.from_uint64(1_800_000_000 + seconds), pmt.from_double(fraction))

    finder = GapFinder()
    assert finder.missing_before(0, stamp(0, 0.25), 10e6) == 0
    assert finder.missing_before(3600 * 10**7, stamp(seconds, fraction), 10e6) == missing

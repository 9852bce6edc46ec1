"""The Pattern Receiver block, on signals that gr-digital's blocks make."""

from functools import cache

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, fft, gr, ici
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.channel.profiles import Profile
from gnuradio.ici.receivers.pattern import PatternReceiver
from gnuradio.ici.waveforms.pattern import Pattern
from link.air import run_block
from signals import noise

SIZE, PREFIX, RATE_HZ = 64, 16, 50e3
CARRIERS = [*range(1, 25), *range(-24, 0)]  # Not by frequency.
PILOTS = [sorted(CARRIERS)[row::3] for row in range(3)]
OCCUPIED = [[k for k in CARRIERS if k not in row] for row in PILOTS]
LISTS = OCCUPIED, PILOTS, np.random.default_rng(1).choice([1, -1], (3, 16)).tolist()
WORDS = np.random.default_rng(2).choice([1, -1], (2, SIZE)) * np.isin(range(-32, 32), CARRIERS)
CELLS = 32  # A symbol's.
QPSK = digital.constellation_qpsk()
CONTINUOUS = Pattern.of_carriers(SIZE, PREFIX, *LISTS)
BURSTS = Pattern.of_carriers(SIZE, PREFIX, *LISTS, WORDS, 9)
OUTPUTS = [("c", 1), ("f", 1)]


@cache
def transmission(bursts):
    """The bits and the faded samples of 12 packets of 9 symbols."""
    bits = np.random.default_rng(3).integers(2, size=12 * 9 * CELLS * 2)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(
        blocks.vector_source_b(bits.tolist()),
        blocks.pack_k_bits_bb(2),
        digital.chunks_to_symbols_bc(QPSK.points()),
        blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, 9 * CELLS, "length"),
        digital.ofdm_carrier_allocator_cvc(SIZE, *LISTS, WORDS.tolist() * bursts, "length"),
        fft.fft_vcc(SIZE, False, [], True),
        digital.ofdm_cyclic_prefixer(SIZE, SIZE + PREFIX),
        sink,
    )
    graph.run()
    packets = np.reshape(sink.data(), (12, -1)) / np.std(sink.data())
    samples = np.pad(packets, ((0, 0), (333 * bursts, 0))).ravel()
    profile = Profile([0, 60], [0, -12]).with_spectrum("rician")
    emulator = Emulator(profile, RATE_HZ, doppler_hz=10, cn_db=35, carrier_offset_hz=100)
    return bits, emulator.apply(np.pad(samples, (0, 20)))[0]


def hard_decisions(llrs, row):
    return llrs < 0, llrs, row != 1


def run(block, samples, **options):
    """The two outputs' sinks, the PDUs as (notes, data), and the status messages."""
    graph, pdus, statuses = gr.top_block(), blocks.message_debug(), blocks.message_debug()
    graph.msg_connect(block, "pdus", pdus, "store")
    graph.msg_connect(block, "status", statuses, "store")
    sinks = run_block(block, [samples], OUTPUTS, graph=graph, **options)
    messages = (
        [pmt.to_python(each.get_message(n)) for n in range(each.num_messages())]
        for each in (pdus, statuses)
    )
    return *sinks, *messages


def assert_bits(decided, sent):
    """They are uncoded, so a few may be wrong, but no symbol is missing or out of order."""
    assert len(decided) == len(sent) and np.sum(decided != sent) <= 4


def tags_of(sink, key):
    return [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == key]


def test_it_gives_the_classs_cells_and_the_allocators_bits_from_the_first_symbol():
    bits, samples = transmission(False)
    arguments = CONTINUOUS, QPSK, 1, "auto", hard_decisions
    options = {"allocator_order": True, "sample_rate_hz": RATE_HZ}
    receiver = PatternReceiver(*arguments, **options)
    wanted = np.concatenate([receiver.process(samples).data, receiver.flush().data])
    block = ici.pattern_receiver(*arguments, **options, positive_bit=1)
    cells, llrs, pdus, statuses = run(block, samples, chunk=777)

    assert np.array_equal(cells.data(), wanted)
    assert_bits(np.greater(llrs.data(), 0), bits)
    assert tags_of(llrs, "symbol_index") == [(0, 0)]
    assert_bits(np.concatenate([data for _, data in pdus]), bits)
    assert [(notes["row"], notes["ok"]) for notes, _ in pdus[:2]] == [(0, True), (1, False)]
    starts = [notes["start_sample"] for notes, _ in pdus]
    assert starts == pytest.approx(PREFIX + (SIZE + PREFIX) * np.arange(108), abs=4)
    assert statuses[0]["lock"] == "searching" and statuses[-1]["lock"] == "cells"
    assert RATE_HZ / 10 in [each["samples"] for each in statuses]
    assert statuses[-1]["packets"] == 108 and statuses[-1]["flagged_packets"] == 36
    assert statuses[-1]["carrier_offset_hz"] == pytest.approx(100, abs=15)


def test_bursts_are_tagged_at_both_ends_even_when_cut_off():
    bits, samples = transmission(True)
    block = ici.pattern_receiver(BURSTS, QPSK, bursts=True, allocator_order=True)
    cells, llrs, *_ = run(block, samples[: -20 - 3 * (SIZE + PREFIX)], chunk=501)
    assert_bits(np.less(llrs.data(), 0), bits[: -3 * 2 * CELLS])
    for sink, symbol_items in (cells, CELLS), (llrs, 2 * CELLS):
        lengths = symbol_items * np.array([9] * 11 + [6])
        ends = np.cumsum(lengths)
        assert tags_of(sink, "packet_len") == list(zip(ends - lengths, lengths, strict=True))
        assert tags_of(sink, "burst_start") == [(at, True) for at in ends - lengths]
        assert tags_of(sink, "burst_end") == [(at, True) for at in ends - 1]
    starts = 333 + PREFIX + (333 + BURSTS.period_samples) * np.arange(12)
    assert [start for _, start in tags_of(cells, "start_sample")] == pytest.approx(starts, abs=4)


def test_an_overflow_is_counted_and_the_new_lock_is_tagged():
    bits, samples = transmission(False)
    times = [(0, 0.0), (len(samples), 9.0)]
    tags = [(0, "rx_rate", pmt.from_double(RATE_HZ))]
    tags += [(at, "rx_time", pmt.to_pmt((int(time_s), 0.0))) for at, time_s in times]
    block = ici.pattern_receiver(CONTINUOUS, QPSK, allocator_order=True, sample_rate_hz=RATE_HZ)
    _, llrs, _, statuses = run(block, np.tile(samples, 2), tags=tags)
    assert_bits(np.less(llrs.data(), 0), np.tile(bits, 2))
    places, starts = zip(*tags_of(llrs, "start_sample"), strict=True)
    assert places == (0, len(bits))
    assert starts == pytest.approx([PREFIX, PREFIX + 9 * RATE_HZ], abs=4)
    assert statuses[-1]["lost_samples"] == 9 * RATE_HZ - len(samples)


def test_noise_gives_no_cells_and_a_reason():
    cells, _, _, statuses = run(ici.pattern_receiver(CONTINUOUS), noise(20_000))
    assert not cells.data() and statuses[-1]["lock"] == "searching" and statuses[-1]["warnings"]


def test_a_decoders_fault_ends_the_flowgraph():
    block = ici.pattern_receiver(CONTINUOUS, QPSK, decoder=lambda llrs, row: ({}, llrs, True))
    block.quiet, graph = True, gr.top_block()
    graph.connect(blocks.vector_source_c(transmission(False)[1], True), block)
    graph.msg_connect(block, "pdus", blocks.message_debug(), "store")
    graph.run()
    assert "payload must be bytes or numbers" in str(block.error)

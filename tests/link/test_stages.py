"""The stage blocks, on a waveform that gr-digital's blocks make, and on the link's."""

from functools import cache

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, fft, gr, ici
from gnuradio.ici import _kernels, equalizers
from gnuradio.ici.channel import model
from gnuradio.ici.engine._windowing import WindowingFft
from gnuradio.ici.equalizers import windows
from gnuradio.ici.estimation import _stream
from gnuradio.ici.fec import qam
from gnuradio.ici.sync._symbols import PrefixRemover
from gnuradio.ici.waveforms.ofdm import OfdmGrid
from gnuradio.ici.waveforms.pattern import Pattern
from link.air import fade, run_block, transmit
from signals import noise

SIZE, PREFIX, SYMBOLS = 256, 32, 300
PILOTS = [[k for k in range(-104, 105) if k % 6 == 2 * row and k] for row in range(3)]
OCCUPIED = [[k for k in range(-104, 105) if k and k not in row] for row in PILOTS]
VALUES = [
    np.random.default_rng(n).choice([-1.4, 1.4], len(row)).tolist() for n, row in enumerate(PILOTS)
]
PATTERN = Pattern.of_carriers(SIZE, PREFIX, OCCUPIED, PILOTS, VALUES)


@cache
def own_waveform():
    """The data bits in FFT order, and the samples from gr-digital's allocator and prefixer."""
    count = sum(map(len, OCCUPIED))
    bits = np.random.default_rng(0).integers(0, 2, (SYMBOLS // 3, count, 4))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(
        blocks.vector_source_c(qam.modulate(bits.ravel(), "16qam")),
        blocks.stream_to_tagged_stream(8, 1, count, "length"),
        digital.ofdm_carrier_allocator_cvc(SIZE, OCCUPIED, PILOTS, VALUES, [], "length", False),
        fft.fft_vcc(SIZE, False, [], False),
        digital.ofdm_cyclic_prefixer(SIZE, SIZE + PREFIX),
        sink,
    )
    graph.run()
    order = np.argsort([n * SIZE + k % SIZE for n, row in enumerate(OCCUPIED) for k in row])
    samples = np.array([sink.data()], np.complex64)
    return bits[:, order].ravel(), samples / samples.std()


def chain(heard, method, options=None, pattern=PATTERN, windowed=False, chunk=None, runs=1):
    """Each stream's LLRs from all the stages, for each run."""
    antennas, size = len(heard), pattern.fft_size
    graph = gr.top_block()
    synchronizer, remover = (
        ici.ofdm_synchronizer(pattern, antennas),
        ici.prefix_remover(pattern, antennas),
    )
    window = ici.adaptive_window(pattern, antennas, update_symbols=64)
    estimator = ici.channel_estimator(pattern, antennas)
    equalizer = ici.equalizer(pattern, antennas, 2, method, options)
    demapper = ici.soft_demapper(pattern)
    sources = [blocks.vector_source_c(row) for row in heard]
    for port, source in enumerate(sources):
        source.set_max_noutput_items(chunk or 1 << 20)
        transform = (window, port) if windowed else fft.fft_vcc(size, True, [], False)
        before, after = (
            [(synchronizer, port), (remover, port)],
            [(estimator, port), (equalizer, port)],
        )
        graph.connect(source, *before, transform, *after)
    graph.connect((estimator, antennas), (equalizer, antennas))
    for port in range(2 * pattern.streams):
        graph.connect((equalizer, port), (demapper, port))
    sinks = [blocks.vector_sink_f() for _ in range(pattern.streams)]
    for port, sink in enumerate(sinks):
        graph.connect((demapper, port), sink)
    results = []
    for _ in range(runs):
        graph.run()
        results.append(np.array([sink.data() for sink in sinks]))
        for source in sources:
            source.rewind()
        for sink in sinks:
            sink.reset()
    assert not any(b.error for b in (synchronizer, remover, window, estimator, equalizer, demapper))
    return results


def error_rate(llrs, bits):
    """The chain must begin with the first bit, and end with the last."""
    assert len(llrs) == len(bits)
    return np.mean((llrs < 0) != bits)


def test_cancellation_beats_one_tap_on_a_users_waveform():
    bits, samples = own_waveform()
    heard = 1e-6 * fade(samples, SIZE, 2, 0.15, 5.4, taps=8, cn_db=35, clock_ppm=-30).conj()
    heard = np.pad(heard, ((0, 0), (0, 10)))
    rates = [
        error_rate(chain(heard, method, options, windowed=method == "windowed")[0][0], bits)
        for method, options in [("one-tap", {}), ("auto", {}), ("newton", {}), ("windowed", {})]
    ]
    assert rates[0] > 5e-3 and max(rates[1:]) < rates[0] / 3


@pytest.mark.parametrize("lead", [0, 5, 30_000])
def test_a_clean_signal_gives_every_bit_from_the_first_symbol_on(lead):
    bits, samples = own_waveform()
    heard = np.pad(samples[:, : 99 * (SIZE + PREFIX)], ((0, 0), (lead, 0)))
    assert error_rate(chain(heard, "one-tap")[0][0], bits[: len(bits) * 33 // 100]) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("method", "scale"), [("taylor", 1e11), ("windowed", 1e37)])
def test_a_burst_at_an_absurd_level_costs_only_the_symbols_near_it(method, scale):
    bits, samples = own_waveform()
    heard = np.pad(fade(samples, SIZE, 1, 0.02, 0.4, taps=4, cn_db=40), ((0, 0), (0, 10)))
    heard[:, 18_000:21_000] *= np.float32(scale)
    llrs = chain(heard, method, windowed=method == "windowed")[0][0]
    assert np.isfinite(llrs).all()
    assert error_rate(llrs[-len(bits) // 3 :], bits[-len(bits) // 3 :]) < 5e-3


@pytest.mark.parametrize("scale", [1e37, 1e-34])
def test_a_whole_signal_at_an_absurd_level_is_received(scale):
    bits, samples = own_waveform()
    llrs = chain(np.float32(scale) * samples[:, : 99 * (SIZE + PREFIX)], "taylor")[0][0]
    assert error_rate(llrs, bits[: len(bits) * 33 // 100]) == 0


@pytest.mark.parametrize("value", [1e37, np.inf, np.nan])
def test_behind_a_users_own_synchronizer_absurd_symbols_become_erasures(value):
    symbols = np.full((120, 1, SIZE), value, np.complex64)
    with np.errstate(all="ignore"):
        cells = np.concatenate([each for each, _ in WindowingFft(PATTERN).process(symbols)])
    for received, channel, noise_var, _ in _stream.StreamEstimator(PATTERN).process(cells):
        variances = equalizers.create("taylor")(received, channel, noise_var).unbiased()[1]
        assert np.isinf(variances).all()


def test_two_streams_of_the_link_whatever_the_chunks_and_twice():
    grid = OfdmGrid(128, streams=2)
    samples = transmit(grid, 12)[1][:, : 10 - grid.tail_samples]
    heard = fade(samples, 128, 3, 0.1, 0.3, taps=4, cn_db=35)
    pattern = Pattern.of_link(grid)
    first, second = chain(heard, "cg", pattern=pattern, windowed=True, runs=2)
    (chopped,) = chain(heard, "cg", pattern=pattern, windowed=True, chunk=331)
    assert np.array_equal(first, second) and np.array_equal(first, chopped)
    symbols = samples[:, :-10].reshape(2, -1, grid.symbol_samples)[..., grid.prefix_samples :]
    cells = np.fft.fft(symbols)[:, np.tile(pattern.data, (12, 1))]
    for llrs, sent in zip(first, cells / cells.std(), strict=True):
        assert error_rate(llrs, qam.demap(sent, 1.0, "16qam") < 0) < 3e-3


def test_the_remover_cuts_from_the_marks():
    pattern = Pattern(4, np.ones((5, 16)), np.zeros(16))
    samples = np.arange(200, dtype=np.complex64)
    tags = [(at, "symbol_start", pmt.from_long(n)) for at, n in [(7, 3), (65, 1), (130, 4)]]
    for chunk in (None, 3):
        (sink,) = run_block(ici.prefix_remover(pattern), [samples], [("c", 16)], chunk, tags)
        starts = np.array([7, 27, 47, 65, 85, 105, 130, 150, 170])
        assert np.array_equal(sink.data(), (starts[:, None] + np.arange(4, 20)).ravel())
        assert [(t.offset, pmt.to_long(t.value)) for t in sink.tags()] == [(0, 3), (3, 1), (6, 4)]
    ((symbols, index),) = PrefixRemover(pattern, wait=False).process(samples[None], [])
    assert (symbols.shape, symbols[0, 1, 0], index) == ((1, 10, 16), 24, 0)


def symbols_heard(doppler):
    heard = fade(own_waveform()[1], SIZE, 1, doppler, taps=8, cn_db=30)[0, 777:]
    return heard.reshape(SYMBOLS, -1)[:, PREFIX:]


def test_the_window_learns_the_best_one_for_the_doppler():
    symbols = symbols_heard(0.16)
    block = ici.adaptive_window(PATTERN, update_symbols=32)
    cells, shapes = run_block(block, [symbols], [("c", SIZE), ("f", SIZE)])
    shapes = np.reshape(shapes.data(), (-1, SIZE))
    assert np.array_equal(shapes[0], np.ones(SIZE))
    assert shapes[-1] == pytest.approx(abs(windows.max_average_sinr(SIZE, 0.16, 1e-3)), abs=0.08)
    tag = cells.tags()[-1]
    wanted = np.fft.fft(symbols[tag.offset] * pmt.to_python(tag.value), norm="ortho")
    assert np.reshape(cells.data(), (-1, SIZE))[tag.offset] == pytest.approx(wanted, abs=1e-4)


def test_the_fixed_filter_is_as_good_as_learning_each_block_and_yields_to_change(monkeypatch):
    received = np.fft.fft([*symbols_heard(0.02), *symbols_heard(0.2)]).astype(np.complex64)[:, None]
    sent = np.fft.fft(np.tile(own_waveform()[1], 2).reshape(-1, 1, SIZE + PREFIX)[..., PREFIX:])
    sent /= sent[:3, 0][PATTERN.pilots[:, 0] != 0].std() / 1.4

    def misfits():
        estimator = _stream.StreamEstimator(PATTERN)
        parts = estimator.process(received) + estimator.flush()
        channel = np.concatenate([part.channel for part in parts])
        errors = abs(received - model.apply(channel, sent)) ** 2
        learned = sum(part.status is not None for part in parts)
        return np.array([errors[:280].mean(), errors[350:].mean()]), learned

    fixed, learned = misfits()
    monkeypatch.setattr(_stream, "_FILTER_LIFE_BLOCKS", 0)
    fresh, always = misfits()
    assert learned < always / 2 and np.all(fixed < 1.3 * fresh)


def test_the_equalizer_takes_a_users_method_and_passes_tags():
    seen = []

    def mine(received, channel, noise_var, gain):
        seen.extend([noise_var] * len(received))
        return equalizers.create("one-tap", criterion="zf")(gain * received, channel, noise_var)

    cells = noise(4 * SIZE).reshape(4, SIZE)
    block = ici.equalizer(PATTERN, 1, 0, "one-tap", noise_var=0.5)
    block.set_method(mine, {"gain": 4})
    tags = [(2, "mine", pmt.PMT_T)]
    out, _ = run_block(block, [cells, 0 * cells + 2], [("c", SIZE), ("f", SIZE)], tags=tags)
    assert out.data() == pytest.approx(2 * cells.ravel(), abs=1e-5)
    assert seen == [0.5] * 4 and [tag.offset for tag in out.tags()] == [2]


def test_the_demapper_follows_the_index_and_carries_tags():
    cells = noise(2 * SIZE).reshape(2, SIZE)
    block = ici.soft_demapper(PATTERN, "qpsk", positive_bit=1)
    tags = [(1, "symbol_index", pmt.from_long(2))]
    inputs = [cells, np.full((2, SIZE), 0.5, np.float32)]
    llrs, data = run_block(block, inputs, [("f", 1), ("c", 1)], tags=tags)
    wanted = cells[PATTERN.data[[0, 2]]]
    assert np.array_equal(data.data(), wanted)
    assert llrs.data() == pytest.approx(-wanted.view(np.float32) * 8**0.5 / 0.5, rel=1e-4)
    assert [tag.offset for tag in llrs.tags()] == [2 * len(OCCUPIED[0])]


def test_the_demapper_undoes_gr_digitals_mapper_and_allocator():
    lists = [[5, -3, 2], [-7, 9]], [[1]], [[1]]
    theirs, chunks = digital.constellation_8psk(), np.random.default_rng(1).integers(8, size=20)
    graph, symbols = gr.top_block(), blocks.vector_sink_c(32)
    graph.connect(
        blocks.vector_source_b(chunks.tolist()),
        digital.chunks_to_symbols_bc(theirs.points()),
        blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, len(chunks), "length"),
        digital.ofdm_carrier_allocator_cvc(32, *lists, [], "length", False),
        symbols,
    )
    graph.run()
    cells = np.reshape(symbols.data(), (-1, 32)).astype(np.complex64)
    block = ici.soft_demapper(Pattern.of_carriers(32, 8, *lists), theirs, order="allocator")
    llrs, _ = run_block(block, [cells, np.ones(cells.shape, np.float32)], [("f", 1), ("c", 1)])
    assert np.array_equal(np.reshape(np.less(llrs.data(), 0), (-1, 3)) @ [4, 2, 1], chunks)


def test_the_response_kernel_matches_the_sum(simd_path):
    taps, delays = noise(6).reshape(2, 3), np.array([0, 5, 29])
    wanted = taps @ np.exp(-2j * np.pi * np.outer(delays, np.arange(30)) / 30)
    wanted[:, [0, 14]] = 0
    responses = np.empty((len(taps), 30), np.complex64)
    _kernels.native.write_responses(taps, delays, [0, 14], responses)
    assert responses == pytest.approx(wanted, abs=1e-5)


TWO_STREAMS = Pattern.of_link(OfdmGrid(64, streams=2))


@pytest.mark.parametrize(
    "make, named",
    [
        (lambda: Pattern(8, np.zeros((2, 64)), np.ones(64)), "pilots"),
        (lambda: Pattern(8, np.ones((2, 64)), np.ones(63)), "data"),
        (lambda: Pattern(0, np.ones((2, 64)), np.ones(64)), "prefix_samples"),
        (lambda: Pattern.of_carriers(64, 8, [[99]], [[1]], [[1]]), "carrier"),
        (lambda: Pattern.of_carriers(64, 8, [2], [[1]], [[1]]), "lists"),
        (lambda: ici.ofdm_synchronizer(512), "pattern"),
        (lambda: ici.ofdm_synchronizer(PATTERN, delay_samples=99), "delay_samples"),
        (lambda: ici.prefix_remover(PATTERN, 0), "antennas"),
        (lambda: ici.adaptive_window(PATTERN, forgetting=2), "forgetting"),
        (lambda: ici.adaptive_window(PATTERN, update_symbols=3), "update_symbols"),
        (lambda: ici.channel_estimator(PATTERN, order=9), "order"),
        (lambda: ici.channel_estimator(PATTERN, max_delay_samples=0), "max_delay_samples"),
        (lambda: ici.equalizer(PATTERN, method="magic"), "method"),
        (lambda: ici.equalizer(TWO_STREAMS, 1, 2, "one-tap", {"criterion": "zf"}), "antennas"),
        (lambda: ici.equalizer(PATTERN, method="one-tap", noise_var=-1), "noise_var"),
        (lambda: ici.soft_demapper(PATTERN, "9psk"), "constellation"),
        (lambda: ici.soft_demapper(PATTERN, order="sent"), "order"),
    ],
)
def test_bad_parameters_are_refused(make, named):
    with pytest.raises(ValueError, match=named):
        make()

"""The ready decoders keep PatternReceiver's contract."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio.ici.fec import convolutional
from gnuradio.ici.fec.decoders import ConvolutionalDecoder, GrFecDecoder


def llrs_of(coded, snr_db, rng):
    """Of antipodal bits in real noise that lies `snr_db` below them."""
    variance = 10 ** (-snr_db / 10)
    return 2 / variance * (1 - 2.0 * coded + rng.normal(0, variance**0.5, len(coded)))


@pytest.mark.parametrize(("rate", "snr_db"), [("1/2", 6), ("3/4", 8), ("7/8", 10)])
def test_the_convolutional_decoder_corrects_an_interleaved_and_padded_frame(rate, snr_db):
    rng, room = np.random.default_rng(1), 3001
    bits = rng.integers(2, size=convolutional.frame_bits(room, rate))
    coded, sent = convolutional.encode(bits, rate), np.zeros(room + 5)
    assert len(coded) <= room < convolutional.coded_length(len(bits) + 1, rate)
    places = rng.permutation(len(sent))[:room]
    sent[places[: len(coded)]] = coded
    llrs = llrs_of(sent, snr_db, rng).astype(np.float32)
    decoder = ConvolutionalDecoder(rate, interleaver=places)

    payload, after, ok = decoder(llrs, 0)
    assert ok and np.array_equal(payload, bits)
    assert ((llrs < 0) != sent).any() and np.array_equal(after[places[: len(coded)]] < 0, coded)
    assert np.array_equal(np.delete(after, places), np.delete(llrs, places))
    assert not decoder(llrs_of(sent, snr_db - 6, rng), 0)[2]
    assert not ConvolutionalDecoder(rate, interleaver=places, check=lambda _: False)(llrs, 0)[2]


def test_soft_output_knows_how_wrong_each_frame_is():
    rng = np.random.default_rng(1)
    bits = rng.integers(2, size=(2, 20_000))
    coded = convolutional.encode(bits, "1/2")
    llrs = np.stack([llrs_of(coded[0], 1, rng), llrs_of(coded[1], 8, rng)])
    decoded, after, expected_errors = convolutional.decode_soft(llrs, "1/2")
    errors = (decoded != bits).sum(axis=1)
    assert 0.5 < expected_errors[0] / errors[0] < 2 and expected_errors[1] == errors[1] == 0
    assert np.mean((after[0] < 0) != coded[0]) < 0.4 * np.mean((llrs[0] < 0) != coded[0])


@pytest.fixture
def fec():
    return pytest.importorskip("gnuradio.fec")


def gr_fec_code(fec, name):
    """Its decoder and its encoder."""
    from gnuradio import gr

    if name == "ldpc":
        alist = str(Path(gr.prefix(), "share/gnuradio/fec/ldpc/n_0300_k_0152_gap_03.alist"))
        return fec.ldpc_decoder.make(alist), fec.ldpc_encoder_make(alist)
    if name == "polar":
        code = 256, 128, sorted(sorted(range(256), key=int.bit_count)[:128]), [0] * 128
        return fec.polar_decoder_sc_list.make(8, *code), fec.polar_encoder.make(*code, False)
    code = 200, 7, 2, [109, 79], 0
    mode = fec.CC_STREAMING if name == "streaming" else fec.CC_TERMINATED
    return fec.cc_decoder.make(*code, -1, mode, False), fec.cc_encoder_make(*code, mode, False)


@pytest.mark.parametrize("name", ["ldpc", "polar", "convolutional"])
def test_gr_fecs_decoders_undo_its_encoder_block(fec, name):
    from gnuradio import blocks, gr

    rng, (_, encoder) = np.random.default_rng(1), gr_fec_code(fec, name)
    bits = rng.integers(2, size=3 * encoder.get_input_size())
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(bits.tolist()), fec.encoder(encoder, 1, 1), sink)
    graph.run()
    coded, decoder = np.array(sink.data()), GrFecDecoder(*gr_fec_code(fec, name))

    llrs = np.append(llrs_of(coded, 5, rng), 0.5)
    payload, after, ok = decoder(llrs, 0)
    assert ok and np.array_equal(payload, bits)
    assert np.array_equal(after[:-1] < 0, coded) and after[-1] == 0.5
    last = slice(2 * len(coded) // 3, -1)
    llrs[last] = llrs_of(rng.integers(2, size=len(coded) // 3), 0, rng)
    _, after, ok = decoder(llrs, 0)
    assert not ok and after[last] == pytest.approx(llrs[last]) and abs(after[:50]).min() > 20


def test_ldpc_works_near_its_threshold_and_with_erasures(fec):
    rng, decoder = np.random.default_rng(1), GrFecDecoder(*gr_fec_code(fec, "ldpc"))
    llrs = llrs_of(np.zeros(20 * 300), 3.5, rng)
    llrs[::100] = 0
    payload, _, ok = decoder(llrs, 0)
    assert ok and not payload.any()


def test_wrong_arguments_are_named(fec):
    ldpc, other = gr_fec_code(fec, "ldpc"), gr_fec_code(fec, "convolutional")
    for named, call in [
        ("rate", lambda: ConvolutionalDecoder("1/3")),
        ("bit_count", lambda: ConvolutionalDecoder("1/2", 0)),
        ("interleaver", lambda: ConvolutionalDecoder(interleaver=[0, 0])),
        ("interleaver", lambda: ConvolutionalDecoder(interleaver=range(99))(np.ones(98), 0)),
        ("check", lambda: ConvolutionalDecoder(check=True)),
        ("codeword_symbols", lambda: ConvolutionalDecoder("1/2", 100)(np.ones(100), 0)),
        ("codeword_symbols", lambda: GrFecDecoder(*ldpc)(np.ones(100), 0)),
        ("decoder must", lambda: GrFecDecoder(*ldpc[::-1])),
        ("but encoder", lambda: GrFecDecoder(ldpc[0], other[1])),
        ("streaming", lambda: GrFecDecoder(*gr_fec_code(fec, "streaming"))),
    ]:
        with pytest.raises(ValueError, match=named):
            call()

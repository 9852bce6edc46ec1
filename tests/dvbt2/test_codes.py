"""LDPC and BCH against gr-dtv's encoders and floating-point belief propagation."""

from functools import cache

import numpy as np
import pytest
from dvbt2 import plain
from gnuradio.ici import _kernels
from gnuradio.ici.standards.dvbt2._codes import fec_code, scrambler_bits

# Es/N0 of QPSK in dB, about 0.5 dB above where belief propagation begins to succeed.
NORMAL = {"1/2": 1.3, "3/5": 2.6, "2/3": 3.4, "3/4": 4.4, "4/5": 5.0, "5/6": 5.5}
SHORT = {"1/4": -2.5, "1/2": 0.9, "3/5": 2.8, "2/3": 3.6, "3/4": 4.5, "4/5": 5.1, "5/6": 5.7}
CODES = [(rate, False) for rate in NORMAL] + [(rate, True) for rate in SHORT]


@cache
def sent(rate, short):
    """Two scrambled messages, and gr-dtv's codewords for them."""
    count = fec_code(rate, short).message_bits
    bits = np.random.default_rng(1).integers(0, 2, (2, count), np.uint8)
    words = plain.through(plain.coders(rate, short), bits).reshape(2, -1)
    return bits ^ scrambler_bits(count), words


def received(words, snr_db):
    variance = 10 ** (-snr_db / 10)
    noise = np.random.default_rng(2).normal(0, variance**0.5, words.shape)
    return 2 * (1 - 2.0 * words + noise) / variance


@pytest.mark.parametrize("rate, short", CODES)
def test_encodes_as_gr_dtv_and_decodes_near_the_threshold(simd_path, rate, short):
    code, (messages, words) = fec_code(rate, short), sent(rate, short)
    assert np.array_equal(code.encode(messages), words)
    bits, ok = plain.decode(code, received(words, (SHORT if short else NORMAL)[rate]))
    assert ok.all() and np.array_equal(bits, messages)


def test_soft_output_of_a_failed_word_has_much_of_belief_propagations_gain(simd_path):
    code, word = fec_code("2/3", True), sent("2/3", True)[1][:1]
    llrs = received(word, 2.2)  # Too weak to decode.
    ours = plain.quantize(code, llrs)
    code.ldpc.decode(ours, 10, -1)
    exact = plain.belief_propagation(code, llrs[0], 20)
    soft = ours[0, np.argsort(code.grouped)] / _kernels.native.LLR_UNITS_PER_NAT
    before, best, after = (
        np.mean((np.tanh(x / 2) - (1 - 2.0 * word[0])) ** 2) for x in (llrs[0], exact, soft)
    )
    assert before - after > 0.4 * (before - best) > 0.02


def test_each_word_stops_by_itself(simd_path):
    code, word = fec_code("2/3", False), sent("2/3", False)[1][:1]
    words = plain.quantize(code, np.vstack([received(word, snr_db) for snr_db in (20, 7, 3.4, 1)]))
    iterations, failed_checks = code.ldpc.decode(words, 50, 0.01).T
    assert list(failed_checks > 0) == [False, False, False, True]
    assert 0 == iterations[0] < iterations[1] < iterations[2] < 25 and iterations[3] < 20
    assert code.ldpc.decode(words[:0], 50, 0).shape == (0, 2)


def test_saturated_llrs_with_errors_are_corrected(simd_path):
    code, (messages, words) = fec_code("3/4", False), sent("3/4", False)
    wrong = np.random.default_rng(3).random(words.shape) < 0.005
    bits, ok = plain.decode(code, 15 * (1 - 2.0 * (words ^ wrong)))
    assert ok.all() and np.array_equal(bits, messages)


def test_noise_is_no_codeword():
    llrs = np.random.default_rng(4).normal(0, 3, (2, 16200))
    assert not plain.decode(fec_code("1/4", True), llrs)[1].any()


@pytest.mark.parametrize("rate, short, most", [("1/2", 0, 12), ("2/3", 0, 10), ("1/2", 1, 12)])
def test_bch_corrects_up_to_its_limit_and_refuses_more(simd_path, rate, short, most):
    code, rng = fec_code(rate, short), np.random.default_rng(5)
    word = sent(rate, short)[1][0, : code.information_bits]
    damaged = np.tile(word, (most + 4, 1))
    for count, bits in enumerate(damaged):
        bits[[0, -1, *(1 + rng.choice(len(word) - 2, most + 2, replace=False))][:count]] ^= 1
    packed = np.packbits(damaged, 1)
    assert list(code.bch.decode(packed)) == [*range(most + 1), -1, -1, -1]
    damaged[: most + 1] = word
    assert np.array_equal(np.unpackbits(packed, 1), damaged)


def test_impossible_codes_are_refused():
    native = _kernels.native
    for make, cause in [
        (lambda: fec_code("1/4", False), "code rate"),
        (lambda: native.LdpcCode(1000, [[0]]), "multiple of 360"),
        (lambda: native.LdpcCode(1080, [[720]]), "names a check"),
        (lambda: native.BchCode(100, 0x4001, 12), "not primitive"),
        (lambda: native.BchCode(100, 0x402B, 1), "whole bytes"),
    ]:
        with pytest.raises(ValueError, match=cause):
            make()

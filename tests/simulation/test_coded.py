"""Codes, Eb/N0, and the user's own code, decoder and estimator."""

import sys

import pytest
from scipy.special import erfc

WIDE = {"name": "ofdm", "carriers": 512, "symbols": 8}
OWN = """
import numpy as np
from gnuradio.ici.fec.decoders import ConvolutionalDecoder

def thrice(bits):
    return np.tile(bits, 3)

def add_up(llrs, row):
    sums = llrs.reshape(3, -1).sum(axis=0)
    return sums < 0, np.tile(sums, 3), True

def hard(llrs, row):
    return ConvolutionalDecoder()(np.sign(llrs), row)

def flat(received, sent, variances):
    gain = np.sum(received * sent.conj()) / np.sum(abs(sent) ** 2)
    return np.full((len(sent), 1, 1, *sent.shape[1:]), gain), 0.01

def short(received, sent, variances):
    return received, 0.01

def broken(*_):
    raise KeyError("mine")

def silent(llrs, row):
    return None, llrs, True
"""


@pytest.fixture(autouse=True)
def own_module(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(OWN)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield
    sys.modules.pop("mine", None)


def on_awgn(simulate, waveform, ebn0_db, receivers=("one-tap",), trials=4, **more):
    return simulate(
        waveform=WIDE | waveform,
        channel={"profile": "awgn"},
        sweep={"channel.ebn0_db": ebn0_db},
        receivers=list(receivers),
        stop={"min_trials": trials, "max_trials": trials},
        **more,
    )


def values(rows):
    return [float(row["value"]) for row in rows]


@pytest.mark.parametrize(
    ("waveform", "receiver"),
    [
        ({"constellation": "bpsk"}, "one-tap"),
        ({"constellation": "qpsk"}, "bound"),
        ({"code": "mine:thrice", "message_bits": 2730}, {"method": "cg", "decoder": "mine:add_up"}),
    ],
)
def test_without_a_coding_gain_eb_n0_gives_the_textbook_rate(simulate, waveform, receiver):
    (row,) = on_awgn(simulate, waveform, [2], [receiver])
    assert float(row["value"]) == pytest.approx(erfc(10**0.1) / 2, rel=0.1)


def test_the_convolutional_code_has_its_known_gain_and_hard_decisions_lose_it(simulate):
    receivers = ["one-tap", {"method": "one-tap", "decoder": "mine:hard"}]
    soft, hard = values(on_awgn(simulate, {"code": "convolutional"}, [2], receivers, trials=10))
    assert 3e-3 < soft < 9e-3 and hard > 0.05  # The K = 7 code gives about 6e-3 at 2 dB.


@pytest.mark.parametrize(
    ("waveform", "limit_db"),
    [({"code_rate": "1/2"}, 0.19), ({"code_rate": "3/4", "symbols": 20}, 1.63)],
    ids=["one word", "two words"],
)
def test_ldpc_blocks_fail_at_the_shannon_limit_and_pass_near_it(simulate, waveform, limit_db):
    rows = on_awgn(
        simulate, {"code": "ldpc"} | waveform, [limit_db, limit_db + 1.8], measure="bler"
    )
    assert values(rows) == [1, 0] and rows[0]["out_of"] == "4"


def test_an_uncoded_block_fails_with_any_of_its_bits(simulate):
    waveform = {"carriers": 16, "symbols": 400, "codeword_symbols": 2}
    (row,) = on_awgn(simulate, waveform, [4], measure="bler")
    assert float(row["low"]) < 1 - (1 - erfc(10**0.2) / 2) ** 64 < float(row["high"])
    assert row["out_of"] == "800"


def test_own_estimator_serves_where_its_model_holds(simulate):
    rows = simulate(
        channel={"snr_db": 30},
        sweep={"channel.profile": ["flat", "etu"]},
        waveform={"name": "ofdm", "carriers": 128},
        receivers=[{"method": "one-tap", "estimator": "mine:flat"}],
        measure="channel-error",
    )
    flat, selective = values(rows)
    assert flat < -40 and selective > -10


@pytest.mark.parametrize(
    ("waveform", "receiver", "message"),
    [
        ({}, {"estimator": "mine:short"}, r"estimator: .* shaped \(8, orders, 1, 1, 512\)"),
        ({}, {"estimator": "mine:broken"}, "estimator: raised KeyError"),
        ({}, {"estimator": "mine:absent"}, "estimator: .* cannot be imported"),
        ({}, {"estimator": "mine:flat", "knowledge": True}, "knowledge: must be one of estimated"),
        ({}, {"decoder": "mine:hard"}, "decoder: needs a waveform.code"),
        ({"code": "ldpc"}, {"decoder": "mine:silent"}, "decoder: .* return 7200 bits"),
        ({"code": "mine:thrice", "message_bits": 9}, {}, "the key decoder is missing"),
        ({"code": "mine:thrice", "message_bits": 3000}, {}, "waveform.code: .* 1 to 8192 bits"),
        ({"code": "ldpc", "codeword_symbols": 1}, {}, "waveform.code: .* needs 2000 bits"),
        ({"code": "ldpc", "codeword_symbols": 3}, {}, "codeword_symbols: must divide"),
        ({"code": "turbo"}, {}, "waveform.code: must be one of"),
    ],
)
def test_mistakes_are_named(simulate, waveform, receiver, message):
    with pytest.raises(ValueError, match=message):
        on_awgn(simulate, waveform, [30], [{"method": "one-tap"} | receiver])

"""What every method promises, whatever it computes."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from equalizers.scenes import Scene, decay, square_qam
from gnuradio.ici import equalizers
from gnuradio.ici.equalizers._local_lmmse import EngineDetector
from hypothesis import given
from hypothesis import strategies as st
from signals import db

NOISE = 0.003
ZERO_FORCING = [
    (m, {"criterion": "zf"}) for m in ("one-tap", "exact", "banded", "taylor", "newton")
]
FORMS = [(method, {}) for method in equalizers.METHODS if method != "hard-dfe"]
FORMS += ZERO_FORCING


@pytest.fixture(params=FORMS, ids=str)
def equalize(request):
    return equalizers.create(request.param[0], **request.param[1])


@pytest.fixture(params=[np.complex64, np.complex128])
def dtype(request):
    return request.param


def link(dtype, rx=1, tx=1, doppler=0.03, used=slice(None), carriers=64, symbols=3):
    """Sent symbols, received bins and a channel that has no deep fade."""
    rng = np.random.default_rng(5)
    scene = Scene.jakes(rng, symbols, carriers, doppler, decay(4, 2), rx, tx)
    scene.amplitudes *= 0.25
    scene.amplitudes[:, :, :, 0, 1] += np.eye(rx, tx)
    sent = np.zeros((symbols, tx, carriers), complex)
    sent[..., used] = square_qam(rng, 2, *sent.shape)[..., used]
    received = scene.receive(rng, sent, NOISE).astype(dtype)
    return sent, received, (scene.derivatives(2) * (sent != 0)[:, None, None]).astype(dtype)


def most_streams(equalize):
    return 1 if isinstance(equalize, EngineDetector) else 3


def assert_erased_only(result, sent, erased):
    assert all(np.isfinite(part).all() for part in result)
    np.testing.assert_array_equal(result.gains == 0, erased)
    assert np.all(result.symbols[erased] == 0) and np.all(result.variances[erased] == 1)
    symbols, variances = result.unbiased()
    assert np.all(np.isinf(variances[erased])) and np.all(symbols[erased] == 0)
    assert abs(symbols - sent)[~erased].max() < 0.45


@pytest.mark.parametrize("antennas", [(1, 1), (2, 1), (2, 2), (3, 2)])
def test_shapes_types_and_symbols(equalize, dtype, antennas):
    rx, tx = antennas
    sent, received, channel = link(dtype, rx, min(tx, most_streams(equalize)), carriers=30)
    received.flags.writeable = channel.flags.writeable = False
    result = equalize(received, channel, NOISE)
    assert [part.shape for part in result] == [sent.shape] * 3
    assert [part.dtype for part in result] == [dtype, *[np.finfo(dtype).dtype] * 2]
    assert db(np.mean(abs(result.symbols - sent) ** 2)) < -18


def test_on_a_static_channel_every_method_is_one_tap(equalize, dtype):
    _, received, channel = link(dtype, 3, min(2, most_streams(equalize)), doppler=0, carriers=16)
    expected = equalizers.create("one-tap", criterion="zf")(received, channel, 1e-5).unbiased()
    for orders in (1, 3):
        found = equalize(received, channel[:, :orders], 1e-5).unbiased()
        np.testing.assert_allclose(found[0], expected[0], atol=1e-3)
        np.testing.assert_allclose(found[1], expected[1], rtol=0.05)


def test_unused_carriers_are_erasures(equalize, dtype):
    sent, received, channel = link(dtype, used=np.r_[1:25, 40:64])
    assert_erased_only(equalize(received, channel, NOISE), sent, sent == 0)


def test_a_value_that_is_not_finite_erases_its_carrier_alone(equalize, dtype):
    sent, received, channel = link(dtype)
    received[0, 0, 63], received[0, 0, 9], channel[1, 2, 0, 0, 30] = np.nan, np.inf, np.nan
    received[2] = np.nan
    erased = np.zeros(sent.shape, bool)
    erased[0, 0, [9, 63]] = erased[1, 0, 30] = erased[2] = True
    assert_erased_only(equalize(received, channel, NOISE), sent, erased)


def test_a_second_antenna_covers_for_a_lost_one(equalize, dtype):
    sent, received, channel = link(dtype, 2, 1)
    received[0, 1], received[1, 1, 7] = np.nan, np.nan
    assert_erased_only(equalize(received, channel, NOISE), sent, np.zeros(sent.shape, bool))


@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_the_level_does_not_matter(equalize, scale):
    _, received, channel = link(np.complex64, 2, 1)
    scaled = equalize(received * np.float32(scale), channel * scale, NOISE * scale**2)
    for found, expected in zip(scaled, equalize(received, channel, NOISE), strict=True):
        np.testing.assert_allclose(found, expected, rtol=2e-3)


def test_symbols_do_not_affect_each_other(equalize, dtype):
    _, received, channel = link(dtype)
    together, alone = equalize(received, channel, NOISE), equalize(received[2:], channel[2:], NOISE)
    for found, expected in zip(together, alone, strict=True):
        np.testing.assert_allclose(found[2:], expected, rtol=1e-5)
    assert equalize(received[:0], channel[:0], NOISE).symbols.shape == (0, 1, 64)


def test_no_noise_is_allowed(equalize, dtype):
    sent, received, channel = link(dtype)
    assert_erased_only(equalize(received, channel, 0), sent, sent == 0)


@given(
    form=st.sampled_from(FORMS),
    dtype=st.sampled_from([np.complex64, np.complex128]),
    carriers=st.integers(5, 40),
    orders=st.integers(1, 5),
    tx=st.integers(1, 3),
    level=st.sampled_from([0, 1e-30, 1, 1e30]),
    noise_var=st.sampled_from([0, 1e-30, 1, 1e30]),
)
def test_any_input_gives_finite_output(form, dtype, carriers, orders, tx, level, noise_var):
    rng, equalize = np.random.default_rng(carriers), equalizers.create(form[0], **form[1])
    tx = min(tx, most_streams(equalize))
    channel = level * rng.integers(-1, 2, (2, orders, 3, tx, carriers))
    received = rng.standard_normal((2, 3, carriers)).astype(dtype)
    result = equalize(received, channel, noise_var)
    assert all(np.isfinite(part).all() for part in result) and result.variances.min() >= 0


def test_an_equalizer_can_be_pickled_and_shared_between_threads(equalize):
    _, received, channel = link(np.complex64)
    expected = pickle.loads(pickle.dumps(equalize))(received, channel, NOISE).symbols
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(lambda _: equalize(received, channel, NOISE), range(6)):
            np.testing.assert_array_equal(result.symbols, expected)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("tailor", {}, "method must be one of .*taylor.*'tailor'"),
        (None, {}, "method must be"),
        ("taylor", {"steps": 1}, "taylor has no option 'steps'; it takes criterion, order"),
        ("taylor", {"order": -1}, "order must be a whole number"),
        ("taylor", {"order": 1.5}, "order must be a whole number"),
        ("taylor", {"loaded": "yes"}, "loaded must be"),
        ("exact", {"criterion": "ml"}, "criterion must be one of 'zf', 'mmse'"),
        ("banded", {"half_width": True}, "half_width must be"),
        ("newton", {"steps": 40}, "steps must be"),
        ("dfe", {"constellation": "9psk"}, "constellation must be"),
        ("dfe", {"constellation": [1]}, "constellation must be"),
        ("dfe", {"passes": "2"}, "passes must be"),
        ("cg", {"iterations": None}, "iterations must be"),
        ("no_such_module:equalize", {}, "cannot be imported"),
        ("math:pi", {}, "not callable"),
    ],
)
def test_a_wrong_option_is_named(method, options, message):
    with pytest.raises(ValueError, match=message):
        equalizers.create(method, **options)


@pytest.mark.parametrize(
    ("received", "channel", "noise_var", "message"),
    [
        ((2, 8), (2, 2, 1, 1, 8), 1, r"received must have shape \(symbols, rx, carriers\)"),
        ((2, 1, 8), (2, 2, 8), 1, r"channel must have shape \(symbols, orders"),
        ((2, 1, 8), (2, 0, 1, 1, 8), 1, "channel must have shape"),
        ((2, 1, 8), (2, 2, 1, 1, 9), 1, r"channel must have shape \(2, orders, 1, tx, 8\)"),
        ((2, 1, 8), (2, 2, 1, 1, 8), -1, "noise_var"),
        ((2, 1, 8), (2, 2, 1, 1, 8), np.nan, "noise_var"),
        ((2, 1, 8), (2, 2, 1, 1, 8), np.ones(8), "noise_var"),
        ((2, 1, 8), (2, 2, 1, 2, 8), 1, "'zf' needs as many receive antennas as streams"),
        ((2, 1, 4), (2, 2, 1, 1, 4), 1, "half_width, for 4 carriers, must be .* 0 to 1"),
    ],
)
def test_a_wrong_argument_is_named(received, channel, noise_var, message):
    with pytest.raises(ValueError, match=message):
        equalizers.create("banded", criterion="zf")(np.ones(received), np.ones(channel), noise_var)


def divide(received, channel, noise_var, boost=1.0):
    response = channel[:, 0, 0]
    variances = noise_var / abs(response) ** 2
    return SimpleNamespace(symbols=boost * received / response, gains=boost, variances=variances)


@pytest.mark.parametrize("method", [divide, "equalizers.test_contract:divide"])
def test_a_users_callable_gets_options_checks_and_erasures(method, dtype):
    sent, received, channel = link(dtype)
    received[1, 0, 5] = np.nan
    result = equalizers.create(equalizers.create(method, boost=2.0))(received, channel, NOISE)
    assert_erased_only(result, sent, np.isnan(received))
    assert result.gains.max() == 2


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda z, *_: z, "must return symbols, gains and variances"),
        (lambda z, *_: (z[0], 1, 1), r"must return symbols of shape \(3, 1, 64\)"),
    ],
)
def test_a_callable_that_breaks_the_contract_is_told_how(function, message):
    with pytest.raises(ValueError, match=message):
        equalizers.create(function)(*link(np.complex64)[1:], NOISE)


def test_importing_needs_neither_gnu_radio_nor_scipy():
    code = "import sys, gnuradio.ici.equalizers; print({'gnuradio.gr', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

import numpy as np
import pytest
from equalizers.scenes import Scene, decay, matrix_of_taps
from gnuradio.ici.channel import model
from signals import db, gaussian


def dense(channel):
    """H, shaped (symbols, rx, bins, tx, bins), from explicit DFT matrices."""
    bins = channel.shape[-1]
    dft = np.fft.fft(np.eye(bins), norm="ortho")
    time = (np.arange(bins) - (bins - 1) / 2) / bins
    leakage = [dft @ np.diag(time**p) @ dft.conj().T for p in range(channel.shape[1])]
    return np.einsum("pmk,sprtk->srmtk", leakage, channel)


@pytest.mark.parametrize("shape", [(2, 1, 1, 1, 16), (3, 4, 1, 1, 64), (2, 3, 3, 2, 37)])
def test_operator_and_adjoint_equal_the_dense_matrix(simd_path, shape):
    rng = np.random.default_rng(1)
    symbols, _, rx, tx, bins = shape
    channel = gaussian(rng, *shape)
    x, y = gaussian(rng, symbols, tx, bins), gaussian(rng, symbols, rx, bins)
    matrix = dense(channel)
    forward = np.einsum("srmtk,stk->srm", matrix, x)
    backward = np.einsum("srmtk,srm->stk", matrix.conj(), y)
    np.testing.assert_allclose(model.apply(channel, x), forward, atol=1e-5)
    np.testing.assert_allclose(model.apply_adjoint(channel, y), backward, atol=1e-5)


@pytest.mark.parametrize("bins", [*(2**bits for bits in range(16)), 1200, 1536])
def test_operator_and_adjoint_equal_numpys_fft_at_every_size(simd_path, bins):
    rng = np.random.default_rng(1)
    channel, x = gaussian(rng, 1, 4, 1, 1, bins), gaussian(rng, 1, 1, bins)
    powers, gains = model.symbol_time(bins) ** np.arange(4)[:, None], channel[0, :, 0, 0]
    forward = np.fft.fft(powers * np.fft.ifft(gains * x[0])).sum(axis=0)
    backward = (gains.conj() * np.fft.fft(powers * np.fft.ifft(x[0]))).sum(axis=0)
    np.testing.assert_allclose(model.apply(channel, x)[0, 0], forward, atol=3e-6)
    np.testing.assert_allclose(model.apply_adjoint(channel, x)[0, 0], backward, atol=3e-6)


def test_a_wrong_shape_is_named():
    with pytest.raises(ValueError, match=r"symbols must have shape \(2, 1, 8\)"):
        model.apply(np.ones((2, 2, 1, 1, 8)), np.ones((2, 8)))


def test_dense_and_band_equal_the_time_domain_matrix():
    scene = Scene.jakes(np.random.default_rng(1), 2, 15, 0.2, decay(4, 1), 3, 2)
    channel, matrix = scene.derivatives(14), scene.matrix()
    np.testing.assert_allclose(model.dense(channel), matrix, atol=1e-12)
    blocks, k = matrix.reshape(2, 3, 15, 2, 15).swapaxes(2, 3), np.arange(15)
    for q in range(-3, 4):
        diagonal = blocks[..., (k + q) % 15, k]
        np.testing.assert_allclose(model.band(channel, 3)[:, 3 + q], diagonal, atol=1e-12)


@pytest.mark.parametrize(
    ("doppler", "true_db", "fitted_db"),
    [
        (0.05, [-23.6, -49.5, -77, -107], [-23.6, -53.0, -85, -120]),
        (0.1, [-17.5, -37.1, -59, -83], [-17.5, -40.7, -67, -96]),
        (0.2, [-11.9, -25.4, -41, -59], [-11.9, -29.0, -49, -72]),
        (0.3, [-8.5, -18.5, -31, -45], [-8.5, -22.3, -39, -58]),
    ],
)
def test_model_error_of_true_derivatives_and_of_the_fit(doppler, true_db, fitted_db):
    scene = Scene.jakes(np.random.default_rng(1), 60, 64, doppler, decay(16, 0))
    matrix = scene.matrix()
    for make, expected in [(scene.derivatives, true_db), (scene.fitted, fitted_db)]:
        errors = [np.sum(abs(model.dense(make(order)) - matrix) ** 2) for order in range(4)]
        assert db(errors / np.sum(abs(matrix) ** 2)) == pytest.approx(expected, abs=1)


def test_sparse_taps_fit_like_the_same_taps_in_full():
    taps = gaussian(np.random.default_rng(1), 1, 1, 1, 8, 16).astype(np.complex64)
    taps[..., [1, 2, 4, 5, 6], :] = 0
    sparse = model.fit_taps(taps[..., [0, 3, 7], :], 2, [0, 3, 7])
    assert sparse.dtype == np.complex64
    np.testing.assert_allclose(sparse, model.fit_taps(taps, 2), atol=1e-5)


def test_a_shifted_channel_is_the_channel_of_that_time():
    scene = Scene.jakes(np.random.default_rng(1), 1, 16, 0.2, decay(4, 1))
    shifted = model.shift(scene.derivatives(16), -0.7)
    np.testing.assert_allclose(model.dense(shifted), matrix_of_taps(scene.taps(-0.7)), atol=1e-10)


def test_error_of_extrapolation_to_the_next_symbol():
    scene = Scene.jakes(np.random.default_rng(1), 200, 32, 0.0638, decay(16, 0))
    following = matrix_of_taps(scene.taps(1 + 1 / 32))
    predicted = (model.dense(model.extrapolate(scene.derivatives(order), 1)) for order in range(4))
    errors = [
        np.sum(abs(matrix - following) ** 2) / np.sum(abs(following) ** 2) for matrix in predicted
    ]
    assert db(errors) == pytest.approx([-10.4, -24.0, -40.0, -57.9], abs=0.4)


def test_carrier_offsets_turn_each_transmitters_taps():
    scene = Scene.jakes(np.random.default_rng(1), 2, 16, 0.1, decay(4, 1), 3, 2)
    offsets = np.array([[0.2, -0.1], [0, 0.25]])
    turn = np.exp(2j * np.pi * offsets[:, None, :, None, None] * model.symbol_time(16))
    channel = model.with_carrier_offsets(scene.derivatives(10), offsets, 14)
    np.testing.assert_allclose(model.dense(channel), matrix_of_taps(scene.taps() * turn), atol=1e-9)


def test_residual_ici():
    found = [
        [model.residual_ici(doppler, order) for order in range(3)] for doppler in (0.06376, 0.1)
    ]
    expected = [[-21.75, -45.21, -70.97], [-17.85, -37.40, -59.25]]
    np.testing.assert_allclose(db(found), expected, atol=0.01)
    # By brute force: what the Taylor polynomial misses of each Doppler line.
    phases = (
        2j * np.pi * np.outer(1.5 * np.cos(np.pi * np.arange(64) / 32), model.symbol_time(1000))
    )
    missed = np.exp(phases) - (1 + phases + phases**2 / 2)
    assert model.residual_ici(1.5, 2) == pytest.approx(np.mean(abs(missed) ** 2), rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: model.shift(c[0], 1), "channel must have shape"),
        (lambda c: model.fit_taps(c, -1), "order must be"),
        (lambda c: model.fit_taps(c, 1, [0, 1, 2]), r"delays_samples must have shape \(2,\)"),
        (lambda c: model.with_carrier_offsets(c, [0, 0, 0], 1), "offsets must be"),
        (lambda c: model.band(c, 4), "half_width must be 0 to 3"),
        (lambda c: model.residual_ici(-1, 0), "doppler must be"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.ones((1, 2, 1, 2, 8)))

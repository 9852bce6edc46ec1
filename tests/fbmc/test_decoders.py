import numpy as np
import pytest
from fbmc.paper import NOISE_VAR, PaperChannel, mse_db
from gnuradio.ici.equalizers.fbmc import decode, predict_mse
from gnuradio.ici.standards.fbmc._channel import SeparableChannel
from gnuradio.ici.standards.fbmc._decoder import DECODERS
from gnuradio.ici.waveforms.filter_bank import FilterBank
from signals import gaussian

BANK = FilterBank(128)


def adjoint(matrices):
    return matrices.conj().swapaxes(-1, -2)


def by_matrices(received, channel, noise_var, decoder):
    """The paper's formulas, with its projector form of the optimized decoder."""
    eta = BANK.constants
    h, h_t, h_f = channel.transpose(1, 0, 4, 2, 3)
    psi = eta.time * h_t @ adjoint(h_t) + eta.frequency * h_f @ adjoint(h_f)
    psi += 1j * eta.cross * (h_f @ adjoint(h_t) - h_t @ adjoint(h_f))
    identity = np.eye(h.shape[-2])
    b = np.linalg.pinv(h)
    if decoder == "optimized":
        spare = psi @ (identity - h @ b)
        b = b @ (identity - spare @ np.linalg.inv(spare + noise_var / 2 * identity))
    error = b @ (psi + noise_var / 2 * identity) @ adjoint(b)
    return np.einsum("lmtr,lrm->ltm", b, received).real, np.einsum("lmtt->ltm", error).real


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize(("rx", "tx"), [(1, 1), (2, 1), (2, 2), (4, 2), (6, 2), (5, 3), (12, 4)])
def test_kernel_equals_the_papers_matrices(simd_path, decoder, rx, tx):
    rng = np.random.default_rng(rx)
    channel = gaussian(rng, 3, 3, rx, tx, 21) * np.reshape([1, 0.2, 0.05], (3, 1, 1, 1))
    received = gaussian(rng, 3, rx, 21)
    cells, variances = by_matrices(received, channel, 1e-3, decoder)
    decoded = decode(received, channel, 1e-3, BANK.constants, decoder)
    np.testing.assert_allclose(decoded.cells, cells, rtol=2e-3, atol=2e-3)
    np.testing.assert_allclose(decoded.variances, variances, rtol=2e-3)


def test_separable_channel_decodes_as_its_dense_form(simd_path):
    rng = np.random.default_rng(1)
    channel = SeparableChannel(rng.standard_normal((5, 2, 3)), gaussian(rng, 2, 4, 2, 3, 19))
    arguments = rng.uniform(0.5, 2, (4, 19)), BANK.constants
    received = gaussian(rng, 5, 4, 19)
    np.testing.assert_allclose(
        decode(received, channel, *arguments),
        decode(received, channel.dense(), *arguments),
        atol=1e-4,
        rtol=1e-3,
    )


@pytest.mark.parametrize(("rx", "expected_db"), [(4, (-26.1, -30.3)), (6, (-28.2, -35.4))])
def test_whole_chain_reaches_the_reference_figures_and_the_prediction(rx, expected_db):
    rng = np.random.default_rng(rx)
    simulated, predicted = np.zeros((2, 20, 2))
    for trial in range(20):
        channel = PaperChannel(rng, rx, 2)
        cells = rng.choice([-1, 1], (100, 2, 128)) / np.sqrt(2)
        received = BANK.demodulate(channel.apply(BANK.modulate(cells)))
        truth = channel.truth(BANK, 100)
        for index, decoder in enumerate(DECODERS):
            estimates = decode(received, truth, NOISE_VAR, BANK.constants, decoder).cells
            simulated[trial, index] = mse_db((estimates - cells)[8:-8] ** 2)
            prediction = predict_mse(truth, NOISE_VAR, BANK.constants, decoder)
            predicted[trial, index] = mse_db(prediction[8:-8])
    assert np.median(simulated, axis=0) == pytest.approx(expected_db, abs=0.6)
    assert np.abs(simulated - predicted).max() < 0.5


def test_decoders_are_equal_without_a_spare_antenna():
    rng = np.random.default_rng(2)
    truths = np.concatenate([PaperChannel(rng, 2, 2).truth(BANK, 100)[::5] for _ in range(20)])
    classical, optimized = (predict_mse(truths, NOISE_VAR, BANK.constants, d) for d in DECODERS)
    np.testing.assert_array_equal(classical, optimized)
    assert mse_db(np.median(classical.mean(axis=1))) == pytest.approx(-22.2, abs=0.7)


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("noise_var", [0, 1e-3])
def test_singular_channel_or_nan_erases_only_its_own_cell(simd_path, decoder, noise_var):
    rng = np.random.default_rng(3)
    channel, received = gaussian(rng, 1, 3, 4, 2, 8), gaussian(rng, 1, 4, 8)
    channel[0, 0, :, 1, 1] = (0.3 - 2j) * channel[0, 0, :, 0, 1]
    channel[..., 2] = 0
    channel[0, 1, 0, 0, 3] = np.nan
    received[0, 2, 4] = np.inf
    channel[0, 1:, ..., 5] = 0  # Flat and still, which is not singular.
    cells, variances = decode(received, channel, noise_var, BANK.constants, decoder)
    assert np.all(cells[..., 1:5] == 0) and np.all(variances[..., 1:5] == np.inf)
    assert np.all(cells[..., [0, 5, 6, 7]] != 0) and np.isfinite(variances[..., [0, 5, 6, 7]]).all()


def test_wrong_arguments_are_refused():
    received, channel = np.ones((1, 2, 8)), np.ones((1, 3, 2, 2, 8))
    for arguments, reason in [
        ((received, np.ones((1, 3, 2, 3, 8)), 0.1), "at least as many receive"),
        ((received, channel[:, :2], 0.1), "channel must have shape"),
        ((received, channel[0], 0.1), "channel must have shape"),
        ((received, channel, -1), "noise_var"),
        ((received, channel, np.nan), "noise_var"),
    ]:
        with pytest.raises(ValueError, match=reason):
            decode(*arguments, BANK.constants)
    with pytest.raises(ValueError, match="decoder must be one of"):
        decode(received, channel, 0.1, BANK.constants, "best")

import numpy as np
import pytest
from estimation.fading import Rays, decibels, noise, qpsk
from gnuradio.ici import _kernels
from gnuradio.ici.channel import model
from gnuradio.ici.estimation import prior
from gnuradio.ici.estimation.known_symbol import KnownSymbolEstimator


@pytest.mark.parametrize("size", [1, 6, 17, 256])
def test_fft_matches_numpy(simd_path, size):
    rows = noise(np.random.default_rng(0), (3, 2, size))
    assert np.allclose(_kernels.native.fft(rows), np.fft.fft(rows), atol=1e-4)
    assert np.allclose(_kernels.native.fft(rows, inverse=True), size * np.fft.ifft(rows), atol=1e-4)


def test_derivative_covariance_has_the_moments_of_clarkes_spectrum():
    shifts = 0.1 * np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    terms = (2j * np.pi * shifts) ** np.arange(4)[:, None] / np.array([[1], [1], [2], [6]])
    covariance = prior.derivative_covariance(0.1, 3)
    assert np.allclose(covariance, terms @ terms.conj().T / 64)
    assert covariance[[1, 0], [1, 2]] == pytest.approx([0.19739, -0.09870], abs=1e-5)


def test_basis_diagonalises_the_exponential_profiles_covariance():
    carrier = np.fft.fftfreq(64, 1 / 64)
    covariance = 1 / (1 + 2j * np.pi * np.subtract.outer(carrier, carrier) * 2.5 / 64)
    vectors, values = prior.frequency_basis(64, *prior.exponential_profile(2.5), rank=12)
    assert np.allclose(covariance @ vectors, vectors * values, atol=1e-3)
    assert np.allclose(values, np.linalg.eigvalsh(covariance)[::-1][:12], atol=1e-3)


def test_sixty_components_leave_out_a_fifth_of_a_four_microsecond_channel():
    _, values = prior.frequency_basis(1024, *prior.exponential_profile(36.6), rank=320)
    left_db = 10 * np.log10(1 - np.cumsum(values) / 1024)
    assert left_db[[59, 127, 255, 319]] == pytest.approx([-7.0, -15.0, -30.0, -37.5], abs=0.3)


@pytest.mark.parametrize(
    ("delays", "rank", "rx", "tx"), [([-1, 0, 3], None, 1, 1), ([0, 1.3, 2.5], 3, 3, 2)]
)
def test_equals_the_dense_lmmse_estimate(delays, rank, rx, tx):
    rng, size, powers = np.random.default_rng(1), 48, [0.2, 0.5, 0.3]
    rays = Rays(rng, delays, powers, 0.2, rx, tx)
    sent = qpsk(rng, (1, tx, size)) * rng.choice([0, 0.5, 1.4], size)
    received = rays.receive(sent) + noise(rng, (1, rx, size), 1e-3)
    dft, time = np.fft.fft(np.eye(size)) / np.sqrt(size), (np.arange(size) - 23.5) / size
    mapping = np.hstack([(dft * time**p) @ dft.conj() * x for p in range(3) for x in sent[0]])
    paths = rays.steering(size).T
    across = np.kron(np.eye(tx), (paths * powers) @ paths.conj().T)
    gain = np.kron(prior.derivative_covariance(0.2, 2), across) @ mapping.conj().T
    dense = gain @ np.linalg.solve(mapping @ gain + 1e-3 * np.eye(size), received[0].T)
    estimate = KnownSymbolEstimator(size, delays, powers, 0.2, rank=rank)(received, sent, 1e-3)
    assert decibels(estimate[0] - dense.reshape(3, tx, size, rx).transpose(0, 3, 1, 2)) < -55


def test_errors_are_those_of_the_posterior():
    rng, profile = np.random.default_rng(2), prior.exponential_profile(4)
    estimator = KnownSymbolEstimator(1024, *profile, 0.064, rank=48)
    errors = []
    for _ in range(40):
        truth = Rays(rng, *profile, 0.064).taylor(4, 1024)[None]
        sent = qpsk(rng, (1, 1, 1024))
        received = model.apply(truth, sent) + noise(rng, sent.shape, 1e-3)
        errors.append((estimator(received, sent, 1e-3) - truth[:, :3])[0])
    measured = [decibels(error) for error in np.swapaxes(errors, 0, 1)]
    assert measured == pytest.approx([-42.7, -33.8, -32.4], abs=0.8)


def test_derivatives_predict_the_next_symbol():
    rng, errors = np.random.default_rng(3), {0: [], 1: [], 2: []}
    for _ in range(12):
        rays = Rays(rng, range(8), [1 / 8] * 8, 0.064)
        sent = qpsk(rng, (2, 1, 1024))
        clean = rays.receive(sent, 1 + 1 / 32)
        received = clean[:1] + noise(rng, (1, 1, 1024), 1e-5)
        for order, found in errors.items():
            estimator = KnownSymbolEstimator(1024, range(8), [1 / 8] * 8, 0.064, order)
            predicted = model.extrapolate(estimator(received, sent[:1], 1e-5), 32)
            found.append(model.apply(predicted, sent[1:]) - clean[1:])
    measured = [decibels(found) for found in errors.values()]
    assert measured == pytest.approx([-10.4, -24.0, -38.5], abs=1.5)


def test_a_nan_a_static_channel_and_no_noise_do_no_harm():
    rng = np.random.default_rng(4)
    rays, sent = Rays(rng, [0, 2], [0.5, 0.5], 0.0), qpsk(rng, (2, 1, 64))
    received = rays.receive(sent)
    received[0, 0, 5] = np.nan
    estimate = KnownSymbolEstimator(64, [0, 2], [0.5, 0.5], 0.0)(received, sent, 0.0)
    assert decibels(estimate - rays.taylor(2, 64)) < -70


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"delays_samples": [0, 0.5]}, "delays_samples"),
        ({"powers": [1]}, "powers"),
        ({"doppler": -1}, "doppler"),
        ({"order": 1.5}, "order"),
        ({"rank": 0}, "rank"),
    ],
)
def test_bad_settings_are_named(change, name):
    good = {"carriers": 16, "delays_samples": [0, 1], "powers": [1, 1], "doppler": 0.1}
    with pytest.raises(ValueError, match=name):
        KnownSymbolEstimator(**good | change)

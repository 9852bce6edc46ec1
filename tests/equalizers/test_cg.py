import numpy as np
import pytest
from equalizers.scenes import Scene, decay, dense_equalizer, square_qam
from gnuradio.ici import equalizers
from signals import db, gaussian


@pytest.mark.parametrize(("dtype", "atol"), [(np.complex64, 1e-3), (np.complex128, 1e-8)])
@pytest.mark.parametrize("antennas", [(1, 1), (1, 2), (3, 2)])
def test_it_reaches_the_dense_solution_and_stays(dtype, atol, antennas):
    rng = np.random.default_rng(1)
    scene = Scene.jakes(rng, 1, 30, 0.3, decay(4, 1), *antennas)
    received = gaussian(rng, 1, antennas[0], 30).astype(dtype)
    expected = dense_equalizer(scene.matrix()[0], 0.01) @ received.ravel()
    result = equalizers.create("cg", iterations=5000)(received, scene.derivatives(16), 0.01)
    np.testing.assert_allclose(result.symbols.ravel(), expected, atol=atol)


class Trial:
    """N = 512 and 64 taps. `gap_db` is the mean error over that of the converged solution."""

    def __init__(self, doppler, snr_db, channels, rx=1, tx=1):
        rng = np.random.default_rng(0)
        self.scene = Scene.jakes(rng, channels, 512, doppler, decay(64, np.log(100)), rx, tx)
        self.noise_var = tx * 10 ** (-snr_db / 10)
        self.sent = square_qam(rng, 2, channels, tx, 512)
        self.received = self.scene.receive(rng, self.sent, self.noise_var).astype(np.complex64)
        self.best_db = self.error_db("cg", 6, iterations=400)

    def error_db(self, method, order, **options):
        equalize = equalizers.create(method, **options)
        result = equalize(self.received, self.scene.derivatives(order), self.noise_var)
        return db(np.mean(abs(result.symbols - self.sent) ** 2))

    def gap_db(self, method, order, **options):
        return self.error_db(method, order, **options) - self.best_db


@pytest.mark.parametrize(
    ("doppler", "snr_db", "antennas", "order", "dense_db", "iterations"),
    [
        (0.1, 25, (1, 1), 2, -17.4, 7),
        (0.2, 25, (1, 1), 3, -16.6, 15),
        (0.3, 25, (1, 1), 3, -15.9, 22),
        (0.1, 40, (1, 1), 3, -28.0, 32),
        (0.1, 25, (3, 2), 2, -22.1, 4),
    ],
)
def test_iterations_to_come_within_a_fifth_of_a_db(
    doppler, snr_db, antennas, order, dense_db, iterations
):
    trial = Trial(doppler, snr_db, 300 // antennas[0] ** 2, *antennas)
    assert trial.best_db == pytest.approx(dense_db, abs=0.5)
    assert trial.gap_db("cg", order, iterations=round(1.2 * iterations)) < 0.2
    assert trial.gap_db("cg", order, iterations=round(0.8 * iterations) - 1) > 0.2


def test_the_first_iterations_gain_most():
    trial = Trial(0.1, 25, 200)
    gaps = [trial.gap_db("cg", 2, iterations=count) for count in (1, 2, 3)]
    assert gaps == pytest.approx([2.6, 1.4, 0.8], abs=0.3)


def test_too_few_orders_stall_it():
    assert Trial(0.3, 25, 100).gap_db("cg", 2, iterations=60) == pytest.approx(0.6, abs=0.3)


@pytest.mark.parametrize("doppler", [0.1, 0.2, 0.3])
def test_auto_is_within_half_a_db_of_dense_mmse(doppler):
    trial = Trial(doppler, 25, 8)
    errors = []
    for matrix, received, sent in zip(
        trial.scene.matrix(), trial.received, trial.sent, strict=True
    ):
        gram = matrix.conj().T @ matrix + trial.noise_var * np.eye(512)
        errors.append(abs(np.linalg.solve(gram, matrix.conj().T @ received[0]) - sent[0]) ** 2)
    assert trial.error_db("auto", 3) < db(np.mean(errors)) + 0.5


@pytest.mark.parametrize("doppler", [0.003, 0.01, 0.1, 0.5])
@pytest.mark.parametrize("snr_db", [5, 20, 35])
def test_auto_stays_near_the_best_over_doppler_and_noise(doppler, snr_db):
    assert Trial(doppler, snr_db, 30).gap_db("auto", 5) < 0.5


def test_auto_picks_one_tap_for_the_symbols_that_need_no_more():
    rng = np.random.default_rng(1)
    scenes = [Scene.jakes(rng, 1, 64, doppler, decay(4, 1)) for doppler in (0, 0.001, 0.1)]
    channel = np.concatenate([scene.derivatives(2) for scene in scenes])
    received = gaussian(rng, 3, 1, 64).astype(np.complex64)
    auto, one_tap = (
        equalizers.create(m)(received, channel, 0.01).symbols for m in ("auto", "one-tap")
    )
    np.testing.assert_array_equal(auto[0], one_tap[0])
    np.testing.assert_allclose(auto[1], one_tap[1], rtol=1e-3)
    assert abs(auto[2] - one_tap[2]).max() > 0.1

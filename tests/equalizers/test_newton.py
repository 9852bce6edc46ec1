import numpy as np
import pytest
from equalizers.papers import bit_errors_a_thousand, hsu_and_wu, newton
from equalizers.scenes import (
    Scene,
    cut_to_band,
    decay,
    dense_equalizer,
    linear_fit,
    matrix_of,
    matrix_of_taps,
)
from gnuradio.ici import equalizers
from gnuradio.ici.channel import model
from signals import gaussian

CARRIERS = 24


def linear_channel(doppler, rx=1, tx=1, seed=3):
    scene = Scene.jakes(np.random.default_rng(seed), 1, CARRIERS, doppler, decay(4, 1), rx, tx)
    return scene.fitted(1), matrix_of_taps(linear_fit(scene.taps()))[0]


def least_frobenius_start(band, half_width):
    """Each row by least squares, from the nearby bins of every antenna."""
    start = np.zeros_like(band)
    carrier = np.arange(len(band)) % CARRIERS
    for row, unit in enumerate(np.eye(len(band))):
        near = abs(carrier - carrier[row]) <= half_width
        start[row, near] = np.linalg.lstsq(band[near].T, unit, rcond=None)[0]
    return start


@pytest.mark.parametrize("antennas", [(1, 1), (2, 2), (3, 2)])
@pytest.mark.parametrize("half_width", [0, 1, 2, 4])
def test_zero_forcing_is_newtons_iteration_on_the_dense_matrix(antennas, half_width):
    channel, matrix = linear_channel(0.1, *antennas)
    band, matched = cut_to_band(matrix, CARRIERS, max(half_width, 2)), np.eye(len(matrix))
    if antennas[0] > antennas[1]:
        matched = matrix.conj().T
        band, matrix = band.conj().T @ band, matched @ matrix
    inverse = least_frobenius_start(band, half_width)
    for steps in range(4):
        equalize = equalizers.create("newton", criterion="zf", steps=steps, half_width=half_width)
        np.testing.assert_allclose(
            matrix_of(equalize, channel[0], 0.01), inverse @ matched, atol=1e-9
        )
        inverse = 2 * inverse - inverse @ matrix @ inverse


@pytest.mark.parametrize(
    ("criterion", "antennas"),
    [*(("zf", a) for a in [(1, 1), (3, 2)]), *(("mmse", a) for a in [(1, 1), (3, 2), (1, 2)])],
)
def test_many_steps_reach_the_dense_solution_in_single_precision(criterion, antennas):
    channel, matrix = linear_channel(0.08, *antennas)
    received = gaussian(np.random.default_rng(0), 1, antennas[0], CARRIERS).astype(np.complex64)
    expected = dense_equalizer(matrix, 0.01 * (criterion == "mmse")) @ received.ravel()
    result = equalizers.create("newton", criterion=criterion, steps=8)(received, channel, 0.01)
    np.testing.assert_allclose(result.symbols.ravel(), expected, atol=1e-4)


def test_pse_is_two_passes_from_one_tap():
    channel, matrix = linear_channel(0.1)
    start = np.diag(1 / np.diag(matrix))
    left = np.eye(CARRIERS) - start @ matrix
    curved = np.concatenate([channel, channel[:, :1]], axis=1)  # It ignores A_2.
    found = matrix_of(equalizers.create("pse"), curved[0], 0.01)
    np.testing.assert_allclose(found, (np.eye(CARRIERS) + left + left @ left) @ start, atol=1e-9)


@pytest.mark.parametrize("antennas", [(1, 1), (2, 2)])
def test_predicted_sinr_is_that_of_the_dense_matrices(antennas):
    channel, matrix = linear_channel(0.1, *antennas)
    equalize = equalizers.create("newton", criterion="zf", steps=2, half_width=0)
    weights = matrix_of(equalize, channel[0], 0.001)
    mixing = abs(weights @ matrix) ** 2
    signal = np.diag(mixing)
    expected = signal / (mixing.sum(1) - signal + 0.001 * np.sum(abs(weights) ** 2, 1))
    found = equalizers.predict_sinr(equalize, channel, 0.001)
    np.testing.assert_allclose(found.ravel(), expected, rtol=1e-6)


def test_a_few_probes_predict_the_sinr_of_many_carriers():
    channel = Scene.jakes(np.random.default_rng(1), 1, 500, 0.1, decay(60, 1)).fitted(1)
    exact, probed = (equalizers.predict_sinr("newton", channel, 0.003, probes=n) for n in (500, 64))
    assert np.percentile(abs(10 * np.log10(probed / exact)), 95) < 0.2


@pytest.mark.parametrize("method", ["cg", "dfe"])
def test_the_sinr_of_a_method_that_is_not_linear_is_refused(method):
    with pytest.raises(ValueError, match="not linear"):
        equalizers.predict_sinr(method, linear_channel(0.3)[0], 0.001)


@pytest.mark.parametrize("seed", range(4))
def test_spectral_radius_is_that_of_the_dense_matrix(seed):
    channel, matrix = linear_channel(0.2, seed=seed)
    starts = {
        equalizers.create("newton", criterion="zf", half_width=0): least_frobenius_start(
            cut_to_band(matrix, CARRIERS, 2), 0
        ),
        "pse": np.diag(1 / np.diag(matrix)),
    }
    for method, start in starts.items():
        expected = abs(np.linalg.eigvals(np.eye(CARRIERS) - start @ matrix)).max()
        assert equalizers.spectral_radius(method, channel) == pytest.approx([expected], rel=0.01)


def test_spectral_radius_ignores_dead_carriers_and_static_channels():
    channel = linear_channel(0.02)[0]
    channel[..., 10:14] = 0
    for method in ("newton", "taylor", equalizers.create("newton", criterion="zf")):
        assert 0 < equalizers.spectral_radius(method, channel, 0.01) < 0.3
        assert equalizers.spectral_radius(method, channel[:, :1], 0.01) < 1e-9
    with pytest.raises(ValueError, match="taylor, pse or newton"):
        equalizers.spectral_radius("cg", channel)


# Bit errors in a thousand at 30 and 40 dB, from an independent dense implementation, for a Doppler
# of 0.05, 0.1 and 0.2, and for 2 x 2 at 0.1. Keys are (half_width, steps).
BIT_ERRORS = {
    "one-tap": [(9.9, 8.1), (30, 28), (86, 85), (52, 51)],
    "pse": [(3.7, 1.7), (15, 13), (85, 82), (26, 25)],
    (0, 0): [(10, 8.3), (31, 29), (87, 86), (46, 45)],
    (0, 1): [(3.6, 2.0), (11, 9.3), (42, 41), (15, 13)],
    (0, 2): [(2.7, 0.88), (6.6, 4.9), (30, 29), (7.9, 6.5)],
    (0, 3): [(2.6, 0.56), (5.7, 3.6), (31, 29), (6.3, 4.6)],
    (1, 0): [(5.3, 3.4), (14, 12), (40, 38), (19, 17)],
    (1, 1): [(2.7, 0.78), (5.4, 3.5), (18, 17), (6.2, 4.8)],
    (1, 2): [(2.5, 0.42), (4.0, 1.8), (13, 11), (4.0, 2.2)],
    (1, 3): [(2.6, 0.35), (4.0, 1.3), (12, 8.9), (3.8, 1.4)],
}


@pytest.mark.parametrize(
    ("column", "doppler", "antennas"), [(0, 0.05, 1), (1, 0.1, 1), (2, 0.2, 1), (3, 0.1, 2)]
)
def test_bit_error_rates(column, doppler, antennas):
    scene = hsu_and_wu(doppler, 2400 // antennas**2, antennas)
    methods = [equalizers.create("one-tap", criterion="zf"), equalizers.create("pse")]
    methods += [newton(*key) for key in list(BIT_ERRORS)[2:]]
    channel = scene.fitted(1).astype(np.complex64)
    for i, (snr_db, tolerance) in enumerate([(30, 0.2), (40, 0.35)]):
        found = bit_errors_a_thousand(methods, scene, channel, snr_db)
        np.testing.assert_allclose(
            found, [row[column][i] for row in BIT_ERRORS.values()], tolerance
        )


def test_direct_solutions_and_the_mmse_form():
    scene = hsu_and_wu(0.1, 600)
    methods = [equalizers.create("exact", criterion=c) for c in ("zf", "mmse")]
    methods += [newton(1, 3), newton(1, 3, "mmse")]
    zf, mmse, newton_zf, newton_mmse = bit_errors_a_thousand(methods, scene, scene.fitted(3), 30)
    assert (zf, mmse) == pytest.approx((5.5, 3.1), rel=0.25)
    assert newton_mmse < min(1.15 * mmse, 0.95 * newton_zf)


@pytest.mark.parametrize(("doppler", "percent"), [(0.05, (1, 0)), (0.1, (7, 1)), (0.2, (43, 23))])
def test_share_of_channels_that_diverge(doppler, percent):
    channel = model.fit_taps(hsu_and_wu(doppler, 150).taps(), 1)
    for half_width, expected in enumerate(percent):
        radius = equalizers.spectral_radius(newton(half_width, 1), channel)
        assert 100 * np.mean(radius > 1) == pytest.approx(expected, abs=2 + 1.7 * expected**0.5)
        assert radius.max() < 1.5

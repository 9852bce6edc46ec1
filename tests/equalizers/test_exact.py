import numpy as np
import pytest
from equalizers.papers import rottenberg
from equalizers.scenes import Scene, decay, dense_equalizer
from gnuradio.ici import equalizers
from signals import db, gaussian


@pytest.mark.parametrize("criterion", ["zf", "mmse"])
@pytest.mark.parametrize("antennas", [(1, 1), (2, 2), (3, 2)])
def test_symbols_gains_and_variances_are_those_of_the_time_domain_matrix(criterion, antennas):
    rng = np.random.default_rng(1)
    scene = Scene.jakes(rng, 2, 21, 0.2, decay(4, 1), *antennas)
    received = gaussian(rng, 2, antennas[0], 21)
    result = equalizers.create("exact", criterion=criterion)(received, scene.derivatives(14), 0.01)
    for s, matrix in enumerate(scene.matrix()):
        weights = dense_equalizer(matrix, 0.01 * (criterion == "mmse"))
        mixing = weights @ matrix
        gains = np.diag(mixing)
        variances = np.sum(abs(mixing - np.diag(gains)) ** 2, 1) + 0.01 * np.sum(
            abs(weights) ** 2, 1
        )
        np.testing.assert_allclose(result.symbols[s].ravel(), weights @ received[s].ravel(), 1e-6)
        np.testing.assert_allclose(result.gains[s].ravel(), gains.real, 1e-6)
        np.testing.assert_allclose(result.variances[s].ravel(), variances, 1e-6)


def test_a_size_it_cannot_hold_is_refused():
    with pytest.raises(ValueError, match="8192 carriers .* too many"):
        equalizers.create("exact")(np.ones((1, 1, 8192)), np.ones((1, 2, 1, 1, 8192)), 0.1)


@pytest.mark.parametrize(
    ("criterion", "median", "decile", "tolerance"),
    [("zf", -22.6, -12.4, 4.6), ("mmse", -23.1, -14.5, 2.4)],
)
def test_error_of_each_carrier_in_rottenbergs_set_up(criterion, median, decile, tolerance):
    """The expected values come from an independent implementation, on 506 channels."""
    channel = rottenberg(0.1, 25).derivatives(3)
    result = equalizers.create("exact", criterion=criterion)(channel[:, 0, 0], channel, 10**-2.5)
    nmse = db(result.variances + (1 - result.gains) ** 2)
    assert np.median(nmse) == pytest.approx(median, abs=1)
    assert np.percentile(nmse, 90) == pytest.approx(decile, abs=tolerance)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_zero_forcing_erases_streams_that_it_cannot_tell_apart(dtype):
    channel = gaussian(np.random.default_rng(1), 1, 1, 2, 2, 8)
    channel[0, 0, :, 1, 3] = channel[0, 0, :, 0, 3]
    received = channel[:, 0].sum(axis=2).astype(dtype)
    result = equalizers.create("exact", criterion="zf")(received, channel, 0.01)
    np.testing.assert_allclose(result.symbols[0], [np.arange(8) != 3] * 2, atol=1e-4)
    np.testing.assert_array_equal(result.gains[0], [np.arange(8) != 3] * 2)

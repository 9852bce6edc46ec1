import numpy as np
import pytest
from equalizers.scenes import Scene, decay, dense_equalizer, gaussian
from gnuradio.ici import equalizers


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

import numpy as np
import pytest
from equalizers.scenes import Scene, decay, dense_equalizer, matrix_of
from gnuradio.ici import equalizers


@pytest.mark.parametrize("criterion", ["zf", "mmse"])
@pytest.mark.parametrize("antennas", [(1, 1), (3, 2)])
@pytest.mark.parametrize("order", range(4))
def test_halving_the_doppler_shrinks_the_error_by_the_order(criterion, antennas, order):
    distances = []
    for doppler in (0.004, 0.002):
        scene = Scene.jakes(np.random.default_rng(2), 1, 32, doppler, decay(4, 1), *antennas)
        equalize = equalizers.create("taylor", order=order, criterion=criterion)
        dense = dense_equalizer(scene.matrix()[0], 0.01 * (criterion == "mmse"))
        distances.append(np.linalg.norm(matrix_of(equalize, scene.derivatives(4)[0], 0.01) - dense))
    assert distances[0] / distances[1] == pytest.approx(2 ** (order + 1), rel=0.03)

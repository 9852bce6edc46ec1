import numpy as np
import pytest
from equalizers.scenes import Scene, cut_to_band, decay, dense_equalizer, matrix_of
from gnuradio.ici import equalizers
from signals import gaussian


@pytest.mark.parametrize("criterion", ["zf", "mmse"])
@pytest.mark.parametrize("antennas", [(1, 1), (2, 2), (3, 2)])
@pytest.mark.parametrize(("carriers", "half_width"), [(24, 0), (24, 2), (19, 3), (8, 2), (9, 4)])
def test_banded_solves_the_cyclic_band(simd_path, criterion, antennas, carriers, half_width):
    rng = np.random.default_rng(1)
    scene = Scene.jakes(rng, 1, carriers, 0.15, decay(4, 1), *antennas)
    band = cut_to_band(scene.matrix()[0], carriers, half_width)
    weights = dense_equalizer(band, 0.01 * (criterion == "mmse"))
    received = gaussian(rng, 1, antennas[0], carriers)
    equalize = equalizers.create("banded", criterion=criterion, half_width=half_width)
    result = equalize(received, scene.derivatives(12), 0.01)
    np.testing.assert_allclose(result.symbols.ravel(), weights @ received.ravel(), rtol=1e-6)
    np.testing.assert_allclose(result.gains.ravel(), np.diag(weights @ band).real, rtol=1e-6)


@pytest.mark.parametrize("half_width", [0, 1, 3])
def test_simplified_mmse_is_equation_28(half_width):
    scene = Scene.jakes(np.random.default_rng(1), 1, 32, 0.15, decay(4, 1))
    band = cut_to_band(scene.matrix()[0], 32, half_width)
    covariance = band @ band.conj().T + 0.01 * np.eye(32)
    inverse = np.diag(1 / np.diag(covariance))
    expected = band.conj().T @ (2 * inverse - inverse @ covariance @ inverse)
    equalize = equalizers.create("simplified-mmse", half_width=half_width)
    np.testing.assert_allclose(
        matrix_of(equalize, scene.derivatives(12)[0], 0.01), expected, atol=1e-8
    )

import numpy as np
import pytest
from equalizers.scenes import Scene, decay, square_qam
from gnuradio.ici import equalizers
from signals import db


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("antennas", [(1, 1), (3, 2)])
@pytest.mark.parametrize("constellation", ["16qam", np.exp(2j * np.pi * np.arange(8) / 8)])
def test_each_pass_is_equation_29_on_the_time_domain_matrix(dtype, antennas, constellation):
    rng = np.random.default_rng(1)
    named = isinstance(constellation, str)
    points = np.unique(square_qam(rng, 4, 1000)) if named else constellation
    scene = Scene.jakes(rng, 1, 40, 0.15, decay(5, 1), *antennas)
    received = scene.receive(rng, rng.choice(points, (1, antennas[1], 40)), 0.003).astype(dtype)
    matrix = scene.matrix()[0]
    own = matrix * np.tile(np.eye(40), antennas)
    inverse = np.linalg.pinv(own)
    expected = inverse @ received.ravel()
    for passes in range(3):
        equalize = equalizers.create("dfe", constellation=constellation, passes=passes)
        result = equalize(received, scene.derivatives(10), 0.003)
        np.testing.assert_allclose(result.symbols.ravel(), expected, atol=1e-4)
        decisions = points[abs(expected[:, None] - points).argmin(axis=1)]
        expected = inverse @ (received.ravel() - (matrix - own) @ decisions)


def test_figures_of_gorokhov_and_linnartzs_equalizers():
    """The expected values come from an independent dense implementation."""
    rng, noise_var = np.random.default_rng(0), 10**-2.5
    scene = Scene.jakes(rng, 60, 512, 0.1, decay(64, np.log(100)))
    channel = scene.derivatives(2)
    methods = [
        ("dfe", {"passes": 0}),
        ("simplified-mmse", {}),
        ("dfe", {}),
        ("cg", {"iterations": 30}),
    ]
    errors, wrong = np.zeros((4, 60, 1, 512)), np.zeros(4)
    for _ in range(16):
        sent = square_qam(rng, 2, 60, 1, 512)
        received = scene.receive(rng, sent, noise_var).astype(np.complex64)
        for i, (method, options) in enumerate(methods):
            symbols = equalizers.create(method, **options)(received, channel, noise_var).symbols
            errors[i] += abs(symbols - sent) ** 2 / 16
            wrong[i] += np.mean(abs(np.angle(symbols / sent)) > np.pi / 4) / 16
    assert db(np.median(errors, (1, 2, 3))) == pytest.approx([-16.0, -18.7, -22.8, -22.9], abs=0.5)
    assert wrong == pytest.approx([1.7e-2, 2.3e-2, 9.1e-3, 2.9e-3], rel=0.25)

import numpy as np
import pytest
from estimation.fading import decibels, noise
from gnuradio.ici import _kernels


@pytest.mark.parametrize(("count", "delays"), [(1, 3), (13, 40), (50, 203)])
def test_the_fitter_gives_the_regularized_least_squares_taps(simd_path, count, delays):
    rng, cells, loading = np.random.default_rng(0), 300, 0.3
    components = noise(rng, (count, delays), 1 / delays)
    components[: count // 2, delays // 3 :] = components[count // 2 :, : delays // 3] = 0
    fitter = _kernels.native.TapFitter(components)
    steerings = noise(rng, (2, cells, delays), 1)
    patterns = steerings @ components.conj().T
    systems = patterns.conj().swapaxes(1, 2) @ patterns + loading * np.eye(count)
    for system in systems:
        fitter.add(np.tril(np.linalg.inv(np.linalg.cholesky(system))), loading, 7, cells, 9, 0.5)

    chosen = np.array([[0, 1], [1, 1], [1, 0]])  # For each symbol and antenna.
    observed = noise(rng, (3, 2, 2, cells, 1), 1)
    adjoints = steerings.conj().swapaxes(1, 2)[chosen[:, None]]
    correlations, energies = adjoints @ observed, np.sum(abs(observed) ** 2, axis=(3, 4))
    taps, (powers, noises, variances, _) = fitter.fit(correlations[..., 0], energies, chosen)
    wanted = components.conj().T @ np.linalg.solve(
        systems[chosen[:, None]], components @ correlations
    )
    assert decibels(taps - wanted[..., 0]) < decibels(wanted) - 90
    left = np.sum(abs(observed - steerings[chosen[:, None]] @ wanted) ** 2, axis=(3, 4))
    np.testing.assert_allclose(noises, left / (cells - 7), rtol=1e-4)
    np.testing.assert_allclose(variances, noises / 2)
    np.testing.assert_allclose(powers, np.maximum(energies - cells * noises, 0) / 9, atol=1e-4)
    with pytest.raises(ValueError, match="must have been added"):
        fitter.fit(correlations[..., 0], energies, chosen + 1)

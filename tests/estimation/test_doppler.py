import numpy as np
import pytest
from estimation.fading import decibels, noise
from gnuradio.ici.estimation import _doppler, _wiener
from gnuradio.ici.estimation._doppler import DopplerModel

USEFUL = 0.9


def rays(times):
    """A_0 and A_1 of 32 independent paths whose shifts reach 0.3 cycles a symbol."""
    rng = np.random.default_rng(0)
    shifts = 0.3 * np.cos(2 * np.pi * rng.random((32, 8)))
    gains = noise(rng, shifts.shape, 1 / 8) * np.exp(2j * np.pi * np.multiply.outer(times, shifts))
    return (gains * np.sinc(USEFUL * shifts)).sum(-1), (gains * 2j * np.pi * USEFUL * shifts).sum(
        -1
    )


@pytest.mark.parametrize("gap_symbols", [0, 0.25, 3.3])
def test_slopes_are_found_across_a_gap(gap_symbols):
    times = np.arange(48) + gap_symbols * (np.arange(48) >= 14)
    means, slopes = rays(times)
    measured = means + noise(np.random.default_rng(1), means.shape, 1e-4)
    model, given = DopplerModel(USEFUL, 48), times if gap_symbols else None
    model.learn(measured[:, None], np.full((48, 1), 32e-4), 32, given)
    wanted = np.arange(8, 40)
    found = model.smoother(np.full((48, 1), 1e-4), wanted, 2, given).apply(measured)
    assert decibels(found[1::2] - slopes[wanted]) < decibels(slopes) - 21


def test_a_long_run_is_smoothed_in_windows_as_well_as_whole(monkeypatch):
    means, slopes = rays(np.arange(140))
    measured = np.stack([means, slopes], 1) + noise(np.random.default_rng(1), (140, 2, 32), 1e-2)
    model, wanted = DopplerModel(USEFUL, 140), np.delete(np.arange(12, 132), range(30, 70))
    model.learn(measured, np.full((140, 2), 0.32), 32)
    errors = []
    for most in (_doppler._MOST_MEASUREMENTS, np.inf):
        monkeypatch.setattr(_doppler, "_MOST_MEASUREMENTS", most)
        smoother = model.smoother(np.full((140, 2), 1e-2), wanted, 2)
        assert (len(smoother.used) > 1) == (most < np.inf)
        errors.append(decibels(smoother.apply(measured.reshape(280, 32))[::2] - means[wanted]))
    assert errors[0] < errors[1] + 0.2 < -21


@pytest.mark.parametrize(("wanted", "measured"), [(1, 1), (37, 5), (9, 104)])
def test_wiener_weights_solve_the_normal_equations(simd_path, wanted, measured):
    rng = np.random.default_rng(2)
    paths = noise(rng, (wanted + measured, measured // 2 + 1), 1 / measured)
    cross, observed = np.split(paths @ paths[wanted:].conj().T, [wanted])
    variances = 10 ** rng.uniform(-6, -2, measured)
    variances[3::7] = np.inf
    used = np.isfinite(variances)
    system = (observed + np.diag(variances))[np.ix_(used, used)]
    exact = np.linalg.solve(system.T, cross[:, used].T).T
    found = _wiener.weights(cross, observed, variances)
    assert not found[:, ~used].any()
    # What counts is the error that they add to an estimate.
    assert decibels((found[:, used] - exact) @ np.linalg.cholesky(system)) < -75

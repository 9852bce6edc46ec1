import numpy as np
import pytest
from equalizers.papers import measured_nmse, rottenberg, taylor, uplink
from equalizers.scenes import Scene, decay, dense_equalizer, matrix_of, square_qam
from gnuradio.ici import equalizers
from gnuradio.ici.channel import model
from signals import db, gaussian

NOISE = 10**-2.5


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


@pytest.mark.parametrize("criterion", ["zf", "mmse"])
def test_predicted_nmse_is_close_to_the_exact_one(criterion):
    scene = Scene.jakes(np.random.default_rng(3), 3, 128, 0.1, decay(16, 4.6))
    channel = scene.derivatives(3)
    for order, median, most in [(0, 0.12, 0.45), (1, 0.04, 0.2), (2, 0.04, 0.2)]:
        equalize = equalizers.create("taylor", order=order, criterion=criterion)
        weights = np.array([matrix_of(equalize, one, NOISE, np.complex64) for one in channel])
        errors = abs(weights @ scene.matrix() - np.eye(128)) ** 2 + NOISE * abs(weights) ** 2
        predicted = equalizers.predict_nmse(channel, NOISE, order, criterion)
        gaps = abs(db(predicted[:, 0] / errors.sum(axis=2)))
        assert np.median(gaps) < median and np.percentile(gaps, 95) < most


def test_predicted_nmse_of_an_uplink_matches_a_simulation():
    rng = np.random.default_rng(3)
    static = Scene.jakes(rng, 1, 32, 0, decay(4, 1), 3, 2).derivatives(0)
    channel = model.with_carrier_offsets(static, [0.1, -0.05], 3)
    sent = square_qam(rng, 2, 2000, 2, 32)
    received = uplink(static, np.array([[0.1, -0.05]]), sent) + 0.01 * gaussian(rng, 2000, 3, 32)
    equalize = equalizers.create("taylor", order=1)
    result = equalize(received.astype(np.complex64), np.repeat(channel, 2000, axis=0), 1e-4)
    simulated = np.mean(abs(result.symbols - sent) ** 2, axis=0)
    gaps = abs(db(equalizers.predict_nmse(channel, 1e-4, 1)[0] / simulated))
    assert np.median(gaps) < 0.15 and gaps.max() < 1


def test_the_chosen_order_grows_with_doppler_until_the_series_diverges():
    static = np.ones((1, 1, 1, 1, 64))
    offsets = [model.with_carrier_offsets(static, offset, 5) for offset in (0, 0.03, 0.2)]
    fade = np.zeros_like(offsets[0])
    fade[:, 0], fade[:, 1] = 0.1, 1
    chosen = equalizers.choose_order(np.concatenate([*offsets, fade]), 1e-3, max_order=4)
    assert chosen.tolist() == [0, 1, 3, 0]


@pytest.mark.parametrize(("doppler", "percent"), [(0.02, 0), (0.05, 9), (0.1, 46)])
def test_share_of_channels_on_which_zero_forcing_diverges(doppler, percent):
    scene = rottenberg(doppler, 100)
    radius = equalizers.spectral_radius("pse", scene.derivatives(1))
    assert 100 * np.mean(radius > 1) == pytest.approx(percent, abs=3 + 2 * percent**0.5)


# The papers' set-up, by an independent dense implementation. In dB: the median and the ninth decile
# of all carriers, the median channel, and the mean where a few fades do not rule it.
SISO = {
    taylor("zf", 0): (-16.2, -7.5, -8.7, None),
    taylor("zf", 1): (-21.6, -10.4, -8.3, None),
    taylor("zf", 2): (-22.1, -10.8, -7.0, None),
    equalizers.create("banded", criterion="zf"): (-19.9, -10.9, -9.7, None),
    taylor("mmse", 0): (-16.2, -7.7, -10.8, -10.7),
    taylor("mmse", 1): (-21.8, -11.2, -12.8, None),
    taylor("mmse", 2): (-22.6, -12.5, -12.9, None),
    equalizers.create("banded"): (-20.0, -11.4, -14.6, -14.5),
    taylor("mmse", 1, loaded=True): (-21.4, -11.1, -14.5, -14.2),
    taylor("mmse", 2, loaded=True): (-22.4, -11.8, -14.6, None),
    equalizers.create("cg", iterations=40): (-23.1, -14.5, -17.4, -17.3),  # As dense MMSE.
}


def test_single_antenna_figures():
    scene = rottenberg(0.1, 100)
    errors = measured_nmse(list(SISO), scene.send, scene.derivatives(3), NOISE, 16)
    for nmse, (median, decile, typical, mean) in zip(errors, SISO.values(), strict=True):
        assert db(np.median(nmse)) == pytest.approx(median, abs=0.5)
        assert db(np.percentile(nmse, 90)) == pytest.approx(decile, abs=1.2)
        assert db(np.median(nmse.mean(axis=(1, 2)))) == pytest.approx(typical, abs=2.5)
        assert mean is None or db(nmse.mean()) == pytest.approx(mean, abs=0.5)
    by_method = dict(zip(SISO, errors.mean(axis=(2, 3)), strict=True))
    for method, percent in [
        (taylor("zf", 2), 59),
        (taylor("mmse", 2), 30),
    ]:
        worse = by_method[method] > by_method[taylor(method.criterion, 0)]
        assert 100 * worse.mean() == pytest.approx(percent, abs=2 * percent**0.5)
    assert np.mean(by_method[taylor("mmse", 2, loaded=True)] > by_method[taylor("mmse", 0)]) < 0.1


MIMO = [taylor("mmse", order) for order in range(3)]
MIMO += [equalizers.create("banded"), equalizers.create("cg", iterations=25)]


def test_three_by_two_figures():
    scene = rottenberg(0.1, 20, 3, 2)
    errors = db(measured_nmse(MIMO, scene.send, scene.derivatives(3), 2 * NOISE, 16)).reshape(5, -1)
    assert np.median(errors, 1) == pytest.approx([-16.8, -22.9, -23.9, -20.8, -24.2], abs=0.5)
    deciles = np.percentile(errors, 90, axis=1)
    assert deciles == pytest.approx([-11.3, -16.3, -18.1, -15.7, -19.2], abs=0.9)


def test_uplink_figures_with_one_carrier_offset_a_user():
    rng = np.random.default_rng(0)
    static = Scene.jakes(rng, 20, 512, 0, decay(64, np.log(100)), 3, 2).derivatives(0)
    offsets = rng.uniform(-0.25, 0.25, (20, 2))
    channel = model.with_carrier_offsets(static, offsets, 4)
    errors = measured_nmse(MIMO, lambda x: uplink(static, offsets, x), channel, 2 * NOISE, 16)
    medians, means = db(np.median(errors, (1, 2, 3))), db(np.mean(errors, (1, 2, 3)))
    assert medians == pytest.approx([-12.4, -20.9, -23.2, -17.1, -24.2], abs=3)
    assert means == pytest.approx([-11.2, -18.1, -19.6, -15.4, -22.3], abs=3)
    assert (medians[-1], means[-1]) == pytest.approx((-24.2, -22.3), abs=0.5)
    assert medians[2] < medians[1] < medians[3] < medians[0]

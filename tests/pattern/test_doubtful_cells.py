"""Detecting only the cells in doubt, against the same iteration on whole symbols."""

import numpy as np
import pytest
from gnuradio.ici import _kernels
from gnuradio.ici.channel import model
from gnuradio.ici.fec._constellation import Constellation
from gnuradio.ici.fec._data_places import DataPlaces

QAM, ROW, DELAYS, NOISE = Constellation("16qam"), np.array([0]), np.array([0, 2, 5]), 1e-3


def faded_symbol(bins, antennas, orders):
    """A store whose soft cells are right but in the fades and at the ends, and its channel."""
    rng = np.random.default_rng(1)

    def gaussian(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5

    taps = (
        gaussian(1, orders, antennas, 1, 3) * 0.4 ** np.arange(1, orders + 1)[:, None, None, None]
    )
    taps[:, 0] *= 1 / antennas
    cells = np.zeros((1, bins), np.complex64)
    store = _kernels.native.SymbolStore(1, antennas, 1, bins, cells, np.ones((1, bins), bool))
    store.restart(ROW, ROW, 0)
    store.set_channel(ROW, taps, DELAYS)
    sent = rng.choice(QAM.points, bins)
    store.received[:] = model.apply(store.channel[:, :orders], sent[None, None])
    store.received[:] += NOISE**0.5 * gaussian(antennas, bins)
    gains = np.sum(abs(store.channel[0, 0, :, 0]) ** 2, axis=0)
    unknown = gains < np.quantile(gains, 0.2)
    unknown[[0, 1, -1]] = True
    store.means[:], store.variances[:] = sent * ~unknown, unknown
    store.cancel(ROW)
    return store, (taps, DELAYS, np.full((1, antennas), NOISE))


def detected(store):
    return store.estimates[0, 0].copy(), store.precisions[0, 0].copy()


def settled(store, channel, iterations, lean=0.0):
    places = DataPlaces([np.roll(np.arange(store.means.shape[-1]), 9)])
    places.settle(QAM, ROW, ROW, store, channel, [lean], half_width=3, iterations=iterations)
    return detected(store)


@pytest.mark.parametrize(("bins", "antennas", "orders"), [(301, 1, 4), (128, 2, 2)])
def test_it_follows_the_local_detector_on_the_whole_symbol(simd_path, bins, antennas, orders):
    store, channel = faded_symbol(bins, antennas, orders)
    means, variances = store.means[0, 0], store.variances[0, 0]
    first_means, lean = means.copy(), 0.2
    store.detect(ROW, *channel, True, 0, -1)
    one_bin = detected(store)
    doubtful = (one_bin[1] < 18 / QAM.spacing) | (variances > 0)
    once, twice = settled(store, channel, 1), settled(store, channel, 2, lean)
    assert np.array_equal(means, first_means) and 0.2 < doubtful.mean() < 0.8
    assert np.array_equal(twice[0][~doubtful], one_bin[0][~doubtful])

    def check(found, cells):
        store.detect(ROW, *channel, True, 3, -1)
        estimates, precisions = detected(store)
        assert np.mean((abs(found[0] - estimates) ** 2 * precisions)[cells]) < 0.02
        np.testing.assert_allclose(found[1][cells], precisions[cells], rtol=0.3)

    check(once, doubtful)
    noise = 1.1 / ((1 - lean) * once[1])
    cells = means + (once[0] - means) / (1 - lean)
    posterior, left = QAM.posterior(cells, noise)
    own = np.minimum(left / noise, 0.5)
    means[doubtful] = ((posterior - own * cells) / (1 - own))[doubtful]
    variances[doubtful] = (left / (1 - own))[doubtful]
    check(twice, abs(means - first_means) ** 2 > 0.05 * QAM.spacing)


def test_a_short_symbol_is_detected_whole(simd_path):
    store, channel = faded_symbol(37, 1, 3)
    found = settled(store, channel, 4)
    store.detect(ROW, *channel, True, 3, -1)
    assert np.array_equal(found, detected(store))

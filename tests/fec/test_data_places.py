"""The kernels for whole symbols, against the same steps in NumPy."""

import numpy as np
import pytest
from gnuradio.ici.fec._constellation import Constellation
from gnuradio.ici.fec._data_places import DataPlaces
from signals import noise

RNG = np.random.default_rng(0)
LINES = [RNG.permutation(50)[:count] for count in (37, 0, 16)]
ROWS, WHICH = np.array([4, 0, 2, 1]), np.array([0, 2, 1, 0])


def symbols(constellation):
    """Estimates and precisions of five symbols; row 1 claims far too much."""
    rng = np.random.default_rng(1)
    cells = rng.choice(constellation.points, (5, 50)) + 0.03 * noise(250).reshape(5, 50)
    precisions = rng.uniform(100, 300, (5, 50)).astype(np.float32)
    precisions[1] *= 100
    return cells.astype(np.complex64), precisions


@pytest.mark.parametrize("name", ["8psk", "16qam"])
def test_demapping_picks_the_cells_and_erases_what_is_unknown(simd_path, name):
    constellation = Constellation(name)
    cells, precisions = symbols(constellation)
    cells[4, LINES[0][3]], precisions[4, LINES[0][5]] = np.nan, 0
    picked, llrs = DataPlaces(LINES).demap(
        constellation, ROWS, WHICH, cells, precisions, as_precisions=True, sign=-1
    )
    places = np.concatenate([50 * row + LINES[at] for row, at in zip(ROWS, WHICH, strict=True)])
    wanted, known = cells.take(places), ~np.isin(np.arange(len(places)), [3, 5])
    assert np.array_equal(picked, np.where(known, wanted, 0))
    variances = np.where(known, 1 / precisions.take(places).clip(1), np.inf)
    np.testing.assert_allclose(llrs, -constellation.llrs(wanted, variances), rtol=1e-4, atol=1e-3)


def test_softening_unleans_corrects_the_precision_and_writes_only_data_cells(simd_path):
    constellation = Constellation("64qam")
    estimates, precisions = symbols(constellation)
    means, variances = 0.9 * estimates, np.full((5, 50), 7, np.float32)
    before = [array.copy() for array in (estimates, precisions, means)]
    leans, scales = np.random.default_rng(2).uniform(0, 0.6, (5, 25)), np.array([1.3, 0, 0, 0])
    sums = DataPlaces(LINES).soften(
        constellation, ROWS, WHICH, (estimates, precisions), (means, variances), leans, scales
    )
    for index, (row, line) in enumerate(zip(ROWS, WHICH, strict=True)):
        cells, claimed, old = (array[row] for array in before)
        kept, data = 1 - np.minimum(scales[index] * np.tile(leans[row], 2), 0.5), LINES[line]
        cells, claimed = old + (cells - old) / kept, claimed * kept
        mean, variance = constellation.posterior(cells[data], 1 / claimed[data])
        error = claimed[data] @ (abs(cells[data] - mean) ** 2 + variance)
        first = [error, claimed[data].sum(), variance.sum()]
        if error > 1.05 * len(data):
            claimed = claimed * len(data) / error
            mean, variance = constellation.posterior(cells[data], 1 / claimed[data])
        wanted = [*first, variance.sum(), np.sum(abs(mean - old[data]) ** 2)]
        np.testing.assert_allclose([each[index] for each in sums], wanted, rtol=1e-3, atol=1e-6)
        np.testing.assert_allclose(precisions[row], claimed, rtol=1e-3)
        np.testing.assert_allclose(means[row, data], mean, atol=1e-4)
        assert np.all(np.delete(variances[row], data) == 7)
    assert precisions[1].mean() < before[1][1].mean() / 10


def test_a_place_outside_the_symbol_is_refused(simd_path):
    with pytest.raises(ValueError, match="outside the symbol"):
        DataPlaces([np.array([50])]).demap(None, [0], [0], *symbols(Constellation("qpsk")))

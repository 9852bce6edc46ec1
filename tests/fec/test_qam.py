import numpy as np
import pytest
from gnuradio.ici.fec import qam

CONSTELLATIONS = ["qpsk", "16qam", "64qam"]


def test_points_follow_the_standard():
    # Figure 9a: the top row of 64-QAM, from right to left.
    row = [0b000000, 0b000010, 0b001010, 0b001000, 0b101000, 0b101010, 0b100010, 0b100000]
    wanted = np.arange(7, -8, -2) + 7j
    np.testing.assert_allclose(qam.points("64qam")[row] * np.sqrt(42), wanted, rtol=1e-6)


@pytest.mark.parametrize("constellation", CONSTELLATIONS)
def test_decisions_and_llrs_equal_a_search_over_all_points(constellation):
    rng = np.random.default_rng(1)
    points, count = qam.points(constellation), qam.bits_per_cell(constellation)
    labels = np.arange(len(points))[:, None] >> np.arange(count)[::-1] & 1
    np.testing.assert_array_equal(qam.modulate(labels.ravel(), constellation), points)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)

    symbols = rng.standard_normal(200) + 1j * rng.standard_normal(200)
    variances = rng.uniform(0.1, 1, 200)
    cost = np.abs(symbols[:, None] - points) ** 2 / variances[:, None]
    wanted = np.array([cost[:, b == 1].min(1) - cost[:, b == 0].min(1) for b in labels.T]).T
    np.testing.assert_allclose(
        qam.demap(symbols, variances, constellation), wanted.ravel(), atol=1e-4
    )
    np.testing.assert_allclose(
        qam.nearest(symbols, constellation), points[cost.argmin(1)], atol=1e-6
    )


def test_untrusted_cells_are_erased():
    assert not qam.demap(
        np.array([np.nan + 1j * np.nan, 1 + 1j]), np.array([1, np.inf]), "16qam"
    ).any()

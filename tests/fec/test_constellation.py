"""Constellations against sums over all their points, and against GNU Radio's modulators."""

import numpy as np
import pytest
from gnuradio.ici.fec import qam
from gnuradio.ici.fec._constellation import NAMES, Constellation

RNG = np.random.default_rng(5)
ODD_POINTS = {"two": [0, 3], "cloud": RNG.normal(size=32) + 1j * RNG.normal(size=32) + 0.3}
EVERY = pytest.mark.parametrize("name", [*NAMES, *ODD_POINTS])


def labels_of(constellation):
    return np.array(
        [list(f"{n:0{constellation.bits}b}") for n in range(2**constellation.bits)], int
    )


def moments(points, log_weights):
    weights = np.exp(log_weights - log_weights.max(-1, keepdims=True))
    weights /= weights.sum(-1, keepdims=True)
    means = weights @ points
    return means, (weights * abs(points - means[..., None]) ** 2).sum(-1)


@EVERY
@pytest.mark.parametrize("shape", [(0,), (3, 37)])
def test_every_way_matches_a_sum_over_the_points(simd_path, name, shape):
    constellation, rng = Constellation(ODD_POINTS.get(name, name)), np.random.default_rng(1)
    points, labels = constellation.points.astype(complex), labels_of(constellation)
    np.testing.assert_array_equal(qam.modulate(labels.ravel(), constellation), points)
    cells = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    variances = 10 ** rng.uniform(-2, 1, shape)
    costs = abs(cells[..., None] - points) ** 2 / variances[..., None]

    llrs = [costs[..., bit == 1].min(-1) - costs[..., bit == 0].min(-1) for bit in labels.T]
    flat = (*shape[:-1], shape[-1] * constellation.bits)
    np.testing.assert_allclose(
        qam.demap(cells, variances, constellation), np.stack(llrs, -1).reshape(flat), 1e-4, 1e-3
    )
    np.testing.assert_allclose(
        qam.nearest(cells, constellation), points[costs.argmin(-1)], atol=1e-6
    )
    np.testing.assert_allclose(
        qam.posterior(cells, variances, constellation), moments(points, -costs), atol=2e-4
    )
    priors = 4 * rng.normal(size=(*shape, constellation.bits))
    np.testing.assert_allclose(
        qam.soft_cells(priors.reshape(flat), constellation),
        moments(points, -priors @ labels.T),
        atol=2e-4,
    )


@EVERY
def test_erasures_say_nothing_and_certainty_stays_finite(simd_path, name):
    constellation = Constellation(ODD_POINTS.get(name, name))
    points = constellation.points
    cells, variances = [complex(np.nan, np.nan), 1, 1], [1, np.inf, np.nan]
    assert not constellation.llrs(cells, variances).any()
    unknown = np.full(3, points.mean()), np.full(3, points.var())
    np.testing.assert_allclose(constellation.posterior(cells, variances), unknown, atol=1e-5)
    erased = np.full(3 * constellation.bits, np.nan)
    np.testing.assert_allclose(constellation.soft_cells(erased), unknown, atol=1e-5)

    sure = points, np.zeros(len(points))
    np.testing.assert_allclose(constellation.posterior(points, 0), sure, atol=1e-5)
    llrs = np.where(labels_of(constellation).ravel(), -np.inf, np.inf)
    np.testing.assert_allclose(constellation.soft_cells(llrs), sure, atol=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_named_constellations_are_gray_at_unit_power(name):
    constellation = Constellation(name)
    points, labels = constellation.points, labels_of(constellation)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distances = abs(points[:, None] - points) + 9 * np.eye(len(points))
    one, other = np.nonzero(distances < 1.01 * distances.min())
    assert ((labels[one] != labels[other]).sum(axis=1) == 1).all()


def test_64qam_has_the_labels_of_dvb_t():
    # EN 300 744, figure 9a: the top row, from right to left.
    row = [0b000000, 0b000010, 0b001010, 0b001000, 0b101000, 0b101010, 0b100010, 0b100000]
    wanted = np.arange(7, -8, -2) + 7j
    np.testing.assert_allclose(qam.points("64qam")[row] * np.sqrt(42), wanted, rtol=1e-6)


def test_256qam_has_the_labels_of_dvb_t2():
    # EN 302 755, 6.2.2: bits y0, y2, y4, y6 of the real parts -15 to 15.
    table = "1000 1001 1011 1010 1110 1111 1101 1100 0100 0101 0111 0110 0010 0011 0001 0000"
    bits = np.zeros((16, 8), int)
    bits[:, ::2] = [list(word) for word in table.split()]
    cells = Constellation("256qam").modulate(bits.ravel()) * 170**0.5
    np.testing.assert_allclose(cells, np.arange(-15, 16, 2) + 15j, atol=1e-5)


def test_gnu_radios_objects_give_its_modulators_points():
    digital = pytest.importorskip("gnuradio.digital")
    from gnuradio import blocks, gr

    for theirs in (
        digital.constellation_qpsk(),
        digital.constellation_16qam().base(),
        digital.psk.psk_constellation(8),  # Its code is not its own inverse.
    ):
        ours, data = Constellation(theirs), np.random.default_rng(2).integers(256, size=96)
        modulator, sink = digital.generic_mod(theirs, differential=False), blocks.vector_sink_c()
        mapping = modulator._blocks[1:-2]  # Without its ports and its pulse filter.
        modulator.disconnect_all()
        graph = gr.top_block()
        graph.connect(blocks.vector_source_b(data.tolist()), *mapping, sink)
        graph.run()
        bits = np.unpackbits(data.astype(np.uint8))
        np.testing.assert_allclose(ours.modulate(bits), sink.data(), atol=1e-6)
        np.testing.assert_allclose(ours.at_unit_power().points * ours.rms, ours.points, atol=1e-6)


@pytest.mark.parametrize("bad", ["32qam", None, [1, -1, 1j], [1, 1], [1, np.nan], np.arange(512)])
def test_bad_constellations_are_refused(bad):
    with pytest.raises(ValueError, match="constellation"):
        Constellation(bad)

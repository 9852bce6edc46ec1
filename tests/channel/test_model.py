import numpy as np
import pytest
from gnuradio.ici.channel import model


def gaussian(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def dense(channel):
    """H, shaped (symbols, rx, bins, tx, bins), from explicit DFT matrices."""
    bins = channel.shape[-1]
    dft = np.fft.fft(np.eye(bins), norm="ortho")
    time = (np.arange(bins) - (bins - 1) / 2) / bins
    leakage = [dft @ np.diag(time**p) @ dft.conj().T for p in range(channel.shape[1])]
    return np.einsum("pmk,sprtk->srmtk", leakage, channel)


@pytest.mark.parametrize("shape", [(2, 1, 1, 1, 16), (3, 4, 1, 1, 64), (2, 3, 3, 2, 37)])
def test_operator_and_adjoint_equal_the_dense_matrix(simd_path, shape):
    rng = np.random.default_rng(1)
    symbols, _, rx, tx, bins = shape
    channel = gaussian(rng, *shape)
    x, y = gaussian(rng, symbols, tx, bins), gaussian(rng, symbols, rx, bins)
    matrix = dense(channel)
    forward = np.einsum("srmtk,stk->srm", matrix, x)
    backward = np.einsum("srmtk,srm->stk", matrix.conj(), y)
    np.testing.assert_allclose(model.apply(channel, x), forward, atol=1e-5)
    np.testing.assert_allclose(model.apply_adjoint(channel, y), backward, atol=1e-5)


def test_a_wrong_shape_is_named():
    with pytest.raises(ValueError, match=r"symbols must have shape \(2, 1, 8\)"):
        model.apply(np.ones((2, 2, 1, 1, 8)), np.ones((2, 8)))

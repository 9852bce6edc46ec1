"""The synchronizers' kernels, against NumPy."""

import numpy as np
import pytest
from gnuradio.ici import _kernels
from gnuradio.ici.sync._samples import runs_at
from signals import noise


@pytest.mark.parametrize("count", [0, 7, 100_003])
@pytest.mark.parametrize("mirror", [False, True])
def test_rotation_keeps_its_phase(simd_path, count, mirror):
    samples = noise(2 * count).reshape(2, count)
    wanted = samples * np.exp(2j * np.pi * (0.3 - 0.0123 * np.arange(count)))
    got = _kernels.native.rotated(samples, -0.0123, 0.3, mirror)
    np.testing.assert_allclose(got, wanted.conj() if mirror else wanted, atol=1e-5)


@pytest.mark.parametrize("part", [np.s_[:, 3:33], np.s_[:, ::2], np.s_[::-1, :4], np.s_[:, :0]])
def test_runs_have_zeros_beyond_both_ends(simd_path, part):
    samples, starts = noise(120).reshape(2, 60)[part], np.array([-50, -9, -3, 0, 11, 25, 30, 70])
    padded = np.pad(samples, [(0, 0), (100, 100)]).astype(np.complex64)
    assert np.array_equal(runs_at(samples, starts, 9), padded[:, 100 + starts[:, None] + range(9)])

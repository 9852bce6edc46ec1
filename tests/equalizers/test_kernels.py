"""Each C++ kernel (single precision) against its NumPy form (double precision)."""

import functools

import numpy as np
import pytest
from equalizers.scenes import Scene, decay, square_qam
from gnuradio.ici import equalizers

CRITERIA = ("zf", "mmse")
CASES = [
    *(("taylor", {"criterion": c, "order": order}) for c in CRITERIA for order in (0, 1, 2, 5)),
    ("taylor", {"order": 2, "loaded": True}),
    *(
        ("newton", {"criterion": c, "steps": steps, "half_width": width})
        for c in CRITERIA
        for steps, width in [(0, 0), (2, 1), (1, 3)]
    ),
    ("dfe", {"constellation": "16qam", "passes": 2}),
    ("dfe", {"constellation": "16qam", "criterion": "mmse", "passes": 0}),
    ("cg", {"iterations": 0}),
    ("cg", {"iterations": 4}),
    ("auto", {"max_iterations": 3}),
]
# orders, rx, tx, carriers
SHAPES = [(3, 1, 1, 256), (1, 1, 1, 16), (2, 1, 1, 7), (4, 2, 1, 37), (3, 2, 2, 128), (2, 4, 3, 21)]


@functools.cache
def observation(orders, rx, tx, carriers):
    rng = np.random.default_rng(4)
    scene = Scene.jakes(rng, 2, carriers, 0.06, decay(4, 2), rx, tx)
    sent = square_qam(rng, 4, 2, tx, carriers)
    return scene.receive(rng, sent, 0.01), scene.derivatives(orders - 1), 0.01


@pytest.mark.parametrize(("method", "options"), CASES, ids=str)
def test_kernel_equals_reference(simd_path, method, options):
    equalize = equalizers.create(method, **options)
    for shape in SHAPES:
        received, channel, noise_var = observation(*shape)
        expected = equalize(received, channel, noise_var)
        found = equalize(received.astype(np.complex64), channel, noise_var)
        assert found.symbols.dtype == np.complex64 and expected.symbols.dtype == np.complex128
        for name, a, b in zip(found._fields, found, expected, strict=True):
            atol = 1e-6 if name == "variances" else 3e-4
            np.testing.assert_allclose(a, b, rtol=3e-3, atol=atol, err_msg=f"{name} {shape}")

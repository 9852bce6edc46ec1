"""The gains and variances, which a soft demapper trusts, against the errors that really occur."""

import numpy as np
import pytest
from equalizers.scenes import Scene, decay, square_qam
from gnuradio.ici import equalizers
from signals import db

FORMS = [
    *((method, {}) for method in equalizers.METHODS if method not in ("exact", "dfe", "hard-dfe")),
    ("dfe", {"constellation": "16qam"}),
    ("dfe", {"constellation": "16qam", "criterion": "mmse", "passes": 3}),
    ("taylor", {"order": 2, "loaded": True}),
    ("newton", {"criterion": "zf", "steps": 1, "half_width": 0}),
    ("cg", {"iterations": 2}),
]


@pytest.mark.parametrize(
    ("doppler", "snr_db", "antennas", "carriers", "paths", "tolerance_db"),
    [
        (0.03, 35, (1, 1), 512, 64, 1),
        (0.1, 25, (1, 1), 512, 64, 1.5),
        (0.1, 25, (1, 1), 2048, 24, 2),
        (0.1, 22, (3, 2), 256, 32, 2.5),
        (0.2, 25, (1, 1), 512, 64, 2.5),
    ],
)
def test_variances_match_the_errors(doppler, snr_db, antennas, carriers, paths, tolerance_db):
    rng, noise_var = np.random.default_rng(2), 10 ** (-snr_db / 10)
    scene = Scene.jakes(rng, 20, carriers, doppler, decay(paths, 4.6), *antennas)
    sent = square_qam(rng, 4, 20, antennas[1], carriers)
    received = scene.receive(rng, sent, noise_var).astype(np.complex64)
    for method, options in FORMS:
        if method in ("local-lmmse", "flat", "time-frequency") and antennas[1] > 1:
            continue  # It takes one stream.
        if method in ("flat", "time-frequency") and paths > carriers / 20:
            continue  # It is for short echoes.
        result = equalizers.create(method, **options)(received, scene.derivatives(3), noise_var)
        ratios = abs(result.symbols - result.gains * sent) ** 2 / result.variances
        assert abs(db(ratios.mean())) < tolerance_db, (method, options)
        # Too much trust in the faded tenth would cost a soft decoder most.
        variances = result.unbiased()[1]
        assert db(ratios[variances > np.percentile(variances, 90)].mean()) < 3, (method, options)

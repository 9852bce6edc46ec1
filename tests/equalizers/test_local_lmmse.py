import numpy as np
import pytest
from equalizers.scenes import Scene, decay
from gnuradio.ici import equalizers
from gnuradio.ici.fec import qam
from signals import db


def test_width_and_soft_feedback_each_lower_the_error():
    rng, noise_var = np.random.default_rng(1), 10**-2.8
    scene = Scene.jakes(rng, 12, 512, 0.2, decay(16, 4.6), 1, 1)
    sent = rng.choice(qam.points("16qam"), (12, 1, 512))
    received, channel = scene.receive(rng, sent, noise_var), scene.derivatives(3)

    def error_db(method, **options):
        result = equalizers.create(method, **options)(received, channel, noise_var)
        return db(np.mean(np.abs(result.symbols - sent) ** 2))

    narrow, wide = (error_db("local-lmmse", half_width=width) for width in (0, 2))
    assert error_db("exact") < wide < narrow - 2
    assert error_db("local-lmmse", constellation="16qam", passes=4) < error_db("exact")


def test_two_streams_are_refused():
    with pytest.raises(ValueError, match="local-lmmse takes one stream, not 2"):
        equalizers.create("local-lmmse")(np.ones((1, 2, 8)), np.ones((1, 1, 2, 2, 8)), 0.1)

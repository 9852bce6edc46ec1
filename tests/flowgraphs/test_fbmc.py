import numpy as np
from gnuradio.ici.fec import qam


def test_loopback_delivers_the_bytes_and_shows_the_optimized_decoders_gain(run_flowgraph):
    data, classical, optimized = run_flowgraph(
        "fbmc_loopback",
        ("receiver", 0, np.uint8, 100_000),
        ("receiver", 1, np.complex64, 100_000),
        ("receiver", 2, np.complex64, 100_000),
    )
    np.testing.assert_array_equal(data, np.arange(100_000) % 256)
    errors = [np.mean(abs(c - qam.nearest(c, "64qam")) ** 2) for c in (classical, optimized)]
    assert errors[0] > 1.5 * errors[1]

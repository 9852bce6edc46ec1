"""The DVB-T2 loopback delivers the right packets."""

import numpy as np


def test_loopback_delivers_its_packets_in_order(run_flowgraph):
    (stream,) = run_flowgraph("dvbt2_loopback", ("receiver", 0, np.uint8, 1500 * 188), speed_kmh=20)
    packets = stream.reshape(-1, 188)
    assert np.mean((packets[:, 4:] == packets[:, 4:5]).all(axis=1) & (packets[:, 1] == 1)) > 0.99
    assert np.mean(np.diff(packets[:, 4]) == 1) > 0.99

"""The Pattern Receiver's examples undo what GNU Radio's own blocks send."""

import numpy as np
from gnuradio import digital
from gnuradio.ici.fec import qam


def test_own_waveform_is_right_from_its_first_symbol(run_flowgraph):
    count = 100 * 300
    taps = ("encoder", 0, np.uint8, count), ("receiver", 1, np.float32, count)
    coded, llrs = run_flowgraph("own_waveform", *taps)
    errors = ((llrs < 0) != coded).reshape(100, -1).mean(axis=1)
    assert errors.mean() < 0.05 and errors.max() < 0.25  # Before decoding; 0.5 if shifted.


def test_cancellation_helps_on_the_train(run_flowgraph):
    taps = [(name, 0, np.complex64, 30_000) for name in ("mapper", "one_tap", "receiver")]
    sent, *outputs = run_flowgraph("nr_train", *taps)
    one_tap, cancelled = (
        np.mean(qam.nearest(cells, digital.constellation_16qam()) != sent) for cells in outputs
    )
    assert cancelled < 0.5 * one_tap < 0.05

"""The evening out of --low-delay's output."""

import numpy as np
import pytest
from gnuradio.ici.cli._reception.evener import Evener, Timetable


def test_a_pause_is_bridged_and_no_piece_waits_long():
    arrivals_s = 0.004 * np.arange(300)
    arrivals_s[200:203] = arrivals_s[200] + 0.011  # Late, and then all at once.
    timetable = Timetable()
    due_s = np.array([timetable.due_s(each, 752) for each in arrivals_s])
    assert np.diff(due_s).max() < 0.007 < np.diff(arrivals_s).max() / 2
    assert (due_s >= arrivals_s).all() and (due_s - arrivals_s).max() < 0.01


def test_every_piece_is_written_in_order_though_its_memory_is_used_again():
    written, piece = [], np.zeros(4, np.uint8)
    evener = Evener(lambda items: written.append(items[0]))
    for piece[:] in range(100):
        evener.write(piece)
    assert evener.close() is None and written == list(range(100))


def test_a_failed_write_is_reported():
    def fail(_):
        raise OSError("disk full")

    evener = Evener(fail)
    evener.write(np.zeros(4, np.uint8))
    assert str(evener.close()) == "disk full"
    with pytest.raises(OSError, match="disk full"):
        evener.write(np.zeros(4, np.uint8))

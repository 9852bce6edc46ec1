"""The front end and the engine together: packets, and what the status says is there."""

import numpy as np
import pytest
from dvbt.air import share, through
from gnuradio.ici.channel.emulator import Impulses, Interference
from gnuradio.ici.standards._television import STANDARDS, TelevisionReceiver


def receive(samples, low_delay=False):
    television = TelevisionReceiver(
        [STANDARDS["dvbt"]], len(samples), "auto", None, 8e6, 0, low_delay
    )
    packets, status = television.process(samples), television.status
    return np.vstack([packets, television.flush()]), status


@pytest.mark.parametrize(
    "level_db, antennas, inverted", [(10, 1, False), (10, 2, True), (-12, 1, True)]
)
def test_a_microphone_is_named_and_is_no_part_of_the_noise(level_db, antennas, inverted):
    sent, samples = through(
        "tu6",
        seconds=0.3,
        doppler_hz=71,
        cn_db=29,
        receivers=antennas,
        carrier_offset_hz=40e3,
        interferers=[Interference(2e6, level_db, 2e5)],
    )
    packets, status = receive(samples.conj() if inverted else samples)
    assert share(sent, packets) > 0.99
    (found,) = status.interferers
    assert found.offset_hz == pytest.approx(-2e6 if inverted else 2e6, abs=15e3)
    assert found.width_hz == pytest.approx(2e5, rel=0.2)
    assert found.level_db == pytest.approx(level_db, abs=2)
    assert status.cn_db == pytest.approx(29, abs=1.5)


def test_impulses_are_counted_and_cost_no_packets():
    sent, samples = through(
        "tu6", seconds=0.3, doppler_hz=71, cn_db=29, impulses=Impulses(100, 20, 12)
    )
    packets, status = receive(samples)
    assert share(sent, packets) > 0.99
    assert (status.impulses_per_s, status.interferers) == (pytest.approx(100, abs=5), ())

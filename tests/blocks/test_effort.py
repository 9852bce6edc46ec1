"""The receiver's effort behind a radio. Time is simulated, so no result depends on the machine."""

from types import SimpleNamespace

import numpy as np
import pytest
from dvbt.air import HEADLINE, share, through
from gnuradio.ici.blocks import _television_receiver
from gnuradio.ici.blocks._effort import Governor
from gnuradio.ici.cli import main
from gnuradio.ici.engine._detectors import AutoDetector
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ

SYMBOL_S = HEADLINE.symbol_samples / SAMPLE_RATE_HZ
BUFFER_S = _television_receiver._RADIO_BACKLOG_SAMPLES / SAMPLE_RATE_HZ


def run_governor(governor, seconds, load_of_passes):
    """The backlog in seconds that a simulated receiver ends with."""
    backlog_s = 0.0
    for _ in range(round(seconds / 0.02)):
        busy_s = 0.02 * load_of_passes(governor.passes)
        backlog_s = max(0.0, backlog_s + busy_s - 0.02)
        assert backlog_s < 0.2  # What the block's buffer holds.
        governor.record(0.02, busy_s)
        governor.decide(effort=min(governor.passes, 3.5))
    return backlog_s


def test_the_governor_keeps_up_and_gives_the_passes_back():
    governor = Governor(8)
    assert run_governor(governor, 20, lambda passes: 0.4 * min(passes, 3.5)) < 0.1
    assert governor.passes in (2, 3)
    run_governor(governor, 10, lambda passes: 0.3)
    assert governor.passes == 8


def test_the_governor_ignores_a_slow_search_and_a_single_burst_of_work():
    governor = Governor(8)
    for busy_s, effort in ((0.2, None), (0.2, None), (0.05, None), (0.3, 2.5), (0.08, 2.5)):
        governor.record(0.1, busy_s)
        assert governor.decide(effort) == 8


@pytest.fixture
def lateness_s(monkeypatch):
    """A processor that manages 1.2 passes a symbol; how long after its samples each pass ends."""
    clock, lateness_s = SimpleNamespace(busy_s=0.0, free_at_s=0.0), []
    detect = AutoDetector.detect

    def timed(detector, rows, *arguments):
        cost_s = len(rows) * SYMBOL_S / 1.2
        arrived_s = detector._ring.positions.max() / SAMPLE_RATE_HZ + SYMBOL_S
        clock.busy_s += cost_s
        clock.free_at_s = max(clock.free_at_s, arrived_s) + cost_s
        lateness_s.append(clock.free_at_s - arrived_s)
        detect(detector, rows, *arguments)

    monkeypatch.setattr(AutoDetector, "detect", timed)
    monkeypatch.setattr(
        _television_receiver, "time", SimpleNamespace(monotonic=lambda: clock.busy_s)
    )
    return lateness_s


@pytest.mark.timeout(120)
@pytest.mark.parametrize("live", [False, True])
def test_a_radio_gives_up_packets_where_a_recording_takes_its_time(
    tmp_path, monkeypatch, request, capfd, lateness_s, live
):
    monkeypatch.chdir(tmp_path)
    sent, samples = through("tu6", seconds=1.2, doppler_hz=415, cn_db=27)
    samples *= 0.1
    samples.tofile("in.cf32")
    source = "in.cf32"
    if live:
        usrp = request.getfixturevalue("radio").usrp(samples)
        source = f"{usrp} --frequency 640M --duration {samples.size / SAMPLE_RATE_HZ}"
    assert main(["rx", *source.split(), "-o", "out.ts"]) == 0

    assert ("effort was lowered" in capfd.readouterr().err) == live
    assert (max(lateness_s) < BUFFER_S) == live  # At full effort, a radio would overflow.
    got = np.fromfile("out.ts", np.uint8).reshape(-1, 188)
    assert share(sent, got) > (0.75 if live else 0.99)

"""Setting up radios, on stand-ins."""

import argparse
import subprocess
import sys

import pytest
import stand_in_radios
from gnuradio import soapy, uhd
from gnuradio.ici.cli._radio import add_radio_options, open_radio, uses_radio

RATE_HZ = 64e6 / 7


def options(line):
    parser = argparse.ArgumentParser()
    add_radio_options(parser)
    return parser.parse_args(line.split())


def test_no_test_can_reach_a_real_device():
    # Only names are compared: were the guard broken, a call would search the network.
    script = """from gnuradio import soapy, uhd
ways = uhd.usrp_source, uhd.usrp_sink, uhd.find_devices, soapy.source, soapy.sink
assert {way.__name__ for way in ways} == {"refuse"}"""
    exec(script)
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("stand_in", "real"),
    [(stand_in_radios.Usrp, uhd.uhd_python.usrp_source), (stand_in_radios.Soapy, soapy.block)],
)
def test_the_stand_ins_have_only_methods_that_the_real_blocks_have(stand_in, real):
    assert {name for name in vars(stand_in) if not name.startswith("_")} <= set(dir(real))


@pytest.mark.parametrize(
    ("clock_hz", "exact", "rate_hz"),
    [(None, False, RATE_HZ), (100e6, False, 10e6), (100e6, True, 100e6 / 11)],
)
def test_the_rate_is_read_back(monkeypatch, clock_hz, exact, rate_hz):
    stand_in_radios.plug_in(monkeypatch, clock_hz=clock_hz)
    radio = open_radio(options("--usrp= --frequency 640M --gain 9"), RATE_HZ, exact_rate=exact)
    assert radio.rate_hz == radio.block.rate_hz == pytest.approx(rate_hz)
    assert bool(radio.notes) == bool(clock_hz)


def test_every_channel_is_set_up(monkeypatch):
    stand_in_radios.plug_in(monkeypatch)
    radio = open_radio(options("--usrp= --frequency 640M --channels 1,0 --port RX2"), RATE_HZ)
    assert radio.block.frequencies == {0: 640e6, 1: 640e6}
    assert radio.block.gains == {0: 38, 1: 38}
    assert radio.block.ports == {0: "RX2", 1: "RX2"}
    assert radio.notes == ["no gain given: using 38 dB (--gain sets it)"]


def test_soapy_gets_a_listed_rate_a_wide_filter_and_a_fixed_gain(monkeypatch):
    stand_in_radios.plug_in(monkeypatch)
    radio = open_radio(options("--soapy driver=x --frequency 640M --gain 20"), RATE_HZ)
    assert (radio.rate_hz, radio.block.bandwidth_hz) == (10e6, 10.5e6)
    assert (radio.block.automatic_gain, radio.block.gains) == (False, {0: 20})


@pytest.mark.parametrize(
    ("line", "complaint", "opens"),
    [
        ("--usrp= --gain 0", "needs --frequency", False),
        ("--usrp= --frequency 640M", "explicit --gain", False),
        ("--usrp= --frequency 640M --gain 0 --channels 0,1", "must name 1", False),
        ("--soapy= --frequency 640M --gain 0 --channels 1", "count up from 0", False),
        ("--usrp= --frequency 640 --gain 0", "cannot tune to 640 Hz; the nearest is 70 MHz", True),
        ("--usrp= --frequency 640M --gain 90", "from 0 to 76 dB", True),
        ("--usrp= --frequency 640M --gain nan", "from 0 to 76 dB", True),
    ],
)
def test_a_transmitter_never_runs_on_a_guess(monkeypatch, line, complaint, opens):
    opened = stand_in_radios.plug_in(monkeypatch)
    with pytest.raises(ValueError, match=complaint):
        open_radio(options(line), RATE_HZ, transmit=True, antennas=1)
    assert bool(opened) == opens


def test_a_missing_device_is_reported_in_one_line(monkeypatch):
    def absent(*_):
        raise RuntimeError("LookupError: KeyError: No devices found for ----->\nEmpty Address")

    monkeypatch.setattr(uhd, "usrp_source", absent)
    with pytest.raises(OSError, match="cannot use the radio: .* -----> Empty Address"):
        open_radio(options("--usrp= --frequency 640M"), RATE_HZ)


def test_radio_settings_without_a_radio_are_refused():
    assert not uses_radio(options("--frequency 640M"))
    with pytest.raises(ValueError, match="--gain needs"):
        uses_radio(options("--gain 3"))

"""Setting up radios: the real gr-uhd and gr-soapy, on file-backed drivers."""

import argparse
import subprocess
import sys

import pytest
from gnuradio.ici.cli._radio import add_radio_options, device, uses_radio
from gnuradio.ici.cli._radio.device import Span
from gnuradio.ici.cli._radio.options import Request
from gnuradio.ici.cli._radio.process import Radio
from gnuradio.ici.cli._radio.soapy_gains import GainPlan
from no_radio import sitecustomize

pytestmark = pytest.mark.timeout(60)

RATE_HZ = 64e6 / 7


@pytest.fixture(autouse=True)
def quick_locks(monkeypatch):
    monkeypatch.setattr(device, "_LOCK_S", 0.05)


def options(*words):
    parser = argparse.ArgumentParser()
    add_radio_options(parser)
    return parser.parse_args(["--frequency=640M", *words])


def set_up(address, line="", rate_hz=RATE_HZ, exact=False, **request):
    arguments = options(address, *line.split())
    opened = Radio(Request(arguments, rate_hz, 0.85 * rate_hz, exact, **request))
    opened.close()
    return opened


def test_no_test_can_reach_a_real_device():
    # Only names are compared: were the guard broken, a call would search the network.
    script = """from gnuradio import soapy, uhd
assert uhd.find_devices.__name__ == "refuse"
ways = uhd.usrp_source, uhd.usrp_sink, soapy.source, soapy.sink
assert {way.__name__ for way in ways} == {"guarded"}"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("address", "isolated"),
    [("type=icifile", False), ("", True), ("type=b200", True), ("type=icifile,type1=usrp2", True)],
)
def test_the_guard_lets_only_the_test_driver_through_and_only_in_isolation(
    monkeypatch, address, isolated
):
    guarded = sitecustomize.guard(lambda address: "made", "type")
    monkeypatch.setattr(sitecustomize, "network_is_empty", lambda: isolated)
    with pytest.raises(AssertionError):
        guarded(address)
    monkeypatch.setattr(sitecustomize, "network_is_empty", lambda: True)
    assert guarded("type=icifile,dir=x") == "made"


@pytest.mark.parametrize(
    ("model", "wanted_hz", "rate_hz"),
    [
        ("b210", RATE_HZ, RATE_HZ),
        ("n210", RATE_HZ, 100e6 / 10),
        ("n210", 8e6, 100e6 / 12),
        ("n210", 48e6 / 7, 100e6 / 14),
        ("n210", 40e6 / 7, 100e6 / 16),
        ("n210", RATE_HZ + 4e6, 100e6 / 6),
        ("n210", 100e6 / 302, 100e6 / 300),
        ("n210", 30e6, 25e6),
        ("x310", RATE_HZ, 200e6 / 20),
        ("x310", 8e6, 200e6 / 24),  # It can do 8 MS/s, but by 25.
        ("x310", 40e6 / 7, 200e6 / 34),
    ],
)
def test_a_usrp_gets_the_lowest_even_decimation_that_holds_the_signal(
    radio, model, wanted_hz, rate_hz
):
    opened = set_up(radio.usrp(model=model), "--gain 9", wanted_hz)
    assert opened.rate_hz == pytest.approx(radio["rate"]) == rate_hz
    assert ["resampled" in note for note in opened.notes] == [True] * (rate_hz != wanted_hz)


def test_a_rate_that_the_user_chose_is_kept_with_a_warning(radio):
    opened = set_up(radio.usrp(model="n210"), "--gain 9", exact=True)
    assert opened.rate_hz == pytest.approx(100e6 / 11)
    assert "odd fraction" in opened.notes[0]


def test_a_b210_gets_a_long_buffer_and_a_narrow_filter_on_every_channel(radio):
    opened = set_up(radio.usrp(), "--channels 1,0 --port RX2 --lo-offset -6M")
    for end in (".0A", ".0B"):
        settings = [radio[key + end] for key in ("oscillator", "shift", "filter", "PGA", "port")]
        assert settings == [634e6, -6e6, pytest.approx(RATE_HZ + 12e6), 38, "RX2"]
    assert radio["argument.num_recv_frames"] * 2044 / RATE_HZ > 0.05
    assert opened.notes == ["no gain given: using 38 dB (--gain sets it)"]


def test_the_users_own_buffer_subdevice_and_agc_reach_a_usrp(radio):
    set_up(radio.usrp(num_recv_frames=40), "--subdevice A:B --gain agc")
    keys = "argument.num_recv_frames", "subdevice", "agc.0B", "agc.0A"
    assert [radio[key] for key in keys] == [40, "A:B", 1, None]


@pytest.mark.parametrize(
    ("boards", "line", "clocks", "times", "set_at"),
    [
        (1, "", [None], [None], None),
        (1, "--clock-source external", ["external"], [None], None),
        (2, "", ["external"] * 2, ["external"] * 2, "pps"),
        (2, "--clock-source mimo", ["internal", "mimo"], ["none", "mimo"], "now"),
        (
            2,
            "--clock-source internal --time-source external",
            ["internal"] * 2,
            ["external"] * 2,
            "pps",
        ),
    ],
)
def test_clock_and_time_sources(radio, boards, line, clocks, times, set_at):
    set_up(radio.usrp(model="n210", boards=boards), line, antennas=boards)
    assert [radio[f"clock{board}"] for board in range(boards)] == clocks
    assert [radio[f"time{board}"] for board in range(boards)] == times
    assert radio["time_set"] == set_at


@pytest.mark.parametrize(
    ("model", "wanted_hz", "rate_hz", "settings"),
    [
        ("hackrf", 8e6 * (1 + 1e-15), 8e6, {"LNA": 16, "VGA": 16, "AMP": 0, "filter": 10.5e6}),
        ("airspy", RATE_HZ, 10e6, {"LNA": 9, "MIX": 9, "VGA": 9, "agc": 0}),
        ("sdrplay", RATE_HZ, RATE_HZ, {"IFGR": 35, "RFGR": 4}),
        ("adalm", 48e6 / 7, 6e6, {"PGA": 36.5}),
        ("rtl", 2.8e6, 2.56e6, {"TUNER": 24.8}),
    ],
)
def test_a_soapy_radio_gets_a_rate_that_it_can_carry_and_a_moderate_gain(
    radio, model, wanted_hz, rate_hz, settings
):
    opened = set_up(radio.soapy(model=model), rate_hz=wanted_hz)
    assert radio["rate"] == pytest.approx(rate_hz)
    assert {key: radio[key] for key in settings} == settings
    assert ("resampled" in opened.notes[0]) == (rate_hz != pytest.approx(wanted_hz))


def test_every_option_reaches_a_soapy_radio(radio):
    line = "--clock-source external --time-source external --lo-offset 5M --port H --subdevice B"
    assert "cannot tell if" in set_up(radio.soapy(), f"{line} --gain lna=12,PGA=3").notes[0]
    keys = "clock", "time", "RF", "BB", "port", "subdevice", "LNA", "PGA"
    assert [radio[key] for key in keys] == ["external", "external", 645e6, -5e6, "H", "B", 12, 3]
    set_up(radio.soapy(), "--gain agc")
    assert radio["agc"] == 1


def test_a_transmitters_unnamed_elements_stay_at_their_least(radio):
    set_up(radio.soapy(model="hackrf"), "--gain VGA=30", transmit=True)
    assert (radio["VGA"], radio["AMP"]) == (30, 0)


@pytest.mark.parametrize(
    "elements",
    [
        {"LNA": Span(0, 40, 8), "AMP": Span(0, 14, 14), "VGA": Span(0, 62, 2)},
        {"VGA": Span(0, 47, 1), "AMP": Span(0, 14, 14)},
        {"LNA": Span(0, 15), "MIX": Span(0, 15), "VGA": Span(0, 15)},
        {"IFGR": Span(20, 59), "RFGR": Span(0, 27)},
    ],
)
def test_the_elements_add_up_to_the_overall_gain(elements):
    plan = GainPlan.of(elements)
    for gain_db in range(int(plan.most_db) + 1):
        shares = plan.shares(gain_db)
        total_db = sum(
            elements[name].high - value if name.endswith("GR") else value
            for name, value in shares.items()
        )
        assert abs(total_db - gain_db) <= 1
        assert all(span.low <= shares[name] <= span.high for name, span in elements.items())
        assert not shares.get("AMP") or gain_db > plan.most_db - 14


@pytest.mark.parametrize(
    ("kind", "driver", "line", "complaint"),
    [
        ("usrp", {}, "--frequency 1M", "cannot tune to 1 MHz; the nearest is 6"),
        ("usrp", {}, "--gain 90", "from 0 to 76 dB"),
        ("usrp", {}, "--gain LNA=9", "names LNA, but this radio has PGA"),
        ("usrp", {}, "--port RX1", "has TX/RX, RX2"),
        ("usrp", {}, "--channels 2", "channel 2 out of range"),
        ("usrp", {}, "--clock-source gpsdo", "has internal, external, mimo"),
        ("usrp", {"model": "x310"}, "--lo-offset 17M", "out of the radio's 40 MHz filter"),
        ("usrp", {"lacks": "clock"}, "--clock-source external", "does not lock to its external"),
        ("usrp", {"lacks": "clock", "boards": 2}, "", "board 0 does not lock.*--clock-source"),
        ("usrp", {"lacks": "pps"}, "--time-source external", "no PPS"),
        ("usrp", {"lacks": "lo"}, "", "oscillator does not lock at 640 MHz"),
        (
            "usrp",
            {"fault": "throw:open"},
            "",
            "^cannot use the radio: usb transfer failed in open$",
        ),
        ("usrp", {"fault": "crash:tune"}, "", "driver crashed .Segmentation fault"),
        ("soapy", {"model": "absent"}, "", "cannot use the radio"),
        ("soapy", {"model": "adalm"}, "", "a Pluto loses samples above about 6 MS/s"),
        ("soapy", {"model": "hackrf"}, "--gain agc", "no AGC"),
        ("soapy", {"model": "hackrf"}, "--gain LNA=41", "LNA must be from 0 to 40"),
        ("soapy", {"model": "hackrf"}, "--lo-offset 5M", "no digital tuner"),
        ("soapy", {"model": "hackrf"}, "--frequency 3G", "the nearest is 1.8 GHz"),
    ],
)
def test_what_a_radio_cannot_do_is_refused(radio, kind, driver, line, complaint):
    with pytest.raises((ValueError, OSError), match=complaint):
        set_up(getattr(radio, kind)(**driver), line)


def test_a_usrp_that_is_not_found_points_to_the_images_only_if_they_are_missing(
    radio, monkeypatch, tmp_path
):
    monkeypatch.setenv("UHD_IMAGES_DIR", str(tmp_path))
    with pytest.raises(OSError, match="no USRP was found.*uhd_images_downloader"):
        set_up(radio.usrp(model="absent"))
    (tmp_path / "usrp_b200_fw.hex").touch()
    with pytest.raises(OSError, match="no USRP was found.*check the cable"):
        set_up(radio.usrp(model="absent"))


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("--usrp=x", "explicit --gain"),
        ("--usrp=x --gain agc", "explicit --gain"),
        ("--usrp=x --gain 0 --channels 0,1", "must name 1"),
        ("--soapy=x --gain 0 --channels 1", "count up from 0"),
    ],
)
def test_a_transmitter_never_runs_on_a_guess(line, complaint):
    with pytest.raises(ValueError, match=complaint):
        Request(options(*line.split()), RATE_HZ, RATE_HZ, False, transmit=True, antennas=1)


@pytest.mark.parametrize("gain", ["nan", "", "LNA=", "3,4", "LNA=1,LNA=2"])
def test_a_gain_must_be_readable(capsys, gain):
    with pytest.raises(SystemExit):
        options(f"--gain={gain}")
    assert "must be decibels" in capsys.readouterr().err


@pytest.mark.parametrize("option", ["--gain", "--lo-offset", "--clock-source"])
def test_radio_settings_without_a_radio_are_refused(option):
    assert not uses_radio(options())
    with pytest.raises(ValueError, match=f"{option} needs"):
        uses_radio(options(option, "3"))

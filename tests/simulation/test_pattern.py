"""Patterns and the link as waveforms, and 3GPP's channels."""

import sys

import pytest
from gnuradio.ici.simulation import experiment

NR = {"name": "pattern", "grid": "nr", "resource_blocks": 4, "symbols": 14}
OWN = """
import numpy as np
from gnuradio.ici.waveforms.pattern import Pattern

def comb(step):
    band, pilots = abs(np.fft.fftfreq(64)) < 0.4, np.zeros((1, 2, 64))
    pilots[0, 0, ::step], pilots[0, 1, 1::step] = 1, 1
    return Pattern([9, 8], pilots * band, band, gap_samples=[5, 0])
"""


def values(rows):
    return [float(row["value"]) for row in rows]


@pytest.mark.parametrize(
    ("waveform", "message_bits"),
    [
        (NR, (14 * 48 - 3 * 24) - 6),
        # Less the reference signals, and two symbols of synchronization signals.
        ({"grid": "LTE", "resource_blocks": 6, "symbols": 70}, 70 * 72 - 20 * 12 - 2 * 72 - 5 * 6),
        ({"grid": "802.11p", "data_symbols": 9}, 10 * 48 - 6),
        ({"grid": "own_grid:comb", "grid_options": {"step": 8}, "symbols": 4}, 8 * 37 - 2 * 6),
    ],
    ids=["nr", "lte", "802.11p", "own"],
)
def test_every_kind_of_receiver_decodes_a_clean_signal(simulate, tmp_path, waveform, message_bits):
    (tmp_path / "own_grid.py").write_text(OWN)
    rows = simulate(
        waveform={"name": "pattern", "code": "convolutional"} | waveform,
        channel={"profile": "tdl-d", "delay_spread_us": 0.03, "doppler": 0.003, "snr_db": 35},
        receivers=["one-tap", {"method": "cg", "knowledge": True}, "gr-ici", "bound"],
        measure=["ber", "channel-error"],
        stop={"max_trials": 1},
    )
    sys.modules.pop("own_grid", None)
    assert values(rows[::2]) == [0] * 4 and {row["out_of"] for row in rows[::2]} == {
        str(message_bits)
    }
    assert max(values(rows[1::2])) < -30


def test_at_speed_one_tap_is_worst_and_the_bound_best(simulate):
    rows = simulate(
        waveform=NR | {"constellation": "64qam"},
        channel={
            "profile": "hst-sfn",
            "mast_spacing_m": 300,
            "position_m": 110,
            "doppler_hz": 1500,
            "snr_db": 30,
        },
        receivers=["one-tap", "newton", "gr-ici", "bound"],
        measure="ser",
        stop={"max_trials": 1},
    )
    one_tap, newton, engine, bound = values(rows)
    assert one_tap > 1.3 * max(newton, engine) and min(newton, engine) > bound


def test_the_engine_also_takes_the_plain_grid(simulate):
    rows = simulate(
        waveform={"name": "ofdm", "carriers": 128, "symbols": 12, "code": "convolutional"}
        | {"constellation": "64qam", "code_rate": "3/4", "codeword_symbols": 2},
        channel={"profile": {"taps": 4}, "doppler": 0.2, "snr_db": 35},
        receivers=[{"ici": "off"}, {"ici": "auto"}],
        measure="bler",
        stop={"max_trials": 1},
    )
    off, on = values(rows)
    assert off > 0.5 and on == 0


def test_cancellation_saves_the_links_frames(simulate):
    rows = simulate(
        waveform={"name": "link", "fft_size": 128, "code_rate": "3/4", "frames": 3},
        channel={"profile": {"taps": 8}, "doppler": 0.25, "cn_db": 30},
        receivers=["off", "gr-ici", {"method": "Newton", "steps": 3}],
        stop={"max_trials": 1},
    )
    assert values(rows) == [1, 0, 0] and rows[0]["out_of"] == "3"


def air(write, **channel):
    loaded = experiment.load(write(waveform=NR, channel=channel | {"snr_db": 9}))
    return loaded.case("plain", ()).scenario()._air


def test_a_delay_spread_stretches_the_profile(write):
    assert air(write, profile="TDL_E", delay_spread_us=0.03).profile.delay_spread_us == (
        pytest.approx(0.03)
    )


def test_a_train_has_3gpps_speed_or_the_files_and_starts_anywhere(write):
    usual = air(write, profile="hst-open")
    own = air(write, profile="hst-dps", speed_kmh=200, carrier_hz="2G")
    assert usual.doppler_hz == 1340
    speeds_kmh = [3.6 * each.doppler_hz * each.profile.wavelength_m for each in (usual, own)]
    assert speeds_kmh == pytest.approx([350, 200])
    starts = [usual.emulator(seed).profile.start_m for seed in range(20)]
    assert 0 <= min(starts) < 300 and 1700 < max(starts) < 2000


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": "wimax"}, "waveform.grid: must be one of"),
        ({"grid": "math:pi"}, "waveform.grid: must give a Pattern"),
        ({"resource_blocks": 1e9}, "waveform.resource_blocks: "),
        ({"dmrs_symbols": {"first": 2}}, "waveform.dmrs_symbols: "),
        ({"cell_id": 3}, "waveform.cell_id: unknown key"),
        ({"symbols": 15}, "must divide a trial's 15 symbols"),
    ],
)
def test_mistakes_are_named(write, changes, message):
    with pytest.raises(ValueError, match=message):
        experiment.load(write(waveform=NR | changes))

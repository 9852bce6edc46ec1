import pytest

pytest.importorskip("gnuradio.dtv")

WAVEFORM = {"name": "dvbt2", "fft": "4k", "guard": "1/16", "constellation": "64qam", "short": True}


def test_cancellation_saves_packets(simulate):
    rows = simulate(
        waveform=WAVEFORM | {"data_symbols": 20, "seconds": 0.03},
        channel={"profile": "tu6", "doppler_hz": 600, "cn_db": 28},
        receivers=[{"ici": "off"}, {"ici": "auto"}],
        stop={"max_trials": 1},
    )
    off, on = (float(row["value"]) for row in rows)
    assert off > 0.5 and on == 0


def test_an_illegal_mode_is_named(simulate):
    with pytest.raises(ValueError, match="waveform.guard: with 4k, guard must be"):
        simulate(waveform=WAVEFORM | {"guard": "1/128"}, receivers=["gr-ici"])

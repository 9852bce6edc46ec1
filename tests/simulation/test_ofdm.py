import numpy as np
import pytest
from gnuradio.ici.channel import model


def values(rows):
    return [float(row["value"]) for row in rows]


@pytest.mark.parametrize("antennas", [1, 2])
def test_static_rayleigh_fading_gives_the_textbook_error_rate(simulate, antennas):
    (row,) = simulate(
        waveform={"name": "ofdm", "carriers": 1024, "symbols": 1},
        channel={"profile": {"taps": 100}, "snr_db": 8, "antennas": antennas},
        receivers=["one-tap"],
        stop={"min_trials": 40, "max_trials": 40},
    )
    single = (1 - (1 + 2 / 10**0.8) ** -0.5) / 2
    theory = single if antennas == 1 else single**2 * (3 - 2 * single)
    assert float(row["low"]) < theory < float(row["high"]) < 1.25 * theory


def test_uncancelled_ici_is_that_of_theory(simulate):
    rows = simulate(
        waveform={"name": "ofdm", "carriers": 64, "symbols": 64},
        channel={"profile": {"taps": 8}, "doppler": 0.1, "snr_db": 30},
        receivers=[{"method": "one-tap", "channel_order": order} for order in (0, 2)],
        measure="cancelled-sinr",
    )
    assert values(rows) == pytest.approx(
        [-10 * np.log10(model.residual_ici(0.1, 0) + 1e-3), 30], abs=0.4
    )


@pytest.mark.parametrize(
    "channel",
    [
        {"profile": "tu6", "doppler": 0.1},
        {"profile": {"taps": 4}, "offset_spread": 0.25},
        {"profile": {"taps": 4}, "doppler": 0.01, "change_symbol": 3, "change_doppler": 0.2},
        {"profile": "hst-sfn", "mast_spacing_m": 300},
    ],
    ids=["fractional", "uplink", "step", "train"],
)
def test_the_true_channel_explains_the_samples(simulate, channel):
    rows = simulate(
        waveform={
            "name": "ofdm",
            "carriers": 256,
            "streams": 2,
            "repeats": 2,
        },
        channel=channel | {"snr_db": 20},
        receivers=["one-tap"],
        measure="channel-error",
        stop={"max_trials": 1},
    )
    assert values(rows)[0] < -50


@pytest.mark.parametrize("streams", [1, 2])
def test_each_kind_of_knowledge_ranks_where_it_should(simulate, streams):
    kinds = [{"knowledge": kind} for kind in ("true", "known-symbol", "estimated", "predicted")]
    kinds += [{"knowledge": "estimated", "estimation_passes": 1}, {"channel_error_db": -30}]
    rows = simulate(
        waveform={"name": "ofdm", "carriers": 256, "streams": streams},
        channel={"profile": {"taps": 6}, "doppler": 0.1, "snr_db": 30, "antennas": 2 * streams},
        receivers=[{"method": "taylor"} | kind for kind in kinds],
        measure="channel-error",
        stop={"max_trials": 2},
    )
    true, known, estimated, predicted, pilots_only, spoilt = values(rows)
    assert true < -70 and max(known, estimated) < -35 and known < predicted < -15
    assert estimated + 5 < pilots_only < -20
    assert spoilt == pytest.approx(-30 + 10 * np.log10(4), abs=1)  # In each of four orders.


def test_curves_agree_with_the_mean(simulate):
    measures = ["nmse", "nmse-by-carrier", "nmse-by-symbol", "nmse-cdf"]
    rows = simulate(receivers=["one-tap"], measure=measures)
    (mean,), *curves, cdf = ([row for row in rows if row["measure"] == name] for name in measures)
    for curve, size in zip(curves, (32, 4), strict=True):
        assert len(curve) == size
        assert np.mean(10 ** (np.array(values(curve)) / 10)) == pytest.approx(
            10 ** (float(mean["value"]) / 10), rel=1e-3
        )
    assert values(cdf) == sorted(values(cdf)) and values(cdf)[0] < 0.01 and values(cdf)[-1] == 1


def test_the_taylor_formula_predicts_what_is_measured(simulate):
    rows = simulate(
        waveform={"name": "ofdm", "carriers": 64, "symbols": 1, "repeats": 100},
        channel={"profile": {"taps": 4}, "doppler": 0.05, "snr_db": 40},
        receivers=[{"method": "taylor", "order": 1, "by_formula": each} for each in (False, True)],
        measure="nmse",
        stop={"max_trials": 1},
    )
    measured, predicted = values(rows)
    assert measured != predicted == pytest.approx(measured, abs=0.5)

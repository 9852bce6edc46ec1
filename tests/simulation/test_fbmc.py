from pathlib import Path

import pytest
import yaml

EXPERIMENTS = Path(__file__).parents[2] / "examples/experiments"


def shipped(name, trials, **changes):
    experiment = yaml.safe_load((EXPERIMENTS / name).read_text(encoding="utf-8"))
    return experiment | {"stop": {"min_trials": trials, "max_trials": trials}} | changes


def by_receiver(rows):
    return {row["receiver"]: float(row["value"]) for row in rows}


def test_papers_experiment_gives_the_reference_figures(simulate):
    mse = by_receiver(simulate(**shipped("fbmc.yaml", 12, sweep={"channel.antennas": [6]})))
    for decoder, expected_db in (("classical", -28.2), ("optimized", -35.4)):
        assert mse[decoder] == pytest.approx(expected_db, abs=0.7)
        assert mse[f"{decoder}, predicted"] == pytest.approx(mse[decoder], abs=0.3)
        assert 0 < mse[f"{decoder}, estimated channel"] - mse[decoder] < 1


def test_cp_ofdm_on_a_still_channel_has_the_error_of_zero_forcing(simulate):
    mse = by_receiver(simulate(**shipped("fbmc-ofdm.yaml", 12, sweep={"channel.doppler_hz": [0]})))
    assert mse["CP-OFDM, one tap"] == pytest.approx(-35 - 3.01, abs=1)  # Two spare antennas.
    assert mse["CP-OFDM, one tap"] < mse["FBMC, optimized"] < mse["FBMC, classical"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            {"channel": {"profile": "etu", "snr_db": 30, "antennas": 1}},
            "antennas.*at least as many",
        ),
        ({"waveform": {"name": "fbmc", "pulse": [1] * 512}}, "pulse.*not orthogonal"),
        (
            {"receivers": [{"method": "optimized", "predicted": True}], "measure": "ser"},
            "predicted",
        ),
    ],
)
def test_mistakes_are_named(simulate, changes, reason):
    with pytest.raises(ValueError, match=reason):
        simulate(**shipped("fbmc-ofdm.yaml", 1, **changes))

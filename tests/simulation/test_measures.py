import numpy as np
import pytest
from gnuradio.ici.simulation._measures import Measure, Tally, summarise


@pytest.mark.parametrize("burst", [1, 50])
def test_intervals_cover_the_truth_even_when_errors_come_in_bursts(burst):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        tallies = [Tally(burst * n, 5000) for n in rng.binomial(5000 // burst, 0.02, 20)]
        found = summarise(Measure("", "rate"), tallies)
        covered += found.low[0] <= 0.02 <= found.high[0]
    assert 0.92 < covered / 300 < 0.99


def test_no_errors_give_an_upper_bound():
    found = summarise(Measure("", "rate"), [Tally(0, 500)] * 2)
    assert found.value == found.low == 0 and found.high == pytest.approx(3.84e-3, rel=0.01)


def test_decibels_are_of_the_summed_powers_and_one_trial_has_no_interval():
    found = summarise(Measure("", "db"), [Tally(1, 1), Tally(199, 1)])
    assert found.value == pytest.approx(20) and found.low < 20 < found.high
    assert np.isnan(summarise(Measure("", "db"), [Tally(1, 1)]).low)

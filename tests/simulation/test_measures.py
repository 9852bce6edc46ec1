import numpy as np
import pytest
from gnuradio.ici.simulation import _points, experiment
from gnuradio.ici.simulation._measures import Measure, Sums, Tally
from scipy.special import erfc, exp1
from scipy.stats import beta

RATE, POWER = Measure("", "rate"), Measure("", "db")
BITS = 2048


def rayleigh_ber(snr_db):
    return (1 - (1 + 2 / 10 ** (snr_db / 10)) ** -0.5) / 2


class Drawn(dict):
    """Stands in for a journal, with each trial's tally drawn from theory."""

    def __init__(self, measure, totals):
        self._measure, self._totals = measure, totals

    def get(self, key):
        return {self._measure: [self._totals[key[1]], BITS, None]}


@pytest.mark.parametrize(
    ("measure", "snr_db", "seeds"), [("ber", 10, 20), ("ber", 30, 5), ("nmse", 20, 10)]
)
def test_with_the_defaults_nine_intervals_of_ten_hold_theory(write, measure, snr_db, seeds):
    """On flat Rayleigh fading. benchmarks/intervals.py does the same with real trials."""
    loaded = experiment.load(
        write(
            waveform={"name": "ofdm", "carriers": 64},
            channel={"profile": "flat", "snr_db": snr_db},
            measure=measure,
            stop=None,
        )
    )
    snr, held = 10 ** (snr_db / 10), 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        snrs = rng.exponential(snr, loaded.stop.max_trials)
        if measure == "ber":
            totals, theory = rng.binomial(BITS, erfc(np.sqrt(snrs / 2)) / 2), rayleigh_ber(snr_db)
        else:
            totals, theory = BITS / (1 + snrs), 10 * np.log10(np.exp(1 / snr) * exp1(1 / snr) / snr)
        point = _points.Point(loaded, "plain", ())
        assert point.advance(Drawn(measure, totals)) is None
        found = point.summary(measure)
        held += found.low[0] <= theory <= found.high[0]
        assert found.high[0] < 4 * found.low[0] or measure == "nmse"
    assert held >= 0.9 * seeds


@pytest.mark.parametrize(("snr_db", "trials"), [(30, 100), (20, 10), (10, 1)])
def test_intervals_hold_theory_on_far_too_few_fades(snr_db, trials):
    rng, held = np.random.default_rng(0), 0
    for _ in range(100):
        rates = erfc(np.sqrt(rng.exponential(10 ** (snr_db / 10), trials) / 2)) / 2
        found = Sums(RATE, 1, [Tally(n, BITS) for n in rng.binomial(BITS, rates)]).summary()
        held += found.low[0] <= rayleigh_ber(snr_db) <= found.high[0]
        assert found.events[0] < 10
    assert held >= 95


@pytest.mark.parametrize("burst", [1, 50])
def test_intervals_cover_the_truth_even_when_errors_come_in_bursts(burst):
    rng, covered, events = np.random.default_rng(0), 0, []
    for _ in range(300):
        tallies = [Tally(burst * n, 5000) for n in rng.binomial(5000 // burst, 0.02, 20)]
        found = Sums(RATE, np.inf, tallies).summary()
        covered += found.low[0] <= 0.02 <= found.high[0]
        events.append(found.events[0])
    assert 0.92 < covered / 300 < 0.99
    assert np.median(events) == pytest.approx(2000 / burst, rel=0.15)


@pytest.mark.parametrize("errors", [0, 3, 400])
def test_independent_errors_get_the_interval_of_clopper_and_pearson(errors):
    found = Sums(RATE, np.inf, [Tally(errors, 1000)]).summary()
    assert found.high == pytest.approx(beta.ppf(0.975, errors + 1, 1000 - errors), rel=0.01)
    low = beta.ppf(0.025, errors, 1001 - errors) if errors else 0
    assert found.low == pytest.approx(low, rel=0.01)


def test_decibels_are_of_the_summed_powers_and_one_trial_has_no_interval():
    found = Sums(POWER, 1, [Tally(1, 1), Tally(199, 1)]).summary()
    assert found.value == pytest.approx(20) and found.low < 20 < found.high
    assert np.isnan(Sums(POWER, 1, [Tally(1, 1)]).summary().low)

"""The profiles against their published delay spreads."""

import math

import numpy as np
import pytest
from gnuradio.ici.channel.profiles import PROFILES, Profile, lookup


@pytest.mark.parametrize(
    ("name", "spread_us", "tolerance"),
    [
        ("tu6", 1.1, 0.05),
        ("ra6", 0.1, 0.01),
        ("eva", 0.357, 0.001),
        ("etu", 0.991, 0.001),
        ("exp4", 4, 0.2),
    ],
)
def test_delay_spread(name, spread_us, tolerance):
    assert lookup(name.upper()).delay_spread_us == pytest.approx(spread_us, abs=tolerance)


@pytest.mark.parametrize(
    ("name", "last"), [("tdl-a", 9.6586), ("tdl-b", 4.7834), ("tdl-c", 8.6523)]
)
def test_tdl_tables_have_unit_delay_spread(name, last):
    assert PROFILES[name].with_delay_spread(1).delays_us[-1] == pytest.approx(last, rel=2e-4)


@pytest.mark.parametrize(
    ("name", "last", "k_factor_db", "share"),
    [("tdl-d", 12.525, 13.3, 0.888), ("tdl-e", 20.6519, 22, 0.894)],
)
def test_tdl_tables_with_a_line_of_sight(name, last, k_factor_db, share):
    profile = PROFILES[name].with_delay_spread(1)
    assert profile.delays_us[-1] == pytest.approx(last, rel=0.007)
    assert profile.k_factors_db[:2] == (pytest.approx(k_factor_db), -math.inf)
    direct = profile.powers[0] / (1 + 10 ** (-k_factor_db / 10))
    assert direct == pytest.approx(share, abs=1e-3) and profile.shifts[0] == 0.7


def test_spectra():
    tu6 = PROFILES["tu6"]
    assert tu6.with_spectrum("rician", 4).k_factors_db[:2] == (4, -math.inf)
    assert set(PROFILES["ra6"].with_spectrum("clarke").k_factors_db) == {-math.inf}
    np.testing.assert_allclose(tu6.with_spectrum("shift").shifts[::5], (1, -1))
    with pytest.raises(ValueError, match="spectrum must be"):
        tu6.with_spectrum("gauss")


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        (([], []), "delays_us"),
        (([-1], [0]), "delays_us"),
        (([0, 1], [0]), "powers_db"),
        (([0], [math.nan]), "powers_db"),
        (([0], [0], [math.nan]), "k_factors_db"),
        (([0], [0], [0], [2]), "shifts"),
    ],
)
def test_bad_profile_is_refused_by_name(fields, named):
    with pytest.raises(ValueError, match=named):
        Profile(*fields)

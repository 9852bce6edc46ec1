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

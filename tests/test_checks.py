import numpy as np
import pytest
from gnuradio.ici._checks import whole_number


@pytest.mark.parametrize("value", [1, 4, np.uint8(2)])
def test_a_whole_number_in_range_comes_back_as_an_int(value):
    number = whole_number("antennas", value, 1, 4)
    assert number == value and type(number) is int


@pytest.mark.parametrize("value", [0, 5, 2.0, "2", None, True])
def test_anything_else_is_refused_with_the_name_and_the_range(value):
    with pytest.raises(ValueError, match="antennas must be a whole number from 1 to 4, not"):
        whole_number("antennas", value, 1, 4)


def test_the_range_may_be_open():
    assert whole_number("seed", 1 << 80, 0) == 1 << 80
    with pytest.raises(ValueError, match="seed must be a whole number of at least 0, not -1"):
        whole_number("seed", -1, 0)

"""The tuner against signals whose exact value is known at any instant."""

import numpy as np
import pytest
from gnuradio.ici.frontend import FrontEnd, NarrowCaptureError
from gnuradio.ici.frontend._tuner import Tuner
from hypothesis import given
from hypothesis import strategies as st
from signals import error_db

RATE = 64e6 / 7
EDGE = 852 / 2048


def tones(frequencies_hz, rate_hz, count):
    time = np.arange(count) / rate_hz
    total = sum(np.exp(2j * np.pi * hz * time + 1j * k) for k, hz in enumerate(frequencies_hz))
    return total[None].astype(np.complex64)


def run(tuner, *chunks):
    return np.hstack([*map(tuner.process, chunks), tuner.skip(0)[0]])


@pytest.mark.parametrize(
    "input_hz, bandwidth_hz, offset_hz",
    [(hz, 8e6, 0) for hz in (7.68e6, 8e6, 100e6 / 11, 9.216e6, 10e6, 12.5e6, 10_000_019)]
    + [(RATE, 8e6, 5e5), (20e6, 8e6, -4e6), (25e6, 7e6, 8_123_456.7), (17_345_678, 5e6, 3e6)]
    + [(2.4e6, 2e6, 0), (2.048e6, 333e3, 5e5), (1e6, 150e3, -2e5)],
)
def test_flat_to_the_band_edge(simd_path, input_hz, bandwidth_hz, offset_hz):
    output_hz = bandwidth_hz * 8 / 7
    wanted_hz = output_hz * np.array([-EDGE, -0.1, 0.3, EDGE])
    count = int(6000 * input_hz / output_hz)
    got = run(
        Tuner(1, input_hz, output_hz, offset_hz), tones(wanted_hz + offset_hz, input_hz, count)
    )
    assert abs(got.shape[1] - count * output_hz / input_hz) < 1.5
    inside = np.s_[:, 700:-700]
    assert error_db(got[inside], tones(wanted_hz, output_hz, got.shape[1])[inside]) < -65


@pytest.mark.parametrize("input_hz", [20e6, 23_456_789])
def test_neighbour_is_rejected(input_hz):
    neighbour_hz = 8e6 + RATE * np.array([-EDGE, -0.41, 0, EDGE])
    got = run(Tuner(1, input_hz, RATE, -4e6), tones(neighbour_hz - 4e6, input_hz, 20_000))
    assert np.mean(abs(got[:, 300:-300]) ** 2) / 4 < 1e-8


@given(
    st.sampled_from([8e6, 10e6, 11_111_117, 25e6]),
    st.lists(st.integers(0, 9000), max_size=5).map(sorted),
)
def test_chunks_do_not_matter(input_hz, cuts):
    samples = np.random.default_rng(1).normal(size=(2, 18_000)).view(complex).astype(np.complex64)
    whole = run(Tuner(2, input_hz, RATE, 1e5), samples)
    parts = run(Tuner(2, input_hz, RATE, 1e5), *np.split(samples, cuts, axis=1))
    np.testing.assert_array_equal(parts, whole)


@pytest.mark.parametrize("input_hz", [RATE, 10e6, 11_111_117])
def test_time_and_phase_run_on_through_a_gap(input_hz):
    samples, tuner = tones([1.1e6], input_hz, 30_000), Tuner(1, input_hz, RATE, 123_456)
    head = tuner.process(samples[:, :7001])
    tail, missing = tuner.skip(10_363)
    after = run(tuner, samples[:, 17_364:])
    start = head.shape[1] + tail.shape[1] + missing
    wanted = tones([1.1e6 - 123_456], RATE, start + after.shape[1])[:, start:]
    assert error_db(after[:, 300:-300], wanted[:, 300:-300]) < -65


def test_nothing_to_do_costs_nothing():
    samples = tones([1e6], RATE, 100)
    assert Tuner(1, 9_142_857, RATE).process(samples) is samples


@pytest.mark.parametrize(
    "input_hz, offset_hz, error, message",
    [
        (2.4e6, 0, NarrowCaptureError, "too narrow a capture: 2.4 MS/s"),
        (1e10, 0, ValueError, "limit is 1024"),
        (10e6, 626e6, ValueError, "outside a capture"),
        (10e6, np.nan, ValueError, "outside a capture"),
        (np.nan, 0, ValueError, "above zero"),
    ],
)
def test_refusals(input_hz, offset_hz, error, message):
    with pytest.raises(error, match=message):
        FrontEnd(1, input_hz, RATE, offset_hz=offset_hz)

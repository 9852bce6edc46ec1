import tracemalloc

import numpy as np
import pytest
from estimation.fading import Rays, decibels, noise, qpsk
from gnuradio.ici.channel import model
from gnuradio.ici.estimation.pilots import PilotEstimator
from hypothesis import given
from hypothesis import strategies as st


class Scene:
    """Staggered pilots and QPSK through an exponential profile, with a prefix of 1/8."""

    def __init__(
        self, size=512, symbols=16, doppler=0.2, snr_db=25, spacing=8, stagger=2, rx=1, tx=1,
        offsets=0.0, delays=range(16), band=1.0,
    ):  # fmt: skip
        rng = np.random.default_rng(0)
        powers = 10 ** (-2 * np.arange(len(delays)) / len(delays))
        rays = Rays(rng, delays, powers / powers.sum(), doppler, rx, tx, offsets)
        occupied = abs(np.fft.fftfreq(size)) <= band / 2
        owner = (np.arange(size) - stagger * np.arange(symbols)[:, None, None]) % spacing
        self.sent = qpsk(rng, (symbols, tx, size)) * occupied
        self.sent *= (owner >= tx) | (owner == np.arange(tx)[:, None])
        self.pilots, self.variances = self.sent * (owner < tx), occupied & (owner >= tx)
        self.clean = rays.receive(self.sent, 9 / 8)
        self.received = self.clean + noise(rng, self.clean.shape, 10 ** (-snr_db / 10))
        self.estimator = PilotEstimator(size, size // 8)

    def from_pilots(self, **options):
        return self.estimator(self.received, self.pilots, self.variances, **options)

    def error_db(self, estimate):
        return decibels(model.apply(estimate.channel, self.sent) - self.clean)


@pytest.mark.parametrize(
    ("settings", "pilots_db", "decided_db"),
    [
        ({}, -18, -35),
        ({"doppler": 0.0}, -37, -44),
        ({"snr_db": 5}, -11, -19),
        ({"rx": 3, "tx": 2}, -14, -31),
        ({"rx": 2, "tx": 2, "doppler": 0.02, "offsets": [0.25, -0.25]}, -12, -29),
        ({"band": 0.8, "delays": np.arange(16) + 0.4, "doppler": 0.05, "snr_db": 40}, -31, -46),
        ({"delays": range(0, 64, 4), "doppler": 0.05, "spacing": 12, "stagger": 3}, -24, -39),
        ({"size": 120, "delays": range(4), "symbols": 100}, -18, -35),
        ({"size": 2048, "band": 0.83}, -22, -37),
    ],
    ids=["fast", "static", "noisy", "mimo", "uplink", "fractional", "aliased", "long", "large"],
)
def test_pilots_and_then_decisions_explain_the_received_signal(settings, pilots_db, decided_db):
    scene = Scene(**settings)
    first = scene.from_pilots()
    assert scene.error_db(first) < pilots_db
    assert (
        scene.error_db(scene.estimator(scene.received, scene.sent, 0, previous=first)) < decided_db
    )


def test_statistics_are_learned():
    scene = Scene(doppler=0.1, tx=2, rx=2, offsets=[0.15, -0.1], spacing=4)
    first = scene.from_pilots()
    assert 10 * np.log10(first.error_var) == pytest.approx(scene.error_db(first), abs=3)
    second = scene.estimator(scene.received, scene.sent, 0, previous=first)
    assert second.dopplers == pytest.approx([0.1, 0.1], abs=0.035)
    assert second.offsets == pytest.approx([0.15, -0.1], abs=0.03)
    assert 10 * np.log10(second.noise_var) == pytest.approx(-25, abs=3)


def test_given_offsets_reach_past_half_the_symbol_rate():
    scene = Scene(doppler=0.02, offsets=0.5, spacing=4)
    scene.estimator = PilotEstimator(512, 64, order=3)
    assert scene.error_db(scene.from_pilots(offsets=[0.5], doppler=0.02)) < -14


@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_scale_a_nan_and_a_dead_antenna_do_no_harm(scale):
    scene = Scene(rx=2)
    scene.received *= scale
    scene.received[3, 0, :40] = np.nan
    scene.received[:, 1] = scene.clean[:, 1] = 0
    channel = scene.from_pilots().channel / scale
    assert decibels(model.apply(channel, scene.sent) - scene.clean) < -20


def test_silence_gives_a_channel_of_zero():
    scene = Scene(size=64, delays=[0])
    estimate = scene.estimator(0 * scene.received, scene.pilots)
    assert not estimate.channel.any() and np.isfinite(estimate.noise_var)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"received": np.ones((4, 1, 32))}, "received must have shape"),
        ({"sent": np.ones((3, 1, 16))}, "sent must have shape"),
        ({"sent": np.zeros((4, 1, 16))}, "no pilot"),
        ({"variances": np.ones(5)}, "variances"),
        ({"variances": -1}, "variances"),
        ({"offsets": [0.1, 0.2]}, "offsets"),
        ({"doppler": np.nan}, "doppler"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"received": np.ones((4, 1, 16)), "sent": np.ones((4, 1, 16))}
    with pytest.raises(ValueError, match=message):
        PilotEstimator(16, 2)(**good | change)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("order", (64, 8, 10**6)), ("prefix_samples", (64, 10**9)), ("carriers", (10**12, 8))],
)
def test_sizes_that_would_exhaust_the_memory_are_refused_at_once(name, arguments):
    with pytest.raises(ValueError, match=f"{name} must be a whole number from"):
        PilotEstimator(*arguments)


def test_the_largest_sizes_take_little_memory():
    sent = np.ones((48, 1, 64))
    estimator = PilotEstimator(64, 256, 16)
    with pytest.raises(ValueError, match="doppler must be at most 2"):
        estimator(sent, sent, doppler=1e6)
    tracemalloc.start()
    estimate = estimator(sent, sent, doppler=2.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(estimate.channel).all() and peak < 2e8


@given(
    size=st.integers(2, 40),
    symbols=st.integers(1, 9),
    antennas=st.tuples(st.integers(1, 3), st.integers(1, 3)),
    order=st.integers(0, 4),
    prefix_share=st.floats(0, 1),
    density=st.floats(0, 1),
)
def test_any_pattern_gives_a_finite_estimate(size, symbols, antennas, order, prefix_share, density):
    rng, (rx, tx) = np.random.default_rng(size), antennas
    sent = qpsk(rng, (symbols, tx, size)) * (rng.random((symbols, 1, size)) < density)
    sent[-1, :, 0] = 1
    received = noise(rng, (symbols, rx, size))
    estimator = PilotEstimator(size, int(prefix_share * size), order)
    with np.errstate(invalid="raise", divide="raise", over="raise"):
        estimate = estimator(received, sent, previous=estimator(received, sent))
    assert estimate.channel.shape == (symbols, order + 1, rx, tx, size)
    assert np.isfinite(estimate.channel).all() and 0 < estimate.noise_var < np.inf

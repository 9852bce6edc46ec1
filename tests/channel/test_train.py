"""The high-speed-train channels against the formulas of TS 36.101, annexes B.3 and B.3A."""

import numpy as np
import pytest
from gnuradio.ici.channel._train import TRACKS, Ride
from gnuradio.ici.channel.emulator import Emulator

RATE_HZ = 1e4


def emulator(name, start_m=0.0, rate_hz=RATE_HZ):
    track = TRACKS[name]
    ride = Ride.along(track, start_m, track.speed_kmh / 3.6 / track.doppler_hz)
    return Emulator(ride, rate_hz, doppler_hz=track.doppler_hz)


def shifts_hz(gains):
    return np.angle(gains[..., 1:] * gains[..., :-1].conj()) * RATE_HZ / (2 * np.pi)


@pytest.mark.parametrize(
    ("name", "spacing", "distance", "speed_kmh", "doppler_hz"),
    [("hst-open", 1000, 50, 350, 1340), ("hst-tunnel", 300, 2, 300, 1150)],
)
def test_one_ray_follows_the_trajectory(name, spacing, distance, speed_kmh, doppler_hz):
    tone = emulator(name).apply(np.ones(int(22 * RATE_HZ)))[0]
    travelled = speed_kmh / 3.6 * (np.arange(len(tone) - 1) + 0.5) / RATE_HZ % (2 * spacing)
    ahead = np.where(travelled <= spacing, spacing / 2 - travelled, travelled - 1.5 * spacing)
    expected = doppler_hz * ahead / np.hypot(distance, ahead)
    np.testing.assert_allclose(shifts_hz(tone), expected, atol=0.5)
    np.testing.assert_allclose(abs(tone), 1, atol=1e-4)


def test_the_four_nearest_masts_give_their_delays_powers_and_shifts():
    air = emulator("hst-sfn", start_m=2300)
    ahead = np.array([-300, 700, -1300, 1700])
    lengths, order = np.hypot(50, ahead), np.argsort(air.delays_samples)
    gains = air.path_gains(0, 2)[0, 0, order]
    delays_us = np.array(air.profile.delays_us)[order]
    np.testing.assert_allclose(delays_us, (lengths - lengths[0]) / 299.8, rtol=1e-3)
    np.testing.assert_allclose(abs(gains[:, 0]) ** 2, lengths**-2 / sum(lengths**-2), rtol=1e-4)
    np.testing.assert_allclose(shifts_hz(gains)[:, 0], 872 * ahead / lengths, atol=0.1)


def test_switching_masts_turns_the_shift_round_midway():
    shifts = shifts_hz(emulator("hst-dps", start_m=349).path_gains(0, 150)[0, 0, 0])
    assert shifts[[0, -1]] == pytest.approx([-1532, 1532], abs=2)


def test_a_change_of_speed_keeps_the_place():
    air = emulator("hst-open")
    air.process(np.ones(1000))
    before = air.path_gains(1000, 1)
    air.doppler_hz = 100
    np.testing.assert_allclose(air.path_gains(1000, 1), before, atol=1e-5)

"""Reception at speed, in channels whose statistics the receiver must learn."""

import numpy as np
import pytest
from dvbt.air import HEADLINE, receive, share, through, transmission
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.channel.profiles import PROFILES, Profile
from gnuradio.ici.receivers.dvbt import DvbtReceiver
from gnuradio.ici.standards.dvbt import _decoder
from gnuradio.ici.standards.dvbt._bound import KnownSymbolsBound
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode

LONG_GUARD = Mode(guard="1/4")
LINE_OF_SIGHT = Profile([0, 0.3, 1, 2], [0, -13, -16, -19], [np.inf, -np.inf, -np.inf, -np.inf])


def two_transmitters(delay_us, level_db):
    delays, powers = np.array(PROFILES["tu6"].delays_us), np.array(PROFILES["tu6"].powers_db)
    return Profile([*delays, *delays + delay_us], [*powers, *powers + level_db])


def rays(delays_us, powers_db, shifts):
    return Profile(delays_us, powers_db, [np.inf] * len(shifts), shifts)


@pytest.mark.parametrize(
    ("profile", "mode", "doppler_hz", "cn_db", "receivers"),
    [
        ("exp4", HEADLINE, 71, 22, 1),
        ("tu6", HEADLINE, 178, 28, 1),
        ("sfn", HEADLINE, 178, 29, 1),
        ("tu6", HEADLINE, 296, 30, 1),
        ("tu6", HEADLINE, 296, 22, 2),
        ("tu6", HEADLINE, 415, 33, 1),
        ("tu6", Mode("2k"), 4 * 296, 31, 1),
        ("tu6", Mode(constellation="16qam"), 593, 30, 1),  # Beyond half the symbol rate.
    ],
    ids=str,
)
def test_packets_and_readings_at_speed(profile, mode, doppler_hz, cn_db, receivers):
    sent, samples = through(profile, mode, doppler_hz=doppler_hz, cn_db=cn_db, receivers=receivers)
    got, status = receive(samples)
    assert share(sent, got) >= 0.99
    assert status.doppler_hz == pytest.approx(doppler_hz, rel=0.15)
    assert status.cn_db == pytest.approx(cn_db, abs=2)
    assert status.mer_db > status.mer_before_db + 1.5
    assert status.gaps == 0


@pytest.mark.parametrize(
    ("profile", "mode", "doppler_hz"),
    [
        pytest.param(LINE_OF_SIGHT, HEADLINE, 296, id="line of sight"),
        pytest.param("ra6", HEADLINE, 296, id="close paths that fade as if slipping"),
        pytest.param(rays([0, 10], [0, -3], [1, -1]), HEADLINE, 296, id="between two masts"),
        pytest.param(
            rays([0, 1, 2, 4], [0, -2, -6, -9], [1, 0.8, 0.3, -0.5]), HEADLINE, 296, id="lopsided"
        ),
        pytest.param(
            rays([0, 0.01], [0, 0], [1, -1]), HEADLINE, 296, id="two rays that beat to nothing"
        ),
        pytest.param(two_transmitters(21, 10), HEADLINE, 296, id="echo before the main path"),
        pytest.param(two_transmitters(200, -3), LONG_GUARD, 178, id="echo late in the guard"),
        pytest.param(
            two_transmitters(74.67, -3), LONG_GUARD, 178, id="echo on the main path's alias"
        ),
        pytest.param(
            rays([0, 215], [0, 6], [0, 0]), LONG_GUARD, 0, id="strong echo at the guard's end"
        ),
        pytest.param("exp4", Mode("2k", "1/4"), 71, id="more echoes than one symbol's pilots"),
    ],
)
def test_other_channels(profile, mode, doppler_hz):
    sent, samples = through(profile, mode, doppler_hz=doppler_hz, cn_db=31)
    got, status = receive(samples)
    assert share(sent, got) >= 0.98
    assert status.gaps == 0


@pytest.mark.parametrize(
    ("profile", "before_hz", "after_hz"),
    [
        pytest.param(LINE_OF_SIGHT, 296, -296, id="passing a mast"),
        pytest.param("tu6", 0, 296, id="setting off"),
    ],
)
def test_a_sudden_change_costs_under_10_ms(profile, before_hz, after_hz):
    sent, clean = transmission()
    air = Emulator(profile, doppler_hz=before_hz, cn_db=32)
    first = air.process(clean[:2_000_000])
    air.doppler_hz = after_hz
    samples = np.concatenate([first, air.process(clean[2_000_000:]), air.flush()], axis=1)
    assert share(sent, receive(samples)[0]) >= 1 - 0.01 * SAMPLE_RATE_HZ / len(clean)


def test_each_step_up_in_cancellation_delivers_more():
    sent, samples = through("tu6", seconds=0.2, doppler_hz=160, cn_db=28)
    off, dfe, auto = (
        share(sent, receive(samples, DvbtReceiver(ici=i))[0]) for i in ("off", "dfe", "auto")
    )
    assert off + 0.2 < dfe < auto


def test_the_bound_beats_the_receiver():
    sent, samples = through("tu6", seconds=0.2, doppler_hz=415, cn_db=19)
    bound = KnownSymbolsBound(transmission(seconds=0.2)[1], HEADLINE)
    assert share(sent, receive(samples)[0]) + 0.05 < share(sent, receive(samples, bound)[0])


def test_two_antennas_have_no_error_floor_in_strong_ici():
    # Their leftover interference is alike, which makes the first pass's LLRs look too good.
    sent, samples = through("tu6", doppler_hz=500, cn_db=38, receivers=2)
    assert share(sent, receive(samples)[0]) > 0.999


def test_a_slow_channel_takes_one_pass():
    assert receive(through("tu6", seconds=0.2, doppler_hz=5, cn_db=30)[1])[1].effort < 1.1


def test_at_500_kmh_most_symbols_need_one_pass():
    sent, samples = through("tu6", doppler_hz=296, cn_db=30)
    receiver = DvbtReceiver()
    receiver.max_passes = 1
    assert share(sent, receive(samples, receiver)[0]) > 0.85


def test_long_echoes_are_left_to_the_local_detector():
    sent, samples = through(two_transmitters(200, -3), LONG_GUARD, doppler_hz=140, cn_db=31)
    receiver = DvbtReceiver()
    receiver.max_passes = 1
    assert share(sent, receive(samples, receiver)[0]) > 0.6


@pytest.mark.parametrize("level", [0, 10, np.nan])
def test_a_dead_antenna_does_no_harm(level):
    sent, samples = through("tu6", seconds=0.2, doppler_hz=296, cn_db=30)
    noise = (
        np.random.default_rng(1).standard_normal(2 * samples.size, np.float32).view(np.complex64)
    )
    alone = share(sent, receive(samples)[0])
    assert share(sent, receive(np.vstack([level * noise, samples]))[0]) >= alone - 0.005


def test_a_hopeless_signal_takes_one_pass():
    status = receive(through("tu6", seconds=0.2, doppler_hz=71, cn_db=8)[1])[1]
    assert status.lock == "tps" and status.effort < 1.1


def test_giving_up_on_faded_symbols_costs_hardly_a_packet(monkeypatch):
    channels = [through("tu6", seconds=0.2, doppler_hz=71, cn_db=16, seed=n) for n in range(4)]

    def share_and_effort():
        runs = [(sent, *receive(samples)) for sent, samples in channels]
        return np.mean([(share(sent, got), status.effort) for sent, got, status in runs], axis=0)

    got, effort = share_and_effort()
    monkeypatch.setattr(_decoder, "_USEFUL_MARGIN", -np.inf)
    stubborn_got, stubborn_effort = share_and_effort()
    assert effort < stubborn_effort
    # Even the rounding in the transmitter's FFT moves a channel's share by 0.002, either way.
    assert got == pytest.approx(stubborn_got, abs=0.006)
    assert got > 0.1

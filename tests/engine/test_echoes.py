"""Every receiver beside echoes that lie past the guard, hide behind an alias, or come and go.

DVB-T runs in 2K, whose times are a quarter of 8K's and whose Doppler is four times as high.
"""

import numpy as np
import pytest
from dvbt.air import receive, share, through, transmission
from dvbt2 import frames
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.channel.profiles import PROFILES, Profile, two_transmitters
from gnuradio.ici.receivers.dvbt import DvbtReceiver
from gnuradio.ici.receivers.dvbt2 import Dvbt2Receiver
from gnuradio.ici.receivers.pattern import PatternReceiver, join
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode
from signals import db, noise
from sync.grids import QPSK, hear, scattered, send

SECONDS = 0.1
STILL, CITY = PROFILES["awgn"], PROFILES["tu6"].with_delay_spread(0.27)
ALIAS_US = 224 / 12


def masts(paths, delay_us, level_db):
    return two_transmitters(paths, abs(delay_us), np.sign(delay_us) * level_db)


@pytest.mark.parametrize(
    ("guard", "delay_us", "level_db"),
    [
        ("1/32", 10, -10),
        ("1/8", -65, -15),
        ("1/32", 100, -18),
        ("1/32", ALIAS_US, -10),  # Only the continual pilots tell it from the main path.
        ("1/32", 4 * ALIAS_US, -14),  # Only TPS does.
    ],
)
def test_a_still_echo_is_decoded_and_named_and_is_neither_doppler_nor_noise(
    guard, delay_us, level_db
):
    mode = Mode("2k", guard)
    sent, samples = through(masts(STILL, delay_us, level_db), mode, SECONDS, cn_db=30)
    got, status = receive(samples)
    assert share(sent, got) > 0.98
    (echo,) = status.echoes
    assert echo.delay_us == pytest.approx(delay_us, abs=0.3)
    assert echo.level_db == pytest.approx(level_db, abs=1.5)
    guard_us = 1e6 * (mode.symbol_samples - mode.fft_size) / SAMPLE_RATE_HZ
    assert echo.past_guard_us == pytest.approx(abs(delay_us) - guard_us, abs=0.3)
    assert status.doppler_hz < 60 and status.cn_db == pytest.approx(30, abs=1.5)


def test_an_echos_ripple_does_not_hide_the_continual_pilots():
    sent, clean = transmission(Mode("2k"), SECONDS)
    assert share(sent, receive(clean + 0.3 * np.roll(clean, 90))[0]) > 0.98


def test_a_strong_far_mast_needs_its_interference_cancelled():
    air = {"doppler_hz": 4 * 71, "cn_db": 30}
    sent, samples = through(masts(CITY, 15, -3), Mode("2k"), SECONDS, **air)
    assert share(sent, receive(samples)[0]) > 0.97
    one_pass = DvbtReceiver()
    one_pass.max_passes = 1
    assert share(sent, receive(samples, one_pass)[0]) < 0.4


def test_an_equal_mast_behind_an_alias_is_found_at_speed():
    air = {"doppler_hz": 178, "cn_db": 29, "seed": 4}
    sent, samples = through(masts(PROFILES["tu6"], 149.3, 0), Mode(guard="1/4"), 0.25, **air)
    got, status = receive(samples)
    assert share(sent, got) > 0.985
    assert [round(abs(echo.delay_us) / 5) for echo in status.echoes] == [30]


def test_a_mast_that_comes_early_moves_the_window_at_once_and_is_forgotten_when_it_goes():
    sent, clean = transmission(Mode("2k", "1/4"), 0.25)
    late, early = (
        Emulator(CITY, doppler_hz=400, seed=seed).apply(clean)[0, : len(clean)] for seed in (1, 2)
    )
    there = np.interp(np.arange(len(clean)), [5e5, 5.2e5, 8e5, 8.2e5], [0, 1, 1, 0])
    samples = late + there * np.roll(early, -343) + 0.02 * noise(len(clean))
    receiver, first, echoes = DvbtReceiver(), [], []
    for piece in np.array_split(samples, 23):
        first.append(receiver.process(piece))
        echoes += receiver.status.echoes
    got = np.vstack([*first, receiver.flush()])
    assert share(sent, got) > 0.99
    assert echoes and all(abs(abs(echo.delay_us) - 37.5) < 1.5 for echo in echoes)
    assert receiver.status.echoes == ()
    np.testing.assert_array_equal(got, receive(samples)[0])


def test_the_symbols_in_which_a_mast_rises_and_falls_are_decoded():
    sent, clean = transmission(Mode(guard="1/4"), 0.25)
    first, second = (
        Emulator("tu6", doppler_hz=178, seed=seed).apply(clean)[0, : len(clean)] for seed in (1, 2)
    )
    gains_db = np.interp(np.arange(len(clean)), [7e5, 7.45e5, 15e5, 15.45e5], [-60, 0, 0, -60])
    samples = first + 10 ** (gains_db / 20) * np.roll(second, -1371) + 0.025 * noise(len(clean))
    assert share(sent, receive(samples)[0]) > 0.995


def test_echoes_all_across_a_long_guard_are_told_from_their_aliases():
    delays_us = [0, 13, 41, 75.9, 98, 122, 160, 187, 214]
    air = {"doppler_hz": 178, "cn_db": 29}
    sent, samples = through(Profile(delays_us, [0] + [-6] * 8), Mode(guard="1/4"), 0.25, **air)
    got, status = receive(samples)
    assert share(sent, got) > 0.985
    np.testing.assert_allclose([echo.delay_us for echo in status.echoes], delays_us[1:], atol=0.5)


@pytest.mark.parametrize("delay_us", [90, -90])
def test_dvbt2_cancels_it_too(delay_us):
    settings = {"fft": "8k", "guard": "1/32", "pilot_pattern": 7, "data_symbols": 30}
    _, sent, clean = frames.broadcast(3, **settings)
    samples = Emulator(masts(STILL, delay_us, -5), cn_db=32).apply(np.pad(clean, 3000))
    receiver, one_pass = Dvbt2Receiver(), Dvbt2Receiver()
    one_pass.max_passes = 1
    assert frames.share(sent, frames.receive(receiver, samples)) > 0.98
    assert frames.share(sent, frames.receive(one_pass, samples)) == 0
    (echo,) = receiver.status.echoes
    assert (echo.delay_us, echo.past_guard_us) == pytest.approx((delay_us, 62), abs=0.5)


@pytest.mark.parametrize("paths", [{0: 0.9, 60: 0.45}, {0: 0.4, 90: 0.9}])
def test_a_users_grid_cancels_it_too(paths):
    pattern = scattered(512, 16, 3, lambda row: slice(row, None, 3))
    sent, samples, starts = send(pattern, 80)
    receiver = PatternReceiver(pattern, QPSK, sample_rate_hz=1e6)
    cells = join(
        [receiver.process(hear(samples, 512, paths, snr_db=30, lead=300)), receiver.flush()]
    )
    symbols = abs(cells.start_samples[:, None] - 300 - starts).argmin(axis=1)
    errors = (cells.symbols[:, 0] - sent[symbols, 0])[pattern.data[cells.rows]]
    assert db(np.mean(abs(errors) ** 2)) < -23  # Its interference alone is at -15 dB.
    (echo,) = receiver.status.echoes
    assert echo.past_guard_us == pytest.approx(max(paths) - 16, abs=1)

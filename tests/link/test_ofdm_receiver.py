"""The OFDM link through the emulator."""

import numpy as np
import pytest
from gnuradio.ici import equalizers
from gnuradio.ici.receivers.ofdm import OfdmReceiver
from gnuradio.ici.waveforms.ofdm import OfdmGrid
from link.air import RATE_HZ, fade, receive, transmit


@pytest.mark.parametrize(
    "streams, antennas, doppler, offsets",
    [(1, 1, 0.2, 0), (2, 3, 0.2, 0), (2, 3, 0, [-0.25, 0.25]), (2, 3, 0.2, [-0.25, 0.25])],
)
def test_every_frame_arrives_at_speed(streams, antennas, doppler, offsets):
    grid = OfdmGrid(streams=streams)
    payloads, samples = transmit(grid, 12)
    heard = fade(samples, 512, antennas, doppler, offsets)
    assert receive(OfdmReceiver(grid, antennas=antennas), heard) == payloads


def test_one_tap_fails_where_cancellation_does_not():
    grid = OfdmGrid()
    payloads, samples = transmit(grid, 6, "16qam", "2/3")
    heard = fade(samples, 512, doppler=0.25)
    receiver = OfdmReceiver(grid, "16qam", "2/3", ici="off")
    assert receive(receiver, heard) == []
    assert (receiver.status.best_lock, receiver.status.lost_frames) == ("preamble", 6)
    receiver.ici = "auto"
    assert receive(receiver, heard) == payloads


@pytest.mark.parametrize(
    "frame, constellation, code_rate, antennas, cn_db",
    [
        ({"fft_size": 64, "prefix_samples": 16}, "qpsk", "1/2", 2, 12),
        ({"fft_size": 64, "streams": 4}, "qpsk", "1/2", 6, 20),
        ({"fft_size": 256, "streams": 4, "symbols": 8}, "16qam", "3/4", 6, 30),
        ({"fft_size": 360, "streams": 3, "active_carriers": 200}, "qpsk", "7/8", 4, 25),
        ({"fft_size": 512}, "qpsk", "1/2", 2, 4),
        ({"fft_size": 2048, "prefix_samples": 64, "symbols": 4}, "64qam", "5/6", 2, 32),
        ({"fft_size": 8192, "symbols": 4}, "64qam", "2/3", 1, 30),
    ],
)
def test_configurations(frame, constellation, code_rate, antennas, cn_db):
    grid = OfdmGrid(**frame)
    payloads, samples = transmit(grid, 3, constellation, code_rate)
    assert np.mean(abs(samples[:, : -grid.tail_samples]) ** 2) == pytest.approx(1, abs=0.05)
    heard = fade(samples, grid.fft_size, antennas, 0.05, -2.6, taps=5, cn_db=cn_db, clock_ppm=20)
    assert receive(OfdmReceiver(grid, constellation, code_rate, antennas), heard) == payloads


@pytest.mark.parametrize("pilot_spacing, delay", [(8, 55), (16, 50)])
def test_an_equal_echo_late_in_the_prefix(pilot_spacing, delay):
    grid = OfdmGrid(pilot_spacing=pilot_spacing)
    payloads, samples = transmit(grid, 3)
    heard = fade(samples + 1j * np.roll(samples, delay), 512, doppler=0.02, taps=3)
    assert receive(OfdmReceiver(grid), heard) == payloads


def test_a_weak_user_far_from_the_strong_ones_carrier():
    grid = OfdmGrid(streams=2)
    payloads, samples = transmit(grid, 3, "qpsk")
    heard = fade(samples * [[1], [0.3]], 512, 3, 0.02, [-0.25, 0.25], cn_db=30)
    assert receive(OfdmReceiver(grid, "qpsk", antennas=3), heard) == payloads


def test_a_frame_whose_preamble_is_gone_is_still_decoded():
    grid = OfdmGrid(128)
    payloads, samples = transmit(grid, 4)
    samples[:, 2 * grid.frame_samples :][:, : grid.symbol_samples] = 0
    assert receive(OfdmReceiver(grid), fade(samples, 128, taps=3, cn_db=35)) == payloads


def test_the_last_frame_needs_no_flush():
    grid = OfdmGrid(128)
    payloads, samples = transmit(grid, 1)
    for lead in range(0, grid.frame_samples, 300):
        assert OfdmReceiver(grid).process(np.pad(samples[0], (lead, 0))) == payloads


@pytest.mark.parametrize("mirror", [False, True])
def test_status_matches_the_channel(mirror):
    grid, spacing_hz = OfdmGrid(streams=2), RATE_HZ / 512
    heard = fade(transmit(grid, 2)[1], 512, 3, 0.1, [2.1, 2.4])
    receiver = OfdmReceiver(grid, antennas=3, sample_rate_hz=RATE_HZ)
    receiver.process(heard.conj() if mirror else heard)
    status = receiver.status
    assert status.cn_db == pytest.approx(25, abs=1.5)
    assert status.doppler_hz == pytest.approx(0.1 * spacing_hz, rel=0.35)
    assert status.delay_spread_us == pytest.approx(3.1, abs=1)
    wanted = np.array([2.1, 2.4]) * (-1 if mirror else 1)
    assert np.array(status.stream_offsets_hz) / spacing_hz == pytest.approx(wanted, abs=0.05)
    assert status.mer_db > status.mer_before_db + 3


def test_a_users_own_equalizer_is_used():
    calls = []

    def mine(received, channel, noise_var):
        calls.append(received.shape)
        return equalizers.create("one-tap")(received, channel, noise_var)

    grid = OfdmGrid(128)
    payloads, samples = transmit(grid, 2)
    assert OfdmReceiver(grid, ici=mine).process(samples) == payloads
    assert calls == [(16, 1, 128)] * 2

"""The receiver on gr-dtv's signals. benchmarks/dvbt2_modes.py tries every mode."""

import numpy as np
import pytest
from dvbt2.frames import SMALL, broadcast, receive, share
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.receivers.dvbt2 import Dvbt2Receiver
from signals import noise

MODES = [
    {"fft": "1k", "guard": "1/16", "pilot_pattern": 5, "l1_constellation": "bpsk", "short": True},
    {"fft": "4k", "guard": "1/32", "pilot_pattern": 7, "l1_scrambled": True, "rotated": False},
    {"fft": "8k", "guard": "19/256", "pilot_pattern": 8, "l1_constellation": "16qam"},
    {"fft": "16k", "guard": "19/128", "tone_reservation": True, "high_efficiency": False},
]


@pytest.mark.parametrize("settings", MODES, ids=lambda settings: settings["fft"])
def test_every_packet_of_a_clean_signal_comes_out(settings):
    mode, sent, samples = broadcast(3, **settings, data_symbols=17)
    receiver = Dvbt2Receiver()
    got = receive(receiver, 1e-4 * (samples + 0.01 * noise(len(samples))))
    assert sent.tobytes() in got.tobytes()
    status = receiver.status
    assert (status.lock, status.gaps, status.flagged_packets) == ("packets", 0, 0)
    assert vars(status.mode).items() <= vars(mode).items()


def test_32k_at_200_kmh_needs_cancellation():
    mode, sent, clean = broadcast(2, data_symbols=19)
    settings = {"carrier_offset_hz": 50e3, "clock_ppm": 30, "seed": 3}
    samples = Emulator("tu6", doppler_hz=118, cn_db=32, **settings).apply(clean).conj()
    samples = np.pad(samples, ((0, 0), (0, 200)))
    receiver = Dvbt2Receiver()
    assert share(sent[len(sent) // 2 + 1 :], receive(receiver, samples)) > 0.9
    status = receiver.status
    assert status.inverted and status.doppler_hz == pytest.approx(118, rel=0.25)
    assert status.clock_ppm == pytest.approx(30, abs=2)
    assert share(sent, receive(Dvbt2Receiver(ici="off"), samples[:, : mode.frame_samples])) == 0


def test_the_output_does_not_depend_on_how_two_antennas_input_is_cut():
    _, sent, clean = broadcast(6, **SMALL, data_symbols=30)
    samples = Emulator("tu6", doppler_hz=500, cn_db=10, receivers=2, seed=1).apply(clean[5000:])
    whole = receive(Dvbt2Receiver(2), samples)
    assert share(sent[len(sent) // 6 + 1 :], whole) > 0.97
    receiver = Dvbt2Receiver(2)
    parts = [receiver.process(part) for part in np.array_split(samples, 37, axis=1)]
    assert np.array_equal(whole, np.vstack([*parts, receiver.flush()]))


@pytest.mark.parametrize("missing", [777, 2 * 2304, 40_000])
def test_it_locks_again_at_the_frame_after_a_gap(missing):
    mode, sent, clean = broadcast(6, **SMALL, data_symbols=30)
    at = int(2.4 * mode.frame_samples)
    samples = np.delete(clean + 0.03 * noise(len(clean)), np.s_[at : at + missing])
    receiver = Dvbt2Receiver()
    got = receive(receiver, samples)
    per_frame = mode.packets_per_frame
    assert share(sent[: int(2 * per_frame) - 1], got) == 1
    assert share(sent[int(3 * per_frame) + 1 :], got) == 1
    assert receiver.status.gaps == 1
    unflagged = got[(got[:, 1] < 0x80) & (got[:, 2] != 0xFF)]
    assert share(unflagged, sent) == 1


def test_the_time_interleaver_bridges_a_fade_over_p1_and_l1():
    mode, sent, clean = broadcast(6, **SMALL, data_symbols=30)
    samples = 0.03 * noise(len(clean))
    heard = np.abs(np.arange(len(clean)) / mode.frame_samples - 3.05) > 0.15
    samples[heard] += clean[heard]
    receiver = Dvbt2Receiver()
    assert sent.tobytes() in receive(receiver, samples).tobytes()
    assert receiver.status.gaps == 0


def test_it_follows_a_change_of_mode():
    _, first, before = broadcast(6, **SMALL, data_symbols=30)
    _, second, after = broadcast(3, **{**SMALL, "constellation": "64qam"}, data_symbols=30)
    receiver = Dvbt2Receiver()
    got = receive(receiver, np.concatenate([before, after]))
    assert got.tobytes().startswith(first.tobytes()) and got.tobytes().count(second.tobytes()) == 2
    assert receiver.status.mode.constellation == "64qam"


def test_a_signal_too_weak_to_follow_is_tried_once_a_frame():
    clean = broadcast(6, **SMALL, data_symbols=30)[2]
    receiver = Dvbt2Receiver()
    assert not len(receive(receiver, clean + 1.25 * noise(len(clean))))
    assert 0 < receiver.status.p1_symbols <= 6 and receiver.status.refusal is None


def test_noise_gives_nothing():
    receiver = Dvbt2Receiver()
    assert not len(receive(receiver, noise(500_000)))
    assert (receiver.status.best_lock, receiver.status.samples) == ("searching", 500_000)


@pytest.mark.parametrize("plp", [-1, 256, "1", 1.5])
def test_a_wrong_plp_is_refused(plp):
    with pytest.raises(ValueError, match="plp must be"):
        Dvbt2Receiver(plp=plp)


def test_a_hopeless_signal_is_not_worked_on():
    _, _, samples = broadcast(2, **{**SMALL, "constellation": "256qam"}, data_symbols=60)
    receiver = Dvbt2Receiver()
    receiver.process(Emulator("tu6", doppler_hz=100, cn_db=10).apply(samples))
    assert receiver.status.lock == "l1" and receiver.status.effort < 2.1

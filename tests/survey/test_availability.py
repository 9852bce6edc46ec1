"""Availability, outages and level, against what is cut into gr-dtv's signals."""

from pathlib import Path

import numpy as np
import pytest
from dvbt2.frames import SMALL
from dvbt2.frames import broadcast as t2_broadcast
from gnuradio.ici.recordings import RecordingWriter
from gnuradio.ici.survey._level import LevelMeter
from gnuradio.ici.survey._seconds import ErroredSeconds
from gnuradio.ici.survey._tally import Tally, as_sums
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ
from receiving import MODE, broadcast, intact_numbers
from signals import noise
from survey.drives import rx

NOISE = np.float32(0.1 * np.sqrt(10**-2.6 * MODE.fft_size / MODE.carriers / 2))  # As broadcast's.


def during(start_s, duration_s):
    return slice(int(start_s * SAMPLE_RATE_HZ), int((start_s + duration_s) * SAMPLE_RATE_HZ))


def spoiled(gain, extra_noise, start_s, duration_s):
    samples, span = broadcast()[1].copy(), during(start_s, duration_s)
    added = NOISE * np.sqrt(1 - gain**2 + extra_noise**2)
    samples[span] = gain * samples[span] + added * noise(len(samples[span]))
    return samples


def test_a_clean_signal_is_available_from_its_first_row():
    samples = broadcast()[1]
    rows, stats = rx(samples, "--level-offset=-40dBm")
    assert (stats["availability"], stats["outages"], stats["errored_seconds"]) == (1, [], 0)
    assert stats["expected_packets"] == stats["packets"] and stats["missing_packets"] == 0
    assert all((row["lock"], row["availability"]) == ("packets", "1.0") for row in rows)
    assert int(rows[0]["packets"]) == pytest.approx(int(rows[1]["packets"]), abs=3)
    level_dbfs = 10 * np.log10(np.mean(abs(samples) ** 2))
    assert stats["level_dbfs"] == pytest.approx(level_dbfs, abs=0.2)
    assert stats["level_dbm"] == pytest.approx(level_dbfs - 40, abs=0.2)
    assert stats["margin_db"] == pytest.approx(26 - 11.1, abs=1)


@pytest.mark.parametrize(
    ("gain", "extra_noise", "start_s", "duration_s", "cause"),
    [
        (0, 0, 0.19, 0.21, "no signal"),
        (0, 0, 0.0, 0.15, "no signal"),
        (0.1, 0, 0.23, 0.12, "too weak"),
        (1, 25, 0.31, 0.04, "interference"),
    ],
)
def test_an_outage_is_found_with_its_cause(gain, extra_noise, start_s, duration_s, cause):
    rows, stats = rx(spoiled(gain, extra_noise, start_s, duration_s), "-o", "out.ts")
    (outage,) = stats["outages"]
    assert outage["start_s"] == pytest.approx(start_s, abs=0.01)
    assert outage["duration_s"] == pytest.approx(duration_s, abs=0.015)
    assert outage["cause"] == cause
    share = len(intact_numbers(Path("out.ts").read_bytes())) / len(broadcast()[0])
    assert stats["availability"] == pytest.approx(share, abs=0.01)
    for name in ("expected_packets", "missing_packets", "packets", "flagged_packets"):
        assert sum(int(row[name]) for row in rows) == stats[name]
    assert all(row["level_dbfs"] for row in rows)


def test_a_marked_gap_and_a_lost_end_are_outages():
    samples, gap = spoiled(0, 0, 0.42, 1), during(0.2, 0.05)
    with RecordingWriter("in.sigmf-meta", sample_rate_hz=SAMPLE_RATE_HZ) as writer:
        writer._gaps = [(gap.start, gap.stop - gap.start)]
        writer.write(np.delete(samples, gap))
    _, stats = rx(np.delete(samples, gap), name="in.sigmf-data")
    assert [outage["cause"] for outage in stats["outages"]] == ["samples lost", "no signal"]
    assert [outage["start_s"] for outage in stats["outages"]] == pytest.approx(
        [0.2, 0.42], abs=0.01
    )


def test_times_count_from_the_recordings_start_after_skipping():
    rows, stats = rx(spoiled(0, 0, 0.4, 0.05), "--start=0.15")
    assert [row["time_s"] for row in rows[:2]] == ["0.15", "0.25"]
    assert [outage["start_s"] for outage in stats["outages"]] == pytest.approx([0.4], abs=0.01)


def test_noise_alone_is_one_outage_with_a_level():
    rows, stats = rx(noise(1_000_000) / 100, "--waveform=dvbt")
    assert (stats["availability"], stats["expected_packets"]) == (0, None)
    assert [outage["cause"] for outage in stats["outages"]] == ["no signal"]
    in_channel_db = 10 * np.log10(2e-4 * 8e6 / SAMPLE_RATE_HZ)
    assert float(rows[0]["level_dbfs"]) == pytest.approx(in_channel_db, abs=0.2)


def test_dvbt2_is_right_to_a_frame():
    mode, _, clean = t2_broadcast(30, **SMALL, data_symbols=60)
    clean = clean[40_000 : 29 * mode.frame_samples + 90_000] / np.std(clean)
    gain, frame_s = np.ones(len(clean), np.float32), mode.frame_samples / SAMPLE_RATE_HZ
    gain[during(0.2, 0.1)] = 0
    _, stats = rx((gain * clean + 0.03 * noise(len(clean))).astype(np.complex64))
    (outage,) = stats["outages"]
    assert outage["start_s"] == pytest.approx(0.2, abs=frame_s)
    assert outage["start_s"] + outage["duration_s"] == pytest.approx(0.3, abs=frame_s)
    assert outage["cause"] == "no signal"
    assert stats["expected_packets"] == pytest.approx(28 * mode.packets_per_frame, rel=0.01)


def test_the_level_is_the_channels_however_the_input_is_cut():
    tones = np.exp(2j * np.pi * np.outer([0.1, -0.3], np.arange(60_000))).astype(np.complex64)
    samples = np.stack([0.01 * tones[0], 0.1 * tones[0] + 10 * tones[1]])
    results = []
    for size in (60_000, 333):
        meter = LevelMeter(1e6)
        for first in range(0, 60_000, size):
            meter.take(first, samples[:, first : first + size])
        results.append(meter.measure(60_000, centre=0.1, width=0.2)[1])
    assert np.array_equal(*results) and results[0] == pytest.approx([0.01] * 6, rel=0.01)


@pytest.mark.parametrize(
    ("length_s", "errored", "esr5"),
    [
        (60, [3, 25, 39], 2 / 3),
        (10, [3], None),
        (10, [3, 4], 0),
        (45, [41], 1),
        (100, range(19, 61), 0.6),
    ],
)
def test_esr5_allows_one_errored_second_in_twenty(length_s, errored, esr5):
    seconds = ErroredSeconds(origin_s=0.0)
    for number in range(10 * length_s):
        row = Tally(number / 10, (number + 1) / 10)
        row.counts.update(packets=9, flagged_packets=number // 10 in errored and number % 5 == 4)
        seconds.add(row)
    figures = seconds.figures()
    assert figures["errored_seconds"] == len(errored)
    assert figures["errored_second_ratio"] == pytest.approx(len(errored) / length_s, abs=1e-6)
    assert figures["esr5"] == pytest.approx(esr5)


def test_decibels_are_averaged_as_powers():
    tally = Tally()
    for level_db in (10.0, 30.0, float("nan"), None):
        tally.sums += as_sums((level_db, None, level_db))
    assert tally.mean("cn_db") == pytest.approx(27.03, abs=0.01)
    assert tally.mean("mer_db") == pytest.approx(12.97, abs=0.01)

"""What `gr-ici tx` does to a transport stream: finding its packets, and keeping its pace."""

import subprocess

import numpy as np
import pytest
from gnuradio.ici.cli._padding import Padder
from gnuradio.ici.cli._transport_stream import PacketFinder
from hypothesis import given
from hypothesis import strategies as st
from receiving import numbered

PACKETS = np.random.default_rng(0).integers(0x48, 256, (20, 188), np.uint8)
PACKETS[:, 0] = 0x47
PACKETS_PER_S = 10_000.3
PCR_PERIOD_S = 2**33 / 90e3


def framed(packets, size, stamp=(1, 2, 3, 4)):
    extra = np.tile(np.uint8(stamp if size == 192 else [9] * (size - 188)), (len(packets), 1))
    return np.hstack([extra, packets] if size == 192 else [packets, extra]).tobytes()


@given(
    size=st.sampled_from([188, 192, 204]),
    stamp=st.sampled_from([(1, 2, 3, 4), (0x47, 2, 3, 4), (1, 0x47, 3, 4)]),
    junk=st.tuples(*[st.integers(0, 1500)] * 2, st.integers(0, 187)),
    cuts=st.lists(st.integers(0, 8000), max_size=6),
)
def test_packets_are_found_among_junk_in_any_chunks(size, stamp, junk, cuts):
    # A stamp that looks like a sync byte is told from one only where a run of packets begins.
    junk = junk if 0x47 not in stamp else (junk[0], 0, junk[2])
    before, between, after = map(bytes, junk)
    data = before + framed(PACKETS[:9], size, stamp) + between + framed(PACKETS[9:], size, stamp)
    chunks = [bytes(part) for part in np.split(np.frombuffer(data + after, np.uint8), sorted(cuts))]
    finder = PacketFinder()
    np.testing.assert_array_equal(np.concatenate(list(finder.find(chunks))), PACKETS)
    assert (finder.packets, finder.packet_bytes, finder.skipped_bytes) == (20, size, sum(junk))


@pytest.mark.parametrize("size", [188, 192, 204])
@pytest.mark.parametrize("count", [1, 4, 5, 6])
def test_a_few_packets_are_a_stream(size, count):
    found = list(PacketFinder().find([framed(PACKETS[:count], size)]))
    np.testing.assert_array_equal(np.concatenate(found), PACKETS[:count])


def stream(times_s, counts, pid=0x100):
    """A PCR for each time, and after each so many packets in all."""
    counts = np.broadcast_to(counts, len(times_s))
    packets = numbered(0, counts.sum())
    for row, time_s in zip(np.cumsum(counts) - counts, times_s, strict=True):
        base, extension = divmod(round(time_s % PCR_PERIOD_S * 27e6), 300)
        field = (base << 15 | 0x7E00 | extension).to_bytes(6, "big")
        packets[row, 1:12] = [pid >> 8, pid & 255, 0x30, 7, 0x10, *field]
    return packets


def pcrs(packets):
    """Their rows and their times."""
    rows = np.flatnonzero(
        (packets[:, 3] & 0x20 > 0) & (packets[:, 4] > 6) & (packets[:, 5] & 16 > 0)
    )
    bits = np.unpackbits(packets[rows, 6:12], axis=1)
    base, extension = (
        bits[:, :33] @ 2 ** np.arange(33)[::-1],
        bits[:, 39:] @ 2 ** np.arange(9)[::-1],
    )
    return rows, base / 90e3 + extension / 27e6


def without_nulls(packets):
    return packets[(packets[:, 1] & 0x1F != 0x1F) | (packets[:, 2] != 0xFF)]


def pad(packets, padder=None, cuts=()):
    padder = padder or Padder(PACKETS_PER_S)
    parts = [out for part in np.split(packets, sorted(cuts)) for out in padder.process(part)]
    return np.concatenate([*parts, padder.flush()])


def timing_errors_s(packets, packets_per_s=PACKETS_PER_S):
    rows, times_s = pcrs(packets)
    return (rows - rows[0]) / packets_per_s - (times_s - times_s[0]) % PCR_PERIOD_S


@given(
    start_s=st.sampled_from([0, 7.7, PCR_PERIOD_S - 0.1]),
    counts=st.lists(st.integers(1, 390), min_size=2, max_size=12),
    cuts=st.lists(st.integers(0, 2000), max_size=4),
)
def test_each_pcr_is_sent_at_its_time_and_no_packet_changes(start_s, counts, cuts):
    packets = stream(start_s + 0.04 * np.arange(len(counts)), counts)
    sent = pad(packets, cuts=cuts)
    np.testing.assert_array_equal(without_nulls(sent), packets)
    np.testing.assert_array_equal(sent, pad(packets))
    assert abs(timing_errors_s(sent)).max() <= 0.501 / PACKETS_PER_S


def test_the_packets_between_pcrs_are_spread_evenly():
    sent = pad(stream([0, 0.04, 0.08], 40))
    assert set(np.diff(np.flatnonzero(sent[:, 1] != 0x1F))) <= {10, 11}


def test_restamped_pcrs_meet_the_standards_500_ns():
    packets = stream(0.0371 * np.arange(20), 50)
    assert abs(timing_errors_s(pad(packets))).max() > 1e-5
    assert abs(timing_errors_s(pad(packets, Padder(PACKETS_PER_S, restamp=True)))).max() < 500e-9


@pytest.mark.parametrize(("jump_s", "flagged"), [(-0.2, False), (3600, False), (3, True)])
def test_a_jump_of_the_clock_takes_no_time(jump_s, flagged):
    packets = stream(100 + 0.04 * np.arange(10) + jump_s * (np.arange(10) >= 5), 20)
    packets[100, 5] |= 0x80 * flagged
    np.testing.assert_allclose(np.diff(pcrs(pad(packets))[0]), 400, atol=1)


def test_another_programme_sets_the_pace_once_the_first_has_ended():
    first, second = (stream(0.04 * np.arange(count), 5, pid) for count, pid in ((9, 32), (99, 33)))
    rows, _ = pcrs(pad(np.vstack([first, second])))
    np.testing.assert_allclose(np.diff(rows[-70:]), 400, atol=1)


def test_a_burst_is_caught_up_and_a_stream_that_is_too_fast_is_measured():
    errors_s = timing_errors_s(pad(stream(0.04 * np.arange(6), [10, 1000, 10, 10, 10, 10])))
    assert errors_s[2] == pytest.approx(0.06, abs=1e-3) and abs(errors_s[4:]).max() < 1e-4
    packets = stream(0.04 * np.arange(26), 800)
    np.testing.assert_array_equal(pad(packets, padder := Padder(PACKETS_PER_S)), packets)
    assert padder.latest_s == pytest.approx(1, abs=0.05)


def test_a_pause_is_filled_and_the_pace_goes_on_after_it():
    packets, padder = stream(0.04 * np.arange(10), 20), Padder(PACKETS_PER_S)
    early = np.vstack([*padder.process(packets[:90]), padder.fill(1.0)])
    np.testing.assert_array_equal(without_nulls(early), packets[:90])
    sent = np.vstack([early, pad(packets[90:], padder)])
    np.testing.assert_allclose(np.diff(pcrs(sent)[0][5:]), 400, atol=1)
    assert padder.latest_s < 0.04


def test_a_backlog_is_worked_off():
    packets, padder = stream(np.arange(9), 5), Padder(PACKETS_PER_S)
    padder.hurried = True
    assert timing_errors_s(pad(packets, padder))[-1] == pytest.approx(-8e-4, abs=1e-4)


def test_a_stream_without_pcrs_passes_at_once():
    np.testing.assert_array_equal(
        next(Padder(PACKETS_PER_S).process(numbered(0, 9))), numbered(0, 9)
    )


@pytest.mark.parametrize("mux_rate", [None, 24_128_342, 40_000_000])
def test_ffmpegs_streams_keep_their_length_and_one_at_the_modes_rate_every_byte(mux_rate):
    words = "ffmpeg -v error -f lavfi -i testsrc=size=160x120:duration=1 -f mpegts"
    words += f" -muxrate {mux_rate} -" if mux_rate else " -"
    packets = np.frombuffer(subprocess.check_output(words.split()), np.uint8).reshape(-1, 188)
    packets_per_s = 24_128_342.246 / 1504
    sent = pad(packets, Padder(packets_per_s))
    np.testing.assert_array_equal(without_nulls(sent), without_nulls(packets))
    assert len(sent) / packets_per_s == pytest.approx(1, abs=0.06)
    assert abs(timing_errors_s(sent, packets_per_s)).max() < 0.003
    assert mux_rate != 24_128_342 or np.array_equal(sent, packets)

"""The receiver as a stream: chunking, delay, gaps, re-lock and bad input."""

import numpy as np
import pytest
from dvbt.air import HEADLINE, intact, receive, share, through
from gnuradio.ici.receivers.dvbt import DvbtReceiver
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode
from signals import noise

PACKETS_A_SECOND = HEADLINE.packets_per_symbol * SAMPLE_RATE_HZ / HEADLINE.symbol_samples
MIDDLE = 2_000_000


@pytest.fixture(scope="module")
def drive():
    sent, samples = through("tu6", doppler_hz=71, cn_db=32, carrier_offset_hz=20e3, clock_ppm=30)
    return sent, samples[0]


def test_output_does_not_depend_on_chunks_or_on_another_receiver():
    _, samples = through("tu6", seconds=0.2, doppler_hz=296, cn_db=20)
    whole, status = receive(samples)
    assert 0 < status.flagged_packets < status.packets  # Flagged bytes show the least difference.
    pieces = np.split(
        samples, np.sort(np.random.default_rng(1).integers(0, samples.size, 300)), axis=1
    )
    receiver, other, got = DvbtReceiver(), DvbtReceiver(), []
    for piece in pieces:
        got.append(receiver.process(piece))
        other.process(piece.conj())
    np.testing.assert_array_equal(np.concatenate([*got, receiver.flush()]), whole)
    assert receiver.status == status
    receiver.reset()
    np.testing.assert_array_equal(receive(samples, receiver)[0], whole)


def test_first_packets_within_200_ms_then_within_50(drive):
    sent, samples = drive
    receiver, start, piece = DvbtReceiver(), 9000, 20_000  # A whole frame is farthest away.
    newest, delays = None, []
    for end in range(start + piece, len(samples), piece):
        numbers = intact(sent, receiver.process(samples[end - piece : end]))
        if newest is not None:
            delays.append(end / SAMPLE_RATE_HZ - newest / PACKETS_A_SECOND)
        elif len(numbers):
            assert (end - start) / SAMPLE_RATE_HZ < 0.2
            assert numbers[0] < 3 * HEADLINE.packets_per_symbol
        newest = numbers[-1] if len(numbers) else newest
    assert max(delays) < 0.05


@pytest.mark.parametrize(
    "dropped", [1, 363, 10_000, HEADLINE.symbol_samples, 4 * HEADLINE.symbol_samples]
)
def test_dropped_samples_are_counted_and_cost_under_15_ms(drive, dropped):
    sent, samples = drive
    got, status = receive(np.delete(samples, np.s_[MIDDLE : MIDDLE + dropped]))
    assert len(sent) - len(intact(sent, got)) < 0.015 * PACKETS_A_SECOND
    assert status.gaps == 1


@pytest.mark.parametrize(
    ("length", "filling"), [(20_000, np.nan), (20_000, 1e30), (500_000, "noise")]
)
def test_a_burst_or_fade_costs_little_more_than_itself(drive, length, filling):
    sent, samples = drive
    samples = samples.copy()
    samples[MIDDLE : MIDDLE + length] = 0.02 * noise(length) if filling == "noise" else filling
    got, status = receive(samples)
    assert len(sent) - len(intact(sent, got)) < (length / SAMPLE_RATE_HZ + 0.025) * PACKETS_A_SECOND
    assert status.gaps == 1


@pytest.mark.parametrize("symbol", range(200, 232, 3))
def test_a_drop_anywhere_in_a_batch_costs_under_50_ms(symbol):
    sent, samples = through("tu6", doppler_hz=178, cn_db=32)
    start = symbol * HEADLINE.symbol_samples + 5000
    got, status = receive(np.delete(samples[0], np.s_[start : start + 363]))
    assert len(sent) - len(intact(sent, got)) < 0.05 * PACKETS_A_SECOND
    assert status.gaps == 1


def test_gaps_in_quick_succession_all_count(drive):
    starts = np.arange(4) * 400_000 + 1_500_000
    assert receive(np.delete(drive[1], starts[:, None] + np.arange(363)))[1].gaps == 4


@pytest.mark.parametrize("missing", [363, 100_000, 600_000])
def test_a_declared_gap_counts_once(drive, missing):
    sent, samples = drive
    receiver = DvbtReceiver()
    before = receiver.process(samples[:MIDDLE]), receiver.skip(missing)
    after, status = receive(samples[MIDDLE + missing :], receiver)
    lost = len(sent) - len(intact(sent, np.concatenate([*before, after])))
    assert lost < (missing / SAMPLE_RATE_HZ + 0.01) * PACKETS_A_SECOND
    assert (status.gaps, status.samples) == (1, len(samples))


@pytest.mark.parametrize("pause", [0, 4_000_000])
@pytest.mark.parametrize(
    "mode", [Mode("2k", "1/4", "qpsk", "3/4"), Mode(constellation="16qam")], ids=str
)
def test_another_mode_locks_after_the_first(drive, mode, pause):
    sent, second = through("awgn", mode, 0.3, cn_db=25)
    receiver = DvbtReceiver()
    receiver.process(np.concatenate([drive[1][:MIDDLE], 0.03 * noise(pause)]))
    receiver.process(second[:, :1_600_000])
    got, status = receive(second[:, 1_600_000:], receiver)
    assert status.mode == mode
    assert (
        intact(sent, got).tolist()[-len(sent) // 3 :] == list(range(len(sent)))[-len(sent) // 3 :]
    )


@pytest.mark.parametrize(
    "change", [np.conj, lambda x: x * 1e-12, lambda x: x * 1e9], ids=["mirrored", "tiny", "huge"]
)
def test_mirroring_and_scale_change_nothing(drive, change):
    sent, samples = drive
    got, status = receive(change(samples))
    assert share(sent, got) == 1
    assert status.inverted == (change is np.conj)
    assert status.carrier_offset_hz == pytest.approx(-20e3 if status.inverted else 20e3, abs=40)


@pytest.mark.parametrize("kind", ["nothing", "silence", "noise", "tone", "dc", "nan"])
def test_no_signal_never_locks(kind):
    count = 0 if kind == "nothing" else 1_500_000
    tone = np.exp(0.3j * np.arange(count))
    samples = {"noise": noise(count), "tone": tone + 0.01 * noise(count), "dc": np.ones(count)}.get(
        kind, np.full(count, np.nan if kind == "nan" else 0)
    )
    got, status = receive(samples)
    assert got.shape == (0, 188)
    assert (status.best_lock, status.cn_db, status.samples) == ("searching", None, count)


def test_too_weak_a_signal_gives_its_mode_and_no_packet():
    got, status = receive(through("awgn", seconds=0.2, cn_db=10)[1])
    assert (len(got), status.best_lock, status.mode) == (0, "tps", HEADLINE)
    assert status.cn_db == pytest.approx(10, abs=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DvbtReceiver(0), "antennas must be .* 1 to 8"),
        (lambda: DvbtReceiver(ici="on"), "ici must be one of auto, dfe, off"),
        (lambda: DvbtReceiver(order=4), "order must be .* 0 to 3"),
        (lambda: DvbtReceiver(sample_rate_hz=0), "sample_rate_hz must be positive"),
        (lambda: setattr(DvbtReceiver(), "max_passes", 0), "max_passes must be .* 1"),
        (lambda: DvbtReceiver(2).process(np.zeros(5)), r"samples must have shape \(2, n\)"),
        (lambda: DvbtReceiver().skip(-1), "count must be .* 0"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("trouble", ["none", "gap", "interferer"])
def test_a_files_long_batches_lose_no_more_than_short_ones(trouble):
    sent, samples = through("tu6", seconds=0.85, doppler_hz=71, cn_db=32)
    samples, at = samples[0].copy(), 6_750_000
    if trouble == "gap":
        samples = np.delete(samples, slice(at, at + 30_000))
    if trouble == "interferer":
        samples[at:] += 0.3 * samples.std() * np.exp(0.7j * np.arange(len(samples) - at))
    counts, longest = [], []
    for unhurried in (False, True):
        receiver, lengths = DvbtReceiver(), []
        receiver._unhurried = unhurried
        receiver.on_symbols = lambda symbols, to=lengths: to.append(len(symbols.start_samples))
        numbers = intact(sent, np.vstack([receiver.process(samples), receiver.flush()]))
        assert (np.diff(numbers) > 0).all()
        counts.append(len(numbers))
        longest.append(max(lengths[:-1]))
    assert longest == [32, 128]
    assert counts[1] >= counts[0] - HEADLINE.packets_per_symbol

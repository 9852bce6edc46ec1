import sys

import numpy as np
import pytest
from estimation.fading import Rays, decibels, noise
from gnuradio.ici.receivers.pattern import PatternReceiver, join
from gnuradio.ici.waveforms.pattern import Pattern
from sync.grids import QPSK, hear, scattered, send

SIZE = 128
COMB = scattered(SIZE, 16, 4, lambda row: slice(0, None, 6))
FOUR_PILOTS = scattered(64, 16, 1, lambda row: slice(4, None, 14))
BURST = scattered(64, 16, 50, lambda row: slice(None) if row < 2 else slice(4, None, 14))
PATHS = {0: 0.8, 3: 0.5, 7: 0.3}


def receive(pattern, samples, constellation=QPSK, **options):
    receiver = PatternReceiver(pattern, constellation, len(samples), **options)
    return join([receiver.process(samples), receiver.flush()]), receiver.status


def receive_bins(pattern, received, constellation=QPSK, **options):
    receiver = PatternReceiver(pattern, constellation, **options)
    return join([receiver.process_bins(received), receiver.flush()]), receiver.status


def error_rate(pattern, cells, sent):
    data = np.broadcast_to(pattern.data[cells.rows, None], sent.shape)
    return np.mean(abs(np.angle(cells.symbols[data] * sent[data].conj())) > np.pi / 4)


def faded_bins(pattern, symbols, delays, doppler=0.01, snr_db=25):
    sent, rng = send(pattern, symbols)[0], np.random.default_rng(1)
    rays = Rays(rng, delays, np.ones(len(delays)) / len(delays), doppler)
    received = rays.receive(sent, pattern.symbol_samples / pattern.fft_size)
    return sent, received + noise(rng, received.shape, 10 ** (-snr_db / 10))


def test_cancellation_from_the_first_symbol_to_the_last_however_the_input_is_cut():
    sent, samples, starts = send(COMB, 70)
    heard = 1e-5 * hear(samples, SIZE, PATHS, doppler=0.2, offset=2.3, snr_db=30, lead=500)
    heard = np.pad(heard + 5e-6, ((0, 0), (0, 3 * SIZE)))  # With DC.
    cells, status = receive(COMB, heard)
    assert cells.rows.tolist() == [n % 4 for n in range(70)]
    assert cells.start_samples == pytest.approx(starts + 500, abs=2)
    one_tap = error_rate(COMB, receive(COMB, heard, ici="off")[0], sent)
    assert error_rate(COMB, cells, sent) < 2e-3 < one_tap / 8
    assert (status.lock, status.warnings) == ("cells", ())
    assert 20 < status.sinr_db < 31

    receiver = PatternReceiver(COMB, QPSK)
    parts = [receiver.process(part) for part in np.split(heard[0], [1, 700, 701, 9000])]
    chopped = join([*parts, receiver.flush()])
    assert np.array_equal(chopped.symbols, cells.symbols)
    assert np.array_equal(chopped.llrs, cells.llrs)


def test_variances_are_honest_and_the_channel_is_the_inputs():
    sent, received = faded_bins(COMB, 40, [0, 2.5, 6], snr_db=18)
    cells, _ = receive_bins(COMB, 300 * received)
    data = COMB.data[cells.rows, None]
    assert np.mean(abs(cells.symbols - sent)[data] ** 2 / cells.variances[data]) == pytest.approx(
        1, abs=0.2
    )
    left = received - cells.channel[:, 0, :, 0] * sent / 300
    assert decibels(left[data]) == pytest.approx(-18, abs=1)


def test_two_streams_unequal_prefixes_and_symbols_without_pilots():
    pattern = scattered(
        SIZE, [20, 16, 16], 6, lambda row: slice(0, None if row % 3 == 0 else 0, 4), streams=2
    )
    sent, samples, _ = send(pattern, 46)
    heard = hear(samples, SIZE, PATHS, doppler=0.04, lead=100, antennas=3)
    assert error_rate(pattern, receive(pattern, heard)[0], sent) < 1e-3


def test_bursts_are_tracked_by_their_own_decisions():
    sent, samples, _ = send(BURST, 100)
    spaced = np.insert(samples, [0] * 300 + [samples.shape[1] // 2] * 777, 0, axis=1)
    heard = hear(spaced, 64, {0: 0.7, 1: 0.5, 2: 0.4, 4: 0.3, 6: 0.2}, doppler=0.008, offset=0.2)
    cells, status = receive(BURST, heard, bursts=True)
    assert cells.rows.tolist() == 2 * list(range(50)) and not status.warnings
    undecided = error_rate(BURST, receive(BURST, heard, None, bursts=True)[0], sent)
    assert error_rate(BURST, cells, sent) < 0.005 < undecided / 5


def test_a_long_burst_without_pilots_does_not_slip_by_a_quarter_turn():
    pattern = scattered(64, 16, 150, lambda row: slice(None if row < 2 else 0))
    sent, samples, _ = send(pattern, 150)
    heard = hear(samples, 64, {0: 0.8, 2: 0.5, 5: 0.3}, doppler=0.003, offset=0.2, lead=200)
    assert error_rate(pattern, receive(pattern, heard, bursts=True)[0], sent) < 0.03


@pytest.mark.parametrize("delays", [[-9, -2], [-3, 12], [11, 17]])
def test_echoes_are_found_outside_the_prefix(delays):
    pattern = scattered(SIZE, 16, 3, lambda row: slice(2 * row, None, 6))
    sent, received = faded_bins(pattern, 30, delays)
    assert error_rate(pattern, receive_bins(pattern, received)[0], sent) < 0.01


def test_unrelated_symbols_give_their_own_derivatives():
    pattern, rng = scattered(512, 32, 1, lambda row: slice(0, None, 4)), np.random.default_rng(2)
    sent = send(pattern, 10)[0]
    powers = np.ones(8) / 8
    received = np.concatenate([Rays(rng, range(8), powers, 0.2).receive(row[None]) for row in sent])
    received += noise(rng, received.shape, 1e-3)
    on, off = (receive_bins(pattern, received, ici=ici)[0] for ici in ("auto", "off"))
    assert error_rate(pattern, on, sent) < error_rate(pattern, off, sent) / 5


def test_an_interferer_lowers_only_its_own_bins_llrs():
    sent, received = faded_bins(COMB, 40, [0, 4])
    received[..., 20:23] += noise(np.random.default_rng(3), (40, 1, 3))
    cells, _ = receive_bins(COMB, received)
    errors = (abs(cells.symbols - sent) ** 2 / cells.variances)[:, 0, COMB.data[0]]
    assert errors.mean(axis=0).max() < 4 and np.median(errors.mean(axis=0)) > 0.6


class Repetition:
    """A decoder whose every bit is sent in both of two symbols, far apart in frequency."""

    def __init__(self, bits):
        self.bits, self.rows = bits, []

    def __call__(self, llrs, row):
        self.rows.append(row)
        first, second = llrs.reshape(2, -1)
        both = first + np.roll(second, -len(second) // 2)
        decided = both < 0
        ok = any(np.array_equal(decided, word) for word in self.bits)
        return decided, np.r_[both, np.roll(both, len(both) // 2)], ok


def test_the_users_decoder_gets_llrs_by_ascending_frequency_and_is_called_again():
    points = 2 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])  # Not of unit power.
    rng, data = np.random.default_rng(4), np.fft.fftshift(COMB.data[0])
    bits = rng.integers(0, 2, (16, 2 * data.sum()))
    coded = np.stack([bits, np.roll(bits, data.sum(), axis=1)], axis=1).reshape(32, -1, 2)
    sent = np.fft.fftshift(np.tile(COMB.pilots, (8, 1, 1)), axes=-1)
    sent[:, 0, data] = points[coded @ [2, 1]]
    sent = np.fft.ifftshift(sent, axes=-1)
    received = Rays(rng, [0, 3, 6], [0.4, 0.3, 0.3], 0.15).receive(sent, 9 / 8)
    decoder = Repetition(bits)
    cells, status = receive_bins(
        COMB, received + noise(rng, sent.shape, 0.02), points, decoder=decoder, codeword_symbols=2
    )
    assert np.array_equal([each.payload for each in cells.payloads], bits)
    assert [each.row for each in cells.payloads] == [0, 2] * 8 and len(decoder.rows) > 16
    assert (status.packets, status.flagged_packets) == (16, 0)
    assert np.median(abs(cells.data - points[coded @ [2, 1]].ravel())) < 0.5


def test_the_allocators_order():
    occupied = [[5, -3, 2, -7, 1, 7, -5, 3]]
    pattern = Pattern.of_carriers(16, 2, occupied, [[-6, -4, -2, 0, 4, 6]], [[1, -1, 1, 1, -1, 1]])
    sent, received = faded_bins(pattern, 12, [0], doppler=0, snr_db=40)
    cells, _ = receive_bins(pattern, received, allocator_order=True)
    assert cells.data == pytest.approx(sent[:, 0, occupied[0]].ravel(), abs=0.15)


@pytest.mark.parametrize(
    ("pattern", "given", "constellation", "cause"),
    [
        (FOUR_PILOTS, FOUR_PILOTS, None, "cannot resolve"),
        (FOUR_PILOTS, FOUR_PILOTS, QPSK, "cannot resolve"),
        (COMB, scattered(SIZE, 16, 4, lambda row: slice(0, None, 6), seed=9), QPSK, "not in these"),
        (COMB, COMB, "bpsk", "constellation"),
    ],
)
def test_garbage_is_not_called_a_lock(pattern, given, constellation, cause):
    received = faded_bins(pattern, 40, range(8), doppler=0.002)[1]
    _, status = receive_bins(given, received, constellation)
    assert status.lock == "symbols" and cause in status.warnings[0] and status.sinr_db < 10


@pytest.mark.parametrize("level", [0, 1, np.nan])
def test_no_signal_gives_no_cells_and_says_why(level):
    cells, status = receive(COMB, level * noise(np.random.default_rng(0), (1, 20_000)))
    assert not len(cells.rows) and status.lock == "searching" and status.warnings
    cells, status = receive_bins(COMB, level * noise(np.random.default_rng(0), (9, SIZE)))
    assert np.isfinite(cells.symbols).all() and status.lock == "symbols" and status.warnings


@pytest.mark.parametrize(
    ("decoder", "message"),
    [
        (lambda llrs, row: 1 / 0, "decoder .*ZeroDivisionError"),
        (lambda llrs, row: llrs, r"decoder .*\(payload, llrs, ok\)"),
        (lambda llrs, row: (0, llrs[1:], True), "decoder .*shape"),
        (lambda llrs, row: (0, llrs * np.nan, True), "decoder .*NaN"),
        (lambda llrs, row: (0, llrs, llrs), "decoder .*ok"),
    ],
)
def test_a_faulty_decoder_is_named(decoder, message):
    with pytest.raises(ValueError, match=message):
        receive_bins(COMB, faded_bins(COMB, 4, [0])[1], decoder=decoder)


@pytest.mark.parametrize(
    "change",
    [
        {"pattern": 128},
        {"constellation": "3qam"},
        {"antennas": 0},
        {"ici": "magic"},
        {"decoder": "viterbi"},
        {"constellation": None, "decoder": print},
        {"codeword_symbols": 3},
        {"bursts": "yes"},
    ],
    ids=str,
)
def test_a_wrong_argument_is_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        PatternReceiver(**{"pattern": COMB, "constellation": "qpsk"} | change)


def test_wrong_input_is_named():
    receiver = PatternReceiver(COMB, "qpsk")
    with pytest.raises(ValueError, match="received"):
        receiver.process_bins(np.ones((4, 1, 64)))
    receiver.process_bins(np.ones((4, 1, SIZE)))
    with pytest.raises(ValueError, match="flush"):
        receiver.process(np.ones(9))


def test_an_underwater_reception(shared, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(shared / "referee"), *sys.path])
    import real

    *grid, receptions = real.underwater()
    overlay = real.Overlay()
    cells, _ = receive_bins(Pattern(*grid), receptions[3], real.QPSK, decoder=overlay)
    assert len(cells.payloads) == 21 and overlay.right.sum() >= 19

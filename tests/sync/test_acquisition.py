"""Blind acquisition finds what was done to a signal, and nothing where the pattern is absent."""

import numpy as np
import pytest
from gnuradio.ici.sync._acquisition import Acquisition, BurstSearch
from gnuradio.ici.sync._prefix_search import find_prefix
from gnuradio.ici.waveforms.pattern import Pattern, ieee80211
from signals import noise
from sync.grids import COMB, HF, SLOTS, hear, scattered, send

STREAMS = scattered(128, 16, 4, lambda row: slice(2 * row, None, 8), streams=2)
GAPS = scattered(128, 16, 12, lambda row: slice(row % 4, None, 4), gap_samples=[333] + [0] * 11)
PLAIN = Pattern(16, [np.arange(128) % 4 * (abs(np.fft.fftfreq(128)) < 0.4) == 1], COMB.active[::2])
WIFI = ieee80211(20)
ECHOES = {0: 0.8, 1: 0.5, 5: 0.3}


def search(finder, samples, at=0):
    """The first find from `at` on, and its clock."""
    while True:
        block = samples[:, at : at + finder.block_samples]
        if found := finder.find(block):
            return found, found.clock(at)
        if block.shape[1] < finder.block_samples:
            return None, None
        at += finder.step_samples


def assert_placed(clock, start, paths):
    """The window suits every path."""
    window = clock.position + clock.window_offset - start
    assert max(paths) - clock.prefix <= window <= min(paths)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "pattern, paths, doppler, snr_db, antennas",
    [
        (COMB, ECHOES, 0.2, 25, 1),
        (COMB, ECHOES, 0.01, 8, 2),
        (HF, {0: 0.7, 48: 0.7}, 0.03, 25, 1),
        (HF, {0: 0.7, 21: 0.7}, 0, 25, 1),  # Neighbouring pilots' products cancel.
        (HF, {0: 0.2, 55: 1}, 0, 25, 1),
        (SLOTS, ECHOES, 0.08, 25, 1),
        (STREAMS, ECHOES, 0.05, 25, 2),
        (GAPS, ECHOES, 0.02, 25, 1),
    ],
)
def test_it_finds_the_first_symbol_its_row_and_the_carrier(
    pattern, paths, doppler, snr_db, antennas, seed
):
    rng = np.random.default_rng(seed)
    size, mirrored, lead = pattern.fft_size, seed == 1, [0, 700, 41_234][seed]
    row, offset = rng.integers(pattern.period), rng.uniform(-0.11, 0.11) * size
    _, sent, starts = send(pattern, 140, seed, row)
    options = {"doppler": doppler, "snr_db": snr_db, "antennas": antennas, "seed": seed}
    heard = hear(sent, size, paths, offset=offset, lead=lead, **options) * 10.0 ** (9 * seed - 9)
    _, clock = search(Acquisition(pattern), heard.conj() if mirrored else heard)
    assert_placed(clock, lead + starts[0], paths)
    assert (clock.symbol, clock.mirrored) == (row, mirrored)
    assert clock.frequency * size == pytest.approx(offset, abs=0.01 + 0.7 * doppler)
    assert abs(clock.clock_offset) < 4e-5
    assert 0.4 < clock.gain * heard[:, lead:].astype(complex).std() < 2.5


def test_a_faded_symbol_at_the_inputs_start_is_the_first():
    _, sent, starts = send(COMB, 140)
    sent[:, :256] *= 0.3
    sent[:, 256:288] = 0.3 * noise(32)  # As at speed, its prefix shows nothing.
    _, clock = search(Acquisition(COMB), hear(sent, 256, {0: 0.7, 16: 0.7}, snr_db=30))
    assert clock.symbol == 0 and clock.position == pytest.approx(starts[0], abs=1)


@pytest.mark.parametrize("offset", [-8.2, 0.5, 3.9])
def test_the_bands_edges_place_pilots_that_are_all_alike(offset):
    heard = hear(send(PLAIN, 140)[1], 128, ECHOES, doppler=0.02, offset=offset)
    _, clock = search(Acquisition(PLAIN), heard)
    assert clock.frequency * 128 == pytest.approx(offset, abs=0.03) and not clock.mirrored


@pytest.mark.parametrize("ppm", [-150, 92])
def test_it_measures_the_clock(ppm):
    _, sent, starts = send(HF, 140)
    spectrum = np.fft.fft(np.pad(sent[0], (0, 200)))
    half = len(spectrum) // 2
    fine = np.fft.ifft(np.insert(spectrum, half, np.zeros(30 * half))) * 16
    stretched = np.interp(np.arange(2 * half) * 16 / (1 + ppm * 1e-6), np.arange(len(fine)), fine)
    paths = {0: 0.7, 48: 0.7}
    _, clock = search(Acquisition(HF), hear(stretched[None], 256, paths, doppler=0.01))
    assert clock.clock_offset * 1e6 == pytest.approx(ppm, abs=10)
    assert clock.position == pytest.approx(starts[0], abs=1.5)


@pytest.mark.parametrize("fault", ["dc", "tone", "nan", "impulse", "zeros"])
def test_faults_in_the_samples_change_nothing(fault):
    _, sent, starts = send(COMB, 140)
    heard = hear(sent, 256, ECHOES, doppler=0.02, offset=2.3, lead=3000)
    if fault in ("dc", "tone"):
        heard += 5 if fault == "dc" else 0.8 * np.exp(0.7j * np.arange(heard.shape[1]))
    elif fault == "zeros":
        heard[:, :3000] = 0
    else:
        heard[:, 9000:9900:3] = np.nan if fault == "nan" else 1e20
    _, clock = search(Acquisition(COMB), heard)
    assert_placed(clock, 3000 + starts[0], ECHOES)
    assert clock.frequency * 256 == pytest.approx(2.3, abs=0.03) and clock.symbol == 0


@pytest.mark.parametrize("dc, offset", [(0.5 - 2j, 3.3), (0, 0)])
def test_the_clock_takes_off_dc_but_no_pilot_at_0_hz(dc, offset):
    pattern = scattered(256, 32, 1, lambda row: slice(0, None, 6))
    sent, samples, _ = send(pattern, 140)
    heard = hear(samples, 256, {0: 1}, offset=offset, snr_db=50) + np.complex64(dc)
    _, clock = search(Acquisition(pattern), heard)
    clock.advance(9)
    cells = np.empty((20, 1, 256), np.complex64)
    clock.demodulate(heard[:, 100:], 100, cells, np.arange(20))
    assert pattern.pilots[0, 0, 0]
    assert abs(pattern.to_fft_order(cells)) / clock.gain == pytest.approx(abs(sent[9:29]), abs=0.25)


@pytest.mark.parametrize("kind, pattern", [(Acquisition, COMB), (BurstSearch, WIFI)])
@pytest.mark.parametrize("hiss, tone", [(1, 0), (0, 1), (0.1, 1), (0, 0)])
def test_noise_and_tones_are_no_signal(kind, pattern, hiss, tone):
    finder = kind(pattern)
    samples = hiss * noise(80_000) + tone * np.exp(0.3j * np.arange(80_000))
    assert search(finder, samples[None].astype(np.complex64)) == (None, None)
    assert ("no OFDM symbols" if hiss or tone else "silent") in finder.reason


@pytest.mark.parametrize(
    "sent, told, reason",
    [
        (COMB, scattered(256, 32, 5, lambda row: slice(0, None, 6), seed=1), "pilots do not"),
        (*(scattered(256, 32, 1, lambda row: slice(0, None, 6), seed=n) for n in (1, 2)), "pilots"),
        (COMB, scattered(256, 32, 5, lambda row: slice(0, None, 5)), "pilots do not"),
        (COMB, Pattern(16, COMB.pilots, COMB.data), "no OFDM symbols"),
        (SLOTS, Pattern(SLOTS.prefixes[:7], SLOTS.pilots[:7], SLOTS.data[:7]), "pilots do not"),
        (SLOTS, Pattern(18, SLOTS.pilots, SLOTS.data), "OFDM symbols"),
    ],
)
def test_a_pattern_that_does_not_fit_is_refused_with_the_reason(sent, told, reason):
    finder = Acquisition(told)
    heard = hear(send(sent, 150)[1], 256, ECHOES, doppler=0.02)
    assert search(finder, heard) == (None, None) and reason in finder.reason


@pytest.mark.parametrize("silence", [0, 900])
def test_every_burst_is_found_once(silence):
    rng, bursts, starts = np.random.default_rng(silence), [], [0]
    for seed in range(12):
        lead, sent = rng.integers(silence + 1), send(WIFI, WIFI.period, seed)[1]
        heard = hear(sent, 64, ECHOES, doppler=0.007, offset=seed - 5.5, lead=lead, seed=seed)
        bursts.append(heard * 0.1 ** (seed % 2))
        starts[-1:] = [starts[-1] + lead + 16, starts[-1] + heard.shape[1]]
    finder, samples, at = BurstSearch(WIFI), np.hstack(bursts), 0
    for seed, start in enumerate(starts[:-1]):
        _, clock = search(finder, samples, at)
        assert_placed(clock, start, {0, 1})
        assert clock.frequency * 64 == pytest.approx(seed - 5.5, abs=0.02)
        at = int(clock.position) + WIFI.period_samples - 96
    assert search(finder, samples, at) == (None, None)


def test_a_burst_without_its_start_or_with_another_preamble_is_refused():
    heard = hear(send(WIFI, WIFI.period)[1], 64, ECHOES)
    assert search(BurstSearch(WIFI), heard[:, 80:]) == (None, None)
    other = BurstSearch(Pattern(16, WIFI.pilots * np.sign(noise(64).real), WIFI.data))
    assert search(other, heard) == (None, None) and "pilots do not match" in other.reason


@pytest.mark.parametrize("size, prefix", [(1024, 8), (2048, 152), (2048, 64)])
def test_the_prefix_is_told_from_others_whatever_its_length(size, prefix):
    pattern = scattered(size, prefix, 1, lambda row: slice(0, None, 99))
    _, sent, starts = send(pattern, 40)
    lengths = {n: [n // 128, n // 32, n // 16, 19 * n // 256, n // 8] for n in (1024, 2048)}
    match = find_prefix(hear(sent, size, {0: 1}, snr_db=10, lead=500), lengths)
    assert (match.fft_size, match.prefix) == (size, prefix)
    assert abs(starts + 500 - match.start).min() <= prefix / 4

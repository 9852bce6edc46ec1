"""The receiver's kernels against plain NumPy."""

import numpy as np
import pytest
from gnuradio.ici import _kernels


def gaussian(rng, *shape):
    return ((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5).astype(
        np.complex64
    )


def error_db(got, wanted):
    return 10 * np.log10(np.sum(np.abs(got - wanted) ** 2) / np.sum(np.abs(wanted) ** 2) + 1e-30)


def dense(channel):
    """H (antennas, bins, bins) from A_p (orders, antennas, bins)."""
    bins = channel.shape[-1]
    dft = np.fft.fft(np.eye(bins), norm="ortho")
    time = (np.arange(bins) - (bins - 1) / 2) / bins
    return sum((dft * time**p) @ dft.conj().T * a[:, None] for p, a in enumerate(channel))


def leak(order, spectra):
    """F D^order F^H."""
    bins = spectra.shape[-1]
    return np.fft.fft(np.fft.ifft(spectra) * ((np.arange(bins) - (bins - 1) / 2) / bins) ** order)


@pytest.mark.parametrize("size", [1024, 2048, 4096, 8192, 16384, 65536])
def test_fft(simd_path, size):
    x = gaussian(np.random.default_rng(1), size)
    assert error_db(_kernels.native.fft(x), np.fft.fft(x)) < -125
    assert error_db(_kernels.native.fft(x, inverse=True), np.fft.ifft(x) * size) < -125


@pytest.mark.parametrize(
    ("start", "step", "mirrored"),
    [
        (40, 1, False),
        (40.37, 1, False),
        (39.6, 1.00001, True),
        (40.37, 1.0001, True),
        (39.5, 0.9999, False),
    ],
)
def test_demodulation_undoes_timing_clock_and_carrier(simd_path, start, step, mirrored):
    bins, carriers, frequency, phase = 256, 213, 0.011, 0.3
    cells = gaussian(np.random.default_rng(1), carriers)
    since = np.arange(350) - start
    waves = np.exp(2j * np.pi * np.outer(since / step, np.arange(carriers) - 106) / bins)
    samples = waves @ cells / bins**0.5 * np.exp(2j * np.pi * (phase + frequency * since)) / 7
    samples[0] = np.nan  # Out of reach.
    spectra, ramped = np.zeros((2, 2, 1, bins), np.complex64)
    samples = (samples.conj() if mirrored else samples)[None].astype(np.complex64)
    _kernels.native.demodulate_windows(
        [samples], [start], [phase], step, frequency, 7, mirrored, -106, spectra, [1], ramped
    )
    assert error_db(spectra[1, 0, :carriers], cells) < -52
    # Without resampling, the ramp lies over the window of whole samples.
    early = start + (step - 1) * bins / 2 - round(start) if abs(step - 1) < 3e-5 else 0
    delay = np.exp(2j * np.pi * early * np.roll(np.fft.fftfreq(bins), 106))
    assert error_db(ramped[1], leak(1, spectra[1] / delay) * delay) < -110
    assert not spectra[0].any()


@pytest.mark.parametrize("start", [-1000, -30, 90, 1000])
def test_demodulation_reads_zeros_outside_its_input(simd_path, start):
    samples = gaussian(np.random.default_rng(1), 1, 100).astype(np.complex64)
    samples[0, 20] = np.nan
    spectra = np.zeros((1, 1, 64), np.complex64)
    _kernels.native.demodulate_windows([samples], [start], [0], 1, 0, 1, False, 0, spectra, [0])
    padded = np.pad(np.nan_to_num(samples[0]), 2000)[2000 + start :][:64]
    np.testing.assert_allclose(spectra[0, 0], np.fft.fft(padded, norm="ortho"), atol=1e-5)


@pytest.mark.parametrize("step", [1, 1.0003])
def test_demodulation_does_not_depend_on_where_its_input_is_cut(simd_path, step):
    samples = gaussian(np.random.default_rng(1), 2, 2000).astype(np.complex64)
    starts = np.arange(-300, 2100, 7.25)
    whole, cut = np.zeros((2, len(starts), 2, 128), np.complex64)
    settings = np.zeros(len(starts)), step, 0.01, 1, False, -50
    pieces = np.split(samples, [0, 400, 401, 401, 450, 1500], axis=1)
    for given, spectra in (([samples], whole), (pieces, cut)):
        _kernels.native.demodulate_windows(given, starts, *settings, spectra, range(len(starts)))
    assert whole.any()
    np.testing.assert_array_equal(cut, whole)


@pytest.mark.parametrize("half_width", range(4))
@pytest.mark.parametrize(("orders", "bins"), [(1, 37), (2, 301), (4, 301)])
def test_detector_follows_the_dense_local_lmmse(simd_path, half_width, orders, bins):
    rng, noise = np.random.default_rng(1), np.array([0.01, 0.03])
    ramps = np.exp(-2j * np.pi * np.outer(np.arange(3), np.arange(bins)) / bins)
    channel = gaussian(rng, orders, 2, 3) @ ramps * 0.6 ** np.arange(orders)[:, None, None]
    matrices, means, variances = dense(channel), gaussian(rng, bins), rng.uniform(0, 1, bins)
    sent = means + variances**0.5 * gaussian(rng, bins)
    received = matrices @ sent + noise[:, None] ** 0.5 * gaussian(rng, 2, bins)

    wanted, precisions = np.zeros(bins, complex), np.zeros(bins)
    for matrix, spectrum, power in zip(matrices, received, noise, strict=True):
        covariance = matrix * variances @ matrix.conj().T + power * np.eye(bins)
        residual = spectrum - matrix @ means
        for k in range(bins):
            near = np.arange(k - half_width, k + half_width + 1) % bins
            own = matrix[near, k]
            others = covariance[np.ix_(near, near)] - variances[k] * np.outer(own, own.conj())
            weights = np.linalg.solve(others, own).conj()
            wanted[k] += weights @ (residual[near] + own * means[k])
            precisions[k] += (weights @ own).real
    arrays = (a[None] for a in (received, channel, means, variances, noise))
    got, got_precisions = (a[0] for a in _kernels.native.detect_softly(*arrays, half_width))
    # The kernel takes far interference as white, so it may differ by a small part of the noise.
    assert np.mean(np.abs(got - wanted / precisions) ** 2 * precisions) < (
        0.12 if orders > 1 else 1e-8
    )
    assert np.median(got_precisions / precisions) == pytest.approx(1, abs=0.1)


def flat_case(rng, orders, delays, noise, bins=512, carriers=512, pilot=1):
    """A store whose row 0 holds one symbol on len(noise) antennas; the taps, and the sent cells."""
    known = np.zeros((1, bins), complex)
    known[0, :carriers:2] = rng.choice([-1, pilot], len(range(0, carriers, 2)))
    sent = np.where(known[0], known[0], np.exp(2j * np.pi * rng.random(bins)))
    sent[carriers:] = 0
    taps = gaussian(rng, 1, orders, len(noise), len(delays)) / len(delays) ** 0.5
    taps *= np.array([1, 1.1, 0.7, 0.4][:orders])[:, None, None]
    matrices = dense(taps[0] @ np.exp(-2j * np.pi * np.outer(delays, np.arange(bins)) / bins))
    data = (known == 0) & (np.arange(bins) < carriers)
    store = _kernels.native.SymbolStore(1, len(noise), 1, carriers, known, data)
    store.received[0] = matrices @ sent + np.sqrt(noise)[:, None] * gaussian(rng, len(noise), bins)
    return store, taps[:, :, :, None], matrices, sent[:carriers]


def detect_flat(store, taps, delays, harmonics, carriers=None):
    store.detect([0], taps, delays, None, False, 0, harmonics)
    return store.estimates[0, 0, :carriers], store.precisions[0, 0, :carriers]


@pytest.mark.parametrize(
    ("harmonics", "orders", "delays", "noise"),
    [
        (0, 2, [40], [0.003]),
        (1, 3, [-9, -8, -7], [0.003]),
        (2, 4, [0, 1], [0.002, 0.01]),
        (3, 3, [30, 31], [0.003]),
    ],
)
def test_flat_detector_follows_the_dense_lmmse(simd_path, harmonics, orders, delays, noise):
    rng, bins, carriers = np.random.default_rng(1), 512, 509
    store, taps, matrices, sent = flat_case(rng, orders, delays, noise, bins, carriers, 1j)
    ramp = dense(np.eye(2)[1][:, None, None] * np.ones(bins))[0]
    shifts = [np.roll(np.eye(bins), q, axis=0) for q in range(-harmonics, harmonics + 1)]
    parts = np.array([*shifts, ramp])  # Row k of each gives one of carrier k's observations.

    wanted, precisions = 0, 0
    for matrix, spectrum, power in zip(matrices, store.received[0], noise, strict=True):
        gains = parts @ matrix[:, :carriers]
        own = np.einsum("ikk->ki", gains[:, :carriers]).copy()
        gains[:, range(carriers), range(carriers)] = 0
        rows = np.concatenate([gains, power**0.5 * parts], axis=2).transpose(1, 0, 2)[:carriers]
        weights = np.linalg.solve(rows @ rows.conj().swapaxes(1, 2), own[..., None])[..., 0].conj()
        wanted = wanted + np.sum(weights * (parts @ spectrum).T[:carriers], axis=1)
        precisions = precisions + np.sum(weights * own, axis=1).real
    got, got_precisions = detect_flat(store, taps, delays, harmonics, carriers)
    # The kernel takes the channel as flat and measures the noise, so it differs by a part of that.
    assert np.mean(np.abs(got - wanted / precisions) ** 2 * precisions) < 0.1
    # Its precisions follow this symbol's errors, not those of the average symbol.
    excess = np.mean(np.abs(wanted / precisions - sent) ** 2 * precisions)
    assert np.median(got_precisions / precisions) * excess == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("noise", [1e-4, 1e-2, 1])
@pytest.mark.parametrize("delays", [[0], [0, 2, 8]])
def test_flat_detector_knows_its_errors(simd_path, delays, noise):
    store, taps, _, sent = flat_case(np.random.default_rng(2), 3, delays, [noise])
    got, precisions = detect_flat(store, taps, delays, 2)
    assert np.mean(np.abs(got - sent) ** 2 * precisions) == pytest.approx(1, abs=0.2)


def test_flat_detector_learns_nothing_from_silence(simd_path):
    store, taps, _, _ = flat_case(np.random.default_rng(1), 2, [0], [0.01], 64, 64)
    store.received[0] = 0
    got, precisions = detect_flat(store, 0 * taps, [0], 1)
    assert not got.any() and precisions.max() < 1e-10


@pytest.mark.parametrize(("orders", "harmonics"), [(1, -1), (3, -1), (3, 2)])
def test_the_detectors_count_each_bins_noise(simd_path, orders, harmonics):
    rng = np.random.default_rng(3)
    store, taps, _, sent = flat_case(rng, orders, [0, 1], [1e-3])
    band = slice(200, 300)
    store.received[0, 0, band] += gaussian(rng, 100)
    store.excess_noise[0, band], store.weights[0, band] = 1, 1e-3
    store.detect([0], taps, [0, 1], None, False, 2, harmonics)
    errors = np.abs(store.estimates[0, 0] - sent) ** 2 * store.precisions[0, 0]
    assert errors[band].mean() == pytest.approx(1, abs=0.5)
    assert np.r_[errors[1:190:2], errors[311::2]].mean() == pytest.approx(1, abs=0.6)


def long_case(rng, antennas, orders=4, bins=8192, carriers=6817):
    """As flat_case, with echoes like TU6's behind a common delay."""
    known = np.zeros((1, bins), complex)
    known[0, :carriers:12] = 4 / 3
    data = (known == 0) & (np.arange(bins) < carriers)
    sent = known[0] + data[0] * np.exp(2j * np.pi * rng.random(bins))
    delays, sizes = 200 + np.array([0, 2, 5, 15, 21, 46]), np.array([4, 6, 5, 3, 2, 1]) / 10
    taps = gaussian(rng, 1, orders, antennas, 6) * sizes * np.c_[[1, 1.5, 1, 0.5][:orders]][:, None]
    channel = taps[0] @ np.exp(-2j * np.pi * np.outer(delays, np.arange(bins)) / bins)
    store = _kernels.native.SymbolStore(1, antennas, 1, carriers, known, data)
    store.received[0] = sum(leak(p, a * sent) for p, a in enumerate(channel))
    return store, taps[:, :, :, None], delays, channel, sent


@pytest.mark.parametrize(("harmonics", "instants", "antennas"), [(0, 0, 1), (2, 0, 2), (3, 16, 2)])
@pytest.mark.parametrize("bins", [8192, 32768])  # A mean of two nodes' windows, or the nearest.
def test_carriers_that_share_windows_lose_little(simd_path, bins, harmonics, instants, antennas):
    rng, noise = np.random.default_rng(4), np.full((1, antennas), 2e-3, np.float32)
    store, taps, delays, channel, sent = long_case(rng, antennas, bins=bins)
    store.received[0] += 2e-3**0.5 * gaussian(rng, antennas, bins)
    store.detect([0], taps, delays, noise, False, 0, harmonics, instants)
    shared = store.estimates[0, 0, :6817].copy()
    store.weights[:, ::2] = 0.5  # Noise that varies so fast gives each carrier its own.
    store.detect([0], taps, delays, noise, False, 0, harmonics, instants)
    own, precisions = store.estimates[0, 0, :6817], store.precisions[0, 0, :6817]
    errors = [np.mean(abs(each - sent[:6817]) ** 2 * precisions) for each in (shared, own)]
    assert 0.5 < errors[1] < 2
    assert errors[0] != errors[1] and errors[0] < 1.05 * errors[1]


@pytest.mark.parametrize("orders", [3, 4])
def test_long_symbols_are_cancelled(simd_path, orders):
    store, taps, delays, channel, sent = long_case(np.random.default_rng(5), 2, orders)
    store.set_channel([0], taps, delays)
    store.means[0, 0] = sent
    store.cancel([0])
    assert error_db(store.cleaned[0], (channel[0] + channel[2] / 12) * sent) < -52


# One cluster on either coarse grid, two, and too many for them.
@pytest.mark.parametrize("delays", [[-9, 0, 2], [-9, 0, 270], [-900, 0, 30], [-900, 0, 900]])
def test_long_symbols_are_synthesized_and_correlated(simd_path, delays):
    rng, native, bins, shift = np.random.default_rng(1), _kernels.native, 16384, -900
    known = np.zeros((1, bins), complex)
    known[0, ::43] = gaussian(rng, 382)
    store = native.SymbolStore(1, 1, 1, bins, known, known == 0)
    store.restart([0], [0], shift)
    delays, taps = np.array(delays), gaussian(rng, 1, 1, 1, 1, 3)
    steering = np.exp(-2j * np.pi * np.outer(delays - shift, np.arange(bins)) / bins)
    store.set_channel([0], taps, delays)
    assert error_db(store.channel[0, 0, 0, 0], taps.ravel() @ steering) < -60
    received = store.received[0, 0] = gaussian(rng, bins)
    correlations = store.correlate([0], native.Cells.pilots, 0, 1, delays)[0][0]
    assert error_db(correlations[0], received * known.conj() @ steering.conj().T) < -58


@pytest.mark.parametrize("bins", [256, 255])
def test_the_store_synthesizes_cancels_and_correlates(simd_path, bins):
    rng, native, carriers, row, shift = np.random.default_rng(1), _kernels.native, 213, 3, -5
    known = np.zeros((2, bins), complex)
    known[0, 0:carriers:6], known[1, 3:carriers:6] = 4 / 3, gaussian(rng, 35)
    in_use = np.arange(bins) < carriers
    store = native.SymbolStore(4, 2, 1, carriers, known, in_use & (known == 0))
    store.restart([row], [1], shift)
    weights = store.weights[:] = rng.uniform(0, 1, (2, bins))
    delays, taps = np.array([-3, 0, 17]), gaussian(rng, 1, 4, 2, 1, 3)
    steering = np.exp(-2j * np.pi * np.outer(delays - shift, np.arange(bins)) / bins)
    store.set_channel([row], taps, delays)
    channel = taps[0, :, :, 0] @ steering
    assert error_db(store.channel[row, :, :, 0], channel) < -120

    received = store.received[row] = gaussian(rng, 2, bins)
    means = store.means[row, 0] = np.where(known[1], known[1], gaussian(rng, bins))
    store.cancel([row])
    diagonal, slope = channel[0] + channel[2] / 12, channel[1] + 0.15 * channel[3]
    residual = received - dense(channel) @ means
    assert error_db(store.cleaned[row], residual + diagonal * means) < -90

    pilots = np.flatnonzero(known[1])
    inverses, boosts = np.zeros(bins, complex), abs(known[1]) ** 2
    inverses[pilots] = 1 / known[1, pilots]
    trend = 12 * dense(np.eye(2)[1][:, None, None] * np.ones(bins))[0].T
    # A residual's trend comes from the six bins on each side, scaled so that it has no bias.
    apart = (np.arange(bins) - np.arange(bins)[:, None] + bins // 2) % bins - bins // 2
    near = 1j * (abs(apart) <= 6) / np.where(apart, 2 * np.pi * apart, np.inf)
    near /= np.sum(abs(near[0]) ** 2)
    assert near[0] @ trend[0].conj() / 12 == pytest.approx(1, abs=0.001)
    for cells, of_slope, observed, counts in [
        (native.Cells.pilots, False, store.cleaned[row] * inverses, boosts),
        (native.Cells.pilots, True, slope + residual @ near * inverses, boosts),
        (native.Cells.received_pilots, True, received @ trend * inverses, boosts),
        (native.Cells.all, False, diagonal + residual * means.conj(), in_use),
        (native.Cells.all, True, slope + residual @ near * means.conj(), in_use),
    ]:
        correlations, energies = (
            both[:, int(of_slope)] for both in store.correlate([row], cells, 0, 2, delays)
        )
        assert error_db(correlations[0], observed * counts * weights @ steering.conj().T) < -85
        wanted = np.sum(abs(observed) ** 2 * counts * weights, axis=1)
        np.testing.assert_allclose(energies[0], wanted, rtol=1e-3)

    gains = (diagonal + weights * residual * inverses) / steering[1]
    assert error_db(store.gains([row], pilots[None])[0], gains[:, pilots]) < -85
    errors = store.pilot_errors([row], pilots[None])[0][0]
    np.testing.assert_allclose(errors, abs(residual[:, pilots]) ** 2, rtol=1e-3)
    with pytest.raises(ValueError, match="a row lies outside"):
        store.cancel([4])

import numpy as np
import pytest
from equalizers.scenes import Scene, decay, matrix_of, square_qam
from gnuradio.ici import equalizers
from gnuradio.ici.channel import model
from gnuradio.ici.equalizers import windows
from gnuradio.ici.estimation.pilots import PilotEstimator
from scipy.linalg import eigh
from scipy.special import j0
from signals import db, gaussian

NOISE = 1e-3


def papers_scene(seed, blocks, doppler=0.16):
    return Scene.jakes(np.random.default_rng(seed), blocks, 16, doppler, decay(3, 3))


def in_band(size, half_width):
    distance = np.subtract.outer(np.arange(size), np.arange(size)) % size
    return np.minimum(distance, size - distance) <= half_width


def as_matrix(window):
    return np.fft.ifft(np.fft.fft(np.diag(window), axis=0), axis=1)


def sinr_db(window, channel, noise_var=NOISE):
    inside, outside = windows.band_powers(window, channel, noise_var)
    return db(inside.sum() / outside.sum())


def quadratic_forms(correlation, half_width):
    """R and Lambda - R, from the taps' correlation S[t, t']."""
    size = len(correlation)
    lags = np.subtract.outer(np.arange(size), np.arange(size))
    tones = sum(np.exp(2j * np.pi * q * lags / size) for q in range(-half_width, half_width + 1))
    inside = correlation * tones / size
    return inside, np.diag(np.diag(correlation) + NOISE) - inside


def clarke_sinr_db(window, doppler=0.16):
    lags = np.subtract.outer(np.arange(len(window)), np.arange(len(window)))
    inside, outside = quadratic_forms(j0(2 * np.pi * doppler * lags / len(window)), 1)
    return db((window.conj() @ inside @ window / (window.conj() @ outside @ window)).real)


def test_band_powers_are_those_of_the_dense_windowed_channel():
    scene, window = papers_scene(0, 1), gaussian(np.random.default_rng(0), 16)
    energy = abs(as_matrix(window) @ scene.matrix()[0]) ** 2 / 16
    inside, outside = windows.band_powers(window, scene.fitted(6), NOISE, 2)
    assert inside == pytest.approx(energy[in_band(16, 2)].sum())
    assert outside == pytest.approx(
        energy[~in_band(16, 2)].sum() + NOISE * np.mean(abs(window) ** 2)
    )


@pytest.mark.parametrize(("size", "half_width"), [(16, 1), (45, 2), (16, 0)])
def test_max_sinr_is_the_top_generalised_eigenvector(size, half_width):
    scene = Scene.jakes(np.random.default_rng(1), 1, size, 0.3, decay(3, 3), rx=2, tx=2)
    taps = scene.taps().reshape(-1, size)
    best = eigh(*quadratic_forms(taps.conj().T @ taps / 2, half_width))[1][:, -1]
    window = windows.max_sinr(scene.fitted(6), NOISE, half_width)[0]
    assert abs(np.vdot(best / np.linalg.norm(best), window)) == pytest.approx(size**0.5, rel=1e-6)


def test_max_average_sinr_has_the_known_shape():
    window = windows.max_average_sinr(16, 0.16, NOISE)
    half = [0.148, 0.268, 0.470, 0.729, 1.005, 1.260, 1.455, 1.561]
    assert abs(window) == pytest.approx(half + half[::-1], abs=1e-3)
    measured = [clarke_sinr_db(each) for each in (np.ones(16), np.hamming(16), window)]
    assert measured == pytest.approx([17.85, 26.41, 29.44], abs=0.01)


@pytest.mark.parametrize(
    ("snr_db", "expected"),
    [
        (15, [13.2, 14.9, 14.9, 14.9, 15.1]),
        (30, [17.8, 29.0, 29.4, 29.3, 29.7]),
        (40, [18.1, 34.8, 36.2, 35.9, 37.7]),
    ],
)
def test_sinr_of_each_window(snr_db, expected):
    channel, noise_var = papers_scene(2, 4000).fitted(4), 10 ** (-snr_db / 10)
    found = [
        np.ones(16),
        windows.hamming(16),
        windows.max_average_sinr(16, 0.16, noise_var),
        windows.AdaptiveWindow(16, 1, 0.999, solver="power").update(channel, noise_var),
        windows.max_sinr(channel, noise_var),
    ]
    assert [sinr_db(each, channel, noise_var) for each in found] == pytest.approx(
        expected, abs=0.35
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"window": "none"}, 1.5e-2),
        ({"window": "hamming"}, 7.7e-3),
        ({"window": "max-average-sinr", "doppler": 0.16}, 4.3e-3),
        ({"window": "adaptive", "forgetting": 0.999}, 4.4e-3),
        ({"window": "max-sinr"}, 4.2e-3),
    ],
)
def test_symbol_error_rate_of_each_window(options, expected):
    rng, scene = np.random.default_rng(3), papers_scene(4, 6000)
    sent = square_qam(rng, 2, 6000, 1, 16)
    equalize = equalizers.create("windowed", epsilon=0.1, **options)
    estimates = equalize(scene.receive(rng, sent, NOISE), scene.fitted(3), NOISE).symbols
    assert np.mean(abs(np.angle(estimates / sent)) > np.pi / 4) == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize(
    ("options", "least", "most"),
    [
        ({"solver": "power"}, 30, 80),
        ({"solver": "power", "start": np.hamming(16)}, 1, 20),
        ({"solver": "exact"}, 0, 8),
    ],
)
def test_blocks_needed_to_learn(options, least, most):
    learned = windows.AdaptiveWindow(16, 1, 0.999, **options).update(
        papers_scene(5, 100).fitted(4), NOISE
    )
    assert least <= np.argmax([clarke_sinr_db(each) > 29.44 - 0.2 for each in learned]) <= most
    assert clarke_sinr_db(learned[-1]) > 29.3


@pytest.mark.parametrize("solver", ["exact", "power"])
def test_learning_ignores_chunking_and_what_is_not_finite(solver):
    channel = papers_scene(6, 20).fitted(2)
    channel[0], channel[4, 1, 0, 0, 3] = 0, np.nan
    learner = windows.AdaptiveWindow(16, solver=solver)
    whole = learner.update(channel, NOISE)
    learner.reset()
    parts = [learner.update(channel[a:b], NOISE) for a, b in [(0, 1), (1, 1), (1, 7), (7, 20)]]
    assert np.allclose(np.concatenate(parts), whole) and np.array_equal(
        learner.window, parts[-1][-1]
    )


def test_forgetting_follows_a_change_of_speed():
    slow, fast = papers_scene(7, 300, 0.02).fitted(3), papers_scene(8, 60, 0.5).fitted(5)
    losses = []
    for forgetting in (0.9, 1.0):
        learner = windows.AdaptiveWindow(16, 1, forgetting)
        learner.update(slow, NOISE)
        learner.update(fast, NOISE)
        best = windows.max_average_sinr(16, 0.5, NOISE)
        losses.append(clarke_sinr_db(best, 0.5) - clarke_sinr_db(learner.window, 0.5))
    assert losses[0] < 0.2 and losses[1] > 2 * losses[0]


def test_learns_from_estimated_channels_at_8192_carriers():
    rng, size, symbols = np.random.default_rng(9), 8192, 12
    start = Scene.jakes(rng, 1, size, 0.2, decay(12, 3))
    turns = np.exp(2j * np.pi * np.outer(np.arange(symbols) * 33 / 32, start.dopplers))
    scene = Scene(start.amplitudes * turns[:, None, None, None], start.dopplers, size)
    sent = square_qam(rng, 2, symbols, 1, size)
    pilots = sent * (np.arange(size) % 12 == 0)
    estimate = PilotEstimator(size, 256)(scene.receive(rng, sent, NOISE), pilots)
    learner, truth = windows.AdaptiveWindow(size), scene.derivatives(5)
    learner.update(estimate.channel, estimate.noise_var)
    best = sinr_db(windows.max_average_sinr(size, 0.2, NOISE), truth)
    assert sinr_db(learner.window, truth) > best - 1 > sinr_db(np.ones(size), truth) + 8


@pytest.mark.parametrize("doppler", [0.02, 0.16, 0.5, 1.0])
def test_the_default_window_finds_the_doppler_in_the_channel(doppler):
    scene = Scene.jakes(np.random.default_rng(13), 1, 512, doppler, decay(512, 0))
    window = windows.max_average_sinr_like(scene.derivatives(2), NOISE)[0]
    lags = np.subtract.outer(np.arange(512), np.arange(512))
    forms = quadratic_forms(j0(2 * np.pi * doppler * lags / 512), 1)
    best = eigh(*forms, eigvals_only=True)[-1]
    assert clarke_sinr_db(window, doppler) == pytest.approx(db(best), abs=0.2)


def test_a_static_channel_keeps_the_rectangular_window():
    assert np.allclose(windows.max_sinr(papers_scene(10, 3, 0.0).fitted(2), NOISE), 1, atol=0.02)


@pytest.mark.parametrize(
    ("size", "half_width", "rx", "tx"), [(16, 1, 1, 1), (3, 1, 2, 1), (21, 3, 3, 2), (8, 0, 1, 1)]
)
def test_equalizer_is_the_dense_formula(simd_path, size, half_width, rx, tx):
    scene = Scene.jakes(np.random.default_rng(11), 1, size, 0.2, decay(3, 3), rx, tx)
    window = "hamming" if half_width else "none"
    spread = np.kron(np.eye(rx), as_matrix(windows.hamming(size) if half_width else np.ones(size)))
    band = spread @ scene.matrix()[0] * np.tile(in_band(size, half_width), (rx, tx))
    inverse = np.linalg.inv(band @ band.conj().T + NOISE / 0.1 * spread @ spread.conj().T)
    equalize = equalizers.create("windowed", window=window, half_width=half_width, epsilon=0.1)
    channel = scene.fitted(7)
    assert np.allclose(
        matrix_of(equalize, channel[0], NOISE), band.conj().T @ inverse @ spread, atol=1e-5
    )
    gains = equalize(np.zeros((1, rx, size), np.complex64), channel, NOISE).gains
    assert np.allclose(gains.ravel(), np.diag(band.conj().T @ inverse @ band).real, atol=1e-4)


def test_variances_describe_the_errors_and_dead_carriers_are_erased():
    rng = np.random.default_rng(12)
    channel = Scene.jakes(rng, 30, 256, 0.2, decay(16, 3)).fitted(3)
    channel[..., 100:150] = 0
    sent = square_qam(rng, 4, 30, 1, 256)
    received = model.apply(channel, sent) + NOISE**0.5 * gaussian(rng, 30, 1, 256)
    received[0, 0, 7] = np.nan
    result = equalizers.create("windowed")(received.astype(np.complex64), channel, NOISE)
    live = result.gains > 0
    assert not live[..., 100:150].any() and live.sum() == 30 * 206 - 1
    errors = abs(result.symbols - result.gains * sent)[live] ** 2
    assert db(np.mean(errors / result.variances[live])) == pytest.approx(0, abs=1)


@pytest.mark.parametrize(
    "options",
    [
        {"window": "hann"},
        {"doppler": 2},
        {"window": "hamming", "doppler": 0.1},
        {"half_width": -1},
        {"forgetting": 1.5},
        {"solver": "svd"},
        {"epsilon": 0},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=list(options)[-1]):
        equalizers.create("windowed", **options)

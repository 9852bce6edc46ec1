import numpy as np
import pytest
from equalizers.scenes import Scene, decay, square_qam
from gnuradio.ici import _kernels, equalizers
from scipy.integrate import trapezoid
from signals import db, noise


def plain_time_frequency(received, channel, noise_vars, instants):
    """Each carrier's window, sample by sample, applied by a dense DFT."""
    size = received.shape[-1]
    nodes, time = np.linspace(-0.5, 0.5, instants + 1), (np.arange(size) - (size - 1) / 2) / size
    gains = np.einsum("pak,np->nak", channel, nodes[:, None] ** np.arange(len(channel)))
    change = np.sum((abs(channel[1]) ** 2 + abs(channel[2]) ** 2 / 3) / noise_vars[:, None], axis=0)
    snr = np.sum(abs(gains) ** 2 / noise_vars[:, None], axis=1)
    inverse = 1 / (snr + 1 + change / (4 * instants**2))
    windows = gains.conj() / noise_vars[:, None] * inverse[:, None]
    jump = windows[-1] - windows[0]
    lines = np.fft.fft(windows[:-1] - jump * nodes[:-1, None, None], axis=0) / instants
    shifts = np.arange(-instants // 2, instants // 2 + 1)
    tones = np.exp(2j * np.pi * np.outer(shifts, np.arange(size)) / size)
    tones[[0, -1]] /= 2
    full = np.einsum("qak,qn->akn", lines[shifts], tones) + jump[..., None] * time
    estimates = np.einsum("akn,an,kn->k", full, np.fft.ifft(received), np.fft.fft(np.eye(size)))
    return estimates / trapezoid(snr * inverse, nodes, axis=0)


@pytest.mark.parametrize(("instants", "antennas", "size"), [(16, 1, 101), (32, 2, 64), (32, 1, 9)])
def test_the_kernel_applies_each_carriers_window(simd_path, instants, antennas, size):
    values = noise(5 * antennas * size).reshape(5, antennas, size)
    received, channel, noise_vars = values[0], values[1:], np.array([0.01, 0.04])[:antennas]
    edges = np.zeros((1, antennas, 3))
    estimates, _ = _kernels.native.detect_by_windows(
        received[None], channel[None], noise_vars[None], edges, 0, instants
    )
    wanted = plain_time_frequency(received, channel, noise_vars, instants)
    np.testing.assert_allclose(estimates[0], wanted, atol=1e-3, rtol=1e-3)


def test_with_short_echoes_they_near_the_dense_mmse():
    rng, noise_var = np.random.default_rng(1), 10**-2.8
    scene = Scene.jakes(rng, 6, 512, 0.4, decay(2, 1), 1, 1)
    sent = square_qam(rng, 4, 6, 1, 512)
    received, channel = scene.receive(rng, sent, noise_var), scene.derivatives(3)

    def error_db(method, **options):
        result = equalizers.create(method, **options)(received, channel, noise_var)
        return np.mean(db(np.mean(np.abs(result.symbols - sent) ** 2, axis=-1)))

    fine, coarse = (error_db("time-frequency", instants=instants) for instants in (32, 16))
    flat = error_db("flat")
    assert fine < coarse < flat + 1 and flat < error_db("local-lmmse", half_width=3) - 4
    assert flat < error_db("flat", harmonics=1) - 2
    assert fine < error_db("exact") + 3

"""The papers' set-ups, and their measures of error."""

import numpy as np
from equalizers.scenes import Scene, decay, square_qam
from gnuradio.ici import equalizers
from gnuradio.ici.channel import model
from signals import gaussian


def taylor(criterion, order, loaded=False):
    return equalizers.create("taylor", criterion=criterion, order=order, loaded=loaded)


def newton(half_width, steps, criterion="zf"):
    return equalizers.create("newton", criterion=criterion, half_width=half_width, steps=steps)


def rottenberg(doppler, channels, rx=1, tx=1):
    rng = np.random.default_rng(0)
    return Scene.jakes(rng, channels, 512, doppler, decay(64, np.log(100)), rx, tx)


def hsu_and_wu(doppler, channels, antennas=1):
    rng = np.random.default_rng(0)
    return Scene.jakes(rng, channels, 128, doppler, decay(15, 1), antennas, antennas)


def uplink(static, offsets, sent):
    """Each user's samples turn at its own rate."""
    turn = np.exp(2j * np.pi * offsets[:, None, :, None] * model.symbol_time(sent.shape[-1]))
    return np.fft.fft(np.sum(np.fft.ifft(static[:, 0] * sent[:, None]) * turn, axis=2))


def measured_nmse(equalize, send, channel, noise_var, repeats):
    """Each carrier's error, averaged over many symbols on the same channel."""
    rng, errors = (
        np.random.default_rng(1),
        np.zeros((len(equalize), len(channel), *channel.shape[3:])),
    )
    channel = channel.astype(np.complex64)
    for _ in range(repeats):
        sent = square_qam(rng, 2, *errors.shape[1:])
        received = send(sent)
        received = (received + np.sqrt(noise_var) * gaussian(rng, *received.shape)).astype(
            np.complex64
        )
        errors += [abs(one(received, channel, noise_var).symbols - sent) ** 2 for one in equalize]
    return errors / repeats


def bit_errors_a_thousand(equalize, scene, channel, snr_db):
    """Gray 16-QAM, sliced with any bias left in."""
    rng = np.random.default_rng(1)
    levels = rng.integers(4, size=(len(channel), *channel.shape[3:], 2))
    noise_var = 10 ** (-snr_db / 10)
    received = scene.receive(rng, (2 * levels - 3) @ [1, 1j] / np.sqrt(10), noise_var)
    rates = []
    for one in equalize:
        symbols = one(received.astype(np.complex64), channel, noise_var).symbols
        decided = np.clip(symbols[..., None].view(np.float32) * np.sqrt(2.5) + 2, 0, 3).astype(int)
        rates.append(500 * np.mean(np.array([0, 1, 2, 1])[abs(decided - levels)]))
    return np.array(rates)

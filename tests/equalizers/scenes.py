"""Channels made in the time domain, with no use of the model that the equalizers rely on."""

from dataclasses import dataclass

import numpy as np
from gnuradio.ici.channel import model
from signals import gaussian


def square_qam(rng, side, *shape):
    levels = 2 * rng.integers(side, size=(2, *shape)) - (side - 1)
    return (levels[0] + 1j * levels[1]) / np.sqrt(2 * (side**2 - 1) / 3)


def decay(paths, rate):
    profile = np.exp(-rate * np.arange(paths) / paths)
    return profile / profile.sum()


@dataclass
class Scene:
    """Each tap is a sum of sinusoids: one Gaussian amplitude for each Doppler line."""

    amplitudes: np.ndarray  # (channels, rx, tx, paths, lines)
    dopplers: np.ndarray  # (lines,), in carrier spacings
    carriers: int

    @classmethod
    def jakes(cls, rng, channels, carriers, doppler, profile, rx=1, tx=1):
        # Chebyshev nodes give the Jakes spectrum's moments exactly, up to the fifteenth.
        lines = doppler * np.cos(np.pi * (np.arange(8) + 0.5) / 8)
        amplitudes = gaussian(rng, channels, rx, tx, len(profile), 8)
        return cls(amplitudes * np.sqrt(profile[:, None] / 8), lines, carriers)

    def taps(self, start=0.0):
        """(channels, rx, tx, paths, samples), from `start` symbol lengths on."""
        time = start + (np.arange(self.carriers) - (self.carriers - 1) / 2) / self.carriers
        return self.amplitudes @ np.exp(2j * np.pi * np.outer(self.dopplers, time))

    def derivatives(self, order):
        """The true Taylor coefficients at the middle of the symbol."""
        factorials = np.cumprod([1, *range(1, order + 1)])
        slopes = (2j * np.pi * self.dopplers[:, None]) ** np.arange(order + 1) / factorials
        return np.fft.fft(np.moveaxis(self.amplitudes @ slopes, -1, 1), self.carriers)

    def fitted(self, order):
        return model.fit_taps(self.taps(), order)

    def send(self, symbols):
        """Cyclic convolution of (channels, tx, carriers) with the taps, one line at a time."""
        time = (np.arange(self.carriers) - (self.carriers - 1) / 2) / self.carriers
        responses = np.fft.fft(np.moveaxis(self.amplitudes, -1, -2), self.carriers)
        samples = np.fft.ifft(np.einsum("srtlk,stk->srlk", responses, symbols))
        return np.fft.fft((samples * np.exp(2j * np.pi * np.outer(self.dopplers, time))).sum(2))

    def receive(self, rng, symbols, noise_var):
        clean = self.send(symbols)
        return clean + np.sqrt(noise_var) * gaussian(rng, *clean.shape)

    def matrix(self):
        return matrix_of_taps(self.taps())


def matrix_of_taps(taps):
    """F C F^H, shaped (channels, rx * N, tx * N), where C[n, n - l] is tap l at sample n."""
    channels, rx, tx, paths, carriers = taps.shape
    convolution = np.zeros((channels, rx, tx, carriers, carriers), complex)
    n = np.arange(carriers)
    for delay in range(paths):
        convolution[..., n, n - delay] = taps[..., delay, :]
    matrix = np.fft.ifft(np.fft.fft(convolution, axis=-2), axis=-1)
    return matrix.swapaxes(2, 3).reshape(channels, rx * carriers, tx * carriers)


def dense_equalizer(matrix, loading):
    adjoint = matrix.conj().swapaxes(-1, -2)
    return np.linalg.solve(adjoint @ matrix + loading * np.eye(matrix.shape[-1]), adjoint)


def matrix_of(equalize, channel, noise_var, dtype=np.complex128):
    """A linear equalizer's matrix for one symbol's channel, from its response to each bin."""
    _, rx, _, carriers = channel.shape
    impulses = np.eye(rx * carriers, dtype=dtype).reshape(-1, rx, carriers)
    channels = np.broadcast_to(channel, (len(impulses), *channel.shape))
    return equalize(impulses, channels, noise_var).symbols.reshape(len(impulses), -1).T


def cut_to_band(matrix, carriers, half_width):
    distance = np.subtract.outer(*map(np.arange, matrix.shape)) % carriers
    return matrix * (np.minimum(distance, carriers - distance) <= half_width)


def linear_fit(taps):
    """The taps, each replaced by its best straight line."""
    time = np.linspace(-1, 1, taps.shape[-1])
    return taps.mean(-1, keepdims=True) + (taps @ time)[..., None] * time / (time @ time)

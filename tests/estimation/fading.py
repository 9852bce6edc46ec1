"""A sample-by-sample fading channel that shares no code with the estimators or the model."""

import numpy as np


def noise(rng, shape, variance=1.0):
    return np.sqrt(variance / 2) * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def qpsk(rng, shape):
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


class Rays:
    """Paths of 8 rays each, for every link. Time is in useful symbols, delay in samples."""

    def __init__(self, rng, delays, powers, doppler, rx=1, tx=1, offsets=0.0):
        shape = (rx, tx, len(delays), 8)
        self.delays = np.asarray(delays)
        self.shifts = doppler * np.cos(2 * np.pi * rng.random(shape))
        self.shifts += np.reshape(offsets, (-1, 1, 1))
        self.gains = noise(rng, shape) * np.sqrt(np.asarray(powers) / 8)[:, None]

    def steering(self, carriers):
        return np.exp(-2j * np.pi * np.outer(self.delays, np.fft.fftfreq(carriers)))

    def taylor(self, order, carriers, time=0.0):
        """The true A_p at this time: (orders, rx, tx, carriers)."""
        term = self.gains * np.exp(2j * np.pi * self.shifts * time)
        orders = []
        for p in range(order + 1):
            orders.append(term.sum(axis=-1) @ self.steering(carriers))
            term = term * 2j * np.pi * self.shifts / (p + 1)
        return np.array(orders)

    def receive(self, sent, period=1.0):
        """Received cells without noise; symbol s is centred on the time s x period."""
        symbols, _, carriers = sent.shape
        within = (np.arange(carriers) - (carriers - 1) / 2) / carriers
        starts = np.exp(2j * np.pi * np.multiply.outer(period * np.arange(symbols), self.shifts))
        turning = np.exp(2j * np.pi * self.shifts[..., None] * within)
        taps = np.moveaxis(np.moveaxis(self.gains * starts, 0, -2) @ turning, -2, 0)
        delayed = np.fft.ifft(sent[:, :, None] * self.steering(carriers))
        return np.fft.fft(np.einsum("srtln,stln->srn", taps, delayed))


def decibels(error):
    return 10 * np.log10(np.mean(np.abs(error) ** 2))

"""The paper's channel, written out sample by sample, without the project's emulator."""

import numpy as np
from gnuradio.ici.channel.fbmc import from_taps
from signals import gaussian

RATE_HZ = 1.92e6
NOISE_VAR = 10**-3.5


class PaperChannel:
    """Ten taps over 5 us, each the sum of the Doppler lines that one frame resolves in 400 Hz."""

    def __init__(self, rng, rx, tx, frame_samples=6848):
        self.rng = rng
        lines = np.array([-1, 0, 1]) / frame_samples
        power = np.outer(
            10 ** (-2 * np.arange(10) / 9.6), (1 - (lines * RATE_HZ / 400) ** 2) ** -0.5
        )
        self.rates = 2j * np.pi * lines
        self.lines = gaussian(rng, rx, tx, 10, 3) * np.sqrt(power / power.sum())

    def apply(self, samples, noise_var=NOISE_VAR):
        count = samples.shape[1]
        delayed = np.stack([np.pad(samples, ((0, 0), (b, 0)))[:, :count] for b in range(10)], 1)
        mixed = np.tensordot(self.lines, delayed, ([1, 2], [0, 1]))
        out = np.sum(mixed * np.exp(self.rates[:, None] * np.arange(count)), axis=1)
        return (out + np.sqrt(noise_var) * gaussian(self.rng, *out.shape)).astype(np.complex64)

    def truth(self, bank, symbols):
        size = bank.subcarriers
        middles = np.arange(symbols) * size / 2 + (len(bank.pulse) - 1) / 2
        turns = np.exp(middles[:, None] * self.rates)
        taps = np.einsum("lv,rtbv->lrtb", turns, self.lines)
        slopes = np.einsum("lv,rtbv->lrtb", turns * self.rates * size, self.lines)
        return from_taps(taps, slopes, np.arange(10), size)


def mse_db(errors):
    """Relative to the power of a real cell."""
    return 10 * np.log10(2 * np.mean(errors))

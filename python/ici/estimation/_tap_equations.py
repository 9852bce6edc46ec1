"""The normal equations that tie a block's received cells to each symbol's mean taps.

Taps are shaped (rx, tx, symbols, delays). A symbol's Gram matrix is Toeplitz in the delay, so it
is applied by FFTs of twice the delay span, whatever the number of carriers.
"""

import numpy as np

from .. import _fft

_ALIKE = 0.75  # Pilots that correlate this well with a shifted copy do not tell the two apart.
# Staggered pilots' alias is weaker if it lies between samples, or if continual pilots are added.
_ALIKE_WHEN_STAGGERED = 0.5


def response(taps: np.ndarray, delays: range, carriers: int) -> np.ndarray:
    """The frequency response of taps along the last axis."""
    padded = np.zeros((*taps.shape[:-1], carriers), np.complex64)
    first = delays.start % carriers
    before_end = min(len(delays), carriers - first)
    padded[..., first : first + before_end] = taps[..., :before_end]
    padded[..., : len(delays) - before_end] = taps[..., before_end:]
    return _fft.forward(padded)


def correlate(spectra: np.ndarray, delays: range) -> np.ndarray:
    """The adjoint of `response`."""
    return _fft.inverse(spectra)[..., np.array(delays) % spectra.shape[-1]]


class TapEquations:
    """gram(taps) = matched, for `cells` = sum over tx of response x `sent`, plus noise.

    `cells` and `weights`, the inverse noise variances, are (rx, symbols, carriers), and `sent` is
    (tx, symbols, carriers). `spreads`, shaped like it, are the variances of those soft cells that
    were drawn from `cells` themselves; with them, the solution is a step of the EM algorithm.
    """

    def __init__(
        self,
        cells: np.ndarray,
        sent: np.ndarray,
        weights: np.ndarray,
        delays: range,
        spreads: np.ndarray | None = None,
    ) -> None:
        carriers = cells.shape[-1]
        probes = weights[:, None] * sent.conj()
        self.delays = delays
        self._cells, self._sent, self._weights = cells, sent, weights
        self._span = len(delays)
        self._size = 1 << (2 * self._span - 1).bit_length()
        self.matched = correlate(probes * cells[:, None], delays)
        products = probes[:, :, None] * sent
        for tx, spread in enumerate(() if spreads is None else spreads):
            products[:, tx, tx] += weights * spread
        lags = np.fft.fftfreq(self._size, 1 / self._size).astype(int)
        # (rx, tx, tx, symbols, lags)
        self._correlation = _fft.inverse(products)[..., lags % carriers]
        self._spectrum = _fft.forward(self._correlation) / np.float32(self._size)
        # (rx, tx, symbols): the inverse noise variance of a tap that is measured alone.
        self.precision = np.einsum("rtts->rts", self._correlation[..., 0]).real.astype(float)

    def gram(self, taps: np.ndarray) -> np.ndarray:
        spectrum = response(taps, range(self._span), self._size)
        mixed = self._spectrum[:, :, 0] * spectrum[:, None, 0]
        for tx in range(1, taps.shape[1]):
            mixed += self._spectrum[:, :, tx] * spectrum[:, None, tx]
        return _fft.inverse(mixed)[..., : self._span]

    def measurements(self, taps: np.ndarray | None) -> np.ndarray:
        """Each tap measured alone, once the others are taken out at the values `taps`."""
        unexplained = self.matched if taps is None else self.matched - self.gram(taps)
        change = unexplained / (self.precision[..., None] + 1e-20)
        return change if taps is None else taps + change

    def surprise(self) -> float:
        """Minus the log-probability of the cells that have a probe, if there were only noise."""
        probed = self._sent.any(axis=0) & (self._weights > 0)
        weights = self._weights[probed].astype(float)
        return float(weights @ abs(self._cells[probed]) ** 2 - np.log(weights).sum())

    def aliasing(self) -> tuple[float, int]:
        """The Doppler, in cycles a symbol, and the delay span that each keep all taps distinct.

        Pilots that are too sparse in one symbol confuse a tap with one of another delay or
        transmitter and a shifted frequency: a second peak of their ambiguity function.
        """
        rows = self._correlation[..., : self._span].sum(axis=0).swapaxes(2, 3)
        symbols = rows.shape[3]
        ambiguity = abs(response(rows, range(symbols), 1 << (4 * symbols - 1).bit_length()))
        peaks = np.diag(ambiguity[:, :, 0, 0])
        likeness = (ambiguity / np.sqrt(np.outer(peaks, peaks) + 1e-30)[..., None, None]).max(
            (0, 1)
        )
        alike = likeness > _ALIKE
        main_lobe = np.argmin(alike.any(axis=1))
        cycles = abs(np.fft.fftfreq(alike.shape[1], 1.0))
        shifted = cycles > 1 / symbols
        if main_lobe:
            alike[main_lobe + 1 :] |= (likeness[main_lobe + 1 :] > _ALIKE_WHEN_STAGGERED) & shifted
        # Pilots that crowd into a few symbols widen the peak at 0, which is no alias.
        width = cycles[~alike[0]].min(initial=1)
        lags, shifts = np.nonzero(alike)
        aliases = cycles[shifts][shifted[shifts] & (cycles[shifts] >= width)]
        return (
            float(aliases.min(initial=1) / 2),
            int(lags[lags > main_lobe].min(initial=self._span)) if main_lobe else self._span,
        )

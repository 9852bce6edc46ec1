"""Taps that have nothing in common from symbol to symbol but their statistics.

Each symbol's derivatives are then read from its own ICI. The unknowns are the coefficients of
Legendre polynomials over the symbol, which are nearly uncoupled: (orders, rx, tx, symbols, delays).
"""

import numpy as np

from .. import _fft
from .._numerics import power
from ..channel import model
from ._solver import conjugate_gradient
from ._tap_equations import correlate, response

MAX_ORDERS = 3  # One symbol has too few cells to measure more.
# Row p is the Legendre polynomial of unit power over -1/2 to 1/2, by ascending powers.
_LEGENDRE = np.array([[1, 0, 0], [0, 12**0.5, 0], [-(5**0.5) / 2, 0, 6 * 5**0.5]], np.float32)
_ENVELOPE_DETAIL = 20  # The envelope is smoothed over this fraction of the band,
_LEAST_ENVELOPE_BINS = 32  # and over no fewer bins, which would follow single fades.
_EMPTY_SHARE = 0.3  # At least so many of the delays are taken to hold only noise.
_PROFILE_DELAYS = 3  # Averaged for a tap's power.


class IndependentTaps:
    """The taps that best explain `cells`; the arguments are those of `TapEquations`.

    The response is the taps' times `envelope`, (rx, carriers). `guess` is an earlier channel,
    (orders, rx, tx, symbols, carriers), from which the taps' powers are learned.
    """

    def __init__(
        self,
        cells: np.ndarray,
        sent: np.ndarray,
        weights: np.ndarray,
        delays: range,
        spreads: np.ndarray | None,
        envelope: np.ndarray,
        guess: np.ndarray | None,
        orders: int,
    ) -> None:
        self._size = size = cells.shape[-1]
        self._fitted_delays, self._envelope = delays, envelope[:, None, None]
        self._legendre = legendre = _LEGENDRE[:orders, :orders]
        shapes = legendre @ model.symbol_time(size) ** np.arange(orders)[:, None]
        self._shapes = (shapes[1:, None, None] / size).astype(np.float32)
        self._probes = probes = sent * self._envelope
        # The envelope spreads each tap over its neighbours.
        spread = min(2 * _ENVELOPE_DETAIL, (size - len(delays)) // 2)
        self.delays = range(delays.start - spread, delays.stop + spread)

        matched = self._adjoint(weights * cells)
        # Derivatives show in the bins next to a cell.
        beside = (np.roll(weights, 1, -1) + np.roll(weights, -1, -1)) / 2
        seen = np.stack([weights, *[beside] * (orders - 1)])
        precision = (seen[:, :, None] * power(probes)).sum(-1, keepdims=True) + np.float32(1e-20)

        undecided = weights[:, None] * self._envelope**2 * (0 if spreads is None else spreads)
        precision[0] += undecided.sum(-1, keepdims=True)

        def gram(taps: np.ndarray) -> np.ndarray:
            product = self._adjoint(weights * self._forward(taps))
            product[0] += correlate(undecided * response(taps[0], delays, size), delays)
            return product

        start = np.zeros_like(matched)
        if guess is not None:
            known = np.linalg.inv(legendre)[: len(guess)].T
            start = (
                correlate(np.tensordot(known, guess[:orders], 1) / self._envelope, delays) / size
            )
        unexplained = matched - gram(start)
        # Each symbol counts as the square of its precision, which suits the many weak taps.
        shares = precision**2 / ((precision**2).sum(3, keepdims=True) + np.float32(1e-30))
        levels = (shares * power(start + unexplained / precision)).sum(3, keepdims=True)
        levels = _smoothed(levels, _PROFILE_DELAYS)
        floor = np.maximum(
            (shares / precision).sum(3, keepdims=True),
            np.quantile(levels, _EMPTY_SHARE, axis=4, keepdims=True),
        )
        amplitudes = np.sqrt(np.maximum(levels - floor, 0), dtype=np.float32)

        shrink = 1 / (1 + precision * amplitudes**2)
        solved = conjugate_gradient(
            lambda x: x + amplitudes * gram(amplitudes * x[0]),
            lambda x: shrink * x,
            (amplitudes * matched)[None],
            tolerance=3e-3,
            iterations=20,
            start=(shrink * amplitudes * precision * start)[None],
        )
        self._taps = amplitudes * solved[0]
        # (rx, tx, symbols, carriers): the variance of each response, all orders together.
        self.errors = (amplitudes**2 * shrink).sum(axis=(0, 4))[..., None] * self._envelope**2

    def polynomials(self) -> np.ndarray:
        """The taps' coefficients, with the envelope: (symbols, orders, rx, tx, delays)."""
        taps = np.tensordot(self._legendre.T, self._taps, 1)
        shaped = response(taps, self._fitted_delays, self._size) * (self._envelope / self._size)
        return correlate(shaped, self.delays).transpose(3, 0, 1, 2, 4)

    def explained(self) -> np.ndarray:
        """The cells, (rx, symbols, carriers), that the taps make of what was sent."""
        return self._forward(self._taps)

    def _forward(self, taps: np.ndarray) -> np.ndarray:
        parts = (response(taps, self._fitted_delays, self._size) * self._probes).sum(axis=2)
        if len(parts) == 1:
            return parts[0]
        return parts[0] + _fft.forward((self._shapes * _fft.inverse(parts[1:])).sum(axis=0))

    def _adjoint(self, cells: np.ndarray) -> np.ndarray:
        parts = cells[None]
        if len(self._shapes):
            parts = np.concatenate([parts, _fft.forward(self._shapes * _fft.inverse(cells))])
        return correlate(parts[:, :, None] * self._probes.conj(), self._fitted_delays)


def envelope(cells: np.ndarray, sent_powers: np.ndarray) -> np.ndarray:
    """How the amplitude of `cells` varies over the band, (rx, carriers), at a mean power near 1.

    Over independent symbols the fades average out, and this is the shape of filters and
    transducers. `sent_powers` is (symbols, carriers).
    """
    sent = sent_powers.sum(axis=0)
    width = max(np.count_nonzero(sent) // _ENVELOPE_DETAIL, _LEAST_ENVELOPE_BINS)
    heard = _smoothed(power(cells).sum(axis=1) * (sent > 0), width)
    sent = _smoothed(sent, width)
    level = (heard.sum(axis=1, keepdims=True) + 1e-20) / sent.sum()
    least = 1e-3 * sent.max()  # Outside the band, it returns to 1.
    return np.sqrt((np.maximum(heard, 0) / level + least) / (sent + least), dtype=np.float32)


def _smoothed(values: np.ndarray, width: int) -> np.ndarray:
    """Averaged cyclically along the last axis, with a triangle that reaches `width` each way."""
    size = values.shape[-1]
    kernel = np.maximum(1 - abs(np.fft.fftfreq(size, 1 / size)) / width, 0)
    spectrum = _fft.forward(values.astype(float)) * _fft.forward(kernel / (size * kernel.sum()))
    return _fft.inverse(spectrum).real.astype(np.float32)

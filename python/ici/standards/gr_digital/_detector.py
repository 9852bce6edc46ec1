"""Decides the PSK cells of one packet while following its channel."""

import math
from collections.abc import Iterator

import numpy as np

from ..._numerics import power
from ...channel import model
from ...estimation._tracking import WienerFilters

_DOPPLERS = (0.004, 0.012, 0.025, 0.05, 0.08, 0.12, 0.18)  # In carrier spacings.
_FIRST_DOPPLER = 0.025  # Until the packet has shown its own.
_DOPPLER_MARGIN = 1.3  # Too wide a spectrum costs little, and too narrow a one much.


class Detection:
    """Symbols are added as their layout becomes known: sync words, header, payload.

    `basis` is (components, fft_size), and zero on unused carriers; `powers` is what each of its
    rows expects of a unit channel. Received symbols are (symbols, antennas, fft_size).
    """

    def __init__(
        self,
        received: np.ndarray,
        words: np.ndarray,
        basis: np.ndarray,
        powers: np.ndarray,
        period: float,
    ) -> None:
        self._received, self._sent = received, words
        self._basis, self._analysis, self._period = basis, basis.T.copy(), period
        self._used = used = basis.any(axis=0)

        # The fullest word gives the first estimate, and what it leaves over is the noise.
        self._measured = np.zeros((len(words), received.shape[1], len(basis)), np.complex64)
        estimate = np.zeros(received.shape[1:], np.complex64)
        for row in [-1] * (1 if words[-1, used].all() else 4) + list(range(len(words) - 1)):
            probe = words[row].conj() / np.mean(power(words[row, used]))
            change = ((received[row] - estimate * words[row]) * probe) @ self._analysis
            self._measured[row] = self._measured[-1] + change
            estimate = self._measured[-1] @ basis
        filled = words[-1] != 0
        signal = float(np.mean(power(received[-1][:, used]))) + 1e-20
        left = power(received[-1] - estimate * words[-1])[:, filled].mean(axis=0).sum()
        freedom = max(np.count_nonzero(filled) - len(basis), filled.sum() / 4)
        self._noise = max(float(left / freedom), 1e-5 * signal)
        seen = power(self._measured).mean(axis=(0, 1))
        self._snr = np.maximum(powers * signal / self._noise, seen / self._noise / 2 - 1)

    def decisions(
        self,
        received: np.ndarray,
        pilots: np.ndarray,
        cells: tuple[np.ndarray, np.ndarray],
        points: np.ndarray,
        refinements: int,
    ) -> Iterator[np.ndarray]:
        """Add symbols, and give ever better guesses at the index into `points` of their `cells`.

        The caller stops once a guess passes its check; that guess then stands as what was sent.
        """
        first, self.passes = len(self._received), 0
        self._received = np.concatenate([self._received, received])
        self._sent = np.concatenate([self._sent, pilots])
        new = np.zeros((len(received), *self._measured.shape[1:]), np.complex64)
        self._measured = np.concatenate([self._measured, new])
        self._cells = cells[0] + first, cells[1]
        self._points = points * self._level(first, points)
        self._pilots = self._sent.copy()

        doppler = max(_FIRST_DOPPLER, self._doppler(first) if first > 2 else 0)
        tried: set[float] = set()
        while doppler not in tried and len(tried) < 2:
            tried.add(doppler)
            values = self._track(first, doppler)
            self.passes += 1
            yield values
            doppler = self._doppler(len(self._received))
            for _ in range(refinements):
                values, before = self._refine(doppler), values
                self.passes += 1
                if np.array_equal(values, before):
                    break
                yield values

    def measure(self) -> tuple[float, float]:
        """Noise over signal, and the Doppler in carrier spacings."""
        doppler = self._spread(len(self._received))
        channel, cleaned = self._cancel(_next_step(doppler))
        gains = channel[:, 0]
        error = power(cleaned - gains * self._sent[:, None])[..., self._used].mean()
        signal = power(gains * self._sent[:, None])[..., self._used].mean() + 1e-20
        return float(error / signal), doppler

    def _spread(self, symbols: int) -> float:
        """Clarke's maximum shift, from how much the first so many symbols differ."""
        strong = self._measured[:symbols, :, : max(1, np.count_nonzero(self._snr > 10))]
        change = np.mean(power(strong[1:] - strong[:-1])) - 2 * self._noise
        ratio = max(change, 0) / (np.mean(power(strong)) + 1e-20)
        return math.sqrt(2 * ratio) / (2 * math.pi * self._period)

    def _doppler(self, symbols: int) -> float:
        return _next_step(self._spread(symbols))

    def _level(self, first: int, points: np.ndarray) -> int:
        """gr-digital sends QPSK at an amplitude of 1 or of 2, depending on its version."""
        if len(points) != 4:
            return 1
        carriers = self._cells[1][self._cells[0] == first]
        expected = power(self._measured[first - 1] @ self._basis)[:, carriers].sum()
        return 2 if power(self._received[first][:, carriers]).sum() > 2 * expected else 1

    def _track(self, first: int, doppler: float) -> np.ndarray:
        """Predict each symbol's channel, decide, and measure the channel with the decisions."""
        filters = WienerFilters(doppler, self._period, self._snr)
        points = self._points
        directions = points.conj()[:, None]
        bounds = np.searchsorted(self._cells[0], np.arange(first, len(self._received) + 1)).tolist()
        inverses = _inverse(self._pilots)
        inverse_points = _inverse(points)
        values = np.empty(len(self._cells[0]), np.intp)
        for row, begin, end in zip(range(first, len(self._sent)), bounds, bounds[1:], strict=False):
            carriers = self._cells[1][begin:end]
            predicted = filters.predict(self._measured[:row])
            gains, received, sent = predicted @ self._basis, self._received[row], self._sent[row]
            matched = (received * gains.conj()).sum(axis=0)[carriers]
            values[begin:end] = decided = (directions * matched).real.argmax(axis=0)
            sent[carriers], inverses[row, carriers] = points[decided], inverse_points[decided]
            change = ((received - gains * sent) * inverses[row]) @ self._analysis
            self._measured[row] = predicted + change
        return values

    def _cancel(self, doppler: float) -> tuple[np.ndarray, np.ndarray]:
        """A_0 and A_1 from all the symbols, and the cells without the ICI of the decisions."""
        channel = WienerFilters(doppler, self._period, self._snr).smooth(self._measured)
        channel = (channel.reshape(-1, len(self._basis)) @ self._basis).reshape(
            *channel.shape[:-1], -1
        )
        sent = self._sent[:, None]
        ici = model.apply(channel[:, :, :, None], sent) - channel[:, 0] * sent
        return channel, self._received - ici

    def _refine(self, doppler: float) -> np.ndarray:
        channel, cleaned = self._cancel(doppler)
        gains = channel[:, 0]
        matched = (cleaned * gains.conj()).sum(axis=1)[self._cells]
        values = (self._points.conj()[:, None] * matched).real.argmax(axis=0)
        self._sent[self._cells] = self._points[values]
        sent = self._sent[:, None]
        responses = gains + (cleaned - gains * sent) * _inverse(sent)
        measured = responses.reshape(-1, responses.shape[-1]) @ self._analysis
        self._measured = measured.reshape(self._measured.shape)
        return values


def _next_step(doppler: float) -> float:
    return next((step for step in _DOPPLERS if step > _DOPPLER_MARGIN * doppler), _DOPPLERS[-1])


def _inverse(cells: np.ndarray) -> np.ndarray:
    """1 / cells, and 0 for an empty cell."""
    return cells.conj() / np.maximum(power(cells), 1e-12)

"""A receiver in an OFDM experiment: an equalizer, and the way it comes to know the channel."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ... import equalizers
from ...channel import model
from ...equalizers import Equalized
from ...estimation.known_symbol import KnownSymbolEstimator
from ...estimation.pilots import PilotEstimator
from ...fec.qam import posterior
from .._section import Section
from ._ofdm_signal import Burst, Grid, Signal, gaussian

_KNOWLEDGE = ("true", "estimated", "known-symbol", "predicted")
_LEAST_VARIANCE = 1e-4  # Of a soft symbol, which the estimator must not mistake for a pilot.


class Reception(NamedTuple):
    """The repeats of a burst follow one another along the first axis."""

    equalized: Equalized
    channel: np.ndarray  # As the receiver believes it to be.
    noise_var: float


class Receiver:
    def __init__(self, options: Section, grid: Grid, pilot_spacing: int, doppler: float) -> None:
        self._grid, self._doppler = grid, doppler
        self._knowledge = options.choice("knowledge", _KNOWLEDGE, "true")
        self._order = options.integer("channel_order", 3, 0, 8)
        self.pilot_spacing = pilot_spacing
        self.first_scored = int(self._knowledge == "predicted")
        if self._knowledge == "true":
            self._error_db = options.number("channel_error_db", None, high=100)
        elif self._knowledge == "estimated":
            self._passes = options.integer("estimation_passes", 2, 1, 20)
            resolving = grid.carriers // max(grid.prefix_samples, 1)
            self.pilot_spacing = pilot_spacing or max(min(resolving, 8), 2 * grid.streams)
        else:
            self._rank = options.integer("rank", grid.carriers, 1)
        if self._knowledge in ("estimated", "predicted") and grid.symbols < 2:
            raise options.error("knowledge", "needs waveform.symbols of at least 2")

        method = options.text("method")
        self.by_formula = method == "taylor" and options.flag("by_formula", False)
        self._options = options.rest()
        if method == "dfe":
            self._options.setdefault("constellation", grid.constellation)
        self._method = method
        self.new_equalizer()

    def new_equalizer(self) -> Any:
        """Each run over the symbols needs its own, since an equalizer may learn."""
        return equalizers.create(self._method, **self._options)

    def receive(self, signal: Signal, burst: Burst) -> Reception:
        known = [self._know(signal, burst, repeat) for repeat in range(self._grid.repeats)]
        channel = np.concatenate([channel for channel, _ in known])
        noise_var = float(np.mean([noise_var for _, noise_var in known]))
        return Reception(
            self._equalize(burst, burst.received, channel, noise_var), channel, noise_var
        )

    def _equalize(
        self, burst: Burst, received: np.ndarray, channel: np.ndarray, noise_var: float
    ) -> Equalized:
        repeats = (len(received), 1, 1)
        received = received.reshape(-1, *received.shape[2:]).copy()
        if self.pilot_spacing:  # What is known is taken out rather than estimated.
            received -= model.apply(channel, np.tile(burst.pilots, repeats))
        is_data = np.tile(burst.is_data, repeats)[:, None, None]
        return self.new_equalizer()(received, channel * is_data, noise_var)

    def _know(self, signal: Signal, burst: Burst, repeat: int) -> tuple[np.ndarray, float]:
        if self._knowledge == "estimated":
            return self._from_pilots(burst, burst.received[repeat])
        grid, noise_var = self._grid, signal.air.noise_var
        if self._knowledge == "true":
            channel = signal.true_channel(self._order)
            if self._error_db is not None:
                channel += self._errors(signal, channel.shape)
            return channel, noise_var

        profile = tuple(signal.delays_samples), tuple(signal.air.profile.powers)
        estimator = _known_symbol(grid.carriers, *profile, self._doppler, self._order, self._rank)
        unmodelled = grid.streams * model.residual_ici(self._doppler, self._order)
        channel = estimator(burst.received[repeat], burst.sent[repeat], noise_var + unmodelled)
        if self._knowledge == "predicted":
            channel[1:] = model.extrapolate(channel[:-1], grid.prefix_samples)
        return channel * grid.used, noise_var

    def _errors(self, signal: Signal, shape: tuple[int, ...]) -> np.ndarray:
        """The part that the model can hold of independent errors in every entry of H."""
        rng = np.random.default_rng([signal.seed, 2])
        monomials = model.symbol_time(shape[-1])[:, None] ** np.arange(shape[1])
        orthonormal = np.linalg.inv(np.linalg.qr(monomials / math.sqrt(shape[-1]))[1])
        errors = gaussian(rng, shape, 10 ** (self._error_db / 10)) * self._grid.used
        return np.einsum("pq,sq...->sp...", orthonormal, errors)

    def _from_pilots(self, burst: Burst, received: np.ndarray) -> tuple[np.ndarray, float]:
        grid = self._grid
        estimator = PilotEstimator(grid.carriers, grid.prefix_samples, self._order)
        estimate = estimator(received, burst.pilots, burst.is_data)
        for _ in range(self._passes - 1):
            equalized = self._equalize(burst, received[None], estimate.channel, estimate.noise_var)
            means, variances = posterior(*equalized.unbiased(), grid.constellation)
            variances = np.maximum(variances, _LEAST_VARIANCE)
            sent = burst.pilots + means * burst.is_data
            estimate = estimator(received, sent, variances * burst.is_data, previous=estimate)
        return estimate.channel, estimate.noise_var


@lru_cache(maxsize=8)
def _known_symbol(
    carriers: int, delays: tuple, powers: tuple, doppler: float, order: int, rank: int
) -> KnownSymbolEstimator:
    return KnownSymbolEstimator(carriers, delays, powers, doppler, order, rank=rank)

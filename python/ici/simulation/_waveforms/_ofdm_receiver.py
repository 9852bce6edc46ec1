"""A receiver in an OFDM experiment: an equalizer, and the way it comes to know the channel."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ... import equalizers
from ...channel import model
from ...equalizers import Equalized
from ...estimation.known_symbol import KnownSymbolEstimator
from ...estimation.pilots import PilotEstimator
from ...fec import qam
from ...standards.pattern._decoder import UserDecoder
from .._section import Section
from ._methods import named_equalizer, own_function
from ._ofdm_signal import Burst, Grid, Signal, gaussian

_KNOWLEDGE = ("true", "estimated", "known-symbol", "predicted")
_LEAST_VARIANCE = 1e-4  # Of a soft symbol, which the estimator must not mistake for a pilot.


class Reception(NamedTuple):
    """The repeats of a burst follow one another along the first axis."""

    equalized: Equalized
    channel: np.ndarray  # As the receiver believes it to be.
    noise_var: float
    messages: list[np.ndarray]  # As decoded, if there is a code.


class _Estimate(NamedTuple):
    channel: np.ndarray
    noise_var: float


def own_decoder(options: Section, grid: Grid) -> UserDecoder | None:
    if "decoder" not in options and not (grid.coding and grid.coding.is_own):
        return None
    if not grid.coding:
        raise options.error("decoder", "needs a waveform.code")
    return own_function(options, "decoder")


class Receiver:
    """`knowledge` is the default of the key of that name."""

    def __init__(
        self, options: Section, grid: Grid, pilot_spacing: int, doppler: float, knowledge: str
    ) -> None:
        self._grid, self._doppler = grid, doppler
        self._decoder = own_decoder(options, grid)
        self._estimator: Callable[..., Any] | None = None
        self._knowledge = self._read_knowledge(options, knowledge)
        self._order = options.integer("channel_order", 3, 0, 8)
        self.pilot_spacing = pilot_spacing
        self.first_scored = int(self._knowledge == "predicted")
        if self._knowledge == "true":
            self._error_db = options.number("channel_error_db", None, -1e300, 100, or_infinite=True)
        elif self._knowledge == "estimated":
            self._passes = options.integer("estimation_passes", 1 if self._estimator else 2, 1, 20)
            self.pilot_spacing = pilot_spacing or grid.usual_pilot_spacing
        else:
            self._rank = options.integer("rank", grid.carriers, 1)
        if self._knowledge in ("estimated", "predicted") and grid.symbols < 2:
            raise options.error("knowledge", "needs waveform.symbols of at least 2")
        if self._knowledge == "predicted" and grid.coding:
            raise options.error("knowledge", "leaves out the first symbol, so it takes no code")
        self._read_method(options)

    def _read_knowledge(self, options: Section, default: str) -> str:
        if "estimator" not in options:
            return options.choice("knowledge", _KNOWLEDGE, default)
        self._estimator = own_function(options, "estimator")
        return options.choice("knowledge", ["estimated"], "estimated")

    def _read_method(self, options: Section) -> None:
        method, _ = named_equalizer(options.text("method"), {})
        self.by_formula = method == "taylor" and options.flag("by_formula", False)
        self._method, self._options = named_equalizer(method, options.rest())
        if method in ("dfe", "hard-dfe"):
            self._options.setdefault("constellation", self._grid.constellation)
        self.new_equalizer()

    def new_equalizer(self) -> Any:
        """Each run over the symbols needs its own, since an equalizer may learn."""
        return equalizers.create(self._method, **self._options)

    def receive(self, signal: Signal, burst: Burst) -> Reception:
        known = [self._know(signal, burst, repeat) for repeat in range(self._grid.repeats)]
        channel = np.concatenate([channel for channel, _ in known])
        noise_var = float(np.mean([noise_var for _, noise_var in known]))
        equalized = self._equalize(burst, burst.received, channel, noise_var)
        messages = self._decode(burst, equalized) if burst.codes else []
        return Reception(equalized, channel, noise_var, messages)

    def _decode(self, burst: Burst, equalized: Equalized) -> list[np.ndarray]:
        grid, messages = self._grid, []
        places = grid.data_places(burst.is_data)
        estimates = (each.reshape(burst.sent.shape) for each in equalized.unbiased())
        for cells, variances in zip(*estimates, strict=True):
            llrs = qam.demap(cells[places], variances[places], grid.constellation)
            for row, code in burst.codes.items():
                span = np.searchsorted(places[0], [row, row + grid.codeword_symbols])
                block = llrs[slice(*grid.cell_bits * span)]
                messages.append(code.receive(block, row, self._decoder)[0])
        return messages

    def _equalize(
        self, burst: Burst, received: np.ndarray, channel: np.ndarray, noise_var: float
    ) -> Equalized:
        repeats = (len(received), 1, 1)
        received = received.reshape(-1, *received.shape[2:]).copy()
        if burst.pilots.any():  # What is known is taken out rather than estimated.
            received -= model.apply(channel, np.tile(burst.pilots, repeats))
        unknown = np.tile(burst.is_data | burst.is_unknown, repeats)[:, None, None]
        return self.new_equalizer()(received, channel * unknown, noise_var)

    def _know(self, signal: Signal, burst: Burst, repeat: int) -> tuple[np.ndarray, float]:
        if self._knowledge == "estimated":
            return self._from_pilots(signal, burst, repeat)
        grid, noise_var = self._grid, signal.air.noise_var
        if self._knowledge == "true":
            channel = signal.true_channel(self._order)
            if self._error_db is not None:
                channel += self._errors(signal, channel.shape)
            return channel, noise_var

        profile = tuple(signal.delays_samples), tuple(signal.powers)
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

    def _from_pilots(self, signal: Signal, burst: Burst, repeat: int) -> tuple[np.ndarray, float]:
        received, unknown = burst.received[repeat], burst.is_data | burst.is_unknown
        key = self.pilot_spacing, repeat, self._order, self._estimator
        if key not in signal.estimates:
            signal.estimates[key] = self._estimate(received, burst.pilots, unknown, None)
        estimate = signal.estimates[key]
        for _ in range(self._passes - 1):
            equalized = self._equalize(burst, received[None], estimate.channel, estimate.noise_var)
            means, variances = qam.posterior(*equalized.unbiased(), self._grid.constellation)
            variances = np.maximum(variances, _LEAST_VARIANCE) * burst.is_data + burst.is_unknown
            sent = burst.pilots + means * burst.is_data
            estimate = self._estimate(received, sent, variances, estimate)
        return estimate.channel, estimate.noise_var

    def _estimate(
        self, received: np.ndarray, sent: np.ndarray, variances: np.ndarray, previous: Any
    ) -> Any:
        grid = self._grid
        if not self._estimator:
            estimator = PilotEstimator(grid.carriers, grid.prefix_samples, self._order)
            return estimator(received, sent, variances, previous=previous)
        variances = np.broadcast_to(variances, sent.shape).astype(np.float32)
        result = self._estimator(received.copy(), sent.astype(np.complex64), variances)
        if hasattr(result, "channel") and hasattr(result, "noise_var"):
            result = result.channel, result.noise_var
        if not isinstance(result, tuple) or len(result) != 2 or np.ndim(result[1]):
            raise ValueError("estimator must return the channel, and one noise variance")
        channel, cells = np.asarray(result[0], np.complex64), (received.shape[1], *sent.shape[1:])
        if channel.shape[:1] + channel.shape[2:] != (len(sent), *cells):
            raise ValueError(
                f"estimator must return a channel shaped ({len(sent)}, orders, {str(cells)[1:]}, "
                f"not {channel.shape}"
            )
        return _Estimate(channel, float(result[1]))


class Bound(Receiver):
    """The matched-filter bound: it has the true channel, and cancels the other cells as sent."""

    def _read_knowledge(self, options: Section, default: str) -> str:
        options.get("knowledge", None)  # The experiment's is meant for the other receivers.
        return "true"

    def _read_method(self, options: Section) -> None:
        self.by_formula = False

    def _equalize(
        self, burst: Burst, received: np.ndarray, channel: np.ndarray, noise_var: float
    ) -> Equalized:
        sent, received = (each.reshape(-1, *each.shape[2:]) for each in (burst.sent, received))
        monomials = model.symbol_time(sent.shape[-1]) ** np.arange(channel.shape[1])[:, None]
        overlaps = monomials @ monomials.T / sent.shape[-1]
        energies = np.einsum("pq,sprtk,sqrtk->stk", overlaps, channel.conj(), channel).real
        errors = model.apply_adjoint(channel, received - model.apply(channel, sent))
        scale = 1 / (energies + noise_var)
        gains = energies * scale
        return Equalized(gains * sent + scale * errors, gains, gains * scale * noise_var)


@lru_cache(maxsize=8)
def _known_symbol(
    carriers: int, delays: tuple, powers: tuple, doppler: float, order: int, rank: int
) -> KnownSymbolEstimator:
    return KnownSymbolEstimator(carriers, delays, powers, doppler, order, rank=rank)

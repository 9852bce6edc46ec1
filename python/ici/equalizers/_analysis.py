"""What an equalizer will do on a known channel, without a simulation and without an N x N matrix.

A linear map's row energies are found by sending it combs of carriers with random phases. With as
many combs as carriers that is exact; with fewer, carriers `probes` apart blur, by about 1 / probes.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._arguments import public
from .._checks import whole_number
from .._numerics import power
from ._carriers import apply, term
from ._contract import Equalizer, checked_channel, checked_noise
from ._methods import create
from ._taylor import MAX_ORDER, Taylor

_CELLS_A_BATCH = 1 << 15
_MAX_PROBES = 1 << 20


@public
def predict_nmse(
    channel: np.ndarray,
    noise_var: float,
    order: int,
    criterion: str = "mmse",
    *,
    probes: int = 512,
) -> np.ndarray:
    """The Taylor equalizer's mean square error, shaped (symbols, tx, carriers).

    This is Theorem 2 of Rottenberg et al. (2019): the noise, and the first term of the distortion
    that the series leaves. It reads the channel up to A_(order + 1).
    """
    taylor = Taylor(criterion, order)
    channel, noise_var = _checked(taylor, channel, noise_var)
    _, orders, rx, tx, carriers = channel.shape
    nmse = np.zeros((len(channel), tx, carriers))
    for one, total in zip(channel[:, None], nmse, strict=True):
        series = taylor._series(one, noise_var)
        for sent in _combs(tx, carriers, probes):
            received = np.cumsum(
                [term(one, p, sent) for p in range(min(order + 2, orders))], axis=0
            )
            parts = [
                series.terms(received[min(order + 1 - r, orders - 1)], r)[r]
                for r in range(order + 1)
            ]
            total += power(np.sum(parts, axis=0) - sent).sum(axis=0)
        for noise in _combs(rx, carriers, probes):
            total += noise_var * power(np.sum(series.terms(noise, order), axis=0)).sum(axis=0)
    return nmse


@public
def choose_order(
    channel: np.ndarray,
    noise_var: float,
    criterion: str = "mmse",
    *,
    max_order: int = 3,
    margin_db: float = 0.5,
) -> np.ndarray:
    """For each symbol, the lowest Taylor order that is predicted to come within `margin_db` of the
    best one, in the error averaged over the carriers in use."""
    whole_number("max_order", max_order, 0, MAX_ORDER)
    if not margin_db >= 0:
        raise ValueError(f"margin_db must be 0 or more, not {margin_db!r}")
    used = checked_channel(channel).any(axis=(1, 2))
    errors = np.array(
        [
            np.sum(
                predict_nmse(channel, noise_var, order, criterion, probes=32) * used, axis=(1, 2)
            )
            for order in range(max_order + 1)
        ]
    )
    return np.argmax(errors <= errors.min(axis=0) * 10 ** (margin_db / 10), axis=0)


@public
def predict_sinr(
    method: str | Callable[..., Any], channel: np.ndarray, noise_var: float, *, probes: int = 512
) -> np.ndarray:
    """Signal over interference and noise behind any linear equalizer, as a power ratio shaped
    (symbols, tx, carriers). For `newton` this is eq. 28 of Hsu and Wu (2009)."""
    equalize = create(method)
    channel, noise_var = _checked(equalize, channel, noise_var)
    _, _, rx, tx, carriers = channel.shape
    sinr = np.zeros((len(channel), tx, carriers))
    for s, one in enumerate(channel[:, None]):

        def respond(received: np.ndarray, one: np.ndarray = one) -> np.ndarray:
            return equalize(received, np.repeat(one, len(received), axis=0), noise_var).symbols

        _require_linear(method, respond, one)
        signal, rest = np.zeros((2, tx, carriers))
        for sent in _combs(tx, carriers, probes):
            output = power(respond(apply(one, sent)))
            signal += np.sum(output * (sent != 0), axis=0)
            rest += np.sum(output * (sent == 0), axis=0)
        for noise in _combs(rx, carriers, probes):
            rest += noise_var * power(respond(noise)).sum(axis=0)
        with np.errstate(divide="ignore"):
            np.divide(signal, rest, out=sinr[s], where=signal > 0)
    return sinr


@public
def spectral_radius(
    method: str | Callable[..., Any], channel: np.ndarray, noise_var: float = 0.0
) -> np.ndarray:
    """For each symbol, the factor by which an order of `taylor` or `pse`, or a pass of `newton`,
    multiplies the error in the long run. The method converges where this is below 1.

    It is found by power iteration, to about 1 %.
    """
    equalize = create(method)
    if not hasattr(equalize, "_error_step"):
        raise ValueError(f"method must be taylor, pse or newton, not {method!r}")
    channel, noise_var = _checked(equalize, channel, noise_var)
    if len(channel) == 0:
        return np.zeros(0)
    step = equalize._error_step(channel, noise_var)
    errors = _phases(step.shape)
    growths = []
    for _ in range(200):
        errors = step.apply(errors)
        size = np.sqrt(power(errors).sum(axis=tuple(range(1, errors.ndim)), keepdims=True))
        errors /= np.where(size > 0, size, 1)
        growths.append(size.ravel())
    with np.errstate(divide="ignore"):  # The first half lets the weaker modes die out.
        return np.exp(np.log(growths[len(growths) // 2 :]).mean(axis=0))


def _checked(equalize: Equalizer, channel: Any, noise_var: Any) -> tuple[np.ndarray, float]:
    """As for equalizing, a carrier that is not finite is dead."""
    channel = checked_channel(channel)
    equalize._check_shape(*channel.shape[2:])
    finite = np.isfinite(channel).all(axis=(1, 3), keepdims=True)
    return np.where(finite, channel, 0), checked_noise(noise_var)


def _phases(shape: tuple[int, ...]) -> np.ndarray:
    return np.exp(2j * np.pi * np.random.default_rng(0).random(shape))


def _combs(rows: int, carriers: int, probes: int) -> Iterator[np.ndarray]:
    """Batches shaped (combs, rows, carriers) that between them hold each cell once."""
    whole_number("probes", probes, 1, _MAX_PROBES)
    # Teeth are at least `probes` apart, around the band's edge too.
    teeth = max(carriers // probes, 1)
    starts = np.arange(teeth) * carriers // teeth
    place = np.arange(carriers) - np.repeat(starts, np.diff(starts, append=carriers))
    comb = place * rows + np.arange(rows)[:, None]
    count, batch, phases = comb.max() + 1, max(_CELLS_A_BATCH // comb.size, 1), _phases(comb.shape)
    for first in range(0, count, batch):
        yield (comb == np.arange(first, min(first + batch, count))[:, None, None]) * phases


def _require_linear(
    method: Any, respond: Callable[[np.ndarray], np.ndarray], channel: np.ndarray
) -> None:
    a, b = apply(channel, _phases((2, *channel.shape[3:])))
    first, second, both = respond(np.array([a, b, a + 2 * b]))
    if np.linalg.norm(first + 2 * second - both) > 1e-4 * np.linalg.norm(both):
        raise ValueError(f"method {method!r} is not linear, so its SINR has to be simulated")

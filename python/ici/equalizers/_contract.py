"""What every equalizer shares: the result, the checks on input and options, and erasures."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from .._arguments import public

# Takes received and channel. Gives the finished result, or None if they are not finite.
Kernel = Callable[[np.ndarray, np.ndarray], Any]


class Equalized(NamedTuple):
    """symbols = gains * sent + an error of power `variances`; all (symbols, tx, carriers).

    Every value is finite. An erasure has symbol 0, gain 0 and variance 1.
    """

    symbols: np.ndarray
    gains: np.ndarray
    variances: np.ndarray

    def unbiased(self) -> tuple[np.ndarray, np.ndarray]:
        """Symbols and variances at unit gain, for a demapper. An erasure's variance is infinite."""
        kinds = tuple(getattr(each, "dtype", None) for each in self)
        if kinds == (np.complex64, np.float32, np.float32) and len(set(map(np.shape, self))) == 1:
            return _kernels.native.unbiased(*self)
        with np.errstate(all="ignore"):
            symbols = self.symbols / self.gains
            variances = self.variances / np.abs(self.gains) ** 2
        erased = ~(np.isfinite(symbols) & np.isfinite(variances))
        symbols[erased], variances[erased] = 0, np.inf
        return symbols, variances


class ErrorStep(NamedTuple):
    """The linear map that an iteration applies to its error, an array of this shape."""

    shape: tuple[int, ...]
    apply: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
@public
class Equalizer:
    """The base of the methods. A method's fields are its options, checked in `__post_init__`."""

    @property
    def is_linear(self) -> bool:
        """It makes no decisions, so it can also equalize what is left after a cancellation."""
        return getattr(self, "constellation", None) is None

    def __call__(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        with np.errstate(all="ignore"):  # What overflows is erased.
            return self._run(*_checked_arrays(received, channel), checked_noise(noise_var))

    def _run(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        self._check_shape(*channel.shape[2:])
        if len(received) == 0:
            empty = np.zeros((0, *channel.shape[3:]), received.dtype)
            return Equalized(empty, empty.real.copy(), empty.real.copy())
        if received.dtype == np.complex64 and (kernel := self._kernel(channel.shape, noise_var)):
            return Equalized(*(kernel(received, channel) or kernel(*_finite(received, channel))))
        result = self._equalize(*_finite(received, channel), noise_var)
        return _with_erasures(*result, dtype=received.dtype)

    def _kernel(self, shape: tuple[int, ...], noise_var: float) -> Kernel | None:
        """The C++ form of `_equalize` for a channel of this shape, if the method has one."""
        return None

    def _check_shape(self, rx: int, tx: int, carriers: int) -> None:
        """Raises ValueError if the method cannot work at this size."""

    def _equalize(
        self, received: np.ndarray, channel: np.ndarray, noise_var: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Symbols, gains and variances, as new arrays; a gain of 0 or a NaN marks an erasure.

        The input is finite, contiguous, not empty, and all complex64 or all complex128.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Linear(Equalizer):
    """A method that comes in a zero-forcing and a minimum mean square error form."""

    criterion: str = "mmse"

    def __post_init__(self) -> None:
        check_choice("criterion", self.criterion, ("zf", "mmse"))

    def _check_shape(self, rx: int, tx: int, carriers: int) -> None:
        if self.criterion == "zf" and rx < tx:
            raise ValueError(
                f"criterion 'zf' needs as many receive antennas as streams, not {rx} for {tx}"
            )

    def _loading(self, noise_var: float) -> float:
        """What the criterion adds to the diagonal of H^H H."""
        return noise_var if self.criterion == "mmse" else 0.0


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def checked_noise(noise_var: Any) -> float:
    value = np.asarray(noise_var)
    if value.ndim or value.dtype.kind not in "fiu" or not 0 <= value < np.inf:
        shown = f"an array of shape {value.shape}" if value.ndim else repr(noise_var)
        raise ValueError(f"noise_var must be one finite number, 0 or more, not {shown}")
    return float(value)


def checked_channel(channel: Any, dtype: Any = np.complex128) -> np.ndarray:
    channel = _numbers("channel", channel)
    if channel.ndim != 5 or 0 in channel.shape[1:]:
        raise ValueError(
            f"channel must have shape (symbols, orders, rx, tx, carriers), not {channel.shape}"
        )
    return np.ascontiguousarray(channel, dtype)


def _numbers(name: str, array: Any) -> np.ndarray:
    array = np.asarray(array)
    if array.dtype.kind not in "cfiu":
        raise ValueError(f"{name} must be an array of numbers, not of {array.dtype}")
    return array


def _checked_arrays(received: Any, channel: Any) -> tuple[np.ndarray, np.ndarray]:
    received = _numbers("received", received)
    if received.ndim != 3:
        raise ValueError(f"received must have shape (symbols, rx, carriers), not {received.shape}")
    dtype = np.complex64 if received.dtype in (np.complex64, np.float32) else np.complex128
    channel = checked_channel(channel, dtype)
    if channel.shape[::2] != received.shape:
        symbols, rx, carriers = received.shape
        raise ValueError(
            f"channel must have shape ({symbols}, orders, {rx}, tx, {carriers}) to match "
            f"received of shape {received.shape}, not {channel.shape}"
        )
    return np.ascontiguousarray(received, dtype), channel


def _finite(received: np.ndarray, channel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turns each antenna's bins that hold a NaN or infinity into dead ones: an FFT spreads them."""
    if received.dtype == np.complex64 and all(map(_kernels.native.all_finite, (received, channel))):
        return received, channel
    good = np.isfinite(received) & np.isfinite(channel).all(axis=(1, 3))
    if good.all():
        return received, channel
    return np.where(good, received, 0), np.where(good[:, None, :, None], channel, 0)


def _with_erasures(
    symbols: np.ndarray, gains: np.ndarray, variances: np.ndarray, dtype: np.dtype
) -> Equalized:
    real = np.finfo(dtype).dtype
    symbols = np.ascontiguousarray(symbols, dtype)
    gains = np.ascontiguousarray(gains, dtype if np.iscomplexobj(gains) else real)
    variances = np.ascontiguousarray(variances, real)
    if gains.dtype == np.float32:
        _kernels.native.mark_erasures(symbols, gains, variances)
    else:
        kept = np.isfinite(symbols) & np.isfinite(gains) & np.isfinite(variances) & (gains != 0)
        np.maximum(variances, 0, out=variances)
        symbols[~kept], gains[~kept], variances[~kept] = 0, 0, 1
    return Equalized(symbols, gains, variances)

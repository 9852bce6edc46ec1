"""Equalizers behind one contract.

    equalize = equalizers.create("taylor", order=2, criterion="mmse")
    result = equalize(received, channel, noise_var)

received    (symbols, rx, carriers)              the unitary FFT's output, all bins, in FFT order
channel     (symbols, orders, rx, tx, carriers)  A_0 ... A_P of `channel.model`
noise_var   a number                             per bin, for symbols of unit power
result      an `Equalized`, whose arrays are shaped (symbols, tx, carriers)

Give the channel as zero on carriers that send nothing. complex64 samples take the fast kernels;
complex128 samples are equalized in double precision, by NumPy.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from ._contract import Equalized, Equalizer
from ._custom import Custom
from ._exact import Exact
from ._taylor import OneTap, Taylor
from ._windowed import Windowed

__all__ = ["METHODS", "Equalized", "create"]

_METHODS: dict[str, type[Equalizer]] = {
    "exact": Exact,
    "one-tap": OneTap,
    "taylor": Taylor,
    "windowed": Windowed,
}

METHODS = tuple(_METHODS)


def create(method: str | Callable[..., Any], **options: Any) -> Callable[..., Equalized]:
    """An equalizer: a callable of (received, channel, noise_var) that returns an `Equalized`.

    `method` is one of `METHODS`, your own callable with that contract, or its name as
    "module:function". Yours gets checked, finite input, and `options` as keyword arguments.
    """
    if isinstance(method, Equalizer) and not options:
        return method
    if callable(method):
        return Custom.of(method, options)
    if isinstance(method, str) and ":" in method:
        return Custom.imported(method, options)
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(
            f"method must be one of {', '.join(METHODS)}, a callable or 'module:function', "
            f"not {method!r}"
        )
    known = [field.name for field in fields(_METHODS[method])]
    for name in options:
        if name not in known:
            raise ValueError(
                f"{method} has no option {name!r}; it takes {', '.join(known) or 'none'}"
            )
    return _METHODS[method](**options)

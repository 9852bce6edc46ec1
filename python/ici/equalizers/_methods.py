"""The table of methods, and the function that makes one."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from .._arguments import public
from ._banded import Banded, SimplifiedMmse
from ._carrier_windows import Flat, TimeFrequency
from ._cg import Auto, ConjugateGradient
from ._contract import Equalizer
from ._custom import Custom
from ._dfe import DecisionFeedback
from ._exact import Exact
from ._local_lmmse import LocalLmmse
from ._newton import Newton
from ._taylor import OneTap, PowerSeries, Taylor
from ._windowed import Windowed

_METHODS: dict[str, type[Equalizer]] = {
    "auto": Auto,
    "banded": Banded,
    "cg": ConjugateGradient,
    "dfe": DecisionFeedback,
    "exact": Exact,
    "flat": Flat,
    "hard-dfe": DecisionFeedback,  # Where "dfe" names a receiver's own soft feedback.
    "local-lmmse": LocalLmmse,
    "newton": Newton,
    "one-tap": OneTap,
    "pse": PowerSeries,
    "simplified-mmse": SimplifiedMmse,
    "taylor": Taylor,
    "time-frequency": TimeFrequency,
    "windowed": Windowed,
}

METHODS = tuple(_METHODS)


@public
def create(method: str | Callable[..., Any], **options: Any) -> Equalizer:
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

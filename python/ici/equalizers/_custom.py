"""A user's own callable, held to the contract."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from operator import attrgetter
from typing import Any

import numpy as np

from ._contract import Equalized, Equalizer


@dataclass(frozen=True)
class Custom(Equalizer):
    function: Callable[..., Any]

    @property
    def is_linear(self) -> bool:
        """Only if the function says so, by an attribute of this name."""
        return bool(getattr(getattr(self.function, "func", self.function), "is_linear", False))

    @classmethod
    def of(cls, function: Callable[..., Any], options: dict[str, Any]) -> "Custom":
        if isinstance(function, Equalizer):
            raise ValueError(f"{function} is already made: it takes no {', '.join(options)}")
        return cls(partial(function, **options) if options else function)

    @classmethod
    def imported(cls, name: str, options: dict[str, Any]) -> "Custom":
        module, _, attribute = name.partition(":")
        try:
            function = attrgetter(attribute)(import_module(module))
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise ValueError(f"method {name!r} cannot be imported: {error}") from error
        if not callable(function):
            raise ValueError(f"method {name!r} is not callable")
        return cls(partial(function, **options))

    def _equalize(self, received: np.ndarray, channel: np.ndarray, noise_var: float) -> Equalized:
        result = self.function(received, channel, noise_var)
        if all(hasattr(result, name) for name in Equalized._fields):
            result = attrgetter(*Equalized._fields)(result)
        if not isinstance(result, tuple) or len(result) != len(Equalized._fields):
            raise ValueError(
                f"method {self.function!r} must return symbols, gains and variances, "
                f"not {type(result).__name__}"
            )
        shape = (len(channel), *channel.shape[3:])
        for name, part in zip(Equalized._fields, result, strict=True):
            if np.shape(part) != shape and (name == "symbols" or np.ndim(part)):
                raise ValueError(
                    f"method {self.function!r} must return {name} of shape {shape}, "
                    f"not {np.shape(part)}"
                )
        # Copies, because erasures are written in place.
        return Equalized(*(np.broadcast_to(part, shape).copy() for part in result))

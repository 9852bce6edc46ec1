"""Reads the keys that name a method: one of ours in any spelling, or the user's own."""

import pkgutil
from collections.abc import Callable
from typing import Any

from ... import equalizers
from ...engine._method import ICI_MODES, Method
from .._section import Section, plain, spelled

ENGINE = "gr-ici"


def named_equalizer(name: str, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The name and the options as `equalizers.create` spells them. The user's stay as typed."""
    name = spelled(name, (*ICI_MODES, *equalizers.METHODS))
    if name not in equalizers.METHODS:
        return name, options
    return name, {
        key: value.lower() if isinstance(value, str) else value for key, value in options.items()
    }


def engine_method(options: Section) -> tuple[Any, int | None, int | None]:
    """A receiver's `ici`, `order` and `max_passes`. Any other `method` stands for `ici`."""
    max_passes, order = (
        options.integer("max_passes", None, 1),
        options.integer("channel_order", None),
    )
    ici: Any
    key, ici = "method", spelled(options.text("method", ENGINE), [ENGINE])
    if ici == ENGINE:
        key, ici = "ici", plain(options.get("ici", "auto"))
    if isinstance(ici, dict):
        name, settings = named_equalizer(str(ici.pop("method", None)), ici)
        ici = {"method": name, **settings}
    elif (mode := spelled(ici, ICI_MODES)) in ICI_MODES:
        ici, order = mode, options.integer("order", order)
    elif isinstance(ici, str):
        name, comma, typed = ici.partition(",")
        name, settings = named_equalizer(name, options.rest())  # Here `order` is the equalizer's.
        ici = name + comma + (typed if ":" in name else typed.lower())
        ici = {"method": ici, **settings} if settings else ici
    try:
        Method(ici)
    except ValueError as error:
        raise options.error(key, str(error)) from error
    return ici, order, max_passes


def check_estimates(options: Section) -> None:
    """For a receiver that can only learn the channel by itself."""
    if str(options.get("knowledge", "estimated")).lower() != "estimated":
        raise options.error("knowledge", "must be estimated: this receiver learns the channel")


def imported(section: Section, key: str) -> Any:
    """What this key names as `module:attribute`."""
    name = section.text(key)
    if ":" not in name:
        raise section.error(key, f"must be module:function, not {name!r}")
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        raise section.error(key, f"{name!r} cannot be imported: {error}") from error


def own_function(section: Section, key: str) -> Callable[..., Any]:
    """The user's function that this key names. Whatever it raises is blamed on the key."""
    function = imported(section, key)
    if not callable(function):
        raise section.error(key, f"{section.text(key)!r} is not a function")

    def guarded(*arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except Exception as error:
            raise section.error(key, f"raised {type(error).__name__}: {error}") from error

    return guarded

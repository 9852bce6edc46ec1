"""Keeps the API's promise that a wrong argument raises a ValueError that names it.

A function checks the values that it can use. What is not even of the right kind, such as None or
text for a number, fails somewhere deep inside with whatever Python or NumPy raises. `public` then
finds the culprit from the annotations. Little is examined unless a call fails.
"""

import functools
import inspect
import numbers
import os
import re
import reprlib
import types
import typing
from collections import abc
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

_Definition = TypeVar("_Definition")
_PACKAGE = __name__.rpartition(".")[0]
_KINDS: dict[Any, tuple[Any, str]] = {
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    bool: (numbers.Number | np.bool_, "True or False"),
    complex: (numbers.Complex, "a number"),
    str: (str, "text"),
    bytes: (bytes | bytearray | memoryview | np.ndarray, "bytes"),
    type(None): (type(None), "None"),
    os.PathLike: (os.PathLike, "a path"),
    abc.Callable: (abc.Callable, "a function"),
    abc.Mapping: (abc.Mapping, "a dict"),
}
_COLLECTIONS = (list, tuple, abc.Sequence, abc.Iterable, abc.Collection)
_signature = functools.cache(inspect.signature)


def public(definition: _Definition) -> _Definition:
    """For a function, or for a class with its public methods and setters, inherited ones too."""
    if not isinstance(definition, type):
        return typing.cast(_Definition, _explaining(definition))
    members: dict[str, Any] = {}
    for base in reversed(definition.__mro__):
        members |= vars(base) if base.__module__.startswith(_PACKAGE) else {}
    for name, member in members.items():
        if name.startswith("_") and name not in ("__init__", "__call__"):
            continue
        if inspect.isfunction(member):
            setattr(definition, name, _explaining(member))
        elif isinstance(member, classmethod | staticmethod):
            setattr(definition, name, type(member)(_explaining(member.__func__)))
        elif isinstance(member, property) and member.fset:
            setattr(definition, name, member.setter(_explaining(member.fset)))
    return typing.cast(_Definition, definition)


def _explaining(function: Any) -> Any:
    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if any(each is None or type(each) is str for each in (*arguments, *keywords.values())):
            for parameter, value in _given(function, arguments, keywords):
                if _would_pass_unnoticed(parameter, value):
                    _check(parameter, value)
        try:
            return function(*arguments, **keywords)
        except (TypeError, ValueError, AttributeError, LookupError, RuntimeError) as error:
            given = _given(function, arguments, keywords)
            words = re.findall(r"\w+", str(error)) if isinstance(error, ValueError) else []
            if not any(parameter.name in words for parameter, _ in given):
                for parameter, value in given:
                    _check(parameter, value)
                for parameter, value in (
                    given if isinstance(error, TypeError | AttributeError) else ()
                ):
                    if isinstance(value, list) and np.ndarray in _choices(parameter.annotation):
                        raise ValueError(
                            f"{parameter.name} must be an array, not a list"
                        ) from error
            raise

    return call


def _given(function: Any, arguments: Any, keywords: Any) -> list[tuple[inspect.Parameter, Any]]:
    signature = _signature(function)
    try:
        values = signature.bind(*arguments, **keywords).arguments
    except TypeError:  # A missing or unknown argument, which Python names.
        return []
    pairs = [(signature.parameters[name], value) for name, value in values.items()]
    return [(p, value) for p, value in pairs if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]


def _would_pass_unnoticed(parameter: inspect.Parameter, value: Any) -> bool:
    """NumPy takes None for NaN, and text may be stored, to fail much later."""
    if isinstance(value, str):
        return parameter.annotation is not bool and not re.fullmatch(r"[-+.\deE]+", value)
    return value is None and parameter.default is parameter.empty


def _check(parameter: inspect.Parameter, value: Any) -> None:
    if not _fits(value, parameter.annotation):
        wanted = " or ".join(dict.fromkeys(map(_describe, _choices(parameter.annotation))))
        raise ValueError(f"{parameter.name} must be {wanted}, not {reprlib.repr(value)}")


def _choices(annotation: Any) -> tuple[Any, ...]:
    if typing.get_origin(annotation) not in (typing.Union, types.UnionType):
        return (annotation,)
    choices = typing.get_args(annotation)
    array_like = typing.get_args(ArrayLike)
    if set(array_like) <= set(choices):
        return (np.ndarray, complex, *(each for each in choices if each not in array_like))
    return choices


def _fits(value: Any, annotation: Any) -> bool:
    return any(_is_of_kind(value, each) for each in _choices(annotation))


def _is_of_kind(value: Any, annotation: Any) -> bool:
    kind = typing.get_origin(annotation) or annotation
    if kind in _KINDS:
        return isinstance(value, _KINDS[kind][0])
    if kind is np.ndarray:
        try:
            array = np.asarray(value)
            return array.ndim > 0 and array.dtype.kind in "biufc"
        except ValueError:  # Its rows differ in length.
            return False
    if kind in _COLLECTIONS:
        inner = (typing.get_args(annotation) or (Any,))[0]
        if isinstance(value, np.ndarray):
            return value.ndim > 0 and all(_fits(each, inner) for each in value[:1])
        is_list = isinstance(value, abc.Collection) and not isinstance(value, str | abc.Mapping)
        return is_list and all(_fits(each, inner) for each in value)
    unknowable = kind in (Any, inspect.Parameter.empty) or not isinstance(kind, type)
    if getattr(kind, "_is_protocol", False):
        return all(hasattr(value, name) for name in vars(kind) if not name.startswith("_"))
    return unknowable or isinstance(value, kind)


def _describe(annotation: Any) -> str:
    kind = typing.get_origin(annotation) or annotation
    if kind in _KINDS:
        return _KINDS[kind][1]
    if kind is np.ndarray:
        return "an array of numbers"
    if kind in _COLLECTIONS:
        inner = _choices((typing.get_args(annotation) or (Any,))[0])[0]
        return "a list" if inner is Any else f"a list, each item {_describe(inner)}"
    return f"a {kind.__name__}"

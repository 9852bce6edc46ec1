"""A part of an experiment file, whose every error names the key and the line at fault."""

import difflib
import math
import re
import reprlib
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..recordings._quantities import parse_quantity

REQUIRED: Any = object()
DECIMAL_POINT = "write a decimal point, and no comma between thousands"

# By the last word of a key: the unit that may follow its number. Hertz also take k, M and G.
_UNITS = {"db": "db", "kmh": "km/?h", "m": "m", "us": "[uµμ]s", "seconds": "s"}
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class ExperimentError(ValueError):
    """A mistake in an experiment file. The message says where."""


class Section:
    """Keys and values. Read each with a typed method, then call `finish` to refuse the others.

    A value is a number, text, a truth value, None, a list or another section.
    """

    def __init__(self, values: dict[str, Any], places: dict[str, str], place: str) -> None:
        self.values = values
        self.place = place  # Such as "line 7: channel".
        self._places = places
        self._asked: list[str] = []

    def __contains__(self, key: str) -> bool:
        self._asked.append(key)
        return key in self.values

    def updated(self, *others: "Section") -> "Section":
        """An unread copy, with the keys of `others` in place of its own."""
        values, places = dict(self.values), dict(self._places)
        for other in others:
            values.update(other.values)
            places.update(other._places)
        return Section(values, places, self.place)

    def only(self, key: str, name: str, value: Any) -> "Section":
        """A section of one key, `name`, whose errors point at `key` of this one."""
        return Section({name: value}, {name: self._places[key]}, self.place)

    def without(self, *keys: str) -> "Section":
        kept = {key: value for key, value in self.values.items() if key not in keys}
        return Section(kept, self._places, self.place)

    def error(self, key: str, problem: str) -> ExperimentError:
        return ExperimentError(f"{self._places.get(key, self.place)}: {problem}")

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        if key in self:
            return self.values[key]
        if default is not REQUIRED:
            return default
        for near in difflib.get_close_matches(key, set(self.values) - set(self._asked), 1):
            raise self.error(near, f"did you mean {key}? That key is missing")
        raise self.error(key, f"the key {key} is missing")

    def number(
        self,
        key: str,
        default: Any = REQUIRED,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        or_infinite: bool = False,
    ) -> Any:
        """With `or_infinite`, an infinity stands for the bound on its side."""
        value = quantity(self.get(key, default), key)
        if or_infinite and value in (-math.inf, math.inf):
            return min(max(value, low), high)
        if key in self.values and not (_is_number(value) and low <= value <= high):
            raise self._wrong(key, f"a number{_bounds(low, high)}")
        return value

    def integer(
        self, key: str, default: Any = REQUIRED, low: int = 0, high: float = math.inf
    ) -> Any:
        value = quantity(self.get(key, default), key)
        if key not in self.values:
            return value
        if not (_is_number(value) and value % 1 == 0 and low <= value <= high):
            raise self._wrong(key, f"a whole number{_bounds(low, high)}")
        return int(value)

    def numbers(self, key: str, default: Any = REQUIRED, *, or_infinite: bool = False) -> Any:
        value = self.get(key, default)
        if key not in self.values:
            return value
        values = [quantity(each, key) for each in value] if isinstance(value, list) else [None]
        infinities = (-math.inf, math.inf) if or_infinite else ()
        if not all(_is_number(each) or each in infinities for each in values):
            raise self._wrong(key, "a list of numbers")
        return values

    def choice(self, key: str, choices: Collection[str], default: Any = REQUIRED) -> Any:
        value = self.get(key, default)
        if key not in self.values:
            return value
        if (word := spelled(value, choices)) not in choices:
            raise self._wrong(key, f"one of {', '.join(choices)}")
        return word

    def flag(self, key: str, default: bool) -> bool:
        return _SWITCHES[self.choice(key, _SWITCHES, str(default).lower())]

    def text(self, key: str, default: Any = REQUIRED) -> Any:
        value = self.get(key, default)
        if key not in self.values or (value is None and default is not REQUIRED):
            return default
        if value is None or isinstance(value, list | Section):
            raise self._wrong(key, "text")
        return str(value)

    def section(self, key: str) -> "Section":
        """The section under this key; an empty one if there is none."""
        value = self.get(key, None)
        if value is None:
            return Section({}, {}, self._places.get(key, key))
        if not isinstance(value, Section):
            raise self._wrong(key, "keys and values")
        return value.updated()

    def one_of(self, *keys: str) -> str | None:
        """Which of these alternatives is given, if any."""
        given = [key for key in keys if key in self]
        if len(given) > 1:
            raise self.error(given[1], f"give {given[0]} or {given[1]}, not both")
        return given[0] if given else None

    def rest(self) -> dict[str, Any]:
        """The keys that have not been read, for a function that checks its own arguments."""
        rest = {key: plain(self.values[key]) for key in self.values if key not in self._asked}
        self._asked += rest
        return rest

    def finish(self) -> None:
        known = sorted(set(self._asked))
        for key in self.values:
            if key not in known:
                near = difflib.get_close_matches(key.lower(), known, 1)
                hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(known)}"
                raise self.error(key, f"unknown key; {hint}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turns a ValueError into an error at the first of this section's keys that it names."""
        try:
            yield
        except ExperimentError:
            raise
        except ValueError as error:
            named = (word for word in re.findall(r"\w+", str(error)) if word in self.values)
            raise self.error(next(named, ""), str(error)) from error

    def _wrong(self, key: str, wanted: str) -> ExperimentError:
        value = plain(self.values[key])
        given = "empty" if value is None else reprlib.repr(value)
        hint = f"; {DECIMAL_POINT}" if isinstance(value, str) and re.search(r"\d,\d", value) else ""
        return self.error(key, f"must be {wanted}, not {given}{hint}")


def spelled(value: Any, choices: Collection[str]) -> str:
    """The choice that this is in any letter case and with any hyphens; else the value as text."""

    def bare(word: str) -> str:
        return re.sub(r"[-_\s]", "", unicodedata.normalize("NFKC", word).lower())

    return next((word for word in choices if bare(word) == bare(str(value))), str(value))


def quantity(value: Any, key: str) -> Any:
    """Text such as `640M` or `30 dB` as a number, if that is this key's unit; else the value."""
    unit = key.rpartition("_")[2]
    if isinstance(value, str):
        with suppress(ValueError):
            if unit == "hz":
                number = parse_quantity(value)
                return int(number) if number.is_integer() else number
            if unit in _UNITS and (typed := re.fullmatch(rf"(.*\d) ?(?i:{_UNITS[unit]})", value)):
                return float(typed[1])
    return value


def plain(value: Any) -> Any:
    """The value with each section as a dictionary."""
    if isinstance(value, Section):
        return {key: plain(each) for key, each in value.values.items()}
    return [plain(each) for each in value] if isinstance(value, list) else value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _bounds(low: float, high: float) -> str:
    if high < math.inf:
        return f" from {low:g} to {high:g}"
    return f" of at least {low:g}" if low > -math.inf else ""

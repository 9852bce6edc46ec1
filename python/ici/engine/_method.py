"""Reads a receiver's `ici` argument: how it detects, and with what feedback."""

import sys
from ast import literal_eval
from collections.abc import Callable, Mapping
from typing import Any

from .._checks import whole_number
from .._ring import SymbolRing
from ._detectors import AutoDetector, EqualizerDetector, OneBinDetector
from ._interfaces import Detector
from ._loop import Effort

ICI_MODES = ("auto", "dfe", "off")
Ici = str | Mapping[str, Any] | Callable[..., Any]

# More passes than these gain little but with the engine's own detectors and a code's feedback.
_MOST_PASSES = 3
_DECIDING = ("hard-dfe", "local-lmmse")  # These equalizers take a constellation.
_WORDS = {"true": True, "false": False, "none": None}


class Method:
    """`ici` is one of `ICI_MODES`, a callable with the equalizers' contract, or an equalizer's name
    or "module:function" with any options after it, as in "taylor,order=2". The last may also be a
    mapping, as in {"method": "taylor", "order": 2}. Each also takes the option `max_passes`, with
    which 1 gives the method alone, without feedback.
    """

    def __init__(self, ici: Ici) -> None:
        self.ici = ici
        self._name: Any
        self._name, self._options = _parse(ici)
        self._mode = self._name if isinstance(self._name, str) and self._name in ICI_MODES else None
        passes = self._options.pop("max_passes", sys.maxsize)
        self._max_passes = whole_number("ici's max_passes", passes, 1)
        if self._mode and self._options:
            raise ValueError(
                f"ici={self._mode!r} takes no options; the equalizers 'cg' and 'hard-dfe' do"
            )
        if not self._mode:
            self._equalizer(self._options)

    def effort(self, orders: int, passes: int, needs_data: bool) -> Effort:
        """Its effort within these limits, given whether the estimator `needs_data`."""
        if self._mode != "auto" and not needs_data:
            passes = min(passes, _MOST_PASSES)
        passes = min(passes, self._max_passes)
        return Effort(1 if self._mode == "off" else orders, passes, self._mode != "dfe")

    def detector(self, ring: SymbolRing, constellation: Any) -> Detector:
        """A new one, which has learned nothing yet."""
        if self._mode and ring.grid.streams == 1:
            return AutoDetector(ring) if self._mode == "auto" else OneBinDetector(ring)
        from .. import equalizers  # Importing them would slow every start.

        if self._mode:
            equalize = equalizers.create("auto" if self._mode == "auto" else "one-tap")
            return EqualizerDetector(ring, equalize, soft=True)
        options = self._options
        if self._name in _DECIDING and "constellation" not in options:
            if constellation is None and self._name == "hard-dfe":
                raise ValueError("ici='hard-dfe' needs a known constellation that is not rotated")
            options = {**options, "constellation": constellation}
        equalize = self._equalizer(options)
        return EqualizerDetector(ring, equalize, soft=equalize.is_linear)

    def _equalizer(self, options: dict[str, Any]) -> Any:
        from .. import equalizers

        name = self._name
        named = isinstance(name, str) and (name in equalizers.METHODS or ":" in name)
        if not named and not callable(name):
            names = ", ".join(dict.fromkeys(ICI_MODES + equalizers.METHODS))
            raise ValueError(
                f"ici must be one of {names}, 'module:function' or a callable, not {self.ici!r}"
            )
        try:
            return equalizers.create(name, **options)
        except ValueError as error:
            raise ValueError(f"ici: {error}") from error


def _parse(ici: Ici) -> tuple[Any, dict[str, Any]]:
    if isinstance(ici, Mapping):
        return ici.get("method"), {key: ici[key] for key in ici if key != "method"}
    if not isinstance(ici, str):
        return ici, {}
    name, *settings = (part.strip() for part in ici.split(","))
    options: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        key = key.replace("-", "_")
        if not (key.isidentifier() and equals and text) or key in options:
            raise ValueError(
                f"ici takes each option once, as in 'taylor,order=2', not {setting!r} in {ici!r}"
            )
        try:
            options[key] = literal_eval(text)
        except (ValueError, SyntaxError):
            options[key] = _WORDS.get(text.lower(), text)
    return name, options

"""The waveforms of `gr-ici sim`. Each is one module here, found by its name, that defines:

MEASURES: dict[str, Measure]   what an experiment may measure; the first is the default
MAX_TRIALS: int                by default, for a point that is slow to gather its events
Scenario                       a class as below
"""

import pkgutil
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from .._measures import Tally
from .._section import Section


class Scenario(Protocol):
    """A waveform on a channel. One is made for each trial, and for checking the file, so making
    it must be cheap. The caller refuses any key of a section that was not read."""

    fades: float  # How many parts of a trial fail independently; see `Air.fades`.
    doubts: list[str]  # What is allowed, but may not be what the user meant.

    def __init__(self, waveform: Section, channel: Section, measures: Sequence[str]) -> None:
        """Read both sections; `_air.Air` reads the usual keys of `channel`."""

    def receiver(self, options: Section) -> Any:
        """A new receiver. The experiment's `knowledge`, if it has one, is among the options."""

    def draw(self, rng: np.random.Generator) -> Any:
        """One trial's signal, with all its randomness from `rng`. All receivers share it."""

    def score(self, receiver: Any, signal: Any) -> Mapping[str, Tally]:
        """Receive the signal, leaving it unchanged, and count at least the chosen measures."""


def names() -> list[str]:
    return [each.name for each in pkgutil.iter_modules(__path__) if not each.name.startswith("_")]


def module(name: str) -> Any:
    return import_module(f".{name}", __name__)

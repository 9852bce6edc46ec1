"""One trial: the unit of work that a core or a cluster is given."""

import hashlib
import importlib.machinery
import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from . import _waveforms
from ._section import Section, plain


@dataclass(frozen=True)
class Case:
    """One receiver at one point of the sweep."""

    waveform_name: str
    waveform: Section
    channel: Section
    receiver: Section
    measures: tuple[str, ...]
    seed: int
    folder: str  # The experiment's, where the user's own methods may lie.

    @cached_property
    def signal_key(self) -> str:
        """The same for cases whose trials have the same samples."""
        return _digest(self.waveform_name, plain(self.waveform), plain(self.channel), self.seed)

    @cached_property
    def key(self) -> str:
        """The same for cases whose trials have the same results."""
        names = _texts(plain(self.receiver)) + _texts(plain(self.waveform))
        own_code = "".join(_source(name, self.folder) for name in names)
        return _digest(self.signal_key, plain(self.receiver), sorted(self.measures), own_code)

    def scenario(self) -> _waveforms.Scenario:
        if self.folder not in sys.path:
            sys.path.append(self.folder)
        waveform, channel = self.waveform.updated(), self.channel.updated()
        with waveform.updated(channel).blamed():
            made = _waveforms.module(self.waveform_name).Scenario(waveform, channel, self.measures)
        waveform.finish()
        channel.finish()
        return made

    def new_receiver(self, scenario: _waveforms.Scenario) -> Any:
        options = self.receiver.updated()
        with options.blamed():
            receiver = scenario.receiver(options)
        options.finish()
        return receiver


def run_trial(cases: Sequence[Case], trial: int) -> list[dict[str, list]]:
    """Each case's tallies, as plain lists. The cases share a `signal_key`.

    A trial has the same random numbers at every point of the sweep, which keeps curves smooth.
    """
    scenario = cases[0].scenario()
    with cases[0].channel.blamed():
        signal = scenario.draw(np.random.default_rng([cases[0].seed, trial]))
    results = []
    for case in cases:
        with case.receiver.updated(case.waveform, case.receiver).blamed():
            tallies = scenario.score(case.new_receiver(scenario), signal)
        results.append(
            {name: [np.asarray(part).tolist() for part in tallies[name]] for name in case.measures}
        )
    return results


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def _texts(value: Any) -> list[str]:
    if isinstance(value, dict):
        return [text for key in sorted(value) for text in _texts(value[key])]
    return [value] if isinstance(value, str) else []


def _source(method: str, folder: str) -> str:
    """The text of the module of a "module:function", so that editing it voids its old trials."""
    if ":" not in method:
        return ""
    path, origin = [*sys.path, folder], None
    for name in method.partition(":")[0].split("."):
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        if spec is None:
            return ""
        path, origin = list(spec.submodule_search_locations or []), spec.origin
    return hashlib.sha256(Path(origin).read_bytes()).hexdigest() if origin else ""

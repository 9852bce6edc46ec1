"""An experiment file, read and checked. docs/simulation.md describes its keys."""

import itertools
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .._arguments import public
from . import _waveforms, _yaml
from ._measures import Measure, Sums
from ._section import DECIMAL_POINT, ExperimentError, Section, quantity
from ._trial import Case

__all__ = ["load"]

VERSION = 1
_PARTS = ("waveform", "channel", "receivers")
_MAX_POINTS = 10_000
_MAX_PANELS = 12
_MAX_CASES = 100_000
_PLAIN_TRIALS = 100  # By default, where no events are counted, and at least for a power.
_QUICK_TRIALS = 2
_QUICK_VALUES = 3

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Stop:
    """A point ends at `max_trials`, or once it has `min_trials`, `errors` and `events`."""

    errors: float
    min_trials: int
    max_trials: int
    events: float = 0

    def progress(self, trials: int, sums: Sums) -> float:
        """From 0, to 1 when a point with these trials is finished."""
        needs = [trials / self.min_trials]
        if self.errors:
            needs.append(float(sums.total.sum()) / self.errors)
        if self.events:
            needs.append(float(np.fmax(sums.events(), 0).mean()) / self.events)
        return min(1.0, max(trials / self.max_trials, min(needs)))


@dataclass(frozen=True)
class Axis:
    """A key that takes several values."""

    key: str  # Such as "channel.snr_db".
    settings: tuple[Section, ...]  # One for each value, holding only that key.

    @property
    def name(self) -> str:
        return self.key.partition(".")[2]

    @property
    def values(self) -> list[Any]:
        """Numbers or text."""
        values = (setting.values[self.name] for setting in self.settings)
        return [str(value).lower() if isinstance(value, bool) else value for value in values]


@dataclass(frozen=True)
class Search:
    """At each point, find the first value along `axis` at which the measure is at most `target`."""

    axis: Axis
    target: float


@dataclass(frozen=True)
class Experiment:
    path: Path
    name: str  # Of the output files.
    title: str
    seed: int
    waveform_name: str
    waveform: Section
    channel: Section
    receivers: Mapping[str, Section]  # By label.
    measures: Mapping[str, Measure]
    sweep: tuple[Axis, ...]
    search: Search | None
    stop: Stop

    def points(self) -> list[tuple[int, ...]]:
        """Every combination of the sweep's values, as an index into each axis."""
        return list(itertools.product(*(range(len(axis.settings)) for axis in self.sweep)))

    def case(self, label: str, point: tuple[int, ...]) -> Case:
        """`point` ends with an index into the search's axis, if there is one."""
        own = self.receivers[label]
        parts = {"waveform": self.waveform, "channel": self.channel}
        parts["receivers"] = own.without("label", "channel")
        axes = [*self.sweep, self.search.axis] if self.search else self.sweep
        for axis, index in zip(axes, point, strict=True):
            part = axis.key.partition(".")[0]
            parts[part] = parts[part].updated(axis.settings[index])
        return Case(
            self.waveform_name,
            parts["waveform"],
            parts["channel"].updated(own.section("channel")),
            parts["receivers"],
            tuple(self.measures),
            self.seed,
            str(self.path.resolve().parent),
        )


@public
def load(path: str | PathLike[str], quick: bool = False) -> Experiment:
    """Read and check every case of a file; `quick` shrinks it to a rough first look."""
    path = Path(path)
    doubts: list[str] = []
    try:
        experiment = _parsed(_yaml.read(path), path, quick)
        ends = [(0,), (-1,)] if experiment.search else [()]
        for point, end, label in itertools.product(experiment.points(), ends, experiment.receivers):
            case = experiment.case(label, point + end)
            case.new_receiver(scenario := case.scenario())
            doubts = doubts or scenario.doubts
    except ExperimentError as error:
        raise ExperimentError(f"{path}: {error}") from error
    for doubt in doubts[:1]:  # A sweep would repeat it with other figures.
        _log.warning("%s: warning: %s", path, doubt)
    return experiment


def _parsed(file: Section, path: Path, quick: bool) -> Experiment:
    if file.integer("version", low=1) > VERSION:
        raise file.error("version", f"this gr-ici reads version {VERSION}; the file needs a newer")
    if isinstance(name := file.get("waveform"), str):
        file.values["waveform"] = file.only("waveform", "name", name)
    file.get("channel")
    parts = {key: file.section(key) for key in ("waveform", "channel", "sweep", "search", "stop")}
    changes = file.section("quick")
    for key in parts:
        change = changes.section(key)
        parts[key] = parts[key].updated(change) if quick else parts[key]
    changes.finish()

    waveform_name = parts["waveform"].choice("name", _waveforms.names())
    sweep = [_axis(parts["sweep"], key, key) for key in parts["sweep"].values]
    module = _waveforms.module(waveform_name)
    measures = _measures(file, module.MEASURES)
    stop = _stop(parts["stop"], measures, module.MAX_TRIALS)
    if quick:
        chosen = changes.section("sweep").values
        sweep = [axis if axis.key in chosen else _thinned(axis) for axis in sweep]
        if "max_trials" not in changes.section("stop"):
            trials = min(stop.max_trials, _QUICK_TRIALS)
            stop = Stop(stop.errors, trials, trials)
    experiment = Experiment(
        path,
        path.stem + ("-quick" if quick else ""),
        file.text("title", path.stem),
        file.integer("seed", 1),
        waveform_name,
        parts["waveform"].without("name"),
        parts["channel"],
        _receivers(file),
        measures,
        tuple(sweep),
        _search(parts["search"]) if parts["search"].values else None,
        stop,
    )
    file.finish()

    sizes = [len(axis.settings) for axis in sweep]
    curves = any(measure.axis for measure in experiment.measures.values())
    if math.prod(sizes) > _MAX_POINTS or math.prod(sizes[0 if curves else 1 :]) > _MAX_PANELS:
        raise file.error("sweep", f"at most {_MAX_POINTS} points in {_MAX_PANELS} panels are drawn")
    if math.prod(sizes) * len(experiment.receivers) > _MAX_CASES:
        raise file.error("receivers", f"receivers times points may be at most {_MAX_CASES}")
    if experiment.search and (curves or len(experiment.measures) > 1):
        raise file.error("measure", "a search needs one measure, with one value a point")
    if experiment.search and experiment.search.axis.key in parts["sweep"].values:
        raise parts["search"].error("key", "is also swept")
    return experiment


def _receivers(file: Section) -> dict[str, Section]:
    entries = file.get("receivers")
    if not isinstance(entries, list) or not entries:
        raise file.error("receivers", "must be a list of at least one receiver")
    shared = file.without(*(set(file.values) - {"knowledge"}))
    file.get("knowledge", None)
    receivers = {}
    for entry in entries:
        if isinstance(entry, str):
            entry = file.only("receivers", "method", entry)
        if not isinstance(entry, Section):
            raise file.error("receivers", f"{entry!r} is not a method's name, or keys and values")
        described = ", ".join(
            str(value) if key == "method" else f"{key} {value}"
            for key, value in entry.values.items()
            if not isinstance(value, Section)
        )
        label = entry.text("label", described or "default")
        if label in receivers:
            raise entry.error("label", f"two receivers have the label {label!r}")
        receivers[label] = entry.updated(shared, entry)
    return receivers


def _measures(file: Section, offered: Mapping[str, Measure]) -> dict[str, Measure]:
    if "measure" not in file:
        return dict([next(iter(offered.items()))])
    given = file.get("measure")
    listed = given if isinstance(given, list) and given else [given]
    chosen = [file.only("measure", "name", name).choice("name", offered) for name in listed]
    return {name: offered[name] for name in chosen}


def _axis(section: Section, key: str, target: str) -> Axis:
    """The values under `key`, a list or a range, for the key `target` of the experiment."""
    part, _, name = target.partition(".")
    if part not in _PARTS or not name or "." in name or name in ("name", "label"):
        raise section.error(
            key, f"must name a key of {', '.join(_PARTS)}, as channel.snr_db does, not {target!r}"
        )
    values = section.get(key)
    if isinstance(values, Section):
        values = _range(section.section(key), name)
    if not isinstance(values, list) or not values:
        raise section.error(key, "must be a list of values, or have the keys from, to and step")
    if any(value is None or isinstance(value, list | Section) for value in values):
        raise section.error(key, "each value must be a number or a name")
    values = [quantity(value, name) for value in values]
    if len(set(values)) < len(values):
        raise section.error(key, f"a value is listed twice; within a number, {DECIMAL_POINT}")
    return Axis(target, tuple(section.only(key, name, value) for value in values))


def _range(section: Section, name: str) -> list[float]:
    first, last, step = (
        section.only(key, name, section.get(key)).number(name) for key in ("from", "to", "step")
    )
    section.finish()
    if step == 0 or not 0 <= (last - first) / step < _MAX_POINTS:
        raise section.error(
            "step", f"must lead from {first} to {last} in under {_MAX_POINTS} steps"
        )
    return [round(first + n * step, 12) for n in range(int((last - first) / step + 1e-9) + 1)]


def _thinned(axis: Axis) -> Axis:
    last = len(axis.settings) - 1
    kept = sorted({round(last * n / (_QUICK_VALUES - 1)) for n in range(_QUICK_VALUES)})
    return Axis(axis.key, tuple(axis.settings[index] for index in kept))


def _search(section: Section) -> Search:
    axis = _axis(section, "values", section.text("key"))
    if any(isinstance(value, str) or math.isinf(value) for value in axis.values):
        raise section.error("values", "must be finite numbers")
    search = Search(axis, section.number("target"))
    section.finish()
    return search


def _stop(section: Section, measures: Mapping[str, Measure], max_trials: int) -> Stop:
    """A file that sets its own count of errors, or of trials for a power, gets just that."""
    kinds = [measure.kind for measure in measures.values()]
    least = section.integer("min_trials", 10, 1)
    errors = section.number("errors", 200, 1, or_infinite=True)
    counted = "errors" if "rate" in kinds else "max_trials"
    events = section.number("events", 0 if counted in section else 100, 1, or_infinite=True)
    if not events or ("rate" not in kinds and kinds[0] == "share"):
        max_trials = min(max_trials, _PLAIN_TRIALS)
    most = section.integer("max_trials", max(least, max_trials), 1)
    if "rate" not in kinds:
        errors = 0
        least = max(least, _PLAIN_TRIALS) if "events" not in section else least
        least = least if events else most
    section.finish()
    return Stop(errors, min(least, most), most, events)

"""An experiment's rows as a PNG: a panel for each measure and each further key of the sweep."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ._measures import Measure
from ._table import Row
from .experiment import Experiment

_COLUMNS = 3
_MARKERS = "osD^vP<X>*"
_MOST_MARKERS = 30
_AXIS_LABELS = {
    "cn_db": "C/N (dB)",
    "doppler": "Doppler (carrier spacings)",
    "doppler_hz": "Doppler (Hz)",
    "snr_db": "SNR (dB)",
    "speed_kmh": "Speed (km/h)",
}


def draw(experiment: Experiment, rows: Sequence[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    measures = dict(experiment.measures)
    if search := experiment.search:
        (judged,) = measures.values()
        aim = judged.label[0].lower() + judged.label[1:] if judged.kind == "rate" else judged.label
        label = f"{_axis_label(search.axis.name)} for a {aim} of {search.target:g}"
        measures = {search.axis.name: Measure(label, "db")}
    panels: dict[tuple, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if row.measure in measures:
            fixed = row.indices if measures[row.measure].axis else row.indices[1:]
            panels[list(measures).index(row.measure), fixed][row.label].append(row)

    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    lines = -(-len(panels) // columns)
    figure = Figure(figsize=(2.8 + 4.8 * columns, 0.5 + 4 * lines), constrained_layout=True)
    for number, (key, curves) in enumerate(sorted(panels.items()), 1):
        axes = figure.add_subplot(lines, columns, number)
        _draw_panel(axes, experiment, list(measures.values())[key[0]], key[1], curves)
        if number == columns:
            axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    certainty = "with 95 % intervals" if experiment.stop.max_trials > 1 else "one channel a point"
    certainty += "; open triangles: not reached" if search else ""
    figure.suptitle(f"{_plain(experiment.title)}\nsimulated, {certainty}", size=11)
    figure.savefig(path, format="png", dpi=110, bbox_inches="tight")


def _draw_panel(
    axes: Any,
    experiment: Experiment,
    measure: Measure,
    fixed: tuple[int, ...],
    curves: dict[str, list[Row]],
) -> None:
    sweep = experiment.sweep
    for (label, rows), marker in zip(curves.items(), itertools.cycle(_MARKERS)):
        if measure.axis:
            x: list = [row.position for row in rows]
        else:
            values = sweep[0].values if sweep else []
            if any(isinstance(value, str) for value in values):
                values = [_plain(value) for value in values]
            else:
                rows = sorted(rows, key=lambda row: values and values[row.indices[0]])
            x = [values[row.indices[0]] if sweep else _plain(label) for row in rows]
        y, low, high = np.array([(row.value, row.low, row.high) for row in rows], float).T
        y[~np.isfinite(y)] = np.nan
        unseen = (y == 0) & (measure.kind == "rate")
        y[unseen] = np.nan
        style = "--" if len(axes.get_legend_handles_labels()[1]) >= len(_MARKERS) else "-"
        dense = len(rows) > _MOST_MARKERS
        (line,) = axes.plot(
            x, y, style, marker="" if dense else marker, ms=4, lw=1.3, label=f" {_plain(label)}"
        )
        colour = line.get_color()
        if dense:
            axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        elif (drawn := np.isfinite(y)).any():
            reach = np.nan_to_num(np.maximum([y - low, high - y], 0), posinf=0)[:, drawn]
            places = np.array(x)[drawn]
            axes.errorbar(places, y[drawn], reach, fmt="none", ecolor=colour, lw=0.7, capsize=2)
        # With no errors there is only an upper bound.
        axes.plot(x, np.where(unseen, high, np.nan), "v", color=colour, fillstyle="none", ms=5)
        if experiment.search:  # A target out of reach has only a lower bound.
            beyond = np.where(np.isnan(y), low, np.nan)
            size = 5 + 3 * list(curves).index(label)  # So that those of several curves all show.
            axes.plot(x, beyond, "^", color=colour, fillstyle="none", ms=size)

    if measure.kind == "rate":
        axes.set_yscale("log")
        shown = [row.value or row.high for rows in curves.values() for row in rows]
        axes.set_ylim(np.nanmin(shown) / 3, min(1.3, 3 * np.nanmax(shown)))
    if not (measure.axis or sweep):
        axes.set_xticks([])
    axes.set_xlabel(measure.axis or (_axis_label(sweep[0].name) if sweep else ""))
    axes.set_ylabel(measure.label)
    others = sweep[len(sweep) - len(fixed) :]
    settings = (
        f"{_axis_label(axis.name)}: {_plain(axis.values[index])}"
        for axis, index in zip(others, fixed, strict=True)
    )
    axes.set_title(", ".join(settings), size=10)
    axes.grid(alpha=0.3)


def _axis_label(name: str) -> str:
    return _AXIS_LABELS.get(name, name)


def _plain(text: object) -> str:
    """The user's own text, in which a dollar sign starts no formula."""
    return str(text).replace("$", r"\$")

"""An experiment's rows as a plot: a panel for each measure and each further key of the sweep."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ._measures import Measure
from ._table import Row
from .experiment import Experiment

FORMATS = ("png", "svg", "pdf")

_CREATOR = "gr-ici sim"
_METADATA: dict[str, dict[str, str | None]] = {  # Without dates, so that a rerun changes nothing.
    "svg": {"Creator": _CREATOR, "Date": None},
    "pdf": {"Creator": _CREATOR, "CreationDate": None},
}
_STYLE = {"pdf.fonttype": 42, "svg.hashsalt": _CREATOR}  # Publishers refuse Type 3 fonts.
_COLUMNS = 3
_MARKERS = "osD^<PX>*h"  # A triangle that points down is an upper bound.
_MOST_MARKERS = 30
_AXIS_LABELS = {
    "cn_db": "C/N (dB)",
    "delay_spread_us": "Delay spread (µs)",
    "doppler": "Doppler (carrier spacings)",
    "doppler_hz": "Doppler (Hz)",
    "ebn0_db": "Eb/N0 (dB)",
    "position_m": "Position (m)",
    "snr_db": "SNR (dB)",
    "speed_kmh": "Speed (km/h)",
}


def draw(experiment: Experiment, rows: Sequence[Row], path: Path) -> None:
    """In the format that the path ends with."""
    from matplotlib import rc_context

    ending = path.suffix[1:]
    with rc_context(_STYLE | {"font.family": fonts(experiment)[0]}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = _figure(experiment, rows)
        metadata = _METADATA.get(ending)
        figure.savefig(path, format=ending, dpi=110, bbox_inches="tight", metadata=metadata)


def is_foreign(path: Path) -> bool:
    """Is this an SVG or a PDF that `draw` did not write, such as the paper itself?"""
    return path.suffix[1:] in _METADATA and _CREATOR.encode() not in path.read_bytes()


def fonts(experiment: Experiment) -> tuple[list[str], str]:
    """Installed font families for the user's own texts, and the characters that none has."""
    values = (str(value) for axis in experiment.sweep for value in axis.values)
    text = "".join([experiment.title, *experiment.receivers, *values])
    lacking = [each for each in dict.fromkeys(text) if not each.isascii()]
    families = ["sans-serif"]
    if not lacking:
        return families, ""
    from matplotlib import font_manager, ft2font

    usual = font_manager.findfont(font_manager.FontProperties(families))
    installed = sorted({(font.name, font.fname) for font in font_manager.fontManager.ttflist})
    for name, file in [("sans-serif", usual), *installed]:
        with suppress(OSError, RuntimeError):
            if lacking and not name.startswith("Last Resort"):  # Which has a box for everything.
                font = ft2font.FT2Font(file)
                left = [each for each in lacking if not font.get_char_index(ord(each))]
                families += [name] * (left != lacking and name not in families)
                lacking = left
    return families, "".join(lacking)


def _figure(experiment: Experiment, rows: Sequence[Row]) -> Any:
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
    trials = experiment.stop.max_trials
    remarks = ["with 95 % intervals" if trials > 1 else "one channel a point"]
    if search:
        remarks = [f"up to {trials} channels a point"] if trials > 1 else remarks
        remarks.append("open triangles: not reached")
    elif any(row.warning for row in rows):
        remarks.append("open markers: too few events")
    figure.suptitle(f"{_plain(experiment.title)}\nsimulated, {'; '.join(remarks)}", size=11)
    return figure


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
            if any(isinstance(value, str) or math.isinf(value) for value in values):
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
            if not experiment.search:
                doubtful = np.where([bool(row.warning) for row in rows], y, np.nan)
                axes.plot(x, doubtful, marker, color=colour, markerfacecolor="white", ms=5)
        # With no errors there is only an upper bound.
        axes.plot(x, np.where(unseen, high, np.nan), "v", color=colour, fillstyle="none", ms=5)
        if experiment.search:  # A target out of reach is shown at the last value tried.
            beyond = np.where(np.isnan(y), experiment.search.axis.values[-1], np.nan)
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

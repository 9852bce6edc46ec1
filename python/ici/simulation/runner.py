"""Runs an experiment's trials until every point is finished, and writes its table and plot."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from functools import partial
from os import PathLike
from pathlib import Path

from .._arguments import public
from . import _plot, _table, _workers
from ._journal import Journal
from ._points import Bisection, Point
from ._section import ExperimentError
from .experiment import Experiment

__all__ = ["run"]

Progress = Callable[[float, int, int], None]

_log = logging.getLogger(__name__)


@public
def run(
    experiment: Experiment,
    folder: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    restart: bool = False,
    progress: Progress | None = None,
    plots: Sequence[str] = ("png",),
) -> list[Path]:
    """Run what `folder` does not yet hold of the experiment; return the table's and plots' paths.

    jobs: processes, one a core by default. More than one needs the usual `__main__` guard.
    scheduler: the address of a Dask scheduler to run on instead.
    restart: forget the trials of earlier runs.
    progress: called with the share that is done, the trials run now, and those found on file.
    plots: the formats to draw, of "png", "svg" and "pdf".
    """
    if jobs is not None and (jobs < 1 or scheduler):
        raise ValueError("jobs must be at least 1, and cannot be combined with a scheduler")
    if not set(plots) <= set(_plot.FORMATS):
        raise ValueError(f"plots must be a list of {', '.join(_plot.FORMATS)}, not {plots!r}")
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise OSError(f"{folder} is a file; the output must be a folder")
    endings = ("jsonl", "csv", *dict.fromkeys(plots))
    trials, table, *pictures = (folder / f"{experiment.name}.{ending}" for ending in endings)
    for path in (table, *pictures):
        if path.exists() and (not trials.exists() or _plot.is_foreign(path)):
            raise OSError(f"{path} is not from an earlier run; move it or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)

    search = experiment.search
    goals = [
        Bisection(experiment, search, label, point) if search else Point(experiment, label, point)
        for label in experiment.receivers
        for point in experiment.points()
    ]
    jobs = jobs or _workers.local_cores()
    if scheduler:
        place = _workers.on_cluster(scheduler)
    else:
        place = _workers.on_cores(jobs) if jobs > 1 else _workers.in_process()
    with closing(Journal(trials, restart)) as journal:
        try:
            with place as workers:
                _finish(goals, journal, workers, experiment.stop.max_trials, progress)
        except ExperimentError as error:
            raise ExperimentError(f"{experiment.path}: {error}") from error
        rows = _table.rows(experiment, goals)
        _replace(table, partial(_table.write, experiment, rows))
        for picture in pictures:
            _replace(picture, partial(_plot.draw, experiment, rows))
    if not experiment.search and (few := sum(bool(row.warning) for row in rows)):
        cure = "raise stop.max_trials" + ("" if experiment.stop.events else ", and set stop.events")
        _log.warning(
            "%d of %d results rest on too few independent events; %s", few, len(rows), cure
        )
    if pictures and (lacking := _plot.fonts(experiment)[1]):
        _log.warning("no installed font has %s, so the plot shows boxes in its place", lacking[:20])
    return [table, *pictures]


def _finish(
    goals: Sequence[Point | Bisection],
    journal: Journal,
    workers: _workers.Workers,
    max_trials: int,
    progress: Progress | None,
) -> None:
    found = len(journal.results)
    running: dict[Future, list[tuple[str, int]]] = {}
    taken = set(journal.results)

    def next_trial(point: Point) -> int:
        trial = len(point.trials)
        while (point.case.key, trial) in taken:
            trial += 1
        return trial

    while True:
        hungry = [point for goal in goals if (point := goal.advance(journal.results))]
        if progress:
            done = sum(goal.progress for goal in goals) / len(goals)
            progress(done, len(journal.results) - found, found)
        if not hungry:
            return
        for _ in range(workers.capacity() - len(running)):
            wanted = [
                (point, trial) for point in hungry if (trial := next_trial(point)) < max_trials
            ]
            if not wanted:
                break
            # Run ahead of a point's results, and so perhaps in vain, only when all are waiting.
            first, trial = min(wanted, key=lambda each: (each[1] - len(each[0].trials), each[1]))
            cases = {
                point.case.key: point.case
                for point, number in wanted
                if number == trial and point.case.signal_key == first.case.signal_key
            }
            keys = [(key, trial) for key in cases]
            running[workers.submit(list(cases.values()), trial)] = keys
            taken.update(keys)
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            for key, tallies in zip(running.pop(future), future.result(), strict=True):
                journal.add(*key, tallies)


def _replace(path: Path, write: Callable[[Path], None]) -> None:
    """Leaves the old file as it was unless the new one is complete."""
    draft = path.with_name(f".{path.name}")
    try:
        write(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

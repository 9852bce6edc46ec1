"""gr-ici sim: error curves from an experiment file."""

import argparse
import os
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

from ...simulation import experiment, runner
from ...simulation._plot import FORMATS
from .._say import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("experiment", type=Path, metavar="EXPERIMENT.yaml")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("results"),
        metavar="DIR",
        help="folder for the table, the plot and the trials to resume from (default: results)",
    )
    parser.add_argument(
        "--plot",
        action="append",
        type=str.lower,
        choices=FORMATS,
        help="the plot's format; give it again for more (default: png)",
    )
    parser.add_argument("--quick", action="store_true", help="a rough look: few points and trials")
    parser.add_argument("--check", action="store_true", help="only check the file")
    parser.add_argument("--restart", action="store_true", help="forget the trials of earlier runs")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def run(arguments: argparse.Namespace) -> int:
    # gr-dtv warns about its own buffer sizes in every trial.
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "error")
    loaded = experiment.load(arguments.experiment, arguments.quick)
    if arguments.check:
        size = f"valid; receivers: {len(loaded.receivers)}, points: {len(loaded.points())}"
        print(f"{arguments.experiment}: {size}", file=sys.stderr)
        return 0

    bar = None  # Made at the first report, so that an early error stands alone.

    def show(done: float, new: int, found: int) -> None:
        nonlocal bar
        if bar is None:
            layout = "{l_bar}{bar}| {elapsed}{postfix}"
            pause = 0.2 if sys.stderr.isatty() else 10
            bar = closing.enter_context(
                progress_bar(
                    desc=loaded.name, total=1, bar_format=layout, mininterval=pause, miniters=0
                )
            )
        bar.set_postfix_str(f"{new} trials" + (f", {found} on file" if found else ""), False)
        bar.n = done
        bar.update(0)
        if done == 1:  # Warnings may follow.
            bar.close()

    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with ExitStack() as closing:
            paths = runner.run(
                loaded,
                arguments.output,
                jobs=arguments.jobs,
                scheduler=arguments.scheduler,
                restart=arguments.restart,
                progress=show,
                plots=arguments.plot or ["png"],
            )
    except KeyboardInterrupt:
        print("gr-ici sim: interrupted; the same command resumes", file=sys.stderr)
        raise
    finally:
        signal.signal(signal.SIGTERM, before)
    print(*paths, sep="\n")
    return 0

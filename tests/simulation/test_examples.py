import csv
from dataclasses import replace
from pathlib import Path

import pytest
from gnuradio.ici.simulation import experiment, runner

EXAMPLES = sorted((Path(__file__).parents[2] / "examples" / "experiments").glob("*.yaml"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example_is_valid_and_a_trial_of_it_runs(path, tmp_path, no_plot):
    whole_signals = path.stem.startswith("dvbt")
    if whole_signals:
        pytest.importorskip("gnuradio.dtv")
    full, quick = experiment.load(path), experiment.load(path, quick=True)
    assert len(quick.points()) <= len(full.points())
    if whole_signals:  # Each trial takes a second; test_dvbt.py runs such receivers.
        return
    sweep = tuple(replace(axis, settings=axis.settings[-1:]) for axis in quick.sweep)
    smallest = replace(quick, sweep=sweep, stop=experiment.Stop(1, 1, 1))
    table, _ = runner.run(smallest, tmp_path, jobs=1)
    measured = {row["receiver"] for row in csv.DictReader(table.open()) if row["value"]}
    assert measured == set(full.receivers)

"""Experiments, journals and tables as release 0.1.0 wrote them, in version1/."""

import csv
import shutil
from pathlib import Path

import pytest
from gnuradio.ici.simulation import _journal, experiment, runner

OLD = Path(__file__).with_name("version1")


@pytest.mark.parametrize("resumed", [True, False], ids=["resumed", "run anew"])
@pytest.mark.parametrize("name", ["curves", "power", "search"])
def test_an_old_experiment_gives_its_old_table(tmp_path, no_plot, monkeypatch, name, resumed):
    monkeypatch.setattr(_journal.metadata, "version", lambda _: "0.1.0")
    if resumed:
        for ending in ("jsonl", "csv"):
            shutil.copy(OLD / f"{name}.{ending}", tmp_path)
    table, _ = runner.run(experiment.load(OLD / f"{name}.yaml"), tmp_path, jobs=1)
    if resumed:  # No trial was missing.
        assert (tmp_path / f"{name}.jsonl").read_bytes() == (OLD / f"{name}.jsonl").read_bytes()
    old, new = ([*csv.reader(path.read_text().splitlines())] for path in (OLD / table.name, table))
    assert new[0][: len(old[0])] == old[0]
    for old_row, new_row in zip(old[1:], new[1:], strict=True):
        for column, before, now in zip(old[0], old_row, new_row, strict=False):
            if column in ("value", "total") and before and not resumed:
                assert float(now) == pytest.approx(float(before), rel=1e-3)
            elif column not in ("low", "high"):  # The intervals were too narrow.
                assert now == before

import csv
import itertools

import pytest
import yaml
from gnuradio.ici.simulation import _plot, experiment, runner

SMALL = {
    "version": 1,
    "waveform": {"name": "ofdm", "carriers": 32, "symbols": 4},
    "channel": {"profile": {"taps": 4}, "doppler": 0.1, "snr_db": 20},
    "receivers": [{"label": "plain", "method": "one-tap"}, {"label": "best", "method": "exact"}],
    "stop": {"errors": 20, "min_trials": 2, "max_trials": 8},
}


@pytest.fixture
def write(tmp_path):
    """Writes a small experiment, with these keys in place of its own."""

    def write(**changes):
        path = tmp_path / "small.yaml"
        path.write_text(yaml.safe_dump(SMALL | changes, sort_keys=False))
        return path

    return write


@pytest.fixture
def no_plot(monkeypatch):
    """Drawing takes longer than a small experiment."""
    monkeypatch.setattr(_plot, "draw", lambda _experiment, _rows, path: path.touch())


@pytest.fixture
def simulate(write, tmp_path, no_plot):
    """Runs the small experiment, with these keys in place of its own, and returns its rows."""
    folders = (tmp_path / str(number) for number in itertools.count())

    def simulate(**changes):
        table, _ = runner.run(experiment.load(write(**changes)), next(folders), jobs=1)
        return list(csv.DictReader(table.read_text().splitlines()))

    return simulate

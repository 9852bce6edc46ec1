"""gr-ici demo."""

import json
import re
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from gnuradio.ici.cli import main
from gnuradio.ici.cli._demo import folder, video


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_only_cancellation_gets_the_video_through(capsys):
    assert main(["demo", "--seconds", "0.4"]) == 0
    out = capsys.readouterr().out
    assert "500 km/h" in out
    gr_dtv, off, ours, t2_off, t2_ours = map(float, re.findall(r"([\d.]+) % +[\d.]+ s", out))
    assert gr_dtv < 1 and off < 50 and ours > 99
    assert t2_off < 1 and t2_ours > 99 and Path("demo-output/t2-demo.png").exists()
    sent, received = (video.frame(Path("demo-output", name), 0.2) for name in ("sent.ts", "ici.ts"))
    assert np.mean(sent == received) > 0.9
    assert np.mean(sent == video.frame(Path("demo-output/sent.ts"), 0.24)) < 0.95
    left, _, right = np.array_split(matplotlib.image.imread("demo-output/demo.png"), 3, axis=1)
    colourful = [np.ptp(panel[..., :3], axis=2).mean() for panel in (left, right)]
    assert colourful[0] < 0.01 and colourful[1] > 0.3
    page = Path("demo-output/report.html").read_text()
    assert "<h1>Simulated drive" in page and 'aria-label="Route"' in page
    features = json.loads(Path("demo-output/survey.geojson").read_text())["features"]
    assert "no signal" in [feature["properties"].get("cause") for feature in features]


def make(text):
    with folder.staging(Path("out"), ["a.ts"]) as stage:
        (stage / "a.ts").write_text(text)
        if text == "fail":
            raise KeyboardInterrupt


def test_only_an_earlier_runs_untouched_files_are_replaced():
    make("first")
    make("second")
    with pytest.raises(KeyboardInterrupt):
        make("fail")
    assert Path("out/a.ts").read_text() == "second"
    assert len(list(Path("out").iterdir())) == 2
    Path("out/a.ts").write_text("the user's")
    with pytest.raises(ValueError, match="will not be replaced"):
        make("third")
    assert Path("out/a.ts").read_text() == "the user's"


def test_a_users_file_stops_the_demo_at_once(capsys):
    Path("demo.png").write_text("mine")
    assert main(["demo", "-o", "."]) == 2
    assert "demo.png" in capsys.readouterr().err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_missing_ffmpeg_is_named(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    assert main(["demo"]) == 2
    assert "needs ffmpeg" in capsys.readouterr().err

"""The log, the statistics and the report of `gr-ici rx`."""

import csv
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from gnuradio.ici.cli import main
from receiving import script
from signals import noise

pytestmark = pytest.mark.timeout(60)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rx(*arguments):
    """At 200 kS/s, where the scripted receiver gives 20 packets a row."""
    assert main(["rx", *arguments, "--bandwidth=175k", "--log=l.csv", "--stats=s.json"]) == 0
    with Path("l.csv").open() as log:
        return list(csv.DictReader(log)), json.loads(Path("s.json").read_text())


def test_the_log_and_the_statistics_add_up(monkeypatch):
    script(monkeypatch, flagged=[30, 31, 650])
    noise(850_000).tofile("in.sigmf-data")
    capture = {"core:sample_start": 0, "core:datetime": "2026-03-01T11:59:59.9Z"}
    metadata = {
        "global": {"core:datatype": "cf32_le", "core:sample_rate": 2e5, "core:version": "1.0.0"},
        "captures": [{**capture, "core:frequency": 539.626e6}],
        "annotations": [],
    }
    Path("in.sigmf-meta").write_text(json.dumps(metadata))
    rows, stats = rx("in.sigmf-meta")
    assert [int(row["sample"]) for row in rows] == list(range(0, 850_000, 20_000))
    assert rows[2]["utc"] == "2026-03-01T12:00:00.100Z"
    assert (rows[9]["cn_db"], rows[9]["speed_kmh"]) == ("20.0", "200.0")
    assert rows[2]["delay_spread_us"] == ""
    for name, total in (("packets", 850), ("flagged_packets", 3), ("corrected_bits", 1700)):
        assert sum(int(row[name]) for row in rows) == stats[name] == total
    assert (stats["errored_seconds"], stats["intact_packets"]) == (2, 847)
    assert stats["bit_error_ratio"] == pytest.approx(1700 / (847 * 204 * 8), rel=0.01)
    assert stats["version"] == int(rows[0]["version"]) == 1


def test_time_runs_on_through_an_overflow(monkeypatch, radio):
    script(monkeypatch)
    usrp = radio.usrp(noise(900_000), gap="100000:400000")
    rows, stats = rx(usrp, "--frequency=437M", "--duration=2.5")
    assert [row["time_s"] for row in rows[3:7]] == ["0.3", "0.4", "2.5", "2.6"]
    assert (stats["errored_seconds"], stats["gaps"], stats["lost_samples"]) == (3, 1, 400_000)


def test_the_report_renders_in_a_browser_and_a_name_stays_text(monkeypatch, tmp_path):
    script(monkeypatch)
    name = "<img src=x onerror=alert(1)> {a} \udcff&.cf32"
    noise(200_000).tofile(name)
    rx(name, "--report=r.html", "--frequency=640M")
    page = Path("r.html").read_text()
    assert all(link.startswith("data:") for link in re.findall(r'(?:href|src)="([^"]*)', page))
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update --user-data-dir=profile"
    flags += " --no-sandbox" if os.geteuid() == 0 else ""
    command = [browser, *flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    command.append((tmp_path / "r.html").as_uri())
    document = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "<img" not in document and "&lt;img src=x onerror=alert(1)&gt; {a}" in document
    titles = re.findall(r'<svg role="img" aria-label="([^",]*)', document)
    wanted = {"C/N", "Speed", "After cancellation", "Delay-Doppler map", "Input spectrum"}
    assert wanted <= set(titles)

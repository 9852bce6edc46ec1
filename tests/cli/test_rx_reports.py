"""The log and the statistics of `gr-ici rx`."""

import csv
import json
from pathlib import Path

import numpy as np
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


def test_a_link_has_a_log_and_a_report():
    link = ["--waveform=ofdm", "--fft-size=256", "--sample-rate=100k"]
    Path("sent.bin").write_bytes(bytes(range(250)) * 40)
    assert main(["tx", "sent.bin", "-o", "link.cf32", *link]) == 0
    samples = np.fromfile("link.cf32", np.complex64)
    sent_dbfs = 10 * np.log10(np.mean(abs(samples[:10_000]) ** 2))
    samples[15_000:21_000] = 0
    (samples + 1e-3 * noise(len(samples))).tofile("link.cf32")
    assert main(["rx", "link.cf32", *link, "--log=l.csv", "--stats=s.json", "--report=r.html"]) == 0
    with Path("l.csv").open() as log:
        rows, stats = list(csv.DictReader(log)), json.loads(Path("s.json").read_text())
    frames, lost = stats["receiver"]["frames"], stats["receiver"]["lost_frames"]
    assert lost and stats["availability"] == pytest.approx(frames / (frames + lost), abs=1e-5)
    assert sum(int(row["packets"]) for row in rows) == frames
    assert float(rows[0]["level_dbfs"]) == pytest.approx(sent_dbfs, abs=1)
    page = Path("r.html").read_text()
    assert f"Of {frames + lost} frames sent" in page and "After cancellation" in page

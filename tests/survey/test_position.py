"""Tracks as phones and loggers save them, and the log and the map that they give."""

import gzip
import json
import re
from datetime import timedelta
from pathlib import Path

import pytest
from gnuradio.ici.cli import main
from gnuradio.ici.survey._track import Track
from gnuradio.ici.survey._track_files import read_track
from receiving import script
from signals import noise
from survey.drives import ROUTE, START, gpx, nmea, rx, sentence

SLOW = "--bandwidth=175k"  # 200 kS/s, where the scripted receiver gives 20 packets a row.
AT_START = "--start-utc=2026-02-28T23:59:58Z"
IN_SYDNEY = [(moment + timedelta(hours=11), *place) for moment, *place in ROUTE]
NO_FIX = sentence("GPRMC,000001.00,V,,,,,,,060180,,,N") + sentence(
    "GPGGA,235958.50,,,,,0,00,,,,,,,"
)
FILES = {
    "gpx": gpx(),
    "gpx 1.0": gpx().replace("1.1", "1.0").replace("1/1", "1/0"),
    "marked, with blank lines": "\ufeff\n" + gpx().replace("\n", "\r\n"),
    "utf-16": gpx().encode("utf_16"),
    "latin-1": gpx().encode("latin_1"),
    "gzip": gzip.compress(gpx().encode()),
    "local time": gpx(IN_SYDNEY).replace("Z<", ".000+11:00<"),
    "no zone": gpx().replace("Z<", "<"),
    "backwards, twice": gpx(ROUTE[::-1] * 2),
    "joined": gpx(ROUTE[:2]) + gpx(ROUTE[2:]),
    "power cut": gpx()[:-60] + "\0" * 50,
    "before a fix": gpx([(START + timedelta(seconds=2.2), 0, 0), *ROUTE]),
    "a route": gpx()
    .replace("trkpt", "rtept")
    .replace("trk>", "rte>")
    .replace("<trkseg>", "")
    .replace("</trkseg>", ""),
    "ampersand": gpx().replace("Küste", "A1 & A2"),
    "nmea": nmea(),
    "gga without a date": nmea(["GGA"], "GN"),
    "gll and zda": nmea(["GLL", "ZDA"]),
    "android": "".join(f"NMEA,{line},1772323198000\n" for line in nmea().split()),
    "no checksums": re.sub(r"\*..", "", nmea()),
    "no fix, and binary": NO_FIX.encode() + nmea().encode().replace(b"\n", b"\n\xb5b\x01\xff"),
    "damaged": nmea().replace("3353.9640", "3313.9640", 1) + "$GPRMC,000002.50,A,335",
}


@pytest.mark.parametrize("form", FILES)
def test_every_form_gives_the_same_track(form):
    data = FILES[form]
    Path("track").write_bytes(data.encode() if isinstance(data, str) else data)
    track, _ = read_track(Path("track"), START)
    for time_s in (0.25, 1.9, 2.5):  # Across midnight, and the month's end.
        fix = track.at(time_s, START)
        assert fix[:2] == pytest.approx((-33.9 + 3e-4 * time_s, 151.2), abs=2e-6)
        assert fix.speed_kmh == pytest.approx(120.1, abs=0.5)
    assert track.at(10, START) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n1,2\n", "neither GPX nor NMEA"),
        (re.sub("<time>.*</time>", "", gpx()), "no position with a time; 7 of 7 points"),
        (gpx().replace("-33.9", "-33,9"), "not valid GPX"),
        (NO_FIX, "no position"),
    ],
)
def test_an_unusable_track_is_named(text, message):
    Path("t.gpx").write_text(text)
    with pytest.raises(ValueError, match=f"t.gpx.*{message}"):
        read_track(Path("t.gpx"), START)


def test_a_tunnel_is_bridged_but_not_a_day_and_180_degrees_the_short_way():
    zero = START.timestamp()
    track = Track([(zero, 0, 179.99), (zero + 100, 0, -179.99), (zero + 86_400, 1, 1)])
    assert track.at(75, START) == pytest.approx((0, -179.995, 80.06), abs=0.01)
    assert track.at(5000, START) is None and "no fix during" in track.mismatch(START, 5000, 6000)


def test_the_log_and_the_map_follow_the_track(monkeypatch):
    script(monkeypatch, flagged=range(240, 300))
    Path("t.nmea").write_text(nmea())
    options = SLOW, AT_START, "--track=t.nmea", "--track-offset=-1", "--map=m.geojson"
    rows, stats = rx(noise(500_000), *options)
    assert float(rows[10]["latitude"]) == pytest.approx(-33.9 + 6e-4, abs=2e-6)
    assert (rows[10]["longitude"], rows[10]["ground_speed_kmh"]) == ("151.2", "120.1")
    *lines, outage = json.loads(Path("m.geojson").read_text())["features"]
    assert [each["properties"]["reception"] for each in lines] == ["good", "good", "none", "good"]
    ends = [point for each in lines for point in each["geometry"]["coordinates"]]
    assert ends[1:-1:2] == ends[2::2] and ends[0] == pytest.approx([151.2, -33.8997], abs=2e-6)
    place = [stats["outages"][0][name] for name in ("longitude", "latitude")]
    assert outage["geometry"] == {"type": "Point", "coordinates": place} and place == ends[4]


def test_sigmf_positions_need_no_track(monkeypatch):
    script(monkeypatch)
    captures = [
        {"core:sample_start": at, "core:geolocation": {"type": "Point", "coordinates": place}}
        for at, place in ((0, [8.0, 50.0]), (200_000, [8.0, 50.0003]))
    ]
    about = {"core:datatype": "cf32_le", "core:sample_rate": 2e5, "core:version": "1.2.0"}
    Path("in.sigmf-meta").write_text(json.dumps({"global": about, "captures": captures}))
    rows, _ = rx(noise(300_000), SLOW, name="in.sigmf-data")
    assert [rows[at]["latitude"] for at in (0, 5, 14)] == ["50.0", "50.00015", "50.0003"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            ["--track=t.gpx", "--start-utc=2026-03-01T00:59:58Z"],
            "from 2026-02-28T23:59:57.000Z to 2026-03-01T00:00:03.000Z, and the recording "
            "from 2026-03-01T00:59:58.000Z to 2026-03-01T00:59:58.500Z",
        ),
        (["--track=t.gpx"], "give that with --start-utc"),
        (["--track=none.gpx", AT_START], "cannot read the track none.gpx"),
        (["--track=t.gpx", AT_START, "--log=t.gpx"], "t.gpx is also an input"),
        ([], "--map needs positions"),
    ],
)
def test_a_position_that_cannot_be_had_stops_the_run_at_once(options, message, capsys):
    noise(100_000).tofile("in.cf32")
    Path("t.gpx").write_text(gpx())
    assert main(["rx", "in.cf32", SLOW, "--map=m.geojson", *options]) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["in.cf32", "t.gpx"]

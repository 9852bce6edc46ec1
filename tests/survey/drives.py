"""For the survey's tests: the command with its outputs read back, and tracks."""

import csv
import json
from datetime import datetime, timedelta, timezone
from functools import reduce
from operator import xor
from pathlib import Path

from gnuradio.ici.cli import main

START = datetime(2026, 2, 28, 23, 59, 58, tzinfo=timezone.utc)
# 0.0003 degrees of latitude a second are 120.1 km/h.
ROUTE = [(START + timedelta(seconds=n), -33.9 + 3e-4 * n, 151.2) for n in range(-1, 6)]


def rx(samples, *options, name="in.cf32"):
    """The log's rows and the statistics."""
    samples.tofile(name)
    assert main(["rx", name, "--log=l.csv", "--stats=s.json", *options]) in (0, 1)
    with Path("l.csv").open() as log:
        return list(csv.DictReader(log)), json.loads(Path("s.json").read_text())


def gpx(route=ROUTE):
    points = "".join(
        f'<trkpt lat="{latitude:.6f}" lon="{longitude:.6f}"><ele>12</ele>'
        f"<time>{moment:%Y-%m-%dT%H:%M:%S}Z</time></trkpt>\n"
        for moment, latitude, longitude in route
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gpx version="1.1" creator="test" xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<trk><name>Küste</name><trkseg>\n{points}</trkseg></trk>\n</gpx>\n"
    )


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def nmea(kinds=("RMC", "GGA"), talker="GP"):
    lines = []
    for moment, latitude, longitude in ROUTE:
        place = f"33{(-latitude - 33) * 60:07.4f},S,151{(longitude - 151) * 60:07.4f},E"
        clock = f"{moment:%H%M%S}.00"
        bodies = {
            "RMC": f"{clock},A,{place},64.8,0.0,{moment:%d%m%y},,,A",
            "GGA": f"{clock},{place},1,08,0.9,12.0,M,20.1,M,,",
            "GLL": f"{place},{clock},A,A",
            "ZDA": f"{clock},{moment:%d,%m,%Y},00,00",
        }
        lines += [sentence(f"{talker}{kind},{bodies[kind]}") for kind in kinds]
    return "".join(lines)

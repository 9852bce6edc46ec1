"""The report in a real browser, and of an hour's drive."""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.ici._interferer import Interferer
from gnuradio.ici.engine._delivery import Delivery
from gnuradio.ici.engine._status import Echo, Status
from gnuradio.ici.survey._history import History
from gnuradio.ici.survey._log import Log
from gnuradio.ici.survey._map import Map
from gnuradio.ici.survey._report import render
from gnuradio.ici.survey._services import Services
from gnuradio.ici.survey._site import Site
from gnuradio.ici.survey._summary import Signal, finding_lines
from gnuradio.ici.survey._survey import BroadcastSurvey
from gnuradio.ici.survey._track import Track
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode
from receiving import broadcast
from survey.drives import START, gpx, rx

MARKUP = '<img src=x onerror=alert(1)>",{a}'
# The report forbids scripts, so a page around it does the measuring.
MEASURE = """<script>onload = () => document.body.textContent = JSON.stringify(
 [...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
  const box = element => element.getBoundingClientRect();
  const outside = (a, b) => a.left < b.left - 1 || a.right > b.right + 1 || a.bottom > b.bottom + 1;
  return {
   overflow: [page.documentElement, ...all(".table")].map(e => e.scrollWidth - e.clientWidth),
   clipped: all("text").filter(e => outside(box(e), box(e.ownerSVGElement))).map(e => e.innerHTML),
   places: Object.fromEntries(all(".verdict, h2, svg").map(e =>
    [e.ariaLabel || e.className || e.textContent, [box(e).top, box(e).left]])),
   foreign: all("img, script, a, link").length,
   text: page.body.innerText };
 }))</script>"""


def in_browser(page, widths):
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    frames = (f'<iframe width={each} srcdoc="{html.escape(page)}"></iframe>' for each in widths)
    Path("host.html").write_text(f"<!DOCTYPE html><meta charset=utf-8>{MEASURE}{''.join(frames)}")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update --user-data-dir=profile"
    flags += " --hide-scrollbars" + " --no-sandbox" * (os.geteuid() == 0)
    command = [browser, *flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    command.append(Path("host.html").absolute().as_uri())
    document = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return json.loads(html.unescape(re.search("<body>(.*)</body>", document, re.S)[1]))


def test_it_reads_well_wide_and_narrow_and_names_stay_text(monkeypatch):
    service = {"id": 1, "name": MARKUP, "provider": "=1+1", "bit_rate": 3e6}
    monkeypatch.setattr(Services, "figures", lambda *_: [service])
    samples = broadcast()[1].copy()
    samples[2_500_000:3_000_000] = 0
    Path("t.gpx").write_text(gpx())
    options = "--track=t.gpx --start-utc=2026-02-28T23:59:58Z --frequency=640M --map=m.geojson"
    rows, _ = rx(samples, *options.split(), "--report=r.html", name=f"{MARKUP}\udcff.cf32")
    route = Path("m.geojson").read_text()
    assert "<" not in route and json.loads(route)["survey"]["services"] == [service]
    assert "img" not in str(rows)
    page = Path("r.html").read_text()
    assert all(link.startswith("data:") for link in re.findall(r'(?:href|src)="([^"]*)', page))

    wide, narrow = in_browser(page, (1200, 360))
    order = ["verdict", "Route", "Outages", "Level", "C/N", "Bit error ratio", "Speed", "Services"]
    order += ["Echoes against the guard of 7 \N{MICRO SIGN}s (green)", "MER by carrier"]
    order += ["After cancellation", "Effort", "Clock offset"]
    assert sorted(order, key=narrow["places"].__getitem__) == order
    assert wide["places"]["Outages"][1] > 500 and wide["places"]["Level"][0] < 900
    for view in (wide, narrow):
        assert not any(view["overflow"]) and not view["clipped"] and not view["foreign"]
        assert view["text"].count(MARKUP) == 2 and "no signal" in view["text"]


def synthetic_drive(survey, seconds, flagged=lambda second: (), **readings):
    """A thousand packets a second, and a status for each second."""
    for second in seconds:
        survey.add_samples(50 * second, np.ones((1, 50), np.complex64))
        done = round((second + 1) * SAMPLE_RATE_HZ)
        status = Status(lock="packets", mode=Mode(), cn_db=25.0, samples=done, **readings)
        delivery = Delivery(second, second + 1, np.array(flagged(second)), 1000, 1000, 0.03)
        survey.follow(status, [delivery], SAMPLE_RATE_HZ, 204)


def test_an_hour_fits_in_flat_memory_and_loses_no_outage():
    points = [(START.timestamp() + s, 50 + 1e-4 * s, 8 + np.sin(s / 500) / 9) for s in range(3601)]
    site = Site(50, 8e6, start_time=START, track=Track(points))
    survey, history, texts = BroadcastSurvey(site, SAMPLE_RATE_HZ), History(), []
    route = Map(texts.append, site)
    survey.listeners += [history.add_row, route.add_row]
    objects = []
    for seconds in (range(1800), range(1800, 3600)):
        synthetic_drive(survey, seconds, lambda second: range(500, 508 if second % 90 == 7 else 0))
        objects.append(sys.getallocatedblocks())
    assert objects[1] - objects[0] < 3000  # While 18000 rows went by.
    survey.finish()
    route.finish(survey.outages, {})
    about = {"inputs": ["a"], "frequency_hz": None, "sample_rate_hz": 50, "antennas": 1}
    about |= {"duration_s": 3600, "start_utc": None, "failure": None, "notes": []}
    run = about | survey.statistics()
    assert [each["start_s"] for each in run["outages"]] == [s + 7.5 for s in range(0, 3600, 90)]
    assert (run["errored_seconds"], run["esr5"], run["flagged_packets"]) == (40, 1, 320)
    page = render(survey, history, run, Signal("DVB-T"), "")
    assert len(page) < 1e6
    level = re.search('aria-label="Level".*?</svg>', page)[0]
    assert level.count('class="band"') == page.count("<td>0.008</td>") == 40
    assert re.search('class="route none"[^>]*', page)[0].count("M") == 40
    assert "".join(texts).count('"kind":"outage"') == 40


@pytest.mark.parametrize(
    ("readings", "cause", "line", "cells"),
    [
        (
            {"interferers": (Interferer(1.2e6, 2e5, 3.0),)},
            "interference",
            "interferer at 1.2 MHz from the centre: 200 kHz wide, +3.0 dB",
            "1200000.0,200000.0,3.0,,,,",
        ),
        ({"impulses_per_s": 50.0}, "interference", "impulses: 50 a second", ",50.0,,,"),
        (
            {"echoes": (Echo(10.0, -2.0, 0.0), Echo(60.0, -6.0, 32.0))},
            "echo past the guard",
            "echo at +60.0 us: -6.0 dB, 32.0 us past the guard, for 3.00 s",
            ",60.0,-6.0,32.0",
        ),
    ],
)
def test_what_was_found_is_named(readings, cause, line, cells):
    survey, log = BroadcastSurvey(site := Site(50, 8e6), SAMPLE_RATE_HZ), []
    survey.listeners.append(Log(log.append, site).add_row)
    synthetic_drive(survey, range(3), lambda second: range(300 * (second == 1)), **readings)
    survey.finish()
    assert [outage.cause for outage in survey.outages] == [cause]
    assert finding_lines(survey.statistics())[0].startswith(line)
    assert log[-1].endswith(f"{cells}\n")

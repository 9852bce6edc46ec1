"""The options of a drive test, and the site that they describe."""

import argparse
import re
from datetime import datetime
from functools import partial
from pathlib import Path

from ...recordings._sigmf_metadata import parse_time
from ...survey._site import Site
from .._input import quantity
from .sources import Source


def add_survey_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what happened")
    add, add_output = group.add_argument, partial(group.add_argument, action="append")
    add_output("--stats", metavar="FILE.json", help="the summary")
    add_output("--log", metavar="FILE.csv", help="a row for each 100 ms")
    add_output("--report", metavar="FILE.html", help="one page: verdict, map, outages and plots")
    add_output("--map", metavar="FILE.geojson", help="the route, by reception, and the outages")
    add("--track", type=Path, metavar="FILE", help="the route as GPX or NMEA, joined by UTC")
    add("--track-offset", type=quantity, default=0.0, metavar="S", help="add to the track's times")
    add(
        "--start-utc",
        type=_utc,
        metavar="TIME",
        help="when the recording began, as 2026-03-01T12:00:00Z, if it does not say",
    )
    add("--level-offset", type=_decibels, metavar="DB", help="the input in dBm that reads 0 dBFS")
    add("--title", default="", metavar="TEXT", help="of the report and the map")
    add("-q", "--quiet", action="store_true", help="print only failures")


def open_site(
    arguments: argparse.Namespace, source: Source, bandwidth_hz: float
) -> tuple[Site, list[str]]:
    """With notes for the user. Raises if a position is asked for and cannot be had."""
    source.start_time = arguments.start_utc or source.start_time
    site = Site(
        source.rate_hz,
        bandwidth_hz,
        arguments.offset,
        source.frequency_hz + arguments.offset if source.frequency_hz else None,
        source.first_sample / source.rate_hz,
        source.start_time,
        arguments.level_offset,
    )
    notes = []
    if arguments.track:
        notes = _read_track(arguments, source, site)
    elif arguments.track_offset:
        raise ValueError("--track-offset needs --track")
    elif source.geolocations:
        from ...survey._track import Track

        places = source.geolocations
        points = ((at.sample / source.rate_hz, at.latitude_deg, at.longitude_deg) for at in places)
        site.track = Track(points, utc=False)
    elif arguments.map:
        raise ValueError("--map needs positions: give --track, as the input has none")
    return site, notes


def track_mismatch(site: Site, end_s: float | None) -> str | None:
    """`end_s` is None while a pipe has not ended."""
    if not (site.track and site.start_time):
        return None
    mismatch = site.track.mismatch(site.start_time, site.origin_s, end_s)
    return mismatch and f"{mismatch}; --track-offset or --start-utc can mend a wrong clock"


def _read_track(arguments: argparse.Namespace, source: Source, site: Site) -> list[str]:
    from ...survey._track_files import read_track

    if site.start_time is None or site.start_time.tzinfo is None:
        raise ValueError(
            "--track is joined by UTC, and the recording does not say when it began; "
            "give that with --start-utc"
        )
    site.track, notes = read_track(arguments.track, site.start_time, arguments.track_offset)
    end_s = None
    if source.length is not None:
        lost = sum(missing for position, missing in source.gaps if position < source.length)
        end_s = site.origin_s + (source.length + lost) / source.rate_hz
    if mismatch := track_mismatch(site, end_s):
        raise ValueError(mismatch)
    return notes


def _utc(text: str) -> datetime:
    if (moment := parse_time(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 2026-03-01T12:00:00Z")
    return moment


def _decibels(text: str) -> float:
    return quantity(re.sub("(?i)dbm?$", "", text))

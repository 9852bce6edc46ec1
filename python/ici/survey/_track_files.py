"""Reads GPX and NMEA 0183 as phones and loggers save them, told apart by their contents."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timezone
from pathlib import Path
from typing import Any

from ._track import Track

Point = tuple[float, float, float]  # Unix time, latitude, longitude.

_DAY_S = 86_400
# Anywhere in a line: loggers add their own stamps, and receivers mix in binary messages.
_SENTENCE = re.compile(r"\$([A-Z]{2}(?:RMC|GGA|GLL|GNS|ZDA),[\w.,+-]*)(?:\*([0-9A-Fa-f]{2}))?")
_XML_NAME = r"(?:\w+:)?"


def read_track(path: Path, near: datetime, offset_s: float = 0.0) -> tuple[Track, list[str]]:
    """The track with `offset_s` added to its times, and notes on what was left out of it.

    `near` gives the day to NMEA that has no date.
    """
    text, notes = _text(path), list[str]()
    try:
        if re.search(rf"<{_XML_NAME}gpx[\s>]", text):
            points = _gpx_points(text, notes)
        elif _SENTENCE.search(text):
            points = _nmea_points(text, near.timestamp() - offset_s, notes)
        else:
            raise ValueError("it is neither GPX nor NMEA with RMC, GGA, GLL or GNS sentences")
        # Receivers give 0, 0 until their first fix.
        kept = [
            (time_s + offset_s, latitude, longitude)
            for time_s, latitude, longitude in points
            if abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)
        ]
        if not kept:
            raise ValueError("; ".join(["it has no position with a time", *notes]))
    except (ValueError, ImportError) as error:
        raise ValueError(f"cannot use the track {path}: {error}") from None
    return Track(kept), [f"{path}: {note}" for note in notes]


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise OSError(f"cannot read the track {path}: {reason}") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf_16", "replace")
    # All that counts is ASCII, whatever the encoding of the names. A power cut leaves zeros.
    return data.replace(b"\0", b"").decode("utf_8_sig", "replace")


def _gpx_points(text: str, notes: list[str]) -> list[Point]:
    import gpxpy

    text = text[re.search(rf"<{_XML_NAME}gpx[\s>]", text).start() :]  # type: ignore[union-attr]
    if end := re.search(rf"</{_XML_NAME}gpx\s*>", text):
        text, rest = text[: end.end()], text[end.end() :]
    else:
        text, rest = "".join(text.rpartition("</trkpt>")[:2]) + "</trkseg></trk></gpx>", ""
        notes.append("the file is cut short; using its whole points")
    try:
        gpx = gpxpy.parse(re.sub(r"&(?!#?\w+;)", "&amp;", text))  # Names are not always escaped.
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise ValueError(f"it is not valid GPX ({error})") from None
    found: list[Any] = [*gpx.walk(only_points=True)]
    found = found or [point for route in gpx.routes for point in route.points] or gpx.waypoints
    if untimed := sum(point.time is None for point in found):
        notes.append(f"{untimed} of {len(found)} points have no time in ISO 8601")
    points = [
        # GPX's times are in UTC, also where they do not say so.
        (point.time.replace(tzinfo=point.time.tzinfo or timezone.utc).timestamp(), *_place(point))
        for point in found
        if point.time and point.type_of_gpx_fix != "none"
    ]
    # Logs are joined by putting one file after another.
    return points + (_gpx_points(rest, notes) if re.search(r"<gpx[\s>]", rest) else [])


def _place(point: Any) -> tuple[float, float]:
    return point.latitude, point.longitude


def _nmea_points(text: str, near_s: float, notes: list[str]) -> list[Point]:
    stamped: list[tuple[float, date | None, tuple[float, float] | None]] = []
    for message in _messages(text, notes):
        if isinstance(clock := message.time, time):
            of_day_s = 3600.0 * clock.hour + 60 * clock.minute + clock.second
            stamped.append((of_day_s + clock.microsecond / 1e6, _date(message), _fix(message)))
    # A sentence without a date is on the day that puts it nearest to the one before.
    latest_s = next((_midnight_s(day) + s for s, day, fix in stamped if day and fix), None)
    latest_s = latest_s or next((_midnight_s(day) + s for s, day, _ in stamped if day), near_s)
    points = []
    for of_day_s, day, fix in stamped:
        if fix:  # Before a fix, a receiver's date may be 1980.
            days = round((latest_s - of_day_s) / _DAY_S)
            latest_s = of_day_s + (_midnight_s(day) if day else days * _DAY_S)
            points.append((latest_s, *fix))
    return points


def _messages(text: str, notes: list[str]) -> Iterator[Any]:
    import pynmeagps

    sentences = _SENTENCE.findall(text)
    # Where most have a checksum, one without is cut short.
    checked = 2 * sum(bool(checksum) for _, checksum in sentences) > len(sentences)
    damaged = 0
    for body, checksum in sentences:
        try:
            message = pynmeagps.NMEAReader.parse(
                f"${body}*{checksum.upper() or '00'}\r\n".encode(),
                validate=pynmeagps.VALCKSUM if checked else pynmeagps.VALNONE,
            )
        except (pynmeagps.NMEAParseError, pynmeagps.NMEAMessageError, pynmeagps.NMEATypeError):
            message = None
        if hasattr(message, "time"):
            yield message
        else:
            damaged += 1
    if damaged:
        notes.append(f"{damaged} of {len(sentences)} sentences are damaged, and were left out")


def _date(message: Any) -> date | None:
    try:
        if message.msgID == "ZDA":
            return date(message.year, message.month, message.day)
        return message.date or None
    except (AttributeError, TypeError, ValueError):
        return None


def _fix(message: Any) -> tuple[float, float] | None:
    fields: dict[str, Any]
    fields = {"status": "A", "quality": 1, "posMode": "A", "lat": "", "lon": ""}
    status, quality, mode, *place = (getattr(message, *field) for field in fields.items())
    if status == "V" or quality == 0 or set(mode) == {"N"} or "" in place:
        return None
    return place[0], place[1]


def _midnight_s(day: date) -> float:
    return datetime.combine(day, time(), timezone.utc).timestamp()

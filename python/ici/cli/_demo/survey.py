"""The demo's drive test: obstacles put into a received signal, and a GPS track to go with it."""

import math
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from ...recordings import RecordingWriter, open_recording
from ...survey._track import METRES_PER_DEGREE
from .receivers import run_rx

TITLE = "Simulated drive: no real place or transmitter"
REPORT = "report.html"
FILES = ("survey.sigmf-meta", "survey.sigmf-data", "survey.gpx", "survey.geojson", REPORT)

_START = datetime(2026, 1, 1, 12, tzinfo=timezone.utc)
_ORIGIN = (40.0, -40.0)  # In mid-ocean, so that no map shows it as anyone's coverage.
# From and to, as shares of the drive.
_TUNNEL, _INTERFERER, _VALLEY = (0.30, 0.44), (0.58, 0.62), (0.72, 0.94)
_INTERFERER_DB, _VALLEY_DB = 6.0, -16.0
_TRACK_POINTS = 40
_CHUNK_SAMPLES = 1 << 18


def make(
    recording: Path,
    rate_hz: float,
    carrier_hz: float,
    speed_kmh: float,
    powers: tuple[float, float],
) -> None:
    """Write FILES beside the recording, whose signal and noise have these `powers`."""
    meta, _, track, route, report = (recording.with_name(name) for name in FILES)
    writer = RecordingWriter(
        meta,
        format="cs16",
        sample_rate_hz=rate_hz,
        frequency_hz=carrier_hz,
        start_time=_START,
        description=TITLE,
    )
    rng = np.random.default_rng(0)
    with open_recording(recording) as clear, writer:
        length = clear.length or 1
        while (samples := clear.read(_CHUNK_SAMPLES)[0]).size:
            along = (writer.position + np.arange(len(samples), dtype=np.float32)) / length
            writer.write(_obstructed(samples, along, *powers, rng) / 2)  # Room for the interferer.
    track.write_text(_gpx(length / rate_hz, speed_kmh))
    outputs = ["--map", route.name, "--report", report.name, "--title", TITLE]
    run_rx([meta.name, "--track", track.name, *outputs], recording.parent)


def _obstructed(
    samples: np.ndarray,
    along: np.ndarray,
    signal_power: float,
    noise_power: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """An obstacle takes the signal and leaves the noise, so what it takes of that is put back."""
    spans = (_TUNNEL, _INTERFERER, _VALLEY)
    if not any(start <= along[-1] and along[0] <= end for start, end in spans):
        return samples
    tunnel, interferer, _ = ((along >= start) & (along < end) for start, end in spans)
    depth = np.sin(np.pi * np.clip((along - _VALLEY[0]) / (_VALLEY[1] - _VALLEY[0]), 0, 1)) ** 2
    gain = 10 ** (_VALLEY_DB / 20 * depth) * ~tunnel
    added = (1 - gain**2) * noise_power + interferer * signal_power * 10 ** (_INTERFERER_DB / 10)
    noise = rng.standard_normal(2 * len(samples), np.float32).view(np.complex64)
    return gain * samples + np.sqrt(added / 2, dtype=np.float32) * noise


def _gpx(seconds: float, speed_kmh: float) -> str:
    """A bend from north-east round to east."""
    import gpxpy.gpx

    segment, (latitude, longitude) = gpxpy.gpx.GPXTrackSegment(), _ORIGIN
    step = speed_kmh / 3.6 * seconds / _TRACK_POINTS / METRES_PER_DEGREE
    for point in range(_TRACK_POINTS + 1):
        moment = _START + timedelta(seconds=seconds * point / _TRACK_POINTS)
        segment.points.append(gpxpy.gpx.GPXTrackPoint(latitude, longitude, time=moment))
        heading = math.radians(40 + 50 * point / _TRACK_POINTS)
        latitude += step * math.cos(heading)
        longitude += step * math.sin(heading) / math.cos(math.radians(latitude))
    document, track = gpxpy.gpx.GPX(), gpxpy.gpx.GPXTrack(TITLE)
    track.segments.append(segment)
    document.tracks.append(track)
    return str(document.to_xml())

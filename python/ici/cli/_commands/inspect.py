"""`gr-ici inspect`: what is in a recording."""

import argparse
import json
import math
import sys
from collections.abc import Iterator
from dataclasses import asdict, fields
from typing import Any

from ..._inspection.multiplexes import Scan
from ..._inspection.survey import Channel, Survey
from ...recordings import Recording
from ...recordings._quantities import format_hz
from ...standards._television import STANDARDS
from ...standards.dvbt._waveform import Mode as DvbtMode
from ...standards.dvbt2._plp import Plp
from ...standards.dvbt2._plp import PlpMode as Dvbt2Mode
from .._input import DEFAULT_BANDWIDTH_HZ, add_input_options, add_tuning_options, open_input
from .._multiplexes import describe, read_excerpt, table

_REPORT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_options(parser)
    add_tuning_options(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    recording, rate_hz = open_input(arguments)
    with recording:
        excerpt, length = read_excerpt(recording, rate_hz)
    report = _describe_file(recording, rate_hz, length)
    report["analysed"] = {"start": excerpt.start, "samples": len(excerpt.samples)}
    bandwidth_hz = arguments.bandwidth or DEFAULT_BANDWIDTH_HZ
    survey = Survey(excerpt.samples, rate_hz, bandwidth_hz, arguments.offset)
    scan = Scan(survey)
    report |= _describe_signal(survey, scan)
    report["multiplexes"] = [describe(each, recording.frequency_hz) for each in scan.multiplexes]
    report["notes"] = recording.notes
    for note in recording.notes:
        print(f"gr-ici inspect: {note}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(report, indent=2, allow_nan=False))
    else:
        print("\n".join(f"{label:16}{text}" for label, text in _lines(report)))
        if len(scan.multiplexes) > 1:
            print("\nThat is the multiplex nearest to --offset. All of them:")
            print("\n".join(table(report["multiplexes"])))
    return 0


def _describe_file(recording: Recording, rate_hz: float, length: int | None) -> dict[str, Any]:
    return {
        "version": _REPORT_VERSION,
        "container": recording.container,
        "format": recording.format,
        "antennas": recording.antennas,
        "sample_rate_hz": rate_hz,
        "sample_rate_assumed": recording.sample_rate_hz is None,
        "frequency_hz": recording.frequency_hz,
        "start_time": recording.start_time and recording.start_time.isoformat(),
        "samples": length,
        "duration_s": None if length is None else length / rate_hz,
    }


def _describe_signal(survey: Survey, scan: Scan) -> dict[str, Any]:
    """Every key is always there; what does not apply is None."""
    report: dict[str, Any] = dict.fromkeys(
        ("level_dbfs", "peak_dbfs", "dc_dbfs", "clipped_fraction", "not_finite_fraction")
        + ("real_valued", "tones_hz", "occupied_band_hz", "occupied_bandwidth_hz", "waveform")
        + ("fft_size", "prefix", "carrier_spacing_hz", "carrier_offset_hz", *STANDARDS)
    )
    if not len(survey.samples):
        return report
    level, rate_hz = survey.level, survey.rate_hz
    report.update(
        level_dbfs=_decibels(level.rms),
        peak_dbfs=_decibels(level.peak),
        dc_dbfs=_decibels(abs(level.dc)),
        clipped_fraction=round(level.clipped, 5),
        not_finite_fraction=round(level.not_finite, 7),
        real_valued=level.real_valued,
    )
    if not level.varies:
        return report
    report["tones_hz"] = [round(hz, 1) for hz in survey.tones_hz]
    if survey.has_only_tones:
        return report
    if band := survey.band:
        report["occupied_band_hz"] = [round(band.low * rate_hz), round(band.high * rate_hz)]
        report["occupied_bandwidth_hz"] = round(band.width * rate_hz)
    nearest = min(
        scan.multiplexes, key=lambda each: abs(each.offset_hz - survey.offset_hz), default=None
    )
    if not (nearest and nearest.status.mode):
        report |= _describe_ofdm(survey, scan)
    if nearest:
        report |= _describe_channel(nearest.standard, nearest.channel, rate_hz)
    elif channel := survey.dvbt2:
        report |= _describe_channel("dvbt2", channel, rate_hz)
    elif not level.real_valued and survey.is_dvbt2:
        report["waveform"] = "dvbt2"
    return report


def _describe_ofdm(survey: Survey, scan: Scan) -> dict[str, Any]:
    """That of the whole input, or else of a band that stronger neighbours hide."""
    for offset_hz, each in filter(None, [(0.0, survey), scan.first_ofdm]):
        if ofdm := each.ofdm:
            scale, spacing_hz = survey.rate_hz / each.rate_hz, each.rate_hz / ofdm.useful
            carrier_hz = math.remainder(offset_hz + ofdm.offset * spacing_hz, spacing_hz)
            return {
                **_describe_symbols(scale * ofdm.useful, scale * ofdm.prefix, survey.rate_hz),
                "carrier_offset_hz": round(carrier_hz, 2),
                "waveform": "cp-ofdm",
            }
    return {}


def _describe_channel(standard: str, channel: Channel, rate_hz: float) -> dict[str, Any]:
    status, mode, report = channel.status, channel.status.mode, {}
    if mode:
        scale = rate_hz / channel.elementary_rate_hz
        report = _describe_symbols(scale * mode.fft_size, scale * mode.prefix_samples, rate_hz)
        if (centre_hz := channel.centre_hz) is not None:
            report["carrier_offset_hz"] = round(centre_hz, 1) + 0.0
    details = {
        **(asdict(mode) if mode else {}),
        **STANDARDS[standard].statistics(status),
        "cell_id": status.cell_id,
        "bandwidth_hz": round(channel.bandwidth_hz),
        "inverted": status.inverted,
        "cn_db": None if status.cn_db is None else round(status.cn_db, 1),
        "required_cn_db": channel.required_cn_db,
        **({"hierarchical": status.hierarchical} if standard == "dvbt" else {}),
        "warnings": list(status.warnings),
    }
    return {**report, "waveform": standard, standard: details}


def _describe_symbols(useful: float, prefix: float, rate_hz: float) -> dict[str, Any]:
    return {
        "fft_size": round(useful),
        "prefix": round(prefix),
        "carrier_spacing_hz": float(f"{rate_hz / useful:.8g}"),
    }


def _decibels(amplitude: float) -> float | None:
    return round(20 * math.log10(amplitude), 1) + 0.0 if amplitude else None


def _lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    antennas = f", {report['antennas']} antennas" if report["antennas"] > 1 else ""
    real = ", real-valued" if report["real_valued"] else ""
    yield "format", f"{report['format']} ({report['container']}){antennas}{real}"
    assumed = " (assumed)" if report["sample_rate_assumed"] else ""
    yield "sample rate", format_hz(report["sample_rate_hz"], "S/s") + assumed
    if report["frequency_hz"]:
        yield "frequency", format_hz(report["frequency_hz"], digits=10)
    if report["start_time"]:
        yield "start", report["start_time"]
    if report["samples"] is not None:
        yield "length", f"{report['samples']} samples, {report['duration_s']:.4g} s"
    if report["not_finite_fraction"]:
        yield "NaN, infinite", f"{100 * report['not_finite_fraction']:.3g} % of samples"
    if report["level_dbfs"] is None:
        yield "level", "empty" if report["samples"] == 0 else "silent"
        return
    dc = "" if report["dc_dbfs"] is None else f", DC {report['dc_dbfs']} dBFS"
    yield "level", f"{report['level_dbfs']} dBFS, peak {report['peak_dbfs']} dBFS{dc}"
    yield "clipping", f"{100 * report['clipped_fraction']:.3g} % of I and Q values"
    if tones := [format_hz(hz, digits=5) for hz in report["tones_hz"] or () if hz]:
        yield "tones", ", ".join(tones)
    if band := report["occupied_band_hz"]:
        low, high, width = (format_hz(hz, digits=4) for hz in (*band, band[1] - band[0]))
        yield "occupied band", f"{low} to {high}, {width} wide"
    else:
        yield "occupied band", "none stands out"
    names = {"cp-ofdm": "CP-OFDM", "dvbt": "DVB-T", "dvbt2": "DVB-T2", None: "no CP-OFDM found"}
    yield "signal", names[report["waveform"]]
    if report["fft_size"]:
        yield from _ofdm_lines(report)
    if dvbt := report["dvbt"]:
        yield "TPS", _mode_text(DvbtMode, dvbt) if "fft" in dvbt else "too weak or too brief"
        yield from _channel_lines(dvbt)
    if dvbt2 := report["dvbt2"]:
        if "fft" in dvbt2:
            yield "L1", _mode_text(Dvbt2Mode, dvbt2)
        for plp in dvbt2["plps"]:
            yield f"PLP {plp['id']}", f"{Plp(**plp)}, type {plp['type']}, {plp['payload'].upper()}"
        if dvbt2["refusal"]:
            yield "not decoded", dvbt2["refusal"]
        yield from _channel_lines(dvbt2)


def _ofdm_lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    spacing_hz = report["carrier_spacing_hz"]
    yield "fft_size", f"{report['fft_size']} samples, {1e6 / spacing_hz:.5g} us"
    yield "prefix", f"{report['prefix']} samples"
    locked = "fft" in (report["dvbt"] or report["dvbt2"] or {})
    modulo = "" if locked else f", modulo the carrier spacing of {format_hz(spacing_hz, digits=5)}"
    if report["carrier_offset_hz"] is not None:
        yield "carrier offset", f"{report['carrier_offset_hz']:+.1f} Hz{modulo}"


def _mode_text(kind: Any, details: dict[str, Any]) -> str:
    mode = kind(**{field.name: details[field.name] for field in fields(kind)})
    cell = "" if details["cell_id"] is None else f", cell {details['cell_id']}"
    return f"{mode}{', hierarchical' if details.get('hierarchical') else ''}{cell}"


def _channel_lines(details: dict[str, Any]) -> Iterator[tuple[str, str]]:
    inverted = ", spectrum inverted" if details["inverted"] else ""
    yield "channel", f"{format_hz(details['bandwidth_hz'], digits=4)} wide{inverted}"
    if details["cn_db"] is not None:
        required_db = details["required_cn_db"]
        needs = "" if required_db is None else f" (the mode needs {required_db} dB)"
        yield "C/N", f"{details['cn_db']} dB{needs}"
    for warning in details["warnings"]:
        yield "warning", warning

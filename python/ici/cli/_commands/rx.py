"""`gr-ici rx`: a recording or a radio in, a transport stream or payloads out."""

import argparse
import json
import math
import sys
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from ..._inspection.excerpt import Excerpt
from ..._kernels._malloc import return_freed_memory
from ...engine._method import ICI_MODES, Method
from ...engine._status import Status
from ...frontend import NarrowCaptureError
from ...standards._television import STANDARDS
from ...standards.dvbt2._waveform import LONGEST_FRAME_S, SAMPLE_RATE_HZ
from ...survey._log import utc_text
from .._input import (
    DEFAULT_BANDWIDTH_HZ,
    add_input_options,
    add_tuning_options,
    positive_quantity,
)
from .._radio import add_radio_options, uses_radio
from .._reception.console import Console
from .._reception.flowgraph import run_flowgraph
from .._reception.outputs import Output, TextOutput, check_distinct, is_udp
from .._reception.payloads import PayloadRun
from .._reception.radio import RadioSource
from .._reception.sources import RecordingSource, Source
from .._reception.television import TelevisionRun
from .._waveform import AUTO, add_waveform_option, television_standards

_STATS_VERSION = 1  # Keys may be added; any other change needs a new version.
_EXIT_DECODED, _EXIT_NOTHING_DECODED = 0, 1
_LINK_RATE_HZ = 1e6  # For waveforms that have no rate of their own.
_EXCERPT_SAMPLES = (1 << 22, 6_500_000)  # The fewest and the most.
_NARROW_EXCERPT_SAMPLES = 1 << 21  # Enough to say what a capture too narrow to decode holds.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_options(parser, nargs="*")
    add_tuning_options(parser)
    parser.add_argument(
        "-o", "--output", metavar="OUT", help="a file, - for standard output, or udp://HOST:PORT"
    )
    add_waveform_option(
        parser,
        (AUTO, *STANDARDS, "ofdm", "fbmc", "gr-digital"),
        lambda standard: standard.receiver_options,
        f"{AUTO}, whichever of {' and '.join(STANDARDS)} is there",
    )
    parser.add_argument(
        "--ici",
        default="auto",
        metavar="METHOD[,OPTION=VALUE...]",
        help="ICI cancellation: auto (the default), dfe (without the decoder's feedback) or off "
        "(one tap). Television also takes any equalizer, such as newton, windowed or "
        "taylor,order=2, or your own as MODULE:FUNCTION; a wrong name lists them all",
    )
    parser.add_argument(
        "--low-delay",
        action="store_true",
        help="for live video: DVB-T packets leave every 4 symbols, for more CPU time. "
        "DVB-T2 gains less, since its time interleaver must fill",
    )
    parser.add_argument(
        "--duration", type=positive_quantity, metavar="S", help="stop after this many seconds"
    )
    add_radio_options(parser)
    group = parser.add_argument_group("what happened")
    group.add_argument("--stats", metavar="FILE.json", help="the summary")
    group.add_argument("--log", metavar="FILE.csv", help="a row for each 100 ms of television")
    group.add_argument("--report", metavar="FILE.html", help="a page of plots, for television")
    group.add_argument("-q", "--quiet", action="store_true", help="print only failures")


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    standards = television_standards(arguments.waveform)
    console = Console(arguments.quiet)
    with ExitStack() as stack:
        # Outputs are checked against a recording's files, but before a radio's slow start.
        rate_hz = arguments.bandwidth or _LINK_RATE_HZ
        if standards:
            rate_hz = standards[0].elementary_rate_hz(arguments.bandwidth or DEFAULT_BANDWIDTH_HZ)
        recording = None
        if arguments.inputs:
            recording = RecordingSource(arguments, rate_hz, paced=is_udp(arguments.output))
            stack.callback(recording.close)
        inputs = recording.paths if recording else []
        output = stack.enter_context(closing(Output(arguments.output, inputs, bool(standards))))
        stats, log, report = (
            None if path is None else stack.enter_context(closing(TextOutput(path, inputs)))
            for path in (arguments.stats, arguments.log, arguments.report)
        )
        source = recording or RadioSource(arguments, rate_hz)
        console.note(source.notes)
        excerpt = Excerpt(_excerpt_samples(source.rate_hz / rate_hz))
        job: TelevisionRun | PayloadRun
        try:
            if standards:
                job = TelevisionRun(standards, arguments, source, console, log, report is not None)
            else:
                job = PayloadRun(arguments, source, _link_rate_hz(arguments, source))
        except NarrowCaptureError as error:
            if not (standards and recording):
                raise
            excerpt.add(recording.peek(_NARROW_EXCERPT_SAMPLES))
            console.say(f"tuning failed: {error}", even_if_quiet=True)
            console.say(reason := _explain(arguments, source, excerpt, Status()), True)
            if stats:
                stats.write_text(_json({**_describe(arguments, source), "failure": reason}))
            return _EXIT_NOTHING_DECODED
        cause = _receive(source, job, output, excerpt, console)

        decoded = job.decoded(output.byte_count)
        failure = str(cause) if isinstance(cause, Exception) else None
        if cause and failure and not decoded:
            raise cause
        lines = job.summary(output.byte_count)
        if not decoded:
            return_freed_memory()
            for samples in recording.reread() if recording and recording.rereadable else ():
                excerpt.add(samples)
            lines.append(failure := _explain(arguments, source, excerpt, job.status))
        for line in lines:
            console.say(line, even_if_quiet=not decoded)
        statistics = {
            **_describe(arguments, source),
            "frequency_hz": job.carrier_hz,
            "bytes": output.byte_count,
            **job.statistics(),
            "notes": [*source.notes, *job.notes],
            "failure": failure,
        }
        try:
            if stats:
                stats.write_text(_json(statistics))
            if report and isinstance(job, TelevisionRun) and job.report:
                mode = job.status.mode and str(job.status.mode)
                report.write_text(job.report.render(statistics, lines, job.standard.title, mode))
        finally:
            # Ctrl-C is how a radio is stopped, but it leaves a recording unfinished.
            if cause and (isinstance(cause, Exception) or not source.live):
                raise cause
    return _EXIT_DECODED if decoded else _EXIT_NOTHING_DECODED


def _check(arguments: argparse.Namespace) -> None:
    """Refuse a wrong call before anything is opened."""
    if uses_radio(arguments) == bool(arguments.inputs):
        raise ValueError("name either a recording or a radio (--usrp, --soapy)")
    if arguments.format and not arguments.inputs:
        raise ValueError("--format is for recordings")
    targets = {
        "-o": arguments.output,
        "--stats": arguments.stats,
        "--log": arguments.log,
        "--report": arguments.report,
    }
    if all(target is None for target in targets.values()):
        raise ValueError("name an output with -o, or ask for --stats, --log or --report")
    check_distinct(targets)
    if television_standards(arguments.waveform):
        _check_ici(arguments.ici)
    elif arguments.log or arguments.report:
        raise ValueError(
            "--log and --report are for DVB-T and DVB-T2; --stats works for every waveform"
        )
    elif arguments.low_delay:
        raise ValueError("--low-delay is for DVB-T and DVB-T2; bursts leave as they are decoded")
    elif arguments.ici not in ICI_MODES:
        raise ValueError(
            f"with --waveform {arguments.waveform}, --ici must be one of {', '.join(ICI_MODES)}, "
            f"not {arguments.ici!r}"
        )


def _check_ici(ici: str) -> None:
    if ":" in ici.partition(",")[0]:
        sys.path.append("")  # A user's module may lie in the working folder.
    try:
        Method(ici)
    except ValueError as error:
        raise ValueError(f"--{error}" if str(error).startswith("ici") else error) from None


def _excerpt_samples(oversampling: float) -> int:
    """Enough for a DVB-T2 frame, and so for its P1 symbol, up to 25 MS/s in an 8 MHz channel."""
    return int(np.clip(1.03 * LONGEST_FRAME_S * SAMPLE_RATE_HZ * oversampling, *_EXCERPT_SAMPLES))


def _link_rate_hz(arguments: argparse.Namespace, source: Source) -> float:
    """The rate of the transmitter: what a radio was asked for counts, not what it chose."""
    asked_hz = (arguments.sample_rate or _LINK_RATE_HZ) if source.live else source.rate_hz
    return float(arguments.bandwidth or asked_hz)


def _receive(
    source: Source,
    job: TelevisionRun | PayloadRun,
    output: Output,
    excerpt: Excerpt,
    console: Console,
) -> BaseException | None:
    def watch(samples: np.ndarray) -> None:
        if not (source.rereadable or job.decoded(output.byte_count)):
            excerpt.add(samples)
        job.watch(samples)

    def progress() -> None:
        console.advance(source.position / source.rate_hz, job.state)

    console.start_bar(source.length and source.length / source.rate_hz)
    try:
        cause = run_flowgraph(source, job.blocks, output.write, watch=watch, progress=progress)
    finally:
        console.end_bar()
    console.note([*source.notes, *job.notes])
    try:
        job.finish()
    except OSError as error:
        return cause or error
    return cause


def _explain(
    arguments: argparse.Namespace, source: Source, excerpt: Excerpt, status: Status | None
) -> str:
    from ..._inspection.reasons import explain_no_packets  # A run that decodes does without it.

    width_hz = DEFAULT_BANDWIDTH_HZ if status else _link_rate_hz(arguments, source)
    reason = explain_no_packets(
        excerpt,
        source.rate_hz,
        status,
        bandwidth_hz=arguments.bandwidth or width_hz,
        offset_hz=arguments.offset,
        standards=[standard.name for standard in television_standards(arguments.waveform)],
    )
    if name := source.likelier_format:  # Misread samples can pass for almost any other fault.
        return f"{reason}; but the bytes look like {name}, so try --format {name} first"
    return reason


def _describe(arguments: argparse.Namespace, source: Source) -> dict[str, Any]:
    """What the statistics say of the input."""
    return {
        "version": _STATS_VERSION,
        "waveform": next(iter(STANDARDS)) if arguments.waveform == AUTO else arguments.waveform,
        "standard": None,
        "inputs": source.names,
        "antennas": source.antennas,
        "sample_rate_hz": source.rate_hz,
        "start_utc": utc_text(source.start_time),
        "samples": source.position,
        "duration_s": round(source.position / source.rate_hz, 6),
    }


def _json(statistics: dict[str, Any]) -> str:
    return json.dumps(_plain(statistics), indent=2) + "\n"


def _plain(value: Any) -> Any:
    """The value in JSON's types, which include neither NumPy's nor NaN."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

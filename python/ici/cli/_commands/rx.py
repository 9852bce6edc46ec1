"""`gr-ici rx`: a recording or a radio in, a transport stream or payloads out."""

import argparse
import sys
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..._inspection.excerpt import Excerpt
from ..._kernels._malloc import return_freed_memory
from ...engine._method import ICI_MODES, Method
from ...engine._status import Status
from ...frontend import NarrowCaptureError
from ...standards._television import STANDARDS
from .._input import (
    DEFAULT_BANDWIDTH_HZ,
    add_input_options,
    add_tuning_options,
)
from .._radio import add_radio_options, uses_radio
from .._reception.console import Console
from .._reception.finder import Finder, Found, Retry, excerpt_samples
from .._reception.flowgraph import run_flowgraph
from .._reception.outputs import Outputs, Stream
from .._reception.payloads import PayloadRun
from .._reception.radio import RadioSource
from .._reception.recorder import Recorder, RecordName
from .._reception.run import Documents, Run
from .._reception.sources import RecordingSource, Source, add_source_options
from .._reception.statistics import as_json, describe_input, why_cut_short
from .._reception.survey_options import add_survey_options
from .._reception.television import TelevisionRun
from .._reception.udp import is_udp
from .._waveform import AUTO, add_waveform_option, television_standards

_EXIT_DECODED, _EXIT_NOTHING_DECODED = 0, 1
_FOR_RECORDINGS = ("format", "join", "start", "follow", "track", "start_utc")
_OUTPUTS = ("output", "record", "stats", "log", "report", "map")
_LINK_RATE_HZ = 1e6  # For waveforms that have no rate of their own.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_options(parser, nargs="*")
    add_tuning_options(parser)
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="OUT",
        help="a file, - for standard output, or udp://HOST:PORT[?pkt_size=N&ttl=N]; repeatable",
    )
    parser.add_argument("--service", metavar="NAME|ID", help="keep only this television service")
    parser.add_argument("--record", metavar="FILE", help="also keep the samples, as SigMF")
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
    add_source_options(parser)
    add_radio_options(parser)
    add_survey_options(parser)


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    console = Console(arguments.quiet)
    outcome = _run(arguments, console)
    if isinstance(outcome, Retry):
        outcome = _run(outcome.arguments, console, outcome)
    assert isinstance(outcome, int)
    return outcome


def _run(
    arguments: argparse.Namespace, console: Console, retry: Retry | None = None
) -> int | Retry:
    """The exit status, or how to start again with a multiplex that lies elsewhere."""
    standards = television_standards(arguments.waveform)
    with ExitStack() as stack:
        rate_hz = arguments.bandwidth or _LINK_RATE_HZ
        if standards:
            rate_hz = standards[0].elementary_rate_hz(arguments.bandwidth or DEFAULT_BANDWIDTH_HZ)
        recording = None
        if arguments.inputs:
            paced = any(map(is_udp, arguments.output))
            recording = RecordingSource(arguments, rate_hz, paced, retry.pipe if retry else None)
            stack.callback(recording.close)
        # Outputs are checked against a recording's files, but before a radio's slow start.
        inputs = [*(recording.paths if recording else ()), *filter(None, [arguments.track])]
        outputs = Outputs(inputs, console.warn)
        stack.callback(outputs.close)
        stream = outputs.stream(arguments.output, bool(standards))
        if recording:
            recording.watch_for_slips(stream)
        stats = outputs.text("--stats", arguments.stats)
        documents = Documents.open(arguments, outputs)
        record = None if arguments.record is None else RecordName(arguments.record, outputs)
        source = recording or RadioSource(arguments, rate_hz)
        stack.callback(source.close)
        found_notes = [retry.note] if retry else []
        console.note([*source.notes, *found_notes])
        excerpt = Excerpt(excerpt_samples(source.rate_hz))
        finder = Finder(arguments, [] if retry else standards, source, excerpt, documents.log)
        job: Run
        try:
            if standards:
                job = TelevisionRun(standards, arguments, source, documents, console)
            else:
                job = PayloadRun(arguments, source, documents, _link_rate_hz(arguments, source))
        except NarrowCaptureError as error:
            if not (standards and recording):
                raise
            excerpt.add(recording.peek(excerpt.size))
            if found := finder.finish(Status()):
                return found
            console.warn(f"tuning failed: {error}")
            console.warn(reason := finder.refusal or _explain(arguments, source, excerpt, Status()))
            if stats:
                stats.write_text(as_json({**describe_input(arguments, source), "failure": reason}))
            return _EXIT_NOTHING_DECODED
        recorder = Recorder(record, source, outputs) if record else None
        cause = _receive(source, job, stream, outputs, recorder, excerpt, finder, console)
        if found := finder.finish(job.status, interrupted=cause is not None):
            return found

        decoded = job.decoded(stream.byte_count)
        fault = cause if isinstance(cause, Exception) else next(iter(outputs.failures), None)
        failure = fault and str(fault)
        cut_short = why_cut_short(cause, source)
        lines = [cut_short] if cut_short and (decoded or not fault) else []
        lines += recorder.summary if recorder else []
        if decoded or not fault:
            lines += job.summary(stream.byte_count)
        if not (decoded or fault):
            return_freed_memory()
            failure = finder.refusal or _explain(arguments, source, finder.excerpt, job.status)
            lines.append(failure)
        for line in lines:
            console.say(line, even_if_quiet=not decoded)
        statistics = {
            **describe_input(arguments, source),
            "frequency_hz": job.carrier_hz,
            "bytes": stream.byte_count,
            **job.statistics(),
            "notes": [*source.notes, *found_notes, *job.notes],
            "failure": failure,
            "cut_short": cut_short,
        }
        if stats:
            stats.write_text(as_json(statistics))
        job.write_documents(statistics)
    if fault or outputs.failures:
        raise fault or outputs.failures[0]
    if cause and not source.endless:  # Ctrl-C is how a radio is stopped.
        raise cause
    return _EXIT_DECODED if decoded else _EXIT_NOTHING_DECODED


def _check(arguments: argparse.Namespace) -> None:
    """Refuse a wrong call before anything is opened."""
    if uses_radio(arguments) == bool(arguments.inputs):
        raise ValueError("name either a recording or a radio (--usrp, --soapy)")
    for name in _FOR_RECORDINGS:
        if vars(arguments)[name] and not arguments.inputs:
            raise ValueError(f"--{name.replace('_', '-')} is for recordings")
    if not any(vars(arguments)[name] for name in _OUTPUTS):
        raise ValueError("name an output with -o, or ask for --stats, --log, --report or --map")
    if television_standards(arguments.waveform):
        _check_ici(arguments.ici)
    elif arguments.service is not None:
        raise ValueError("--service is for DVB-T and DVB-T2, which carry a transport stream")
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


def _link_rate_hz(arguments: argparse.Namespace, source: Source) -> float:
    """The rate of the transmitter: what a radio was asked for counts, not what it chose."""
    asked_hz = (arguments.sample_rate or _LINK_RATE_HZ) if source.live else source.rate_hz
    return float(arguments.bandwidth or asked_hz)


def _receive(
    source: Source,
    job: Run,
    stream: Stream,
    outputs: Outputs,
    recorder: Recorder | None,
    excerpt: Excerpt,
    finder: Finder,
    console: Console,
) -> BaseException | None:
    def watch(samples: np.ndarray) -> None:
        if not (source.rereadable or job.decoded(stream.byte_count)):
            excerpt.add(samples)
        if recorder:
            recorder.write(samples)
        finder.watch(samples)

    def progress() -> None:
        console.advance(source.position / source.rate_hz, job.state)
        outputs.check()
        if isinstance(job, TelevisionRun):
            finder.check(job.status, job.position)

    console.start_bar(source.length and source.length / source.rate_hz)
    try:
        cause = run_flowgraph(source, job.blocks, stream.write, watch=watch, progress=progress)
    finally:
        console.end_bar()
    if failure := job.finish():
        outputs.failures.append(failure)
    console.note([*source.notes, *job.notes])
    outputs.close_data()
    return None if isinstance(cause, Found) else cause


def _explain(arguments: argparse.Namespace, source: Source, excerpt: Excerpt, status: Any) -> str:
    if source.doubt:  # Misread samples can pass for almost any other fault.
        return f"no packets: {source.doubt}"
    from ..._inspection.reasons import explain_no_packets  # A run that decodes does without it.

    width_hz = (
        DEFAULT_BANDWIDTH_HZ if isinstance(status, Status) else _link_rate_hz(arguments, source)
    )
    return explain_no_packets(
        excerpt,
        source.rate_hz,
        status,
        bandwidth_hz=arguments.bandwidth or width_hz,
        offset_hz=arguments.offset,
        standards=[standard.name for standard in television_standards(arguments.waveform)],
    )

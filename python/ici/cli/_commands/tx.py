"""gr-ici tx: a transport stream or any bytes in, a recording or a radio out."""

import argparse
import math
from collections.abc import Iterator
from contextlib import ExitStack
from io import FileIO
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ...blocks._adapters import Feed, Filter, Tap
from ...frontend._tuner import Tuner
from ...recordings import RecordingWriter
from ...recordings._quantities import format_hz
from ...recordings._samples import RAW_FORMATS
from ...standards._television import STANDARDS
from .._graph import run_to_end
from .._input import positive_quantity
from .._radio import add_radio_options, open_radio, uses_radio
from .._say import say
from .._transmission import LinkTransmission, TelevisionTransmission
from .._waveform import add_waveform_option

_READ_BYTES = 1 << 16
# OFDM peaks reach 13 dB over the mean, and fading in gr-ici channel can add to that.
_DEFAULT_LEVEL_DB = -18.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="IN", help="a transport stream (or any bytes), or - for standard input")
    add(
        "-o",
        "--output",
        nargs="+",
        action="extend",
        metavar="OUT",
        help="a raw recording for each stream, or one .sigmf-data; - is standard output",
    )
    add("--format", choices=RAW_FORMATS, help="of OUT (default: from its extension, else cf32)")
    add(
        "--sample-rate",
        type=positive_quantity,
        metavar="HZ",
        help="of the output (default: the waveform's own, 64e6/7 in an 8 MHz channel)",
    )
    add(
        "--bandwidth",
        type=positive_quantity,
        metavar="HZ",
        help="the television channel's width (default: 8M), or another waveform's own sample rate",
    )
    add(
        "--level",
        type=float,
        default=_DEFAULT_LEVEL_DB,
        metavar="DB",
        help=f"mean power, relative to full scale (default: {_DEFAULT_LEVEL_DB:g})",
    )
    add("--repeat", action="store_true", help="send the file over and over, to a radio or a pipe")
    add_waveform_option(
        parser, (*STANDARDS, "ofdm", "fbmc"), lambda each: each.transmitter_options, "dvbt"
    )
    add_radio_options(parser, transmit=True)


class _Resampler(Tuner):
    def flush(self) -> np.ndarray:
        return self.skip(0)[0]


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    standard = STANDARDS.get(arguments.waveform)
    waveform = (
        TelevisionTransmission(standard, arguments) if standard else LinkTransmission(arguments)
    )
    streams = waveform.blocks[-1].output_signature().max_streams()
    rate_hz = arguments.sample_rate or waveform.rate_hz
    _check_rate(rate_hz, waveform.occupied_hz)
    with ExitStack() as stack:
        writer = None
        if arguments.output:
            writer = RecordingWriter(
                arguments.output,
                streams,
                format=arguments.format,
                sample_rate_hz=rate_hz,
                frequency_hz=arguments.frequency,
                description=waveform.description,
                inputs=[arguments.input],
            )
            sink = Tap([np.complex64] * streams, stack.enter_context(writer).write)
        items = waveform.items(_chunks(stack.enter_context(_open(arguments)), arguments.repeat))
        items = chain([next(items)], items)  # A wrong input is found before a radio is opened.
        if not writer:
            exact = arguments.sample_rate is not None and rate_hz != waveform.rate_hz
            radio = open_radio(
                arguments, rate_hz, transmit=True, antennas=streams, exact_rate=exact
            )
            sink, rate_hz = radio.block, radio.rate_hz
            _check_rate(rate_hz, waveform.occupied_hz)
            say(*radio.notes)
        stages = list(waveform.blocks)
        if rate_hz != waveform.rate_hz:
            resampler = _Resampler(
                streams, waveform.rate_hz, rate_hz, passband_hz=waveform.occupied_hz
            )
            stages.append(Filter("resampler", streams, resampler))
        say(f"{waveform.description}, at {format_hz(rate_hz, 'S/s')}")
        _send(items, stages, sink, streams, 10 ** (arguments.level / 20))
    say(waveform.summary())
    if writer and writer.clipped:
        say(f"warning: {writer.clipped} values were clipped; lower --level")
    return 0


def _check(arguments: argparse.Namespace) -> None:
    if uses_radio(arguments) == bool(arguments.output):
        raise ValueError("name either an output with -o, or a radio (--usrp, --soapy)")
    if arguments.format and not arguments.output:
        raise ValueError("--format is for recordings")
    if not -math.inf < arguments.level <= 0:
        raise ValueError("--level must be 0 dB or less")
    for name in arguments.output or ():
        endless_is_fine = name == "-" or (Path(name).exists() and not Path(name).is_file())
        if arguments.repeat and not endless_is_fine:
            raise ValueError("--repeat would fill the disk; send it to a radio or a pipe")


def _check_rate(rate_hz: float, occupied_hz: float) -> None:
    if rate_hz < occupied_hz:
        raise ValueError(
            f"{format_hz(rate_hz, 'S/s')} cannot hold a signal {format_hz(occupied_hz)} wide; "
            "raise --sample-rate or lower --bandwidth"
        )


def _open(arguments: argparse.Namespace) -> FileIO:
    """Unbuffered, so that a live stream is sent as it comes."""
    try:
        file = FileIO(0, closefd=False) if arguments.input == "-" else FileIO(arguments.input)
    except OSError as error:
        raise OSError(f"cannot read {arguments.input}: {error.strerror}") from None
    if arguments.repeat and not file.seekable():
        file.close()
        raise ValueError("--repeat needs a file, not a pipe")
    return file


def _chunks(file: FileIO, repeat: bool) -> Iterator[bytes]:
    while True:
        while chunk := file.read(_READ_BYTES):
            yield chunk
        if not repeat or not file.tell():
            return
        file.seek(0)


def _send(
    items: Iterator[np.ndarray], stages: list[Any], sink: Any, streams: int, rms: float
) -> None:
    graph, source = gr.top_block(), Feed(1, np.uint8)
    graph.connect(source, stages[0])
    for stream in range(streams):
        for upstream, downstream in pairwise(stages):
            graph.connect((upstream, stream), (downstream, stream))
        graph.connect((stages[-1], stream), blocks.multiply_const_cc(rms), (sink, stream))

    def feed() -> None:
        for each in items:
            if not source.put(each.reshape(1, -1)):
                break
        source.end()

    run_to_end(graph, [*stages, sink], feed)

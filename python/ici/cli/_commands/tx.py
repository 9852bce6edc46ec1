"""gr-ici tx: a transport stream or any bytes in, a recording or a radio out."""

import argparse
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import chain, pairwise, takewhile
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
from .._input import wide_quantity
from .._payload_input import UdpInput, open_payload
from .._radio import add_radio_options, uses_radio
from .._radio.options import Request
from .._say import say
from .._signals import interrupts
from .._transmission import LinkTransmission, TelevisionTransmission
from .._waveform import add_waveform_option

_FASTEST_CLOCK = 1.001  # Of any radio, against this computer's.
# OFDM peaks reach 13 dB over the mean, and fading in gr-ici channel can add to that.
_DEFAULT_LEVEL_DB = -18.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        metavar="IN",
        help="a transport stream (or any bytes): a file, - or udp://HOST:PORT",
    )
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
        type=wide_quantity,
        metavar="HZ",
        help="of the output (default: the waveform's own, 64e6/7 in an 8 MHz channel)",
    )
    add(
        "--bandwidth",
        type=wide_quantity,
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
    pace = parser.add_mutually_exclusive_group().add_argument
    pace("--no-pad", action="store_true", help="do not add null packets to keep the PCRs' pace")
    pace("--restamp", action="store_true", help="correct the PCRs for where their packets land")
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
    request = None
    if not arguments.output:
        # For a link, --sample-rate alone is the waveform's own, and the radio may go higher.
        exact = bool(arguments.sample_rate and (standard or rate_hz != waveform.rate_hz))
        request = Request(
            arguments, rate_hz, waveform.occupied_hz, exact, transmit=True, antennas=streams
        )
    with ExitStack() as stack:
        sink: Any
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
        source = stack.enter_context(closing(open_payload(arguments.input, arguments.repeat)))
        if isinstance(source, UdpInput):
            say(f"listening on {arguments.input}")
        sender = _Sender(arguments.level, paced=all(map(_is_pipe, arguments.output or ())))
        items = waveform.items(source, sender.played_s)
        items = chain([next(items)], items)  # A wrong input is found before a radio is opened.
        if request:
            radio = stack.enter_context(_transmitting(request))
            sink, rate_hz = radio.sink(), radio.rate_hz
            _check_rate(rate_hz, waveform.occupied_hz)
            items = takewhile(lambda _: not radio.failed, items)
        elif isinstance(source, UdpInput):
            interrupts.raising = False
            items = _until_interrupted(items, source)
        stages = list(waveform.blocks)
        if rate_hz != waveform.rate_hz:
            resampler = _Resampler(
                streams, waveform.rate_hz, rate_hz, passband_hz=waveform.occupied_hz
            )
            stages.append(Filter("resampler", streams, resampler))
        say(f"{waveform.description}, at {format_hz(rate_hz, 'S/s')}")
        sender.send(items, stages, sink, rate_hz)
    say(*waveform.summary(), *source.notes)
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
    if (arguments.no_pad or arguments.restamp) and arguments.waveform not in STANDARDS:
        raise ValueError("--no-pad and --restamp are for DVB-T and DVB-T2")
    if arguments.repeat and not all(map(_is_pipe, arguments.output or ())):
        raise ValueError("--repeat would fill the disk; send it to a radio or a pipe")


def _is_pipe(name: str) -> bool:
    return name == "-" or (Path(name).exists() and not Path(name).is_file())


def _until_interrupted(items: Iterator[np.ndarray], source: UdpInput) -> Iterator[np.ndarray]:
    """UDP has no end but a signal, after which what has come still belongs in the recording."""
    for each in items:
        if interrupts.came:
            source.end()
        yield each


@contextmanager
def _transmitting(request: Request) -> Iterator[Any]:
    """A radio that sends what its sink takes. If it fails, that is the error which is raised."""
    from .._radio.process import Radio  # Slow to import, and recordings do without it.

    radio = Radio(request)
    said = len(radio.notes)
    try:
        say(*radio.notes)
        radio.start()
        yield radio
        radio.drain()
    except TimeoutError:
        radio.give_up("it has stopped taking samples")
    finally:
        radio.close()
        say(*radio.notes[said:])


def _check_rate(rate_hz: float, occupied_hz: float) -> None:
    if rate_hz < occupied_hz:
        raise ValueError(
            f"{format_hz(rate_hz, 'S/s')} cannot hold a signal {format_hz(occupied_hz)} wide; "
            "raise --sample-rate or lower --bandwidth"
        )


class _Sender:
    """The flowgraph, which also knows how much of its signal is on the air."""

    def __init__(self, level_db: float, paced: bool) -> None:
        self._rms, self._paced = 10 ** (level_db / 20), paced
        self._gains: list[Any] = []
        self._started = self._rate_hz = math.nan

    def played_s(self) -> float:
        """No more than the output has taken, and no more than a clock allows."""
        if not self._paced:
            return -math.inf
        taken_s = self._gains[0].nitems_read(0) / self._rate_hz
        return float(min(taken_s, _FASTEST_CLOCK * (time.monotonic() - self._started)))

    def send(
        self, items: Iterator[np.ndarray], stages: list[Any], sink: Any, rate_hz: float
    ) -> None:
        graph, source = gr.top_block(), Feed(1, np.uint8)
        graph.connect(source, stages[0])
        for stream in range(sink.input_signature().max_streams()):
            for upstream, downstream in pairwise(stages):
                graph.connect((upstream, stream), (downstream, stream))
            self._gains.append(blocks.multiply_const_cc(self._rms))
            graph.connect((stages[-1], stream), self._gains[-1], (sink, stream))

        def feed() -> None:
            self._started, self._rate_hz = time.monotonic(), rate_hz
            for each in items:
                if sink.ended.is_set() or (each.size and not source.put(each.reshape(1, -1))):
                    break
            source.end()

        run_to_end(graph, [*stages, sink], feed)

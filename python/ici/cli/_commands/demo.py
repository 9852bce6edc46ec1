"""gr-ici demo: a video through a fast fading channel, by DVB-T and by DVB-T2."""

import argparse
import math
import sys
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, gr

from ...blocks._adapters import Tap
from ...blocks._channel_emulator import channel_emulator
from ...blocks._gr_dtv import transmitter_module
from ...channel.emulator import doppler_from_speed
from ...recordings._output import OutputFile
from ...standards._television import STANDARDS
from ...standards.dvbt._waveform import PACKET_BYTES, SAMPLE_RATE_HZ
from ...standards.dvbt2._transmission import Transmission
from .._demo import folder, picture, survey, video
from .._demo.receivers import GR_DTV, MODE, receive
from .._graph import run_to_end

_CARRIER_HZ = 640e6
_RMS = 0.15
_SHORTEST_S = 0.2
_SENT, _RECORDING, _PICTURE = "sent.ts", "drive.cf32", "demo.png"
# Each output file, the receiver that writes it, and its name for the user.
_OURS = {"ici-off.ts": ("off", "gr-ici, cancellation off"), "ici.ts": ("auto", "gr-ici")}


class _Drive(NamedTuple):
    standard: str
    mode: Any
    speed_kmh: float
    seconds: float
    prefix: str  # Of its files' names.
    receivers: dict[str, tuple[str, str]]

    @property
    def files(self) -> list[str]:
        return [self.prefix + name for name in (_SENT, _RECORDING, *self.receivers, _PICTURE)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--speed", type=float, default=500, metavar="KMH", help="DVB-T's, at 640 MHz (default: 500)"
    )
    add("--t2-speed", type=float, default=200, metavar="KMH", help="DVB-T2's (default: 200)")
    add("--only", choices=("dvbt", "dvbt2"), help="leave out the other standard")
    add("--cn", type=float, default=30, metavar="DB", help="C/N (default: 30)")
    add(
        "--seconds",
        type=float,
        default=1.2,
        metavar="S",
        help="of video (default: 1.2); DVB-T2 gets a third of it, unless it is alone",
    )
    add("--seed", type=int, default=0, help="selects fading and noise (default: 0)")
    add("-o", "--output", default="demo-output", metavar="FOLDER", help="default: demo-output")


def run(arguments: argparse.Namespace) -> int:
    seconds = arguments.seconds
    if not _SHORTEST_S <= seconds <= 60:
        raise ValueError(f"--seconds must be from {_SHORTEST_S} to 60")
    for option, speed_kmh in (("--speed", arguments.speed), ("--t2-speed", arguments.t2_speed)):
        if not 0 <= speed_kmh < math.inf:
            raise ValueError(f"{option} must be 0 or more")
    t2_seconds = seconds if arguments.only else max(seconds / 3, _SHORTEST_S)
    # A third of the usual frame, and so one of its TI blocks: less to send before and after.
    t2_mode = Transmission.of(data_symbols=19)
    drives = [
        _Drive(
            "dvbt", MODE, arguments.speed, seconds, "", {"gr-dtv.ts": (GR_DTV, GR_DTV), **_OURS}
        ),
        _Drive("dvbt2", t2_mode, arguments.t2_speed, t2_seconds, "t2-", _OURS),
    ]
    drives = [drive for drive in drives if arguments.only in (drive.standard, None)]
    output = Path(arguments.output)
    names = [name for drive in drives for name in drive.files]
    with folder.staging(output, [*names, *survey.FILES]) as stage:
        outcomes = [_drive(drive, arguments, stage) for drive in drives]
        _survey(drives[0], arguments.cn, stage)

    for drive, (title, results) in zip(drives, outcomes, strict=True):
        print(f"\n{title}\n\n{'Receiver':26}{'Packets intact':>14}{'CPU time':>11}")
        for result in results:
            print(f"{result.receiver:26}{result.percent:>14}{result.cpu_s:9.2f} s")
        print(f"\nThe same frame from each:  {output / (drive.prefix + _PICTURE)}")
        print(f"Our video:                 {output / (drive.prefix + 'ici.ts')}")
        print(f"The signal as received:    {output / (drive.prefix + _RECORDING)}")
    print(f"\nA drive test's report, with a tunnel on the way:  {output / survey.REPORT}")
    return 0 if outcomes[0][1][-1].intact else 1


def _drive(
    drive: _Drive, arguments: argparse.Namespace, stage: Path
) -> tuple[str, list[picture.Result]]:
    """Make one standard's files; return a heading, and how each receiver did."""
    standard, mode = STANDARDS[drive.standard], drive.mode
    module = transmitter_module(standard)
    sent_path, recording, *streams, picture_path = (stage / name for name in drive.files)
    channel = channel_emulator(
        "tu6",
        speed_kmh=drive.speed_kmh,
        carrier_hz=_CARRIER_HZ,
        cn_db=arguments.cn,
        signal_power=_RMS**2,
        occupied_fraction=mode.carriers / mode.fft_size,
        seed=arguments.seed,
    )
    title = (
        f"{standard.title} at {drive.speed_kmh:g} km/h, simulated: "
        f"{module.bit_rate(mode) / 1e6:.0f} Mbit/s, TU6 channel, "
        f"{doppler_from_speed(drive.speed_kmh, _CARRIER_HZ):.0f} Hz Doppler, "
        f"C/N {arguments.cn:g} dB, one antenna"
    )
    _progress("making a test video")
    sent = video.make(drive.seconds, module.bit_rate(mode))
    sent.tofile(sent_path)
    _progress(f"sending it by {standard.title} ({mode})")
    # Receivers lock during the null packets before, and gr-dtv's keeps a few of those after.
    padding = [module.padding(mode)] * (4 if "gr-dtv.ts" in drive.receivers else 1)
    packets = np.concatenate([module.lead_in(mode), sent, *padding])
    signal_s = _transmit(packets, module.transmitter(mode, _RMS), channel, recording)

    results = []
    for stream, (receiver, name) in zip(streams, drive.receivers.values(), strict=True):
        _progress(f"receiving with {name}")
        cpu_s = receive(receiver, recording, stream)
        frame = video.frame(stream, drive.seconds / 2)
        results.append(picture.Result(name, _intact(sent, stream), cpu_s, frame))
    picture.save(picture_path, title, results)
    return f"{title}\n{len(sent)} packets in {signal_s:.2f} s of signal", results


def _survey(drive: _Drive, cn_db: float, stage: Path) -> None:
    _progress("surveying a simulated drive")
    noise_power = _RMS**2 * 10 ** (-cn_db / 10) * drive.mode.fft_size / drive.mode.carriers
    recording = stage / (drive.prefix + _RECORDING)
    survey.make(recording, SAMPLE_RATE_HZ, _CARRIER_HZ, drive.speed_kmh, (_RMS**2, noise_power))


def _progress(step: str) -> None:
    print(f"{step} ...", file=sys.stderr)


def _transmit(packets: np.ndarray, transmitter: Any, channel: Any, recording: Path) -> float:
    """Write the signal as it is received; return its length in seconds."""
    stream = recording.with_name("padded.ts")
    packets.tofile(stream)
    source = blocks.file_source(gr.sizeof_char, str(stream))
    with OutputFile(recording) as file:
        graph, sink = gr.top_block(), Tap([np.complex64], file.write)
        graph.connect(source, transmitter, channel, sink)
        run_to_end(graph, [channel, sink])
    return recording.stat().st_size / gr.sizeof_gr_complex / SAMPLE_RATE_HZ


def _intact(sent: np.ndarray, stream: Path) -> float:
    """The share of the packets sent that are in the stream, bit for bit."""
    data = stream.read_bytes()
    received = Counter(data[at : at + PACKET_BYTES] for at in range(0, len(data), PACKET_BYTES))
    return (Counter(map(bytes, sent)) & received).total() / len(sent)

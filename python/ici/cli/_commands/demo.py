"""gr-ici demo: a video through a fast fading channel, to gr-dtv's receiver and to ours."""

import argparse
import math
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ...blocks._adapters import Tap
from ...blocks._channel_emulator import channel_emulator
from ...blocks.dvbt_transmitter import bit_rate, dvbt_transmitter, lead_in, padding
from ...channel.emulator import doppler_from_speed
from ...recordings._output import OutputFile
from ...standards.dvbt._waveform import PACKET_BYTES, SAMPLE_RATE_HZ
from .._demo import folder, picture, video
from .._demo.receivers import GR_DTV, MODE, receive
from .._graph import run_to_end

_CARRIER_HZ = 640e6
_RMS = 0.15
_SENT, _RECORDING, _PICTURE = "sent.ts", "drive.cf32", "demo.png"
# Each output file, the receiver that writes it, and its name for the user.
_RECEIVERS = {
    "gr-dtv.ts": (GR_DTV, "gr-dtv"),
    "ici-off.ts": ("off", "gr-ici, cancellation off"),
    "ici.ts": ("auto", "gr-ici"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--speed", type=float, default=500, metavar="KMH", help="at 640 MHz (default: 500)")
    add("--cn", type=float, default=30, metavar="DB", help="C/N (default: 30)")
    add("--seconds", type=float, default=1.2, metavar="S", help="of video (default: 1.2)")
    add("--seed", type=int, default=0, help="selects fading and noise (default: 0)")
    add("-o", "--output", default="demo-output", metavar="FOLDER", help="default: demo-output")


def run(arguments: argparse.Namespace) -> int:
    if not 0.2 <= arguments.seconds <= 60:
        raise ValueError("--seconds must be from 0.2 to 60")
    if not 0 <= arguments.speed < math.inf:
        raise ValueError("--speed must be 0 or more")
    channel = channel_emulator(
        "tu6",
        speed_kmh=arguments.speed,
        carrier_hz=_CARRIER_HZ,
        cn_db=arguments.cn,
        signal_power=_RMS**2,
        occupied_fraction=MODE.carriers / MODE.fft_size,
        seed=arguments.seed,
    )
    title = (
        f"DVB-T at {arguments.speed:g} km/h, simulated: {bit_rate(MODE) / 1e6:.0f} Mbit/s, "
        f"TU6 channel, {doppler_from_speed(arguments.speed, _CARRIER_HZ):.0f} Hz Doppler, "
        f"C/N {arguments.cn:g} dB, one antenna"
    )
    output = Path(arguments.output)
    with folder.staging(output, [_SENT, _RECORDING, *_RECEIVERS, _PICTURE]) as stage:
        _progress("making a test video")
        sent = video.make(arguments.seconds, bit_rate(MODE))
        sent.tofile(stage / _SENT)
        _progress(f"sending it ({MODE})")
        signal_s = _transmit(sent, channel, stage / _RECORDING)

        results = []
        for file, (receiver, name) in _RECEIVERS.items():
            _progress(f"receiving with {name}")
            cpu_s = receive(receiver, stage / _RECORDING, stage / file)
            frame = video.frame(stage / file, arguments.seconds / 2)
            results.append(picture.Result(name, _intact(sent, stage / file), cpu_s, frame))
        picture.save(stage / _PICTURE, title, results)

    print(f"\n{title}\n{len(sent)} packets in {signal_s:.2f} s of signal\n")
    print(f"{'Receiver':26}{'Packets intact':>14}{'CPU time':>11}")
    for result in results:
        print(f"{result.receiver:26}{result.percent:>14}{result.cpu_s:9.2f} s")
    print(f"\nThe same frame from each:  {output / _PICTURE}")
    print(f"Our video:                 {output / 'ici.ts'}")
    print(f"The signal as received:    {output / _RECORDING}")
    return 0 if results[-1].intact else 1


def _progress(step: str) -> None:
    print(f"{step} ...", file=sys.stderr)


def _transmit(packets: np.ndarray, channel: Any, recording: Path) -> float:
    """Write the signal as it is received; return its length in seconds."""
    # Receivers lock during the null packets before, and gr-dtv's keeps a few of those after.
    stream = recording.with_name("padded.ts")
    np.concatenate([lead_in(MODE), packets, *[padding(MODE)] * 4]).tofile(stream)
    source = blocks.file_source(gr.sizeof_char, str(stream))
    with OutputFile(recording) as file:
        graph, sink = gr.top_block(), Tap([np.complex64], file.write)
        graph.connect(source, dvbt_transmitter(**vars(MODE), rms=_RMS), channel, sink)
        run_to_end(graph, [channel, sink])
    return recording.stat().st_size / gr.sizeof_gr_complex / SAMPLE_RATE_HZ


def _intact(sent: np.ndarray, stream: Path) -> float:
    """The share of the packets sent that are in the stream, bit for bit."""
    data = stream.read_bytes()
    received = Counter(data[at : at + PACKET_BYTES] for at in range(0, len(data), PACKET_BYTES))
    return (Counter(map(bytes, sent)) & received).total() / len(sent)

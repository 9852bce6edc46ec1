"""The demo's test video, made and read back by ffmpeg."""

import subprocess
from pathlib import Path

import numpy as np

from ...standards.dvbt._waveform import PACKET_BYTES

WIDTH, HEIGHT = 1280, 720
_FRAME_RATE_HZ = 25
_START_S = 10  # Of the timestamps; it must be more than the multiplexer's delay.
_FROZEN_S = 0.3  # A frame older than this no longer counts as a picture.
_VIDEO_PID, _NULL_PID = 0x100, 0x1FFF


def _ffmpeg(options: str, *files: str) -> subprocess.CompletedProcess[bytes]:
    """Run ffmpeg; each {} in the options is the next file."""
    names = iter(files)
    words = [f"file:{next(names)}" if word == "{}" else word for word in options.split()]
    try:
        return subprocess.run(["ffmpeg", "-nostdin", "-v", "error", *words], capture_output=True)
    except FileNotFoundError:
        raise OSError("the demo needs ffmpeg, which is not installed") from None


def make(seconds: float, bit_rate: float) -> np.ndarray:
    """A transport stream at this rate, as (packets, 188). Its null packets are numbered."""
    done = _ffmpeg(
        f"-f lavfi -i testsrc2=size={WIDTH}x{HEIGHT}:rate={_FRAME_RATE_HZ}:duration={seconds} "
        f"-c:v mpeg2video -q:v 2 -g 12 -threads 1 -output_ts_offset {_START_S} -mpegts_copyts 1 "
        f"-metadata service_name=Demo -metadata service_provider=gr-ici "
        f"-muxdelay 0.1 -muxrate {round(bit_rate)} -f mpegts -"
    )
    if done.returncode or not done.stdout:
        raise OSError(f"ffmpeg could not make the video: {done.stderr.decode().strip()}")
    packets = np.frombuffer(done.stdout, np.uint8).reshape(-1, PACKET_BYTES).copy()
    # So that one packet's arrival cannot be counted for another's.
    nulls = np.flatnonzero(packets[:, 1:3].copy().view(">u2")[:, 0] & _NULL_PID == _NULL_PID)
    packets[nulls, 4:8] = nulls.astype(">u4").view(np.uint8).reshape(-1, 4)
    return packets


def frame(stream: Path, time_s: float) -> np.ndarray | None:
    """What a player shows at this time, as (height, width, 3), or None if it has nothing recent.

    That is the frame of this time, however damaged, or if it was lost the last one before it.
    """
    end_s = _START_S + time_s + 0.5 / _FRAME_RATE_HZ
    done = _ffmpeg(
        f"-copyts -flags2 +showall -f mpegts -i {{}} -map i:{_VIDEO_PID} "
        f"-vf select='between(t,{end_s - _FROZEN_S},{end_s})',scale={WIDTH}:{HEIGHT} "
        "-vsync passthrough -pix_fmt rgb24 -f rawvideo -",
        str(stream),
    )
    size = HEIGHT * WIDTH * 3
    if len(done.stdout) < size:
        return None
    return np.frombuffer(done.stdout[-size:], np.uint8).reshape(HEIGHT, WIDTH, 3)
